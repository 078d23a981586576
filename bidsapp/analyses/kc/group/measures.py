"""K-complex density and amplitude, as measures for covariates and conditions."""

import numpy as np
import pandas as pd

from bidsapp.analyses.event_measures import EventMeasures
from bidsapp.analyses.kc.participant import tables
from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.protocol import CohortMeasures
from bidsapp.derivatives.record import SavedRecording


def _primary_kcs(recording: SavedRecording) -> pd.DataFrame:
    kcs = recording.table(tables.KC_EVENTS)
    return kcs[kcs["source"] != "template"]


def _summary(recording: SavedRecording) -> pd.DataFrame:
    """Return the counts of the confirmed channels, with their amplitude and threshold."""
    kcs = _primary_kcs(recording)
    amplitudes = np.exp(np.log(kcs["amplitude"]).groupby([kcs["channel"], kcs["stage"]]).mean())
    summary = recording.table(tables.KC_SUMMARY)[["channel", "stage", "seconds", "count"]]
    thresholds = recording.table(CHANNELS).set_index("name")["kc_threshold"]
    summary = summary.merge(amplitudes.reset_index(), "left")
    return summary.assign(threshold=summary["channel"].map(thresholds).astype(float))


_KCS = EventMeasures(kind="kc", label="K-complex", summary=_summary, events=_primary_kcs)
COHORT_MEASURES = CohortMeasures(declare=lambda _settings: _KCS.declare(), read=_KCS.read)
