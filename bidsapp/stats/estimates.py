"""An estimate with its uncertainty, and the simple ways to get one."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bidsapp.vocabulary import Floats

# The quantile at the upper end of a 95% confidence interval.
UPPER_QUANTILE = 0.975
# Below this p, rounding spoils the integral of Tukey's distribution, and Bonferroni's bound is
# nearly exact.
_SMALLEST_TUKEY_P = 1e-9


class NoFitError(Exception):
    """The data do not support the model. The message says why, for the `note` column."""


@dataclass(frozen=True)
class Estimate:
    """An estimate with its standard error and degrees of freedom."""

    value: float
    standard_error: float
    df: float

    @property
    def p(self) -> float:
        """The two-sided p of the estimate against zero."""
        return float(2 * stats.t.sf(abs(self.value) / self.standard_error, self.df))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half_width = stats.t.ppf(UPPER_QUANTILE, self.df) * self.standard_error
        return self.value - half_width, self.value + half_width

    def columns(self, name: str) -> dict[str, float]:
        """Return the estimate as part of a table's row, with its value under `name`."""
        low, high = self.interval
        return {name: self.value, "ci_low": low, "ci_high": high, "df": self.df, "p": self.p}


def require_patients(n_patients: int, min_patients: int) -> None:
    """Raise NoFitError if there are too few patients for a test."""
    if n_patients < min_patients:
        raise NoFitError(f"A model needs {min_patients} patients, not {n_patients}.")


def mean_of(values: Floats) -> Estimate:
    """Estimate the mean of one value per patient, for a one-sample t test."""
    if len(values) < 2 or not np.ptp(values) > 0:
        raise NoFitError("Where all patients have the same value, there is no test.")
    return Estimate(float(np.mean(values)), float(stats.sem(values)), len(values) - 1)


def jackknife(value: float, leave_one_out: Floats) -> Estimate:
    """Estimate a value's uncertainty by a jackknife over patients.

    The result is valid however the rows of one patient depend on each other.

    Args:
        value: The estimate from all patients.
        leave_one_out: The estimate with each patient left out in turn, shape (patients,).
    """
    if not np.isfinite(leave_one_out).all() or not np.ptp(leave_one_out) > 0:
        raise NoFitError("The estimate rests on a single patient, or does not vary.")
    df = len(leave_one_out) - 1
    return Estimate(value, float(np.sqrt(df * np.var(leave_one_out))), df)


def log_ratio_of_means(numerators: Floats, denominators: Floats) -> Estimate:
    """Estimate the logarithm of the ratio of two paired means, by a jackknife over the pairs."""
    # The first sum is that of all pairs, and each further sum leaves out one pair.
    numerator_sums = numerators.sum() - np.r_[0, numerators]
    denominator_sums = denominators.sum() - np.r_[0, denominators]
    if not ((numerator_sums > 0).all() and (denominator_sums > 0).all()):
        raise NoFitError("A mean is not above zero when one of the pairs is left out.")
    log_ratios = np.log(numerator_sums / denominator_sums)
    return jackknife(log_ratios[0], log_ratios[1:])


def tukey(estimate: Estimate, n_levels: int) -> float:
    """Adjust the p of one difference for all differences between `n_levels` levels."""
    bonferroni_p = min(1.0, estimate.p * n_levels * (n_levels - 1) / 2)
    if bonferroni_p < _SMALLEST_TUKEY_P or n_levels == 2:
        return bonferroni_p
    t_value = abs(estimate.value) / estimate.standard_error
    p = stats.studentized_range.sf(np.sqrt(2) * t_value, n_levels, estimate.df)
    return float(np.clip(p, estimate.p, bonferroni_p))
