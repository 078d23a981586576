"""Answering --covariates and --compare, for every measure and stage."""

from dataclasses import asdict, dataclass, replace
from itertools import combinations
from pathlib import Path

import pandas as pd

from bidsapp.analyses.declared import requested
from bidsapp.analyses.protocol import MeasureRequest, Outputs
from bidsapp.derivatives import question_tables as tables
from bidsapp.derivatives.group_record import SavedCovariate
from bidsapp.derivatives.question_tables import TREND
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.recording_tables import CYCLE_SUMMARY
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import Settings
from bidsapp.stats.questions import conditions, covariates
from bidsapp.stats.questions.effects import Effect, judge
from bidsapp.stats.questions.measures import CohortMeasure
from bidsapp.vocabulary import STAGES, format_patients
from bidsapp.workflows.questions import cautions
from bidsapp.workflows.questions import measures as cohort
from bidsapp.workflows.questions.covariate_values import (
    ALL_SESSIONS,
    CovariateValues,
    read_covariates,
)

_RECORDING_LABELS = ["participant", "recording", "session", "task", "acquisition"]
_UNKNOWN = "unknown"


@dataclass(frozen=True)
class Questions:
    """What the study asks: its covariates, and the labels of the conditions that it compares."""

    values: CovariateValues | None
    conditions: list[str]

    @property
    def saved_covariates(self) -> tuple[SavedCovariate, ...]:
        """The covariates as the group's record keeps them."""
        declared = self.values.covariates if self.values else []
        return tuple(SavedCovariate(**asdict(covariate)) for covariate in declared)


@dataclass(frozen=True)
class _Answers:
    """The effects of one kind of question, and the tables of the data behind them."""

    effects: list[Effect]
    data: dict[TableSpec, pd.DataFrame]


def check_questions(
    dataset: Path, recordings: list[SavedRecording], settings: Settings, notes: list[str]
) -> Questions:
    """Read the covariates and find the conditions, or say why a question cannot be answered."""
    described = cohort.describe_recordings(recordings, settings)
    values, labels = None, []
    if settings.covariates:
        values = read_covariates(dataset, settings.covariates, recordings, notes)
        notes += cautions.about_confounds(values, described)
    if settings.compare == "cycle":
        cautions.require_cycles(recordings, notes)
    elif settings.compare:
        labels = cautions.condition_labels(described, settings.compare, notes)
    has_sessions = values is not None and (values.table["session"] != ALL_SESSIONS).any()
    if labels or has_sessions:
        notes += cautions.about_moved_channels(recordings)
    return Questions(values, labels)


def add_answers(
    recordings: list[SavedRecording], questions: Questions, settings: Settings, outputs: Outputs
) -> None:
    """Add the tables of measures, and those that answer the questions."""
    measures = requested(settings).cohort_measures(settings)
    request = MeasureRequest(
        settings, with_common_threshold=bool(questions.conditions), notes=outputs.notes
    )
    rows = cohort.channel_measures(recordings, outputs.channels, request)
    results = {tables.COHORT_MEASURES: cohort.tidy_measures(rows, measures, _RECORDING_LABELS)}
    by_cycle = rows[:0]
    if with_cycles := [recording for recording in recordings if recording.has(CYCLE_SUMMARY)]:
        request = MeasureRequest(settings, by_cycle=True)
        by_cycle = cohort.channel_measures(with_cycles, outputs.channels, request)
        keys = [*_RECORDING_LABELS, "cycle"]
        results[tables.CYCLE_MEASURES] = cohort.tidy_measures(by_cycle, measures, keys)
    if questions.values:
        values = questions.values.table.drop(columns=["participant", "session"])
        results = {spec: table.merge(values, on="recording") for spec, table in results.items()}

    results |= answer(rows, by_cycle, questions, settings)
    if questions.values:
        outputs.notes += cautions.about_lacking_measures(questions.values, rows)
    if settings.covariates or settings.compare:
        outputs.notes += cautions.about_absent_measures(measures, rows)
    if questions.conditions:
        outputs.notes += cautions.about_unpaired(rows, str(settings.compare))
    columns = [covariate.declaration for covariate in questions.saved_covariates]
    for spec, table in results.items():
        present = [column for column in columns if column.name in table]
        outputs.tables[spec.with_columns(*present)] = table


def answer(
    rows: pd.DataFrame, by_cycle: pd.DataFrame, questions: Questions, settings: Settings
) -> dict[TableSpec, pd.DataFrame]:
    """Test every measure in every stage. `rows` and `by_cycle` come from `channel_measures`."""
    measures = requested(settings).cohort_measures(settings)
    asked = {}
    if questions.values:
        asked[tables.COVARIATE_EFFECTS] = _by_covariates(rows, questions.values, measures, settings)
    if settings.compare == "cycle":
        asked[tables.CONDITION_CONTRASTS] = _by_cycle(by_cycle, measures, settings)
    elif settings.compare:
        asked[tables.CONDITION_CONTRASTS] = _by_condition(
            rows, questions.conditions, measures, settings
        )

    effects = [effect for answers in asked.values() for effect in answers.effects]
    judged = judge(effects, settings.group.alpha) if effects else pd.DataFrame()
    results, first = {}, 0
    for spec, answers in asked.items():
        of_question = judged[first : first + len(answers.effects)]
        results[spec] = spec.frame(of_question.filter([column.name for column in spec.columns]))
        results |= answers.data
        first += len(answers.effects)
    return results


def _by_covariates(
    rows: pd.DataFrame,
    values: CovariateValues,
    measures: dict[str, CohortMeasure],
    settings: Settings,
) -> _Answers:
    columns = [covariate.column for covariate in values.covariates]
    everybody = set(rows["participant"])
    rows = rows.drop(columns="session").merge(values.modelled, on=["participant", "recording"])
    rows = rows.fillna({"zone": _UNKNOWN, "lobe": _UNKNOWN})
    keys = ["participant", "session", "channel", "stage", "measure", "zone", "lobe", *columns]
    data = cohort.mean_over_recordings(rows, keys)
    effects, patients = [], [pd.DataFrame()]
    for labels, of_measure in _measures_and_stages(data, measures):
        measure = measures[labels["measure"]]
        fit = covariates.fit_covariates(of_measure, values.covariates, measure, settings.group)
        cells = labels | _left_out(everybody, of_measure)
        effects += [_labelled(effect, measure, cells) for effect in fit.effects]
        patients.append(fit.patients.assign(**labels))
    return _Answers(
        effects,
        {
            tables.COVARIATE_CHANNELS: data[[*keys, "outcome"]],
            tables.COVARIATE_PATIENTS: pd.concat(patients, ignore_index=True),
        },
    )


def _by_condition(
    rows: pd.DataFrame, labels: list[str], measures: dict[str, CohortMeasure], settings: Settings
) -> _Answers:
    condition = str(settings.compare)
    data = cohort.mean_over_recordings(
        rows, ["participant", "channel", "stage", "measure", condition]
    )
    contrasts = {
        f"{later} - {earlier}": data[condition].map({earlier: 0, later: 1})
        for earlier, later in combinations(labels, 2)
    }
    return _paired(data, contrasts, measures, settings)


def _by_cycle(
    rows: pd.DataFrame, measures: dict[str, CohortMeasure], settings: Settings
) -> _Answers:
    """Test the trend over cycles, and every later cycle against the first."""
    # Nights differ in their thresholds and their number of cycles, so a channel of another night
    # counts as another channel.
    data = rows.assign(channel=rows["recording"] + " " + rows["channel"])
    cycles = data["cycle"].astype(float)
    contrasts = {TREND: cycles}
    for cycle in sorted(set(data["cycle"]) - {1}):
        contrasts[f"{cycle} - 1"] = cycles.map({1: 0, cycle: 1})
    return _paired(data, contrasts, measures, settings)


def _paired(
    data: pd.DataFrame,
    contrasts: dict[str, pd.Series],
    measures: dict[str, CohortMeasure],
    settings: Settings,
) -> _Answers:
    """Test each contrast, which gives every row of `data` its position, or leaves it out."""
    everybody = set(data["participant"])
    effects, patients = [], []
    for contrast, positions in contrasts.items():
        placed = data.assign(position=positions).dropna(subset="position")
        family = TREND if contrast == TREND else "conditions"
        for labels, of_measure in _measures_and_stages(placed, measures):
            changes = conditions.patient_changes(of_measure)
            measure = measures[labels["measure"]]
            labels = labels | {"contrast": contrast}
            cells = labels | {"condition": str(settings.compare)} | _left_out(everybody, changes)
            effect = conditions.estimate_change(changes, measure, family, settings.group)
            effects.append(_labelled(effect, measure, cells))
            saved = [column.name for column in tables.CONDITION_PATIENTS.columns]
            patients.append(changes.assign(**labels)[saved])
    return _Answers(effects, {tables.CONDITION_PATIENTS: tables.CONDITION_PATIENTS.stack(patients)})


def _measures_and_stages(
    data: pd.DataFrame, measures: dict[str, CohortMeasure]
) -> list[tuple[dict[str, str], pd.DataFrame]]:
    """Split the data by measure and stage, in the order of the tables."""
    groups = dict(list(data.groupby(["measure", "stage"])))
    return [
        ({"measure": name, "stage": stage}, groups[name, stage])
        for name in measures
        for stage in STAGES
        if (name, stage) in groups
    ]


def _left_out(everybody: set[str], tested: pd.DataFrame) -> dict[str, str]:
    lacking = everybody - set(tested["participant"])
    return {"left_out": format_patients(lacking)} if lacking else {}


def _labelled(effect: Effect, measure: CohortMeasure, labels: dict[str, str]) -> Effect:
    return replace(effect, cells=effect.cells | labels | {"unit": measure.outcome_unit})
