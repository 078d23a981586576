"""The PAC tables and maps of one recording, and what the dry run says about them."""

import pandas as pd

from bidsapp.analyses.pac.method.windows import trim_stage_changes
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.participant.channel import ABOVE_BANDWIDTH
from bidsapp.analyses.pac.participant.maps import pac_maps
from bidsapp.analyses.protocol import Outputs, dry_run_answer
from bidsapp.anatomy import spaces
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import CHANNEL_TIMES
from bidsapp.derivatives.schema import tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import interval_table
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Info, Intervals, ordered_stages

# The user is warned if muscle artefacts fill more than this share of a stage.
_MUSCLE_WARNING_SHARE = 0.1


def add_tables(screened: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Join the rows of all channels into the recording's PAC tables, and map the excess MI."""
    recording = screened.recording

    # 1. List the muscle artefacts, which were dropped on all channels.
    muscle = screened.muscle["pac"]
    outputs.tables[tables.PAC_DROPPED] = _muscle_rows(recording, muscle, outputs.notes)

    # 2. Append the channels' rows. Another analysis may have started the table of times.
    for spec in (*tables_in(tables), CHANNEL_TIMES):
        if spec is not tables.PAC_BY_CYCLE or recording.settings.by_cycle:
            outputs.append(spec, [rows for result in results for rows in result.value[spec]])
    times = outputs.tables[CHANNEL_TIMES]
    outputs.tables[CHANNEL_TIMES] = times.sort_values("onset", kind="stable")

    # 3. Say what was skipped, and map the excess MI.
    pac = outputs.tables[tables.PAC]
    outputs.notes += _notes_on_skipped(pac, recording.settings)
    excess = pac.assign(outcome=pac["mi"] - pac["mi_surrogate"])
    outputs.maps.append(pac_maps(analysed_channels(outputs.channels, ""), excess, "Excess MI"))


def feasibility(recording: Recording) -> dict[str, str]:
    """Say whether the header and sidecars allow PAC, a comparison of zones, and maps."""
    channels = recording.kept_channels
    answer = _answer_for_stages(recording)
    has_zones = any(channel.zone for channel in channels)
    has_positions = any(channel.position is not None for channel in channels)
    can_map = has_positions and spaces.is_template(recording.space)
    return {
        "bands out of reach": ", ".join(_bands_out_of_reach(recording)) or "none",
        "PAC": answer,
        "PAC by zone": dry_run_answer(answer, has_zones, "no zones are labelled"),
        "PAC maps": dry_run_answer(answer, can_map, "no coordinates in an MNI or fsaverage space"),
    }


def _bands_out_of_reach(recording: Recording) -> list[str]:
    """List the amplitude bands that the sampling rate or a low-pass filter cuts off."""
    bandwidths = [recording.bandwidth(channel) for channel in recording.kept_channels]
    descriptions = []
    for name, sub_bands in recording.settings.pac.amplitude_bands.items():
        lost = [(low, high) for low, high in sub_bands if high > min(bandwidths)]
        if not lost:
            continue
        lowest = min(low for low, _ in lost)
        highest = max(high for _, high in lost)
        description = f"{name} {lowest:g}-{highest:g} Hz"
        n_channels = sum(bandwidth < highest for bandwidth in bandwidths)
        if n_channels < len(bandwidths):
            description += f" on {n_channels} channels"
        descriptions.append(description)
    return descriptions


def _answer_for_stages(recording: Recording) -> str:
    """Say in which stages PAC can be measured, or why it cannot be measured in any."""
    settings = recording.settings
    present = ordered_stages(recording.stages.keys() & settings.pac_stages)
    if not present:
        return f"no, it has none of the stages {', '.join(settings.pac_stages)}"
    needed_bandwidth = min(
        high for sub_bands in settings.pac.amplitude_bands.values() for _, high in sub_bands
    )
    if needed_bandwidth > max(map(recording.bandwidth, recording.kept_channels)):
        return "no, it holds none of the amplitude bands"

    long_enough: list[str] = []
    too_short: list[str] = []
    for stage in present:
        steady = trim_stage_changes(
            recording.stages[stage], recording.samples.duration, settings.stage_margin
        )
        if intervals.total(steady) >= settings.pac.min_length:
            long_enough.append(stage)
        else:
            too_short.append(stage)
    if not long_enough:
        return f"no, no stage has {settings.pac.min_length:g} s beyond its --stage-margin"
    answer = f"yes, in {', '.join(long_enough)}"
    if too_short:
        answer += f" (too short: {', '.join(too_short)})"
    return answer


def _muscle_rows(recording: Recording, muscle: Intervals, notes: list[str]) -> pd.DataFrame:
    """List the muscle artefacts by stage, and add a warning where they fill much of a stage."""
    rows_by_stage = []
    for stage in ordered_stages(recording.stages):
        muscle_in_stage = intervals.intersect(muscle, recording.stages[stage])
        rows_by_stage.append(interval_table(muscle_in_stage).assign(stage=stage, cause="muscle"))
        stage_seconds = intervals.total(recording.stages[stage])
        share = intervals.total(muscle_in_stage) / stage_seconds if stage_seconds else 0
        if share > _MUSCLE_WARNING_SHARE:
            notes.append(
                f"In {share:.0%} of {stage}, fast activity rises on many "
                "channels at once, as with muscle or movement. PAC leaves that time out."
            )
    return tables.PAC_DROPPED.stack(rows_by_stage)


def _notes_on_skipped(pac: pd.DataFrame, settings: Settings) -> list[str]:
    """Write one note for every reason why rows of the PAC table have no result."""
    if pac.empty:
        return [f"No PAC: the recording has none of the stages {', '.join(settings.pac_stages)}."]
    notes = []
    for reason, skipped in pac.groupby("reason"):
        note = _describe_skipped(skipped, pac, reason)
        # The user can do nothing about a band that was never recorded, so that is no warning.
        notes.append(Info(note) if reason.startswith(ABOVE_BANDWIDTH) else note)
    return notes


def _describe_skipped(skipped: pd.DataFrame, pac: pd.DataFrame, reason: str) -> str:
    """Say in which bands, stages and channels PAC was skipped for one reason."""
    # The note describes the ordinary sub-bands, if any were skipped, and only names the wide bands.
    wide_names: list[str] = []
    if not skipped["wide"].all():
        wide_names = list(skipped.loc[skipped["wide"], "amplitude_band"].unique())
        skipped = skipped[~skipped["wide"]]

    note = "PAC was skipped"
    is_some_bands = _count_sub_bands(skipped) < _count_sub_bands(pac[~pac["wide"]])
    if is_some_bands:
        names = " and ".join(skipped["amplitude_band"].unique())
        note += f" for {names} bands from {skipped['amplitude_low'].min():g} Hz"
    stages = skipped["stage"].unique()
    if len(stages) < pac["stage"].nunique():
        note += f" in {', '.join(stages)}"
    n_channels = skipped["channel"].nunique()
    how_many = "all" if n_channels == pac["channel"].nunique() else n_channels
    note += f" on {how_many} channels: {reason}."
    if is_some_bands and wide_names:
        note += f" The same holds for {' and '.join(wide_names)}."
    return note


def _count_sub_bands(pac: pd.DataFrame) -> int:
    return len(pac.drop_duplicates(["amplitude_low", "amplitude_high"]))
