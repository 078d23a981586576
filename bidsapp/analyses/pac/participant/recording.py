"""The PAC tables and maps of a recording, and whether it allows them."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.method.windows import clear_of_changes
from bidsapp.analyses.pac.participant import tables
from bidsapp.analyses.pac.participant.maps import pac_maps
from bidsapp.analyses.protocol import Outputs, dry_run_answer
from bidsapp.anatomy import spaces
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.recording_tables import CHANNEL_TIMES
from bidsapp.derivatives.schema import tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import interval_rows
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Info, Intervals, ordered_stages

# Muscle in more of a stage than this gets a warning.
_NOTED_SHARE = 0.1


def add_tables(whole: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Join the channels' rows into the recording's PAC tables, and map the excess MI."""
    found = outputs.tables
    found[tables.PAC_DROPPED] = _muscle_rows(whole.recording, whole.muscle["pac"], outputs.notes)
    for spec in (*tables_in(tables), CHANNEL_TIMES):
        parts = [part for result in results for part in result.value[spec]]
        found[spec] = spec.stack([found.get(spec, spec.frame()), *parts])
    found[CHANNEL_TIMES] = found[CHANNEL_TIMES].sort_values("onset", kind="stable")
    outputs.notes += _explain_gaps(pac := found[tables.PAC], whole.recording.settings)
    excess = pac.assign(outcome=pac["mi"] - pac["mi_surrogate"])
    outputs.maps.append(pac_maps(analysed_channels(outputs.channels, ""), excess, "Excess MI"))


def feasibility(recording: Recording) -> dict[str, str]:
    """Say whether the header and sidecars allow PAC, its zones and its maps."""
    kept, pac = recording.kept_channels, _stages_possible(recording, recording.settings)
    mapped = any(c.position is not None for c in kept) and spaces.is_template(recording.space)
    return {
        "bands out of reach": ", ".join(_bands_out_of_reach(recording)) or "none",
        "PAC": pac,
        "PAC by zone": dry_run_answer(pac, any(c.zone for c in kept), "no zones are labelled"),
        "PAC maps": dry_run_answer(pac, mapped, "no coordinates in an MNI or fsaverage space"),
    }


def _bands_out_of_reach(recording: Recording) -> list[str]:
    """List the PAC amplitude bands above what the rate or low-pass filter leaves."""
    widths = list(map(recording.bandwidth, recording.kept_channels))
    found = []
    for name, bands in recording.settings.pac.amplitude_bands.items():
        if lost := [band for band in bands if band[1] > min(widths)]:
            low, high = min(lost)[0], max(band[1] for band in lost)
            n_channels = sum(width < high for width in widths)
            where = "" if n_channels == len(widths) else f" on {n_channels} channels"
            found.append(f"{name} {low:g}-{high:g} Hz{where}")
    return found


def _stages_possible(recording: Recording, settings: Settings) -> str:
    present = ordered_stages(recording.stages.keys() & settings.pac_stages)
    if not present:
        return f"no, it has none of the stages {', '.join(settings.pac_stages)}"
    lowest = min(high for bands in settings.pac.amplitude_bands.values() for _, high in bands)
    if lowest > max(map(recording.bandwidth, recording.kept_channels)):
        return "no, it holds none of the amplitude bands"
    duration, margin = recording.samples.duration, settings.stage_margin
    enough = [
        stage
        for stage in present
        if intervals.total(clear_of_changes(recording.stages[stage], duration, margin))
        >= settings.pac.min_length
    ]
    if not enough:
        return f"no, no stage has {settings.pac.min_length:g} s beyond its --stage-margin"
    short = [stage for stage in present if stage not in enough]
    return f"yes, in {', '.join(enough)}" + f" (too short: {', '.join(short)})" * bool(short)


def _muscle_rows(recording: Recording, muscle: Intervals, notes: list[str]) -> pd.DataFrame:
    """List the muscle artefacts by stage, and warn where they fill much of one."""
    parts = []
    for stage in ordered_stages(recording.stages):
        own = intervals.intersect(muscle, recording.stages[stage])
        parts.append(interval_rows(own).assign(stage=stage, cause="muscle"))
        share = intervals.total(own) / (intervals.total(recording.stages[stage]) or np.inf)
        if share > _NOTED_SHARE:
            notes.append(
                f"In {share:.0%} of {stage}, fast activity rises on many "
                "channels at once, as with muscle or movement. PAC leaves that time out."
            )
    return tables.PAC_DROPPED.stack(parts)


def _explain_gaps(table: pd.DataFrame, settings: Settings) -> list[str]:
    """Say in which bands, stages and channels PAC was skipped, and why."""
    if table.empty:
        return [f"No PAC: the recording has none of the stages {', '.join(settings.pac_stages)}."]
    notes = []
    for reason, rows in table.groupby("reason"):
        bands = ""
        wide_classes = rows["amplitude_band"][rows["wide"]].unique()
        if not rows["wide"].all():
            rows = rows[~rows["wide"]]
        if len(rows.drop_duplicates(["amplitude_low", "amplitude_high"])) < len(
            table[~table["wide"]].drop_duplicates(["amplitude_low", "amplitude_high"])
        ):
            bands = (
                f" for {' and '.join(rows['amplitude_band'].unique())} bands from "
                f"{rows['amplitude_low'].min():g} Hz"
            )
        stages = rows["stage"].unique()
        where = f" in {', '.join(stages)}" if len(stages) < table["stage"].nunique() else ""
        n_channels = rows["channel"].nunique()
        who = "all" if n_channels == table["channel"].nunique() else n_channels
        note = f"PAC was skipped{bands}{where} on {who} channels: {reason}."
        if bands and len(wide_classes) and not rows["wide"].all():
            note += f" The same holds for {' and '.join(wide_classes)}."
        # A band that was never recorded is nothing to act on.
        notes.append(Info(note) if reason.startswith("the band lies above") else note)
    return notes
