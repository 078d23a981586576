"""An estimate with its uncertainty, and the simple ways to get one."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bidsapp.vocabulary import Floats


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
        half = stats.t.ppf(0.975, self.df) * self.standard_error
        return self.value - half, self.value + half

    def columns(self, name: str) -> dict[str, float]:
        """Return the estimate as part of a table's row, with its value under `name`."""
        low, high = self.interval
        return {name: self.value, "ci_low": low, "ci_high": high, "df": self.df, "p": self.p}


def require_patients(n_patients: int, least: int) -> None:
    """Refuse inference on too few patients."""
    if n_patients < least:
        raise NoFitError(f"A model needs {least} patients, not {n_patients}.")


def mean_of(values: Floats) -> Estimate:
    """Estimate a mean with its one-sample t statistics."""
    if len(values) < 2 or not np.ptp(values) > 0:
        raise NoFitError("Where all patients have the same value, there is no test.")
    return Estimate(float(np.mean(values)), float(stats.sem(values)), len(values) - 1)


def jackknife(value: float, without_each: Floats) -> Estimate:
    """Estimate a value's uncertainty from its values with each patient left out.

    It holds however the rows of one patient depend on each other.
    """
    if not np.isfinite(without_each).all() or not np.ptp(without_each) > 0:
        raise NoFitError("The estimate rests on a single patient, or does not vary.")
    n_patients = len(without_each)
    return Estimate(value, float(np.sqrt((n_patients - 1) * np.var(without_each))), n_patients - 1)


def log_ratio_of_means(above: Floats, below: Floats) -> Estimate:
    """Estimate the logarithm of the ratio of two paired means, by a jackknife over the pairs."""
    sums = np.array([each.sum() - np.r_[0, each] for each in (above, below)])
    if not (sums > 0).all():
        raise NoFitError("A mean is not above zero without each pair.")
    whole, *without_each = np.log(sums[0] / sums[1])
    return jackknife(whole, np.array(without_each))


def tukey(estimate: Estimate, n_levels: int) -> float:
    """Adjust the p of one difference for all those between so many levels."""
    # The integral is lost in rounding far in the tail, where Bonferroni's bound is nearly exact.
    bound = min(1.0, estimate.p * n_levels * (n_levels - 1) / 2)
    if bound < 1e-9 or n_levels == 2:
        return bound
    t = abs(estimate.value) / estimate.standard_error
    p = stats.studentized_range.sf(np.sqrt(2) * t, n_levels, estimate.df)
    return float(np.clip(p, estimate.p, bound))
