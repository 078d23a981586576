"""Linear mixed models, tested with Satterthwaite's degrees of freedom as in R's lmerTest.

This package fits the models itself: `reml` computes the REML criterion, and SciPy's L-BFGS-B
minimises it. statsmodels supplies only numerical derivatives, and the plain regression for a
cohort with one value per patient. tests/stats/test_models_against_r.py compares the fits with R's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from bidsapp.stats.estimates import Estimate, NoFitError, require_patients
from bidsapp.stats.reml import Criterion
from bidsapp.vocabulary import Floats, Integers

# The search runs over log(1 + variance ratio x values per level), in which the criterion is
# nearly quadratic. This is the upper bound of that coordinate.
_SEARCH_LIMIT = 25.0
# A slope or curvature of the criterion below this counts as zero.
_FLAT = 0.01
# The steps of the numerical derivatives. Second derivatives need a longer step against rounding.
_GRADIENT_STEP = 1e-4
_HESSIAN_STEP = 1e-3
# Two values of the criterion that differ by less than this are equal but for rounding.
_ROUNDING = 1e-9
# A random factor has no variance if its variance ratio x values per level is below this.
_ZERO_RATIO = 1e-6
# A residual variance below this share of the outcome's variance is only rounding.
_ZERO_RESIDUAL = 1e-20
# The residual variance may fall as one of these powers of the length of data. The variance of a
# mean falls as the first power, and that of a squared mean near zero as the second. Real
# differences between rows do not fall at all.
_LENGTH_POWERS = (0.0, 0.5, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class MixedFit:
    """A converged REML fit.

    Attributes:
        coefficients: The fixed effects, shape (effects,), in the unit of the outcome.
        covariance: The covariance of the fixed effects, shape (effects, effects).
        r2_marginal: The share of the variance that the fixed effects explain.
        length_power: A row's weight is its length of data to this power.
        note: How the model was simplified; empty if it was not.
        covariance_derivatives: The derivatives of `covariance` by each variance parameter, shape
            (parameters, effects, effects).
        parameter_covariance: The covariance of the variance parameters.
    """

    coefficients: Floats
    covariance: Floats
    r2_marginal: float
    length_power: float
    note: str
    covariance_derivatives: Floats
    parameter_covariance: Floats

    def estimate(self, weights: Floats) -> Estimate:
        """Estimate a weighted sum of the fixed effects, with Satterthwaite's degrees of freedom."""
        variance = weights @ self.covariance @ weights
        gradient = self.covariance_derivatives @ weights @ weights
        df = 2 * variance**2 / (gradient @ self.parameter_covariance @ gradient)
        return Estimate(float(weights @ self.coefficients), float(np.sqrt(variance)), float(df))

    def f_test(self, contrasts: Floats) -> dict[str, float]:
        """Test that all contrasts, shape (contrasts, effects), are zero, by Satterthwaite's F."""
        _, rotation = np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)
        independent = [self.estimate(weights) for weights in rotation.T @ contrasts]
        squared_t = [(estimate.value / estimate.standard_error) ** 2 for estimate in independent]
        f_value = float(np.mean(squared_t))
        dfs = np.array([estimate.df for estimate in independent])
        # Fai and Cornelius (1996) match the mean of F, which exists only above 2 df.
        if dfs.min() > 2:
            mean_f = np.mean(dfs / (dfs - 2))
            df_den = float(2 * mean_f / (mean_f - 1))
        else:
            df_den = float(dfs.min())
        df_num = len(independent)
        p = stats.f.sf(f_value, df_num, df_den)
        return {"F": f_value, "df_num": df_num, "df_den": df_den, "p": p}


class _Candidate(NamedTuple):
    """The best variance ratios for one power of the length of data."""

    length_power: float
    criterion: Criterion
    ratios: Floats


def fit_mixed(
    data: pd.DataFrame,
    outcome: Floats,
    design: Floats,
    within: Sequence[str],
    min_patients: int,
    lengths: Floats | None = None,
) -> MixedFit:
    """Fit a model with a random intercept for each patient, and further ones within patients.

    Args:
        data: The columns `participant` and `within`. If it also has `squares` and `n_events`, each
            row is the mean of `n_events` values with that sum of squares about the mean. The fit
            is then exactly that of the single values.
        outcome: The modelled value, shape (rows,).
        design: The design matrix, shape (rows, effects). Its first column is the intercept.
        within: The columns whose levels get a random intercept within each patient.
        min_patients: The fewest patients for whom the model is fitted.
        lengths: The length of data behind each row, shape (rows,), in any unit. The residual
            variance then falls as the power of the length that fits best.

    Raises:
        NoFitError: If the data are too few, or the fit does not converge.
    """
    # 1. Refuse data that cannot carry the model.
    n_patients = data["participant"].nunique()
    require_patients(n_patients, min_patients)
    n_rows, n_fixed = design.shape
    if n_rows <= n_fixed + 1 or np.linalg.matrix_rank(design.T @ design) < n_fixed:
        raise NoFitError("The data are too few or too confounded to tell the effects apart.")
    if not np.ptp(outcome) > 0:
        raise NoFitError("The outcome does not vary.")
    if "squares" in data:
        counts = data["n_events"].to_numpy(float)
        squares = data["squares"].to_numpy(float)
    else:
        counts = np.ones(n_rows)
        squares = np.zeros(n_rows)
    n_values = counts.sum()
    if n_values == n_patients:
        return _least_squares(outcome, design)

    # 2. Take out the least-squares fit, and standardise what is left. This leaves the variances as
    # they are, and keeps a large fixed effect from drowning the criterion in rounding.
    first_coefficients = np.linalg.lstsq(design, outcome)[0]
    residuals = outcome - design @ first_coefficients
    spread = np.sqrt(residuals.var() + squares.sum() / n_values)
    if not spread**2 > _ZERO_RESIDUAL * outcome.var():
        # Without any residual variance, the criterion has no minimum.
        raise NoFitError("The fit did not converge.")

    # 3. Number the levels of each random factor within its patient.
    patients = pd.factorize(data["participant"])[0]
    factors = _random_factors(data, patients, within, n_values)
    levels = [
        pd.Series(groups).groupby(patients).rank("dense").to_numpy(int) - 1
        for groups in factors.values()
    ]
    level_sizes = np.array([n_values / (groups.max() + 1) for groups in factors.values()])
    relative_lengths = np.ones(n_rows) if lengths is None else lengths / stats.gmean(lengths)

    def criterion_at(length_power: float) -> Criterion:
        return Criterion(
            residuals / spread,
            design,
            weights=counts * relative_lengths**length_power,
            patients=patients,
            factors=levels,
            within_row_squares=(squares / spread**2).sum(),
            within_row_df=int(n_values) - n_rows,
        )

    # 4. Find the power of the length and the variances that fit best, and their uncertainty.
    powers = _LENGTH_POWERS if np.ptp(relative_lengths) else (0.0,)
    try:
        length_power, criterion, ratios = _best_fit(criterion_at, powers, level_sizes)
        solution = criterion.solve(ratios)
        residual_variance = solution.sum_of_squares / criterion.residual_df
        derivatives, parameter_covariance = _satterthwaite_terms(
            criterion, ratios, residual_variance, level_sizes
        )
    except np.linalg.LinAlgError as error:
        raise NoFitError("The fit did not converge.") from error

    # 5. Return to the unit of the outcome.
    coefficients = first_coefficients + spread * solution.coefficients
    fixed_variance = np.cov(design @ coefficients, fweights=counts.astype(int))
    total_variance = fixed_variance + spread**2 * residual_variance * (1 + ratios.sum())
    return MixedFit(
        coefficients=coefficients,
        covariance=spread**2 * residual_variance * solution.unscaled_covariance,
        r2_marginal=float(fixed_variance / total_variance),
        length_power=length_power,
        note=_singular_note(list(factors), ratios * level_sizes),
        covariance_derivatives=spread**2 * derivatives,
        parameter_covariance=parameter_covariance,
    )


def _least_squares(outcome: Floats, design: Floats) -> MixedFit:
    """Fit a plain regression, whose only variance parameter is the residual variance."""
    fit = OLS(outcome, design).fit()
    if not fit.scale > _ZERO_RESIDUAL * outcome.var():
        raise NoFitError("The outcome does not vary about the fit.")
    fixed_variance = np.var(fit.fittedvalues, ddof=1)
    covariance = fit.cov_params()
    return MixedFit(
        coefficients=fit.params,
        covariance=covariance,
        r2_marginal=float(fixed_variance / (fixed_variance + fit.scale)),
        length_power=0.0,
        note="Each patient has one value, so this is plain regression.",
        covariance_derivatives=covariance[None],
        parameter_covariance=np.array([[2 / fit.df_resid]]),
    )


def _random_factors(
    data: pd.DataFrame, patients: Integers, within: Sequence[str], n_values: float
) -> dict[str, Integers]:
    """Number each row's group under each random factor. The factor with fewest groups is first.

    A factor is left out if its variance cannot be estimated: if it has one value per group, or
    groups the values as an earlier factor does.
    """
    factors = {"patient": patients}
    for column in within:
        groups = data.groupby([patients, column], sort=False, observed=True).ngroup().to_numpy()
        is_repeat = any((groups == earlier).all() for earlier in factors.values())
        if groups.max() + 1 < n_values and not is_repeat:
            factors[f"{column} within patient"] = groups
    return {name: factors[name] for name in sorted(factors, key=lambda name: factors[name].max())}


def _singular_note(factor_names: list[str], scaled_ratios: Floats) -> str:
    """Name the random factors whose variance is zero; empty if there are none."""
    names = [
        name for name, ratio in zip(factor_names, scaled_ratios, strict=True) if ratio < _ZERO_RATIO
    ]
    if not names:
        return ""
    return f"Singular fit: no variance by {' or '.join(names)}, so that term is left out."


def _best_fit(
    criterion_at: Callable[[float], Criterion], powers: Sequence[float], level_sizes: Floats
) -> _Candidate:
    """Minimise the criterion over the powers of the length and over the variance ratios."""
    # The criterion can have a second minimum, so the search starts from small and large ratios.
    small_ratios = 1 / level_sizes
    starts: list[Floats] = [small_ratios, np.ones(len(level_sizes))]
    candidates = {}
    for power in powers:
        criterion = criterion_at(power)
        ratios = _search(criterion, starts, level_sizes)
        candidates[criterion.deviance(ratios)] = _Candidate(power, criterion, ratios)
        starts = [ratios]
    power, criterion, ratios = candidates[min(candidates)]
    if len(candidates) > 1:
        ratios = _search(criterion, [small_ratios, ratios], level_sizes)
    return _Candidate(power, criterion, _newton_step(criterion, ratios, level_sizes))


def _search(criterion: Criterion, starts: list[Floats], level_sizes: Floats) -> Floats:
    """Search for the best variance ratios from each start, and return the best of the results.

    Of equally good results, the first is taken. In a very small cohort, the data may leave a
    variance open, and rounding should not choose it.
    """

    def deviance(point: Floats) -> float:
        return criterion.deviance(np.expm1(point) / level_sizes)

    searches = [
        optimize.minimize(
            deviance,
            np.log1p(start * level_sizes).clip(0, _SEARCH_LIMIT / 2),
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(0, _SEARCH_LIMIT)] * len(level_sizes),
            options={"ftol": 1e-14, "gtol": 1e-5},
        )
        for start in starts
    ]
    lowest = min(search.fun for search in searches)
    best = next((search for search in searches if search.fun <= lowest + _ROUNDING), searches[0])
    # A variance at zero can go no lower, however steep the slope there.
    if not np.all(np.abs(np.minimum(best.jac, best.x)) < _FLAT):
        raise NoFitError("The fit did not converge.")
    return np.expm1(best.x) / level_sizes


def _newton_step(criterion: Criterion, ratios: Floats, level_sizes: Floats) -> Floats:
    """Move the ratios from where the search stopped to the minimum itself.

    The search stops when rounding hides its progress, at a place that depends on its start. The
    gradient still shows the way from there. Variances at or next to zero stay as they are.
    """
    point = np.log1p(ratios * level_sizes)
    is_free = point > 2 * _HESSIAN_STEP
    if not is_free.any():
        return ratios

    def shifted_ratios(shift: Floats) -> Floats:
        shifted = point.copy()
        shifted[is_free] += shift
        return np.expm1(shifted) / level_sizes

    def deviance(shift: Floats) -> float:
        return criterion.deviance(shifted_ratios(shift))

    origin = np.zeros(is_free.sum())
    gradient = approx_fprime(origin, deviance, _GRADIENT_STEP, centered=True).ravel()
    step = -_inverse_hessian(deviance, origin) @ gradient
    if (point[is_free] + step < 0).any() or deviance(step) > deviance(origin) + _ROUNDING:
        return ratios
    return shifted_ratios(step)


def _inverse_hessian(deviance: Callable[[Floats], float], point: Floats) -> Floats:
    """Invert the deviance's Hessian at a point, without the directions in which it is flat."""
    curvatures, axes = np.linalg.eigh(approx_hess(point, deviance, _HESSIAN_STEP))
    is_curved = curvatures > _FLAT
    return (axes[:, is_curved] / curvatures[is_curved]) @ axes[:, is_curved].T


def _satterthwaite_terms(
    criterion: Criterion, ratios: Floats, residual_variance: float, level_sizes: Floats
) -> tuple[Floats, Floats]:
    """Compute `covariance_derivatives` and `parameter_covariance` of a `MixedFit`.

    The parameters are standard deviations, in which the criterion has no slope even at zero. Each
    is measured in units of its own size, so that one step length suits all.
    """
    best = np.sqrt(np.r_[ratios, residual_variance])
    units = np.sqrt(np.r_[ratios + 1 / level_sizes, residual_variance])

    def deviance(shift: Floats) -> float:
        variances = (best + shift * units) ** 2
        return criterion.deviance(variances[:-1], residual_variance=variances[-1])

    def covariance(shift: Floats) -> Floats:
        variances = (best + shift * units) ** 2
        return variances[-1] * criterion.solve(variances[:-1]).unscaled_covariance.ravel()

    origin = np.zeros(len(best))
    derivatives = approx_fprime(origin, covariance, _HESSIAN_STEP, centered=True)
    derivatives = derivatives.reshape(-1, len(best)).T
    n_fixed = round(np.sqrt(derivatives.shape[1]))
    return derivatives.reshape(-1, n_fixed, n_fixed), 2 * _inverse_hessian(deviance, origin)
