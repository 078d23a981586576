"""The weights of the staging model, which model.tsv holds with a row per feature.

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
# There are two regressions. The first has the weights "alone", for the features. The second is for
# recordings with both NREM and other epochs. It has the weights "mixed" for the features, and
# "centred" for their differences from the channel's own mean.
WEIGHT_SETS = ("alone", "mixed", "centred")


@dataclass(frozen=True)
class Model:
    """Multinomial logistic regressions of the stage on the features of one channel's epoch.

    Attributes:
        mean: Shape (n_features,), each feature's mean in the training data.
        sd: Shape (n_features,), each feature's SD in the training data.
        weights: For each of `WEIGHT_SETS`, shape (n_features, n_stages). They apply to z scores.
        intercepts: For each of `WEIGHT_SETS`, shape (n_stages,).
        temperature: The calibration (a, b). The mean logit of n channels is divided by a + b / n.
    """

    mean: Floats
    sd: Floats
    weights: dict[str, Floats]
    intercepts: dict[str, Floats]
    temperature: Floats

    def table(self) -> pd.DataFrame:
        """Arrange the model as in model.tsv: the features, the intercepts, then the temperature."""
        table = pd.DataFrame({"mean": self.mean, "sd": self.sd}, pd.Index(NAMES, name="feature"))
        table.loc["intercept"] = np.nan
        # The two numbers of the temperature are stored in the columns `mean` and `sd`.
        table.loc["temperature"] = self.temperature
        for name in WEIGHT_SETS:
            table[_columns(name)] = np.vstack(
                [self.weights[name], self.intercepts[name], [np.nan] * len(STAGES)]
            )
        return table

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> Self:
        """Read the model from the table in model.tsv."""
        by_set = {name: table[_columns(name)] for name in WEIGHT_SETS}
        return cls(
            mean=table.loc[NAMES, "mean"].to_numpy(),
            sd=table.loc[NAMES, "sd"].to_numpy(),
            weights={name: by_set[name].loc[NAMES].to_numpy() for name in WEIGHT_SETS},
            intercepts={name: by_set[name].loc["intercept"].to_numpy() for name in WEIGHT_SETS},
            temperature=table.loc["temperature", ["mean", "sd"]].to_numpy(float),
        )


@cache
def shipped_model() -> Model:
    """Load the model that comes with the package."""
    with (files("bidsapp.staging") / "model.tsv").open(encoding="utf-8") as file:
        return Model.of_table(pd.read_csv(file, sep="\t", index_col="feature"))


def _columns(weight_set: str) -> list[str]:
    return [f"{weight_set}_{stage}" for stage in STAGES]
