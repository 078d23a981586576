"""How an analysis declares a measure, so that covariates and conditions can be tested on it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bidsapp.stats.verdicts import MIN_SHARE_KEPT


@dataclass(frozen=True)
class CohortMeasure:
    """A value that a channel has in one recording and stage.

    Attributes:
        name: Its name in the column `measure`.
        label: Its name in a sentence.
        unit: Its unit.
        scale: The models explain the value itself, its logarithm, or log(1 + value).
        least_effect: The smallest difference on that scale that can be a finding.
        threshold_elasticity: If a detection threshold rises by 1%, the value can change by up to
            so many percent. It is negative for a density, and zero without a threshold.
        min_seconds: A channel's value counts only if it rests on so much time.
    """

    name: str
    label: str
    unit: str
    scale: Literal["linear", "log", "log1p"] = "linear"
    least_effect: float = 0.0
    threshold_elasticity: float = 0.0
    min_seconds: float = 20.0

    @property
    def outcome_unit(self) -> str:
        """The unit of the modelled value."""
        units = {"linear": self.unit, "log": f"log {self.unit}", "log1p": f"log(1 + {self.unit})"}
        return units[self.scale]

    def outcome(self, values: pd.Series) -> pd.Series:
        """Put values on the scale of the models."""
        if self.scale == "log":
            return np.log(values)
        if self.scale == "log1p":
            return np.log1p(values)
        return values

    def threshold_can_explain(self, change: float, mean: float, threshold_change: float) -> bool:
        """Tell whether a change of the detection threshold could cause half of a change.

        Args:
            change: The change of the modelled value.
            mean: The mean of the modelled value.
            threshold_change: The change of the logarithm of the threshold that goes with it.
        """
        possible = self.threshold_elasticity * threshold_change
        if self.scale == "linear":
            possible *= mean
        return bool(possible * np.sign(change) >= MIN_SHARE_KEPT * abs(change) > 0)


# Normal cortex gives the detector about a quarter of a spike a minute. The logarithm of a rate is
# too low in short data; from 50 s on, that bias is under the least effect.
SPIKE_RATE = CohortMeasure(
    "spike_rate", "spike rate", "1/min", scale="log1p", least_effect=0.2, min_seconds=50.0
)
