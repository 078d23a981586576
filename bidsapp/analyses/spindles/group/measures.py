"""The density and amplitude of spindles and slow oscillations, for covariates and conditions."""

from functools import partial

import pandas as pd

from bidsapp.analyses.event_measures import EventMeasures
from bidsapp.analyses.protocol import CohortMeasures, MeasureRequest
from bidsapp.analyses.spindles.participant import tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.settings import Settings
from bidsapp.stats.questions.measures import CohortMeasure


def _summary(recording: SavedRecording, kind: str) -> pd.DataFrame:
    summary = recording.table(tables.SUMMARY).rename(columns={"background": "threshold"})
    return summary[summary["kind"] == kind]


_KINDS = (
    EventMeasures(
        kind="spindle",
        label="spindle",
        summary=partial(_summary, kind="spindle"),
        events=lambda recording: recording.table(tables.SPINDLE_EVENTS),
    ),
    EventMeasures(
        kind="slow",
        label="slow oscillation",
        summary=partial(_summary, kind="slow"),
        events=lambda recording: recording.table(tables.SLOW_EVENTS),
    ),
)


def _declare(_settings: Settings) -> list[CohortMeasure]:
    return [measure for kind in _KINDS for measure in kind.declare()]


def _read(recordings: list[SavedRecording], request: MeasureRequest) -> pd.DataFrame:
    return pd.concat([kind.read(recordings, request) for kind in _KINDS], ignore_index=True)


COHORT_MEASURES = CohortMeasures(declare=_declare, read=_read)
