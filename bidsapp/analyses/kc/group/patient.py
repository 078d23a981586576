"""One patient's K-complexes, reduced to what the group models need.

A cohort can have millions of K-complexes, so the full tables of only one patient are in memory at a
time. The models are fitted to two kinds of events: `primary` has the detected or marked
K-complexes, and `all` also has the template matches.
"""

from dataclasses import dataclass

import pandas as pd

from bidsapp.analyses.kc.group.models import matches, propagation, stages
from bidsapp.analyses.kc.group.models.pairwise import MatchedPeaks
from bidsapp.analyses.kc.group.patient_spread import PatientSpread
from bidsapp.analyses.kc.group.reading import KcTables, TableSet, read_patient
from bidsapp.derivatives.record import SavedRecording
from bidsapp.runtime.seeds import generator
from bidsapp.settings import Settings


@dataclass(frozen=True)
class ModelInputs(TableSet):
    """The inputs of the group models for one kind of events, of one patient or of the cohort.

    Attributes:
        kcs: One row per KC, with its channel's `number`, `amplitude` (µV) and `interval` (s).
        stage_means: The means of the KCs' properties per channel and stage.
        pair_means: The delays of each front-to-back pair of channels.
        spread: The rows of the table kc_spread.
        spread_by_stage: The rows of the table kc_spread_by_stage.
        comparable_spread_by_stage: Like `spread_by_stage`, but only from the recordings that are
            used to compare N3 with N2.
        stage_events: The rows of the table kc_stage_events.
        extent: The rows of the table kc_extent.
        counts_by_region: How often each region takes part in events, and leads them.
        match_means: The means of template matches and of primary KCs per channel. It is empty for
            the kind `primary`.
        match_lags: The count, mean and SD of the template matches' lags per patient. It is empty
            for the kind `primary`.
    """

    kcs: pd.DataFrame
    stage_means: pd.DataFrame
    pair_means: pd.DataFrame
    spread: pd.DataFrame
    spread_by_stage: pd.DataFrame
    comparable_spread_by_stage: pd.DataFrame
    stage_events: pd.DataFrame
    extent: pd.DataFrame
    counts_by_region: pd.DataFrame
    match_means: pd.DataFrame
    match_lags: pd.DataFrame


@dataclass(frozen=True)
class ReducedPatient:
    """What the group level keeps of one patient.

    Attributes:
        inputs: The inputs of the models, by the kind of events.
        matched_peaks: The histogram of delays for each pairwise model, by the model's name.
        time_searched: The `seconds` in which KCs were sought, with the channel's `number`. There
            is a row for each selected channel, recording and stage.
    """

    inputs: dict[str, ModelInputs]
    matched_peaks: dict[str, MatchedPeaks]
    time_searched: pd.DataFrame


def reduce_patient(
    recordings: list[SavedRecording],
    channels: pd.DataFrame,
    kinds: tuple[str, ...],
    settings: Settings,
) -> ReducedPatient:
    """Read one patient's K-complexes, and reduce them to the inputs of the group models.

    Args:
        recordings: The patient's saved results.
        channels: The patient's rows of the cohort's table of channels. The index of that table
            gives each channel its `number`.
        kinds: The kinds of events to prepare: primary, and optionally all.
        settings: The settings of the run.
    """
    participant = recordings[0].participant
    patient = read_patient(recordings, channels, settings)
    summary = patient.tables.summary
    is_selected = summary["channel"].isin(_selected_names(channels))
    return ReducedPatient(
        inputs={
            kind: _model_inputs(participant, patient.tables, channels, kind, settings)
            for kind in kinds
        },
        matched_peaks=patient.matched_peaks,
        time_searched=summary.loc[is_selected, ["number", "seconds"]],
    )


def _selected_names(channels: pd.DataFrame) -> set[str]:
    return set(channels["channel"][channels["kc_selected"]])


def _model_inputs(
    participant: str, saved: KcTables, channels: pd.DataFrame, kind: str, settings: Settings
) -> ModelInputs:
    """Reduce one patient's tables for one kind of events."""
    # 1. Keep the channels that the cohort selects. One recording may have selected more.
    selected = _selected_names(channels)
    kcs = saved.kcs[saved.kcs["channel"].isin(selected)]
    template_stats = saved.template_stats[saved.template_stats["channel"].isin(selected)]
    delays = saved.pair_delays
    delays = delays[delays["anterior"].isin(selected) & delays["posterior"].isin(selected)]

    # 2. Leave out the template matches, or include them and compare them with the primary KCs.
    if kind == "primary":
        kcs = kcs[~kcs["matched"]]
        delays = delays[~delays["matched"].astype(bool)]
        match_means = pd.DataFrame()
        match_lags = pd.DataFrame()
    else:
        kcs = kcs.assign(interval=kcs["interval_all"].fillna(kcs["interval"]))
        match_means = matches.channel_means(kcs, template_stats)
        match_lags = matches.event_lags(kcs).agg(["count", "mean", "std"]).to_frame().T

    # 3. Average the KCs' properties in N2 and N3.
    stage_means = stages.stage_means(kcs[kcs["comparable"]])
    if kind == "primary":
        stage_means = stage_means[stage_means["measure"] != "share_matches"]
    else:
        comparable_summary = saved.summary[saved.summary["comparable"]]
        stage_means = stages.with_chance_matches(stage_means, comparable_summary)

    # 4. Measure the spread of events, in all recordings and in those used to compare the stages.
    spread = PatientSpread(saved, kind, settings)
    spread_by_stage = spread.by_stage()
    if saved.kcs["comparable"].all():
        comparable_spread = spread
        comparable_spread_by_stage = spread_by_stage
    else:
        comparable_spread = PatientSpread(saved.of_comparable_recordings(), kind, settings)
        comparable_spread_by_stage = comparable_spread.by_stage()
    stage_events = comparable_spread.n2_against_n3(generator(settings.seed, participant, kind))

    def labelled(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(participant=participant)

    return ModelInputs(
        kcs=kcs[["number", "amplitude", "interval"]],
        stage_means=stage_means,
        pair_means=propagation.pair_means(delays),
        spread=labelled(spread.overall()),
        spread_by_stage=labelled(spread_by_stage),
        comparable_spread_by_stage=labelled(comparable_spread_by_stage),
        stage_events=labelled(stage_events),
        extent=labelled(spread.extent()),
        counts_by_region=labelled(spread.counts_by_region(channels["region"])),
        match_means=match_means,
        match_lags=match_lags,
    )
