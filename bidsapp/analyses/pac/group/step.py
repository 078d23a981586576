"""The group's PAC tables, from the saved results."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.group import descriptives as pac_descriptives
from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.participant import tables as pac_tables
from bidsapp.analyses.pac.participant.maps import pac_maps
from bidsapp.analyses.protocol import Outputs
from bidsapp.anatomy import spaces
from bidsapp.derivatives import recording_tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.stats import findings, pac, phases
from bidsapp.vocabulary import BAND_COLUMNS, Info, format_patients

_CHANNEL = ["participant", "channel"]
_FOR_CHECKS = ["zone_source", "lobe_group"]


def add_tables(recordings: list[SavedRecording], settings: Settings, outputs: Outputs) -> None:
    """Fit the PAC models, and add their tables and maps. An empty table gets a note on why."""
    channels, notes = outputs.channels, outputs.notes
    zones, positions, group = channels[[*_CHANNEL, "zone"]], _positions(channels), settings.group
    rows = pd.concat(
        [_rows(each, pac_tables.PAC, settings) for each in recordings], ignore_index=True
    )
    described = channels[[*_CHANNEL, "zone", *_FOR_CHECKS]]
    outcomes = pac.channel_outcomes(rows, group, notes).merge(described, on=_CHANNEL)
    if without := sorted({each.participant for each in recordings} - set(outcomes["participant"])):
        notes.append(f"No PAC could be measured in {format_patients(without)}.")
    reasons = (
        rows.dropna(subset="reason").groupby(BAND_COLUMNS)["reason"].agg(lambda r: r.mode()[0])
    )
    band_pairs = [
        (
            {"phase_band": phase, "amplitude_band": amplitude},
            reasons.get((phase, amplitude), "no recording has a stage for PAC"),
        )
        for phase, amplitude in settings.pac.band_pairs
    ]
    wide_bands, primary = list(settings.pac.wide_bands), settings.primary_contrasts
    open_to_harmonics = [
        f"{phase}-{amplitude}"
        for phase, amplitude in settings.pac.band_pairs
        if phase in settings.pac.phases_with_harmonics
    ]

    def judged(directions: pd.DataFrame) -> pd.DataFrame:
        return phases.with_findings(directions, outcomes, group, wide_bands, open_to_harmonics)

    rows = rows.merge(zones, on=_CHANNEL)
    power = _delta_power(recordings, settings).merge(described, on=_CHANNEL)
    slow_outcomes = outcomes[outcomes["phase_band"] == settings.pac.slowest_phase]
    found = {
        tables.PAC_CHANNELS: outcomes.drop(columns=_FOR_CHECKS),
        tables.PAC_MEANS: pac_descriptives.cell_means(outcomes, BAND_COLUMNS, group),
        tables.PAC_AUC: pac_descriptives.soz_auc(outcomes),
        tables.PAC_COMODULOGRAMS: pac_descriptives.mean_comodulograms(rows),
        tables.PAC_PHASES: judged(phases.preferred_phases(rows, group)),
        tables.PAC_AXES: judged(phases.preferred_axes(rows, group)),
        tables.PAC_HISTOGRAMS: _histograms(recordings, zones, settings),
        tables.DELTA_CHANNELS: power.drop(columns=_FOR_CHECKS),
        tables.DELTA_MEANS: pac_descriptives.cell_means(power, [], group),
        tables.DELTA_CORRELATION: pac_descriptives.delta_correlations(slow_outcomes, power, group),
        tables.DELTA_CORRELATION_MEANS: pac_descriptives.mean_delta_correlations(
            slow_outcomes, power, group
        ),
    }
    sized = outcomes.merge(power[[*pac.CELL, "log_rms"]], "left")
    tests, contrasts, simple = pac.stage_by_zone(
        sized, band_pairs, positions, group, primary, wide_bands
    )
    contrasts = findings.judge(
        contrasts,
        tests,
        group,
        group.least_outcomes,
        primary=primary,
        open_to_harmonics=open_to_harmonics,
    )
    found |= zip(tables.PAC_MODELS, (tests, contrasts, simple), strict=True)
    lacking: list[tuple[dict[str, str], str]] = [
        ({}, "the participant results hold no delta power")
    ]
    found |= zip(
        tables.DELTA_MODELS, pac.stage_by_zone(power, lacking, positions, group), strict=True
    )
    if len(outcomes) and found[tables.PAC_PHASES].empty:
        notes.append(Info("No signed preferred phases: they need channels with a KC polarity."))
    if len(outcomes) and found[tables.PAC_AUC].empty:
        notes.append(Info("No AUC: no patient has PAC in both the SOZ and the NoZ."))
    outputs.tables |= found
    label = group.outcome_in_words()
    outputs.sidecars |= {s: {"Outcome": label} for s in found if s.ending.startswith("pac")}
    outputs.maps.append(pac_maps(channels, outcomes, label))


def measures(settings: Settings) -> list[str]:
    """List the pairs of bands that --primary can name."""
    return [f"{phase}-{amplitude}" for phase, amplitude in settings.pac.band_pairs]


def _rows(recording: SavedRecording, spec: TableSpec, settings: Settings) -> pd.DataFrame:
    channels = recording.table(recording_tables.CHANNELS).set_index("name")
    rows = recording.table(spec)
    return rows[rows["stage"].isin(settings.pac_stages)].assign(
        participant=recording.participant,
        recording=recording.prefix.name,
        kc_polarity=lambda own: own["channel"].map(channels["kc_polarity"]).astype(float),
        kc_polarity_source=lambda own: own["channel"].map(channels["kc_polarity_source"]),
    )


def _delta_power(recordings: list[SavedRecording], settings: Settings) -> pd.DataFrame:
    parts = [_rows(each, pac_tables.DELTA_POWER, settings) for each in recordings]
    rows = pd.concat(parts, ignore_index=True).rename(columns={"relative_delta_power": "outcome"})
    rows = rows.dropna(subset="outcome").assign(log_rms=lambda own: np.log(own["rms"]))
    means = pac.over_recordings(rows, pac.CELL, ["outcome"])
    sizes = pac.over_recordings(rows.dropna(subset="log_rms"), pac.CELL, ["log_rms"])
    return means.join(sizes["log_rms"]).reset_index()


def _histograms(
    recordings: list[SavedRecording], zones: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    keys, parts = ["participant", *BAND_COLUMNS, "stage", "zone", "phase"], []
    for each in recordings:
        rows = _rows(each, pac_tables.PAC_HISTOGRAM, settings).merge(zones, on=_CHANNEL)
        rows["phase"] = phases.oriented(rows["phase"], rows["kc_polarity"]).round(3)
        rows = rows.dropna(subset="phase")
        parts.append(rows.groupby(keys, dropna=False)["share"].mean().reset_index())
    return phases.mean_histograms(pd.concat(parts, ignore_index=True))


def _positions(channels: pd.DataFrame) -> pd.DataFrame:
    """Put channels in a shared template frame where possible, else in their patient's."""
    located = channels.dropna(subset=[*"xyz", "space"]).set_index(_CHANNEL)
    positions = located[list("xyz")].assign(frame="template")
    for (participant, space), rows in located.groupby(["participant", "space"]):
        if spaces.is_template(space):
            moved = spaces.to_mni152(rows[list("xyz")].to_numpy(), space)
            positions.loc[rows.index, list("xyz")] = moved
        else:
            positions.loc[rows.index, "frame"] = f"{participant} {space}"
    return positions
