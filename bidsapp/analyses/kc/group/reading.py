"""Reading one patient's saved K-complex tables, and joining those of the patient's recordings."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group.models.overlap import separate_excess
from bidsapp.analyses.kc.group.models.pairwise import MatchedPeaks
from bidsapp.analyses.kc.method.across_channels.propagation import front_to_back_pairs
from bidsapp.analyses.kc.participant import channel_columns, tables
from bidsapp.anatomy import spaces
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.vocabulary import NREM_STAGES

_ChannelPairs = set[tuple[str, str]]


@dataclass(frozen=True)
class TableSet:
    """Tables that belong together, as the fields of a subclass."""

    @classmethod
    def concat(cls, sets: list[Self]) -> Self:
        """Join the rows of several recordings or patients, table by table."""
        joined = {}
        for field in fields(cls):
            pieces = [getattr(table_set, field.name) for table_set in sets]
            joined[field.name] = pd.concat(pieces, ignore_index=True)
        return cls(**joined)


@dataclass(frozen=True)
class KcTables(TableSet):
    """The saved tables of one or more recordings, for NREM sleep and the selected channels.

    Each recording keeps its own selection of channels here. Every table has four more columns:

    - `participant`;
    - `run`, the index of the recording;
    - `n_selected`, the number of channels that are selected in that recording;
    - `comparable`, whether that recording is used to compare N3 with N2.

    Attributes:
        kcs: kc_events, with one row per K-complex.
        summary: kc_summary, with the counts and the time searched per channel and stage.
        pair_delays: kc_pairs, with one row per front-to-back pair and event.
        template_stats: template_stats, with one row per channel.
        spread_stats: spread_stats, with the chance levels of spread per kind of events and stage.
            If the correlations between channels were saved, it also has `n_overlapping` and the
            columns of `separate_excess`.
        stage_sizes: stage_sizes, with the counts of events per stage and number of channels.
    """

    kcs: pd.DataFrame
    summary: pd.DataFrame
    pair_delays: pd.DataFrame
    template_stats: pd.DataFrame
    spread_stats: pd.DataFrame
    stage_sizes: pd.DataFrame

    def of_comparable_recordings(self) -> Self:
        """Keep the recordings that are used to compare N3 with N2."""
        kept = {}
        for field in fields(self):
            table = getattr(self, field.name)
            kept[field.name] = table[table["comparable"]]
        return replace(self, **kept)


class PatientData(NamedTuple):
    """What the group level reads of one patient.

    Attributes:
        tables: The tables of all recordings. `kcs` and `summary` also have `number`, the channel's
            index in the cohort's table. `kcs` also has `event`, which numbers the events of all
            recordings, and `matched`, which is true for a template match.
        matched_peaks: The histogram of delays for each pairwise model, by the model's name.
    """

    tables: KcTables
    matched_peaks: dict[str, MatchedPeaks]


def background_stages(recording: SavedRecording) -> set[str]:
    """Return the stages whose background set the thresholds of a recording's selected channels."""
    return set(_selected_channels(recording)["kc_background_stage"].dropna())


def read_patient(
    recordings: list[SavedRecording], cohort_channels: pd.DataFrame, settings: Settings
) -> PatientData:
    """Read the K-complexes of all recordings of one patient.

    Args:
        recordings: The patient's saved results.
        cohort_channels: The patient's rows of the cohort's table of channels, with their index.
        settings: The settings of the run.
    """
    recording_tables = []
    matched_peaks: dict[str, MatchedPeaks] = {}
    is_comparable = _comparable_recordings(recordings, settings)
    for run, recording in enumerate(recordings):
        # 1. Read the rows of NREM sleep and of the selected channels.
        selected = _selected_channels(recording)
        saved = _read_recording(
            recording, selected, settings, run=run, is_comparable=is_comparable[run]
        )
        primary_kcs = saved.kcs[saved.kcs["source"] != "template"]

        # 2. Count the co-occurrence on channels whose signals are not correlated.
        correlations = recording.table(tables.KC_CORRELATIONS)
        overlapping = _overlapping_pairs(correlations, set(selected["name"]))
        if len(correlations):
            excess = separate_excess(primary_kcs, overlapping, settings.kc.event_window)
            spread_stats = saved.spread_stats.merge(excess, how="left", on="stage")
            spread_stats = spread_stats.assign(n_overlapping=len(overlapping) // 2)
            saved = replace(saved, spread_stats=spread_stats)
        recording_tables.append(saved)

        # 3. Match the peaks for the pairwise models. Peak times are comparable only within one
        # recording, so the histograms are added.
        pairs = _pairs_for_delays(selected, cohort_channels, overlapping, settings)
        for model, histogram in _match_peaks(primary_kcs, pairs, cohort_channels).items():
            if model in matched_peaks:
                matched_peaks[model] += histogram
            else:
                matched_peaks[model] = histogram

    # 4. Join the recordings.
    joined = KcTables.concat(recording_tables)
    recording_tables.clear()  # They can be large.
    return PatientData(tables=_prepare(joined, cohort_channels), matched_peaks=matched_peaks)


def _selected_channels(recording: SavedRecording) -> pd.DataFrame:
    channels = recording.table(channel_columns.CHANNELS)
    return channels[channels["kc_selected"].fillna(False)]


def _comparable_recordings(recordings: list[SavedRecording], settings: Settings) -> list[bool]:
    """Tell for each of a patient's recordings whether it is used to compare N3 with N2.

    A recording without N2 has a higher threshold, which would look like a difference between the
    stages. So it is not used if another recording has its threshold from N2.
    """
    has_n2 = ["N2" in background_stages(recording) for recording in recordings]
    if any(has_n2) and not settings.kc.fixed_threshold:
        return has_n2
    return [True for _ in recordings]


def _read_recording(
    recording: SavedRecording,
    selected: pd.DataFrame,
    settings: Settings,
    *,
    run: int,
    is_comparable: bool,
) -> KcTables:
    """Read one recording's rows of NREM sleep and of the `selected` channels."""
    stages = set(NREM_STAGES) & set(settings.kc_stages)

    def read(spec: TableSpec) -> pd.DataFrame:
        table = recording.table(spec)
        if "stage" in table:
            table = table[table["stage"].isin(stages)]
        if "channel" in table:
            table = table[table["channel"].isin(set(selected["name"]))]
        return table.assign(
            participant=recording.participant,
            run=run,
            n_selected=len(selected),
            comparable=is_comparable,
        )

    return KcTables(
        kcs=read(tables.KC_EVENTS),
        summary=read(tables.KC_SUMMARY),
        pair_delays=read(tables.KC_PAIRS),
        template_stats=read(tables.TEMPLATES),
        spread_stats=read(tables.SPREAD),
        stage_sizes=read(tables.STAGE_EXTENT),
    )


def _overlapping_pairs(correlations: pd.DataFrame, selected_names: set[str]) -> _ChannelPairs:
    """Return the pairs of selected channels whose signals are correlated, each in both orders."""
    overlapping = correlations[correlations["overlapping"]]
    pairs = set(zip(overlapping["first"], overlapping["second"], strict=True))
    pairs = {pair for pair in pairs if selected_names.issuperset(pair)}
    return pairs | {(second, first) for first, second in pairs}


def _pairs_for_delays(
    selected: pd.DataFrame,
    cohort_channels: pd.DataFrame,
    overlapping: _ChannelPairs,
    settings: Settings,
) -> pd.DataFrame:
    """List one recording's front-to-back pairs for the pairwise models, with their `gap` (mm).

    A channel must be selected both in the recording and in the cohort, and its y axis must be
    known to point to the front.
    """
    ras_spaces = [space for space in selected["space"].dropna().unique() if spaces.is_ras(space)]
    selected_in_cohort = cohort_channels["channel"][cohort_channels["kc_selected"]]
    is_usable = selected["space"].isin(ras_spaces) & selected["name"].isin(selected_in_cohort)
    pairs = front_to_back_pairs(selected[is_usable], settings.kc.max_lateral_gap)

    # Volume conduction has no delay, so overlapping pairs would pull the slope towards zero.
    names = zip(pairs["anterior"], pairs["posterior"], strict=True)
    pairs = pairs[np.array([pair not in overlapping for pair in names], bool)]

    y = selected.set_index("name")["y"]
    y_front = pairs["anterior"].map(y).astype(float)
    y_back = pairs["posterior"].map(y).astype(float)
    return pairs.assign(gap=y_front - y_back)


def _match_peaks(
    primary_kcs: pd.DataFrame, pairs: pd.DataFrame, cohort_channels: pd.DataFrame
) -> dict[str, MatchedPeaks]:
    """Return one recording's histogram of delays for each pairwise model, by the model's name.

    Template matches are not used, because they lie close to another channel's peak by definition.
    """
    by_channel = primary_kcs.groupby("channel")
    peaks = {name: np.sort(times) for name, times in by_channel["peak_time"]}
    onsets = {name: np.sort(times) for name, times in by_channel["onset"]}
    posterior_lobes = pairs["posterior"].map(cohort_channels.set_index("channel")["lobe"])
    return {
        "pairwise": MatchedPeaks.of(pairs, peaks),
        "pairwise_onset": MatchedPeaks.of(pairs, onsets),
        "pairwise_without_temporal": MatchedPeaks.of(pairs[posterior_lobes != "Temporal"], peaks),
    }


def _prepare(saved: KcTables, cohort_channels: pd.DataFrame) -> KcTables:
    """Number the channels and events, and correct the intervals for the time that spikes block."""
    number_of_channel = pd.Series(cohort_channels.index, cohort_channels["channel"].to_numpy())
    summary = saved.summary.assign(
        number=saved.summary["channel"].map(number_of_channel).astype(int)
    )
    kcs = saved.kcs.assign(
        number=saved.kcs["channel"].map(number_of_channel).astype(int),
        event=saved.kcs.groupby(["run", "event_id"]).ngroup(),
        matched=saved.kcs["source"] == "template",
    )

    # No KC can be detected just after a spike, which lengthens the intervals near epileptic zones.
    # So each interval is multiplied by the share of its channel's time that was not blocked.
    keys = ["run", "channel", "stage"]
    times = kcs[keys].merge(summary, how="left", on=keys)
    unblocked_share = (times["seconds"] / (times["seconds"] + times["blocked_seconds"])).fillna(1)
    kcs[["interval", "interval_all"]] *= unblocked_share.to_numpy()[:, None]
    return replace(saved, kcs=kcs, summary=summary)
