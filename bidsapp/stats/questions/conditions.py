"""The difference between two conditions, or the trend over cycles, within patients.

Each patient gives one difference, from the channels that both conditions hold. Lobe and zone then
cancel. A one-sample t test asks whether the mean difference is zero.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import Estimate, NoFitError, mean_of, require_patients
from bidsapp.stats.questions.covariates import TECHNICAL_CONFOUNDS
from bidsapp.stats.questions.effects import Effect, agrees, holds, regress, without_test
from bidsapp.stats.questions.measures import CohortMeasure

FORMULA = "difference ~ 1"
# The columns of the data whose change is measured, and the name of that change.
_CHANGES = {
    "outcome": "difference",
    "strict_outcome": "difference_strict",
    "common_threshold_outcome": "difference_common_threshold",
    "log_threshold": "threshold_change",
    **{name: name for name in TECHNICAL_CONFOUNDS},
}
# With fewer patients, one cannot be left out for a check.
_MIN_PATIENTS = 4


def patient_changes(data: pd.DataFrame) -> pd.DataFrame:
    """Measure every patient's change per step of `position`, within channels.

    With the positions 0 and 1, that is the mean difference between two conditions. With the
    cycles' numbers, it is the least-squares slope per cycle.

    Args:
        data: A row per patient, channel and `position`, of one measure in one stage.

    Returns:
        A row per patient who has a channel at two positions: `participant`, `n_channels`, the
        `mean` outcome, and the changes, of which `difference` is the outcome's.
    """
    data = data[data.groupby(["participant", "channel"])["position"].transform("size") > 1]
    patient, channel = data["participant"], [data["participant"], data["channel"]]
    changes = pd.DataFrame(
        {
            "n_channels": data["channel"].groupby(patient).nunique(),
            "mean": data["outcome"].groupby(patient).mean(),
        }
    )
    values = data[list(_CHANGES)].astype(float)
    positions = (
        values.notna().mul(data["position"].astype(float), axis="index").where(values.notna())
    )
    positions -= positions.groupby(channel).transform("mean")
    squares = (positions**2).groupby(patient).sum()
    slopes = (positions * values).groupby(patient).sum() / squares.where(squares > 0)
    return changes.join(slopes.rename(columns=_CHANGES)).reset_index()


def estimate_change(
    changes: pd.DataFrame, measure: CohortMeasure, family: str, settings: GroupSettings
) -> Effect:
    """Test the mean of the patients' `changes`, and run its checks."""
    differences = changes["difference"].to_numpy()
    cells = {"n_participants": len(changes), "n_channels": changes["n_channels"].sum()}
    try:
        require_patients(len(changes), max(_MIN_PATIENTS, settings.min_participants))
        main = mean_of(differences)
    except NoFitError as error:
        return without_test(cells, family, error)
    cells |= {"formula": FORMULA, "n_agreeing": int((differences * main.value > 0).sum())}
    effect, alpha = Effect(cells, family, main), settings.alpha

    # 1. The effect must be large enough, and rest on neither one patient nor spikes.
    effect.require("size", abs(main.value) >= measure.least_effect)
    without_one = (_mean(np.delete(differences, index)) for index in range(len(differences)))
    effect.require("one_patient", all(holds(check, main, alpha) for check in without_one))
    signed_ranks = np.sign(differences) * stats.rankdata(np.abs(differences))
    effect.require("ranks", agrees(_mean(signed_ranks), main, alpha))
    if changes["difference_strict"].notna().any():
        effect.require("strict", holds(_mean(changes["difference_strict"]), main, alpha))

    # 2. Each recording learns its own detection threshold, which can fake or hide a change.
    _check_threshold(effect, changes, measure, alpha)

    # 3. So can a change in how the conditions were recorded. The effect must hold without it.
    for name, words in TECHNICAL_CONFOUNDS.items():
        is_alike = np.isclose(changes[name].fillna(0), 0)
        if not is_alike.all() and not holds(_mean(differences[is_alike]), main, alpha):
            effect.confounds.append(words)
    return effect


def _check_threshold(
    effect: Effect, changes: pd.DataFrame, measure: CohortMeasure, alpha: float
) -> None:
    """Compare the effect with that at a common threshold, if the thresholds differ."""
    main = effect.estimate
    threshold = _mean(changes["threshold_change"])
    common = _mean(changes["difference_common_threshold"])
    if common:
        effect.cells |= {"estimate_common_threshold": common.value, "p_common_threshold": common.p}
    if threshold:
        effect.cells["threshold_ratio"] = np.exp(threshold.value)
    if not (main and threshold and threshold.p < alpha):
        return
    mean = changes["mean"].mean()
    if measure.threshold_can_explain(main.value, mean, threshold.value):
        effect.require("common_threshold", holds(common, main, alpha))
        effect.confounds.append("the change in the detection threshold")
    is_large = common and abs(common.value) >= measure.least_effect
    if common and is_large and measure.threshold_can_explain(-common.value, mean, threshold.value):
        effect.hidden = common


def _mean(values: pd.Series | np.ndarray) -> Estimate | None:
    """Estimate the mean of the known values, or return None if they are too few or all zero."""
    numbers = np.asarray(values, dtype=float)
    if np.allclose(np.nan_to_num(numbers), 0, rtol=0, atol=1e-12):
        return None
    return regress(numbers, np.ones((len(numbers), 1)), term=0)
