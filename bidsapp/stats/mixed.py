"""Linear mixed models, tested with Satterthwaite's degrees of freedom as in lmerTest.

statsmodels fits the model. Its optimisers stop short where a variance is near zero, and it is slow
on many rows, so it sees a bounded share of them and the estimate is then refined on all.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from bidsapp.stats.reml import Criterion
from bidsapp.vocabulary import Floats, Integers

_FIRST_FIT_PATIENTS, _FIRST_FIT_LEVELS, _FIRST_FIT_ROWS = 12, 20, 80
# The search runs over log(1 + variance ratio x rows per level), in which the criterion is round.
_SEARCH_LIMIT = 25.0
_FLAT_GRADIENT = 0.01
_RELATIVE_STEP = 1e-3
# The variance of an MI falls as one over the length where there is coupling, and as its square
# where there is none. Real differences between rows do not fall at all.
_LENGTH_POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)


class NoFitError(Exception):
    """The data do not support the model. The message says why, for the `note` column."""


@dataclass(frozen=True)
class Estimate:
    """A linear combination of the fixed effects."""

    value: float
    standard_error: float
    df: float

    @property
    def p(self) -> float:
        """Two-sided, against zero."""
        return float(2 * stats.t.sf(abs(self.value) / self.standard_error, self.df))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        half = stats.t.ppf(0.975, self.df) * self.standard_error
        return self.value - half, self.value + half

    def columns(self, name: str) -> dict[str, float]:
        """As part of a table's row, with the value under `name`."""
        low, high = self.interval
        return {name: self.value, "ci_low": low, "ci_high": high, "df": self.df, "p": self.p}


@dataclass(frozen=True)
class MixedFit:
    """A converged REML fit."""

    coefficients: Floats
    covariance: Floats
    r2_marginal: float
    length_power: float
    # The covariance's derivatives by the variance parameters, and those parameters' covariance.
    _derivatives: Floats
    _parameter_covariance: Floats

    def estimate(self, weights: Floats) -> Estimate:
        """The combination of the coefficients with these weights."""
        variance = weights @ self.covariance @ weights
        gradient = self._derivatives @ weights @ weights
        df = 2 * variance**2 / (gradient @ self._parameter_covariance @ gradient)
        return Estimate(float(weights @ self.coefficients), float(np.sqrt(variance)), float(df))

    def f_test(self, contrasts: Floats) -> dict[str, float]:
        """F, df_num, df_den and p for the hypothesis that every row of `contrasts` is zero."""
        _, rotation = np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)
        parts = [self.estimate(weights) for weights in rotation.T @ contrasts]
        f = float(np.mean([(part.value / part.standard_error) ** 2 for part in parts]))
        dfs = np.array([part.df for part in parts])
        # Fai and Cornelius (1996) match the mean of F, which exists only above 2 df.
        mean_f = np.mean(dfs / (dfs - 2)) if dfs.min() > 2 else None
        df = float(dfs.min() if mean_f is None else 2 * mean_f / (mean_f - 1))
        return {"F": f, "df_num": len(parts), "df_den": df, "p": stats.f.sf(f, len(parts), df)}


def fit_mixed(
    data: pd.DataFrame,
    outcome: Floats,
    design: Floats,
    within: Sequence[str],
    min_patients: int,
    lengths: Floats | None = None,
) -> MixedFit:
    """Random intercepts for `participant` and, within it, for each of the columns `within`.

    The first column of `design` is the intercept. Where rows rest on different `lengths` of data,
    the residual variance falls as the power of the length that fits best.
    """
    patients = pd.factorize(data["participant"])[0]
    if (n_patients := data["participant"].nunique()) < min_patients:
        raise NoFitError(f"A model needs {min_patients} patients, not {n_patients}.")
    n_rows, n_fixed = design.shape
    if n_rows <= n_fixed + 1 or np.linalg.matrix_rank(design.T @ design) < n_fixed:
        raise NoFitError("The data are too few or too confounded to tell the effects apart.")
    if not np.ptp(outcome) > 0:
        raise NoFitError("The outcome does not vary.")
    if n_rows == n_patients:
        raise NoFitError("A mixed model needs several values from some patient.")
    centre, spread = outcome.mean(), outcome.std()
    standardised = (outcome - centre) / spread
    factors, sizes = _factors(data, patients, within)

    relative = np.ones(n_rows) if lengths is None else lengths / stats.gmean(lengths)
    ratios = _first_fit(standardised, design, patients, factors)
    try:
        fits = {}
        for power in _LENGTH_POWERS if np.ptp(relative) else (0.0,):
            criterion = Criterion(standardised, design, relative**power, patients, factors)
            ratios = _refine(criterion, ratios, sizes)
            fits[criterion.deviance(ratios)] = power, criterion, ratios
        power, criterion, ratios = fits[min(fits)]
        solution = criterion.solve(ratios)
        residual = solution.sum_of_squares / criterion.residual_df
        derivatives, parameter_covariance = _uncertainty(criterion, ratios, residual, sizes)
    except np.linalg.LinAlgError as error:
        raise NoFitError("The fit did not converge.") from error

    fixed = np.var(design @ solution.coefficients, ddof=1)
    return MixedFit(
        spread * solution.coefficients + centre * np.eye(n_fixed)[0],
        spread**2 * residual * solution.unscaled_covariance,
        float(fixed / (fixed + residual * (1 + ratios.sum()))),
        power,
        spread**2 * derivatives,
        parameter_covariance,
    )


def _factors(
    data: pd.DataFrame, patients: Integers, within: Sequence[str]
) -> tuple[list[Integers], Floats]:
    """Levels within patient, coarsest factor first, and each factor's mean rows per level.

    A factor that groups the rows as an earlier one does, or not at all, has no variance of its own.
    """
    groupings = [patients]
    for column in within:
        groups = data.groupby([patients, column], sort=False, observed=True).ngroup().to_numpy()
        if groups.max() + 1 < len(data) and not any(np.array_equal(groups, g) for g in groupings):
            groupings.append(groups)
    groupings.sort(key=np.max)
    levels = [pd.Series(g).groupby(patients).rank("dense").to_numpy(int) - 1 for g in groupings]
    return levels, np.array([len(data) / (groups.max() + 1) for groups in groupings])


def _first_fit(
    outcome: Floats, design: Floats, patients: Integers, factors: list[Integers]
) -> Floats:
    """Variance ratios from statsmodels; ones where it fails."""
    eligible = np.flatnonzero((patients < _FIRST_FIT_PATIENTS) & (factors[-1] < _FIRST_FIT_LEVELS))
    by_patient = [eligible[patients[eligible] == each] for each in np.unique(patients[eligible])]
    by_patient = [rows[:: -(-len(rows) // _FIRST_FIT_ROWS)] for rows in by_patient]
    rows = np.concatenate(by_patient)
    indicators = [
        [pd.get_dummies(levels[own]).to_numpy(float) for own in by_patient] for levels in factors
    ]
    names = [[list(range(matrix.shape[1])) for matrix in each] for each in indicators]
    components = VCSpec([f"factor{index}" for index in range(len(factors))], names, indicators)
    present = design[rows].any(axis=0)
    with warnings.catch_warnings():
        # Convergence is judged after refining.
        warnings.simplefilter("ignore")
        try:
            model = MixedLM(
                outcome[rows], design[rows][:, present], patients[rows], exog_vc=components
            )
            fit = model.fit(reml=True, method="lbfgs")
        except (np.linalg.LinAlgError, ValueError):
            return np.ones(len(factors))
        return np.nan_to_num(fit.vcomp / fit.scale, nan=1.0)


def _refine(criterion: Criterion, ratios: Floats, sizes: Floats) -> Floats:
    def deviance(point: Floats) -> float:
        return criterion.deviance(np.expm1(point) / sizes)

    # The criterion can have a second minimum, so a neutral start is tried as well.
    searches = [
        optimize.minimize(
            deviance,
            start,
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(0, _SEARCH_LIMIT)] * len(sizes),
            options={"ftol": 1e-14, "gtol": 1e-5},
        )
        for start in (np.log1p(ratios * sizes).clip(0, _SEARCH_LIMIT / 2), np.ones(len(sizes)))
    ]
    best = min(searches, key=lambda search: search.fun)
    # A variance at zero can go no lower, however steep the slope there.
    if not np.all(np.abs(np.minimum(best.jac, best.x)) < _FLAT_GRADIENT):
        raise NoFitError("The fit did not converge.")
    return np.expm1(best.x) / sizes


def _uncertainty(
    criterion: Criterion, ratios: Floats, residual: float, sizes: Floats
) -> tuple[Floats, Floats]:
    """What Satterthwaite's method needs.

    The parameters are standard deviations, in which the criterion is flat even at zero. They are
    taken in units of their own size, so that one step suits all.
    """
    best = np.sqrt(np.r_[ratios, residual])
    units = np.sqrt(np.r_[ratios + 1 / sizes, residual])

    def deviance(shift: Floats) -> float:
        variances = (best + shift * units) ** 2
        return criterion.deviance(variances[:-1], variances[-1])

    def covariance(shift: Floats) -> Floats:
        variances = (best + shift * units) ** 2
        return variances[-1] * criterion.solve(variances[:-1]).unscaled_covariance.ravel()

    origin = np.zeros(len(best))
    curvatures, axes = np.linalg.eigh(approx_hess(origin, deviance, _RELATIVE_STEP))
    curved = curvatures > _FLAT_GRADIENT
    slopes = approx_fprime(origin, covariance, _RELATIVE_STEP, centered=True)
    slopes = slopes.reshape(-1, len(best)).T
    n_fixed = round(np.sqrt(slopes.shape[1]))
    return (
        slopes.reshape(-1, n_fixed, n_fixed),
        2 * (axes[:, curved] / curvatures[curved]) @ axes[:, curved].T,
    )
