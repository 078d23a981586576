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
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from bidsapp.stats.estimates import Estimate, NoFitError, require_patients
from bidsapp.stats.reml import Criterion
from bidsapp.vocabulary import Floats, Integers

_FIRST_FIT_PATIENTS, _FIRST_FIT_LEVELS, _FIRST_FIT_ROWS = 6, 8, 24
_FIRST_FIT_STEPS = 5
# The search runs over log(1 + variance ratio x rows per level), in which the criterion is round.
_SEARCH_LIMIT = 25.0
_FLAT_GRADIENT = 0.01
_RELATIVE_STEP = 1e-3
_ZERO_RATIO = 1e-6
# The variance of an MI falls as one over the length where there is coupling, and as its square
# where there is none. Real differences between rows do not fall at all.
_LENGTH_POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class MixedFit:
    """A converged REML fit."""

    coefficients: Floats
    covariance: Floats
    r2_marginal: float
    length_power: float
    note: str  # how the model was simplified
    # The covariance's derivatives by the variance parameters, and those parameters' covariance.
    _derivatives: Floats
    _parameter_covariance: Floats

    def estimate(self, weights: Floats) -> Estimate:
        """Estimate the combination of the fixed effects with these weights."""
        variance = weights @ self.covariance @ weights
        gradient = self._derivatives @ weights @ weights
        df = 2 * variance**2 / (gradient @ self._parameter_covariance @ gradient)
        return Estimate(float(weights @ self.coefficients), float(np.sqrt(variance)), float(df))

    def f_test(self, contrasts: Floats) -> dict[str, float]:
        """Test the hypothesis that every row of `contrasts` is zero, by Satterthwaite's F."""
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
    """Fit random intercepts for `participant` and, nested in it, the columns `within`.

    The first column of `design` is the intercept. Where rows rest on different `lengths` of data,
    the residual variance falls as the power of the length that fits best. Where `data` has the
    column `squares`, each row is the mean of `n_events` values with that sum of squares about it,
    and the fit is exactly that of the single values.
    """
    patients = pd.factorize(data["participant"])[0]
    require_patients(n_patients := data["participant"].nunique(), min_patients)
    summed = "squares" in data
    counts = data["n_events"].to_numpy(float) if summed else np.ones(len(data))
    squares = data["squares"].to_numpy(float) if summed else np.zeros(len(data))
    n_rows, n_fixed = design.shape
    if n_rows <= n_fixed + 1 or np.linalg.matrix_rank(design.T @ design) < n_fixed:
        raise NoFitError("The data are too few or too confounded to tell the effects apart.")
    if not np.ptp(outcome) > 0:
        raise NoFitError("The outcome does not vary.")
    centre, spread = outcome.mean(), np.sqrt(outcome.var() + squares.sum() / counts.sum())
    standardised, squares = (outcome - centre) / spread, squares / spread**2
    if counts.sum() == n_patients:
        return _least_squares(outcome, design)
    factors = _factors(data, patients, within, counts.sum())
    levels = [
        pd.Series(g).groupby(patients).rank("dense").to_numpy(int) - 1 for g in factors.values()
    ]
    sizes = np.array([counts.sum() / (groups.max() + 1) for groups in factors.values()])

    relative = np.ones(n_rows) if lengths is None else lengths / stats.gmean(lengths)
    scatter = squares.sum(), int(counts.sum()) - n_rows
    starts = [_first_fit(standardised, np.sqrt(squares / counts), design, patients, levels)]
    # The criterion can have a second minimum, so a neutral start is tried as well.
    starts.append(1 / sizes)
    try:
        fits = {}
        for power in _LENGTH_POWERS if np.ptp(relative) else (0.0,):
            weights = counts * relative**power
            criterion = Criterion(standardised, design, weights, patients, levels, scatter)
            ratios = _refine(criterion, starts, sizes)
            fits[criterion.deviance(ratios)] = power, criterion, ratios
            starts = [ratios]
        power, criterion, ratios = fits[min(fits)]
        if len(fits) > 1:
            ratios = _refine(criterion, [ratios, 1 / sizes], sizes)
        solution = criterion.solve(ratios)
        residual = solution.sum_of_squares / criterion.residual_df
        derivatives, parameter_covariance = _uncertainty(criterion, ratios, residual, sizes)
    except np.linalg.LinAlgError as error:
        raise NoFitError("The fit did not converge.") from error

    fixed = np.cov(design @ solution.coefficients, fweights=counts.astype(int))
    absent = [
        name for name, share in zip(factors, ratios * sizes, strict=True) if share < _ZERO_RATIO
    ]
    singular = f"Singular fit: no variance by {' or '.join(absent)}, so that term is left out."
    return MixedFit(
        spread * solution.coefficients + centre * np.eye(n_fixed)[0],
        spread**2 * residual * solution.unscaled_covariance,
        float(fixed / (fixed + residual * (1 + ratios.sum()))),
        power,
        singular if absent else "",
        spread**2 * derivatives,
        parameter_covariance,
    )


def _least_squares(outcome: Floats, design: Floats) -> MixedFit:
    fit = OLS(outcome, design).fit()
    if not fit.scale > 1e-20 * outcome.var():
        raise NoFitError("The outcome does not vary about the fit.")
    fixed, covariance = np.var(fit.fittedvalues, ddof=1), fit.cov_params()
    return MixedFit(
        fit.params,
        covariance,
        float(fixed / (fixed + fit.scale)),
        0.0,
        "Each patient has one value, so this is plain regression.",
        covariance[None],
        np.array([[2 / fit.df_resid]]),
    )


def _factors(
    data: pd.DataFrame, patients: Integers, within: Sequence[str], n_values: float
) -> dict[str, Integers]:
    """Number each row's group under each random factor, the coarsest factor first.

    A factor that groups the values as an earlier one does, or not at all, has no variance.
    """
    factors = {"patient": patients}
    for column in within:
        groups = data.groupby([patients, column], sort=False, observed=True).ngroup().to_numpy()
        if groups.max() + 1 < n_values and not any((groups == g).all() for g in factors.values()):
            factors[f"{column} within patient"] = groups
    return dict(sorted(factors.items(), key=lambda factor: factor[1].max()))


def _first_fit(
    outcome: Floats, scatter: Floats, design: Floats, patients: Integers, factors: list[Integers]
) -> Floats:
    """Get starting variance ratios from statsmodels; ones where it fails."""
    if scatter.any():
        # Two values with a row's mean and scatter stand in for all of its own.
        outcome = np.column_stack([outcome - scatter, outcome + scatter]).ravel()
        design, patients, *factors = (np.repeat(x, 2, axis=0) for x in (design, patients, *factors))
    eligible = np.flatnonzero((patients < _FIRST_FIT_PATIENTS) & (factors[-1] < _FIRST_FIT_LEVELS))
    by_patient = [eligible[patients[eligible] == each] for each in np.unique(patients[eligible])]
    by_patient = [rows[:_FIRST_FIT_ROWS] for rows in by_patient]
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
            fit = model.fit(reml=True, method="lbfgs", maxiter=_FIRST_FIT_STEPS)
        except (np.linalg.LinAlgError, ValueError):
            return np.ones(len(factors))
        return np.nan_to_num(fit.vcomp / fit.scale, nan=1.0)


def _refine(criterion: Criterion, starts: list[Floats], sizes: Floats) -> Floats:
    def deviance(point: Floats) -> float:
        return criterion.deviance(np.expm1(point) / sizes)

    searches = [
        optimize.minimize(
            deviance,
            np.log1p(start * sizes).clip(0, _SEARCH_LIMIT / 2),
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(0, _SEARCH_LIMIT)] * len(sizes),
            options={"ftol": 1e-14, "gtol": 1e-5},
        )
        for start in starts
    ]
    best = min(searches, key=lambda search: search.fun)
    # A variance at zero can go no lower, however steep the slope there.
    if not np.all(np.abs(np.minimum(best.jac, best.x)) < _FLAT_GRADIENT):
        raise NoFitError("The fit did not converge.")
    return np.expm1(best.x) / sizes


def _uncertainty(
    criterion: Criterion, ratios: Floats, residual: float, sizes: Floats
) -> tuple[Floats, Floats]:
    """Compute the covariances and derivatives that Satterthwaite's method needs.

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
