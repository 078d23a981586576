"""The density and amplitude of any kind of event, as measures for covariates and conditions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np
import pandas as pd

from bidsapp.analyses.protocol import MeasureRequest
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.recording_tables import CYCLE_SUMMARY
from bidsapp.stats.questions.measures import CohortMeasure

# The mean amplitude of fewer events is too uncertain to be modelled.
_MIN_EVENTS_FOR_AMPLITUDE = 3
# The common threshold lies at this quantile of amplitude over threshold. Events just above a
# threshold are often missed for their shape, so the threshold itself would be too low.
_COMMON_QUANTILE = 0.25
# A density falls by up to so many percent if the threshold rises by 1%.
_DENSITY_ELASTICITY = -4.0
# The least effects: events per minute, and the logarithm of an amplitude.
_LEAST_DENSITY, _LEAST_AMPLITUDE = 0.2, 0.05


@dataclass(frozen=True)
class EventMeasures:
    """The measures KIND_density and KIND_amplitude of one kind of event.

    Attributes:
        kind: The kind's name, also in the column `kind` of desc-cycle_summary.
        label: Its name in a sentence, as in "... density".
        summary: Reads a row per channel and stage, with `seconds`, `count`, the geometric mean
            `amplitude` (µV), and `threshold`: any level (µV) to which the detection threshold is
            proportional. It may have the first three for the strict exclusion too, after `strict_`.
        events: Reads the events that were counted, with `channel`, `stage` and `amplitude`.
    """

    kind: str
    label: str
    summary: Callable[[SavedRecording], pd.DataFrame]
    events: Callable[[SavedRecording], pd.DataFrame]

    def declare(self) -> list[CohortMeasure]:
        """Return the two measures."""
        return [
            CohortMeasure(
                f"{self.kind}_density",
                f"{self.label} density",
                "1/min",
                least_effect=_LEAST_DENSITY,
                threshold_elasticity=_DENSITY_ELASTICITY,
            ),
            CohortMeasure(
                f"{self.kind}_amplitude",
                f"{self.label} amplitude",
                "uV",
                scale="log",
                least_effect=_LEAST_AMPLITUDE,
                threshold_elasticity=1.0,
            ),
        ]

    def read(self, recordings: list[SavedRecording], request: MeasureRequest) -> pd.DataFrame:
        """Return the rows that `CohortMeasures.read` describes."""
        patient = attrgetter("participant")
        counts = pd.concat(
            [
                self._of_patient(list(of_patient), request)
                for _, of_patient in groupby(sorted(recordings, key=patient), patient)
            ],
            ignore_index=True,
        )
        labels = counts.reindex(
            columns=["recording", "channel", "stage", "cycle", "seconds", "threshold"]
        )
        densities = labels.assign(measure=f"{self.kind}_density")
        amplitudes = labels.assign(measure=f"{self.kind}_amplitude")
        for prefix in ("", "strict_", "common_threshold_"):
            if f"{prefix}count" in counts:
                count = counts[f"{prefix}count"].astype(float)
                seconds = counts.get(f"{prefix}seconds", counts["seconds"])
                densities[f"{prefix}value"] = 60 * count / seconds.where(seconds > 0)
                is_enough = count >= _MIN_EVENTS_FOR_AMPLITUDE
                amplitudes[f"{prefix}value"] = counts[f"{prefix}amplitude"].where(is_enough)
        return pd.concat([densities, amplitudes], ignore_index=True)

    def _of_patient(
        self, recordings: list[SavedRecording], request: MeasureRequest
    ) -> pd.DataFrame:
        def stacked(read: Callable[[SavedRecording], pd.DataFrame]) -> pd.DataFrame:
            tables = [read(saved).assign(recording=saved.prefix.name) for saved in recordings]
            return pd.concat(tables, ignore_index=True)

        if request.by_cycle:
            counts = stacked(lambda recording: recording.table(CYCLE_SUMMARY))
            return counts[counts["kind"] == self.kind]
        counts = stacked(self.summary)
        if request.with_common_threshold and len(recordings) > 1:
            return _with_common_threshold(counts, stacked(self.events))
        return counts


def _with_common_threshold(counts: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Count a patient's events again, above each channel's highest threshold in any recording."""
    keys = ["recording", "channel", "stage"]
    highest = counts.groupby("channel")["threshold"].max()
    events = events[[*keys, "amplitude"]].merge(counts[[*keys, "threshold"]])
    factor = (events["amplitude"] / events["threshold"]).quantile(_COMMON_QUANTILE)
    large = events[events["amplitude"] >= factor * events["channel"].map(highest)]
    logs = np.log(large["amplitude"]).groupby([large[key] for key in keys])
    common = {
        "common_threshold_count": logs.size(),
        "common_threshold_amplitude": np.exp(logs.mean()),
    }
    counts = counts.merge(pd.DataFrame(common).reset_index(), "left")
    # Marked events have no threshold.
    count = counts["common_threshold_count"].fillna(0).where(counts["threshold"].notna())
    return counts.assign(common_threshold_count=count)
