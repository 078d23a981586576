"""The regression of one value per patient or session on the covariates, with patients as the units.

It confirms the mixed model's test of a covariate, and the checks repeat it on changed data.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.stats.estimates import Estimate
from bidsapp.stats.questions.effects import ROUNDING, regress
from bidsapp.vocabulary import Floats

# A slope within patients needs so many patients in whom the covariate changes.
_MIN_CHANGING = 3
# A patient's covariate or outcome is extreme if it lies over so many SD from the mean.
_EXTREME_SD = 2
# Several extreme patients inflate the SD, so they are sought in robust SD from the median.
_EXTREME_ROBUST_SD = 3


class PatientRegression:
    """The effect of one term, either between patients or within them.

    Args:
        sessions: The values, indexed by participant and session. `adjusted` is the outcome.
        terms: The covariates' terms, indexed alike. The first is the one whose effect is wanted.
        is_within: Compare each patient's sessions, and not the means of different patients.
    """

    def __init__(self, sessions: pd.DataFrame, terms: pd.DataFrame, *, is_within: bool) -> None:
        if not is_within:
            sessions = sessions.groupby("participant").mean()
            terms = terms.groupby("participant").mean()
        self._table, self._terms, self._is_within = sessions, terms.to_numpy(), is_within
        self.patients = sessions.index.get_level_values("participant")

    def column(self, name: str) -> Floats:
        """Return one value per row."""
        return self._table[name].to_numpy(float)

    def effect_on(self, values: Floats, *adjusted_for: str) -> Estimate | None:
        """Estimate the term's effect on these values, perhaps adjusted for further columns."""
        return self._fit(values, np.column_stack([self._terms, *map(self.column, adjusted_for)]))

    def effect_without(self, *patients: str) -> Estimate | None:
        """Estimate the effect on the outcome with these patients left out."""
        is_left_out = self.patients.isin(patients)
        return self.effect_on(np.where(is_left_out, np.nan, self.column("adjusted")))

    def effects_without_extremes(self) -> list[Estimate | None]:
        """Estimate the effect without each extreme patient, and without a group of them."""
        if self._is_within:
            # The jackknife already allows for the weight of each patient.
            return []
        term = self._terms[:, 0]
        is_extreme = _is_extreme(term) | _is_extreme(self.column("adjusted"))
        estimates = [self.effect_without(patient) for patient in self.patients[is_extreme]]
        # A category has a robust SD of zero, or no patient so far out.
        if robust_sd := stats.median_abs_deviation(term, scale="normal"):
            is_far = np.abs(term - np.median(term)) > _EXTREME_ROBUST_SD * robust_sd
            estimates.append(self.effect_without(*self.patients[is_far]))
        return estimates

    def effect_in_ranks(self) -> Estimate | None:
        """Estimate the effect with the outcome and the covariates replaced by their ranks."""
        ranks = self._table["adjusted"].rank().to_numpy()
        return self._fit(ranks, pd.DataFrame(self._terms).rank().to_numpy())

    def _fit(self, values: Floats, design: Floats) -> Estimate | None:
        if self._is_within:
            return regress_within(values, design, self.patients.to_numpy())
        return regress(values, np.column_stack([design, np.ones(len(design))]), term=0)


def more_precise(sessions: pd.DataFrame, terms: pd.DataFrame) -> PatientRegression | None:
    """Choose the regression with the narrower interval, or return None if neither fits."""
    widths = {}
    for is_within in (False, True):
        regression = PatientRegression(sessions, terms, is_within=is_within)
        estimate = regression.effect_on(regression.column("adjusted"))
        if estimate is None:
            continue
        # The checks leave out one patient, so one must be spare.
        if is_within and estimate.df < _MIN_CHANGING:
            continue
        low, high = estimate.interval
        widths[regression] = high - low
    return min(widths, key=widths.__getitem__, default=None)


def regress_within(outcome: Floats, design: Floats, patients: np.ndarray) -> Estimate | None:
    """Estimate the first coefficient within patients, or return None if the data do not allow it.

    Patients may differ in their slopes, so the standard error is that of a jackknife over
    patients. If all have the same design, this is the t test of the patients' own slopes.

    Args:
        outcome: Shape (rows,). Rows where it or the design is missing are left out.
        design: Shape (rows, terms), without an intercept.
        patients: Each row's patient, shape (rows,).
    """
    table = pd.DataFrame(np.column_stack([outcome, design]), index=patients).dropna()
    sizes = table.abs().max().to_numpy()
    centred = (table - table.groupby(level=0).transform("mean")).to_numpy()
    centred = np.where(np.abs(centred) > ROUNDING * sizes, centred, 0.0)
    labels = table.index.to_numpy()
    changing = np.unique(labels[centred[:, 1] != 0])
    if len(changing) < _MIN_CHANGING:
        return None

    samples = [centred, *(centred[labels != label] for label in changing)]
    fits = [regress(sample[:, 0], sample[:, 1:], term=0) for sample in samples]
    slopes = [fit.value for fit in fits if fit]
    if len(slopes) < len(samples):
        return None
    slope, *without_one = slopes
    df = len(changing) - 1
    standard_error = max(
        np.sqrt(df * np.var(without_one)), ROUNDING * abs(slope), np.finfo(float).tiny
    )
    return Estimate(slope, float(standard_error), float(df))


def _is_extreme(values: Floats) -> np.ndarray:
    return np.abs(values - values.mean()) > _EXTREME_SD * values.std()
