"""The measures of all analyses and the spike rate, per recording, channel and stage."""

import numpy as np
import pandas as pd

from bidsapp.analyses.declared import analysed_range, requested
from bidsapp.analyses.protocol import MeasureRequest
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.settings import Settings
from bidsapp.stats.questions.covariates import TECHNICAL_CONFOUNDS
from bidsapp.stats.questions.measures import SPIKE_RATE, CohortMeasure
from bidsapp.vocabulary import STAGES, Floats

_VARIANTS = ("", "strict_", "common_threshold_")
# The columns that are averaged where a channel has several recordings.
NUMERIC_COLUMNS = [
    *(f"{prefix}outcome" for prefix in _VARIANTS),
    "log_threshold",
    *TECHNICAL_CONFOUNDS,
]
CHANNEL_COLUMNS = [
    "participant", "recording", "session", "task", "acquisition", "channel", "zone", "lobe",
    "cycle", "stage", "measure", "value", "seconds", "log_seconds", *NUMERIC_COLUMNS,
]  # fmt: skip


def channel_measures(
    recordings: list[SavedRecording], channels: pd.DataFrame, request: MeasureRequest
) -> pd.DataFrame:
    """Read every measure of every channel.

    Args:
        recordings: The recordings.
        channels: The cohort's table of channels, which gives the zones and lobes.
        request: Whether the measures are wanted by cycle, and at a common threshold.

    Returns:
        A row per recording, channel, stage and measure, with CHANNEL_COLUMNS. An `outcome` is a
        `value` on the scale of the models.
    """
    settings = request.settings
    parts = [_spike_rates(recording, by_cycle=request.by_cycle) for recording in recordings]
    for analysis in requested(settings):
        analysed = [saved for saved in recordings if saved.has(analysis.participant.tables[0])]
        if analysed and analysis.group.cohort_measures:
            rows = analysis.group.cohort_measures.read(analysed, request)
            stages = (
                getattr(settings, analysis.stages_setting) if analysis.stages_setting else STAGES
            )
            parts.append(rows[rows["stage"].isin(stages)] if len(rows) else rows)
    labels = ["recording", "channel", "cycle", "stage", "measure"]
    numbers = ["seconds", "threshold", *(f"{prefix}value" for prefix in _VARIANTS)]
    types = dict.fromkeys(labels, "str") | dict.fromkeys(numbers, float) | {"cycle": "Int64"}
    rows = pd.concat([part.reindex(columns=list(types)).astype(types) for part in parts])
    measures = requested(settings).cohort_measures(settings)
    min_seconds = rows["measure"].map(
        {name: measure.min_seconds for name, measure in measures.items()}
    )
    rows = rows[rows["value"].notna() & (rows["seconds"] >= min_seconds)].reset_index(drop=True)

    for name, measure in measures.items():
        is_measure = rows["measure"] == name
        for prefix in _VARIANTS:
            outcomes = measure.outcome(rows.loc[is_measure, f"{prefix}value"])
            rows[f"{prefix}outcome"] = outcomes.combine_first(
                rows.get(f"{prefix}outcome", outcomes)
            )
    rows["log_threshold"] = np.log(rows["threshold"])
    rows["log_seconds"] = np.log(rows["seconds"])
    anatomy = channels[["participant", "channel", "zone", "lobe_group"]]
    rows = rows.merge(describe_recordings(recordings, settings)).merge(anatomy)
    return rows.rename(columns={"lobe_group": "lobe"})[CHANNEL_COLUMNS]


def describe_recordings(recordings: list[SavedRecording], settings: Settings) -> pd.DataFrame:
    """Tabulate every recording's labels, and how it was recorded and staged."""
    lowest, highest = analysed_range(settings)
    rows = []
    for recording in recordings:
        record, channels = recording.record, recording.table(tables.CHANNELS)
        analysed = channels[channels["status"] == "good"]
        # A filter outside the analysed bands makes no difference.
        top = min(highest, record.sampling_frequency / 2)
        rows.append(
            {
                "participant": recording.participant,
                "recording": recording.prefix.name,
                "session": record.entities.get("ses"),
                "task": record.entities.get("task"),
                "acquisition": record.entities.get("acq"),
                "log_sampling_frequency": np.log(record.sampling_frequency),
                "high_pass": analysed["low_cutoff"].fillna(0).clip(lower=lowest).mean(),
                "log_low_pass": np.log(analysed["high_cutoff"].fillna(top).clip(upper=top)).mean(),
                "is_model_staged": float(bool(record.model_staged)),
            }
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(("session", "task", "acquisition"), "str"))


def mean_over_recordings(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Average NUMERIC_COLUMNS within `keys`, weighted by `seconds`, and add up the time."""
    groups = [rows[key] for key in keys]
    weights = rows[NUMERIC_COLUMNS].notna().mul(rows["seconds"], axis="index")
    totals = weights.groupby(groups, dropna=False).sum()
    sums = (rows[NUMERIC_COLUMNS] * weights).groupby(groups, dropna=False).sum()
    means = sums / totals.where(totals > 0)
    return means.assign(log_seconds=np.log(totals["outcome"])).reset_index()


def tidy_measures(
    rows: pd.DataFrame, measures: dict[str, CohortMeasure], keys: list[str]
) -> pd.DataFrame:
    """Average the channels of each zone, within `keys`, stage and measure."""
    means = rows.groupby([*keys, "stage", "zone", "measure"], dropna=False).agg(
        value=("value", "mean"),
        outcome=("outcome", "mean"),
        n_channels=("channel", "size"),
        seconds=("seconds", "mean"),
    )
    means = means.reset_index()
    is_geometric = means["measure"].isin(
        [name for name, measure in measures.items() if measure.scale == "log"]
    )
    means.loc[is_geometric, "value"] = np.exp(means.loc[is_geometric, "outcome"])
    units = {name: measure.unit for name, measure in measures.items()}
    return means.drop(columns="outcome").assign(unit=means["measure"].map(units))


def _spike_rates(recording: SavedRecording, *, by_cycle: bool) -> pd.DataFrame:
    """Count each analysed channel's spikes per usable minute of each stage."""
    labels = {"recording": recording.prefix.name, "measure": SPIKE_RATE.name}
    if by_cycle:
        counts = recording.table(tables.CYCLE_SUMMARY).query("kind == 'spike'")
        return counts.assign(value=counts["density"], **labels)
    channels = recording.table(tables.CHANNELS)
    names = channels["name"][channels["status"] == "good"]
    excluded = recording.table(tables.CHANNEL_TIMES).query("use == 'excluded'")
    spikes = recording.table(tables.SPIKES)
    parts = [pd.DataFrame()]
    for stage, stretches in recording.table(tables.STAGE_TIMES).groupby("stage"):
        before_start = _seconds_before(stretches, excluded["onset"].to_numpy())
        before_end = _seconds_before(
            stretches, (excluded["onset"] + excluded["duration"]).to_numpy()
        )
        lost = pd.Series(before_end - before_start).groupby(excluded["channel"].to_numpy()).sum()
        seconds = stretches["duration"].sum() - names.map(lost).astype(float).fillna(0)
        counts = names.map(spikes["channel"][spikes["stage"] == stage].value_counts())
        rates = 60 * counts.astype(float).fillna(0) / seconds.where(seconds > 0)
        parts.append(
            pd.DataFrame({"channel": names, "stage": stage, "seconds": seconds, "value": rates})
        )
    return pd.concat(parts).assign(**labels)


def _seconds_before(stretches: pd.DataFrame, times: Floats) -> Floats:
    """Return how much of the stretches, which are in order, lies before each time (s)."""
    onsets, durations = stretches["onset"].to_numpy(), stretches["duration"].to_numpy()
    edges = np.column_stack([onsets, onsets + durations]).ravel()
    totals = np.column_stack([durations.cumsum() - durations, durations.cumsum()]).ravel()
    return np.interp(times, edges, totals)
