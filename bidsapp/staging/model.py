"""The stager's weights, as a table with a row per feature.

They were fitted to the MNI Open iEEG Atlas, whose licence is non-commercial: see model-licence.txt.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np
import pandas as pd

from bidsapp.staging.features import NAMES
from bidsapp.vocabulary import Floats

STAGES = ("W", "N2", "N3", "REM")
# The weights of the features alone; and where a recording holds both NREM and other epochs, those
# of the features and of their differences from the channel's own middle.
PARTS = ("alone", "mixed", "centred")


@dataclass(frozen=True)
class Model:
    """Logistic regressions on the standardised features of one channel's epoch."""

    mean: Floats
    sd: Floats
    weights: dict[str, Floats]  # by part, (features, stages)
    intercepts: dict[str, Floats]
    # The mean logit of n channels is divided by temperature[0] + temperature[1] / n.
    temperature: Floats

    def table(self) -> pd.DataFrame:
        """Arrange the model as the rows of model.tsv."""
        rows = pd.DataFrame({"mean": self.mean, "sd": self.sd}, pd.Index(NAMES, name="feature"))
        rows.loc["intercept"], rows.loc["temperature"] = np.nan, self.temperature
        for part in PARTS:
            values = np.vstack([self.weights[part], self.intercepts[part], [np.nan] * len(STAGES)])
            rows[[f"{part}_{stage}" for stage in STAGES]] = values
        return rows

    @classmethod
    def of_table(cls, rows: pd.DataFrame) -> Self:
        """Read the model from the rows of model.tsv."""
        parts = {part: rows[[f"{part}_{stage}" for stage in STAGES]] for part in PARTS}
        return cls(
            rows.loc[NAMES, "mean"].to_numpy(),
            rows.loc[NAMES, "sd"].to_numpy(),
            {part: own.loc[NAMES].to_numpy() for part, own in parts.items()},
            {part: own.loc["intercept"].to_numpy() for part, own in parts.items()},
            rows.loc["temperature", ["mean", "sd"]].to_numpy(float),
        )


@cache
def shipped_model() -> Model:
    """Load the model that comes with the package."""
    with (files("bidsapp.staging") / "model.tsv").open(encoding="utf-8") as file:
        return Model.of_table(pd.read_csv(file, sep="\t", index_col="feature"))
