"""The group's PAC tables, from the saved results."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.group.models import descriptives, phases
from bidsapp.analyses.pac.group.models.anova import with_paper_anova
from bidsapp.analyses.pac.group.models.contrasts import DELTA_POWER, pac_measure, pac_models
from bidsapp.analyses.pac.group.models.outcomes import channel_outcomes, mean_over_recordings
from bidsapp.analyses.pac.participant import tables as pac_tables
from bidsapp.analyses.pac.participant.maps import pac_maps
from bidsapp.analyses.protocol import Outputs
from bidsapp.anatomy import spaces
from bidsapp.derivatives import recording_tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.stats.contrasts import Measure, fit_stage_by_zone
from bidsapp.stats.summaries import CHANNEL_AND_STAGE
from bidsapp.vocabulary import Info, format_patients

_CHANNEL = ["participant", "channel"]
_XYZ = ["x", "y", "z"]
# The models' checks need these columns of a channel, and the saved tables leave them out.
_FOR_CHECKS = ["zone_source", "lobe_group"]


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the PAC models, and add their tables and maps. An empty table gets a note on why."""
    group = settings.group
    notes = outputs.notes

    # 1. Pool the recordings into one value per channel and stage, with the channel's zone.
    zones = outputs.channels[[*_CHANNEL, "zone"]]
    channel_labels = outputs.channels[[*_CHANNEL, "zone", *_FOR_CHECKS]]
    pac_rows = _pooled_rows(recordings, pac_tables.PAC, settings)
    outcomes = channel_outcomes(pac_rows, group, notes).merge(channel_labels, on=_CHANNEL)
    power = _delta_power(recordings, settings).merge(channel_labels, on=_CHANNEL)
    patients = {recording.participant for recording in recordings}
    if unmeasured := patients - set(outcomes["participant"]):
        notes.append(f"No PAC could be measured in {format_patients(unmeasured)}.")
    pairs = _pair_measures(pac_rows, settings)

    # 2. Describe the coupling, its preferred phase, and its relation to delta power.
    pac_rows = pac_rows.merge(zones, on=_CHANNEL)
    signed_phases = phases.preferred_phases(pac_rows, group)
    axes = phases.preferred_axes(pac_rows, group)
    slow_outcomes = outcomes[outcomes["phase_band"] == settings.pac.slowest_phase]
    results = {
        tables.PAC_CHANNELS: outcomes.drop(columns=_FOR_CHECKS),
        tables.PAC_MEANS: descriptives.cell_means(outcomes, BAND_COLUMNS, group),
        tables.PAC_AUC: descriptives.soz_auc(outcomes),
        tables.PAC_COMODULOGRAMS: descriptives.mean_comodulograms(pac_rows),
        tables.PAC_PHASES: phases.judge_directions(signed_phases, outcomes, settings),
        tables.PAC_AXES: phases.judge_directions(axes, outcomes, settings),
        tables.PAC_HISTOGRAMS: _histograms(recordings, zones, settings),
        tables.DELTA_CHANNELS: power.drop(columns=_FOR_CHECKS),
        tables.DELTA_MEANS: descriptives.cell_means(power, [], group),
        tables.DELTA_CORRELATION: descriptives.delta_correlations(slow_outcomes, power, group),
        tables.DELTA_CORRELATION_MEANS: descriptives.mean_delta_correlations(
            slow_outcomes, power, group
        ),
    }
    if len(outcomes) and results[tables.PAC_PHASES].empty:
        notes.append(Info("No signed preferred phases: they need channels with a KC polarity."))
    if len(outcomes) and results[tables.PAC_AUC].empty:
        notes.append(Info("No AUC: no patient has PAC in both the SOZ and the NoZ."))

    # 3. Model PAC and delta power by stage and zone: the mixed model, and the paper's ANOVA.
    positions = _positions(outputs.channels)
    with_rms = outcomes.merge(power[[*CHANNEL_AND_STAGE, "log_rms"]], "left")
    pac_model = pac_models(with_rms, pairs, group, settings.primary_contrasts)
    pac_model = with_paper_anova(pac_model, outcomes, pairs, positions, group)
    power_model = fit_stage_by_zone(power, [DELTA_POWER], group)
    power_model = with_paper_anova(power_model, power, [DELTA_POWER], positions, group)
    for specs, model in ((tables.PAC_MODELS, pac_model), (tables.DELTA_MODELS, power_model)):
        results[specs.tests] = model.tests
        results[specs.contrasts] = model.contrasts
        results[specs.simple_effects] = model.simple_effects

    # 4. Hand over the tables and the maps, which name the outcome.
    outcome_label = group.outcome_in_words()
    outputs.tables |= results
    for spec in results:
        if spec.ending.startswith("pac"):
            outputs.sidecars[spec] = {"Outcome": outcome_label}
    outputs.maps.append(pac_maps(outputs.channels, outcomes, outcome_label))


def measures(settings: Settings) -> list[str]:
    """List the pairs of bands that --primary can name."""
    return [f"{phase}-{amplitude}" for phase, amplitude in settings.pac.band_pairs]


def _pair_measures(pac_rows: pd.DataFrame, settings: Settings) -> list[Measure]:
    """Declare each pair of bands, with the commonest reason why a channel lacks it."""
    reasons = pac_rows.dropna(subset="reason").groupby(BAND_COLUMNS)["reason"]
    commonest = reasons.agg(lambda pair_reasons: pair_reasons.mode()[0])
    return [
        pac_measure(phase, amplitude, settings, why_missing=commonest.get((phase, amplitude)))
        for phase, amplitude in settings.pac.band_pairs
    ]


def _recording_rows(recording: SavedRecording, spec: TableSpec, settings: Settings) -> pd.DataFrame:
    """Read a table's rows in the analysed stages, with the patient and each channel's polarity."""
    channels = recording.table(recording_tables.CHANNELS).set_index("name")
    rows = recording.table(spec)
    rows = rows[rows["stage"].isin(settings.pac_stages)]
    return rows.assign(
        participant=recording.participant,
        recording=recording.prefix.name,
        kc_polarity=rows["channel"].map(channels["kc_polarity"]).astype(float),
        kc_polarity_source=rows["channel"].map(channels["kc_polarity_source"]),
    )


def _pooled_rows(
    recordings: list[SavedRecording], spec: TableSpec, settings: Settings
) -> pd.DataFrame:
    by_recording = [_recording_rows(recording, spec, settings) for recording in recordings]
    return pd.concat(by_recording, ignore_index=True)


def _delta_power(recordings: list[SavedRecording], settings: Settings) -> pd.DataFrame:
    """Average relative delta power, as `outcome`, and `log_rms` per channel and stage."""
    rows = _pooled_rows(recordings, pac_tables.DELTA_POWER, settings)
    rows = rows.rename(columns={"relative_delta_power": "outcome"}).dropna(subset="outcome")
    rows = rows.assign(log_rms=np.log(rows["rms"]))
    power = mean_over_recordings(rows, CHANNEL_AND_STAGE, ["outcome"])
    sizes = mean_over_recordings(rows.dropna(subset="log_rms"), CHANNEL_AND_STAGE, ["log_rms"])
    return power.join(sizes["log_rms"]).reset_index()


def _histograms(
    recordings: list[SavedRecording], zones: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Average amplitude by oriented phase: in each recording, and then over patients."""
    keys = ["participant", *BAND_COLUMNS, "stage", "zone", "phase"]
    by_recording = []
    for recording in recordings:
        rows = _recording_rows(recording, pac_tables.PAC_HISTOGRAM, settings)
        rows = rows.merge(zones, on=_CHANNEL)
        # Rounding makes a bin that was shifted by pi equal to the bin that it now stands for.
        rows["phase"] = phases.oriented(rows["phase"], rows["kc_polarity"]).round(3)
        rows = rows.dropna(subset="phase")
        by_recording.append(rows.groupby(keys, dropna=False)["share"].mean().reset_index())
    return phases.mean_histograms(pd.concat(by_recording, ignore_index=True))


def _positions(channels: pd.DataFrame) -> pd.DataFrame:
    """Put channels in a shared template frame where possible, else in their patient's frame."""
    located = channels.dropna(subset=[*_XYZ, "space"]).set_index(_CHANNEL)
    positions = located[_XYZ].assign(frame="template")
    for (participant, space), rows in located.groupby(["participant", "space"]):
        if spaces.is_template(space):
            positions.loc[rows.index, _XYZ] = spaces.to_mni152(rows[_XYZ].to_numpy(), space)
        else:
            positions.loc[rows.index, "frame"] = f"{participant} {space}"
    return positions
