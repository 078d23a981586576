"""The REML criterion of a model with random intercepts nested in patients.

The criterion works on sums of squares and products, so its cost does not grow with the number of
rows. A "variance ratio" is a random factor's variance divided by the residual variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bidsapp.vocabulary import Floats, Integers


@dataclass(frozen=True)
class Solution:
    """The generalised least-squares fit at given variance ratios.

    Attributes:
        coefficients: The fixed effects, shape (effects,).
        unscaled_covariance: The covariance of the fixed effects over the residual variance.
        sum_of_squares: The generalised residual sum of squares.
        log_determinant: The sum of the log determinants in the restricted likelihood.
    """

    coefficients: Floats
    unscaled_covariance: Floats
    sum_of_squares: float
    log_determinant: float


class Criterion:
    """The REML criterion of one dataset.

    Args:
        outcome: The modelled value, shape (rows,).
        design: The design matrix of the fixed effects, shape (rows, effects).
        weights: Shape (rows,). A row's residual variance is proportional to one over its weight.
        patients: The number of each row's patient, from 0.
        factors: For each random factor, the number of each row's level within its patient. The
            last factor is solved in closed form, so it should be the one with most levels.
        within_row_squares: If each row is the mean of several values, the total sum of squares of
            the values about those means.
        within_row_df: The degrees of freedom of `within_row_squares`.
    """

    def __init__(
        self,
        outcome: Floats,
        design: Floats,
        *,
        weights: Floats,
        patients: Integers,
        factors: Sequence[Integers],
        within_row_squares: float,
        within_row_df: int,
    ) -> None:
        *coarse_factors, finest_factor = factors
        level_counts = [int(levels.max()) + 1 for levels in coarse_factors]
        self._factor_of_column = np.repeat(np.arange(len(coarse_factors)), level_counts).astype(int)
        self.residual_df = design.shape[0] - design.shape[1] + within_row_df
        self._within_row_squares = within_row_squares

        # The columns are the coarse factors' indicators, the fixed effects, and the outcome.
        n_columns = sum(level_counts) + design.shape[1] + 1
        n_patients = int(patients.max()) + 1
        n_finest = int(finest_factor.max()) + 1
        self._products = np.zeros((n_patients, n_columns, n_columns))
        self._finest_sums = np.zeros((n_patients, n_finest, n_columns))
        self._finest_weights = np.zeros((n_patients, n_finest))
        rows_by_patient = np.split(np.argsort(patients), np.cumsum(np.bincount(patients))[:-1])
        for patient, rows in enumerate(rows_by_patient):
            indicators = [
                np.eye(n_levels)[levels[rows]]
                for n_levels, levels in zip(level_counts, coarse_factors, strict=True)
            ]
            columns = np.column_stack([*indicators, design[rows], outcome[rows]])
            membership = sparse.coo_array(
                (weights[rows], (finest_factor[rows], np.arange(len(rows)))), (n_finest, len(rows))
            )
            self._products[patient] = (columns.T * weights[rows]) @ columns
            self._finest_sums[patient] = membership @ columns
            self._finest_weights[patient] = membership.sum(axis=1)

    def solve(self, ratios: Floats) -> Solution:
        """Solve the model at these variance ratios, one for each random factor."""
        # 1. Take out the finest factor, whose levels share no rows.
        inflation = 1 + self._finest_weights * ratios[-1]
        shrunk_sums = self._finest_sums * (ratios[-1] / inflation)[..., None]
        products = self._products - shrunk_sums.mT @ self._finest_sums

        # 2. Take out the coarse factors, by a Cholesky factorisation in each patient.
        scale = np.sqrt(ratios[self._factor_of_column])
        random = slice(len(scale))
        fixed = slice(len(scale), None)
        lower = np.linalg.cholesky(
            products[:, random, random] * np.outer(scale, scale) + np.eye(len(scale))
        )
        explained = np.linalg.solve(lower, scale[:, None] * products[:, random, fixed])
        whitened = (products[:, fixed, fixed] - explained.mT @ explained).sum(axis=0)

        # 3. Solve the normal equations. The last row and column belong to the outcome.
        information = whitened[:-1, :-1]
        score = whitened[:-1, -1]
        covariance = np.linalg.inv(information)
        coefficients = covariance @ score
        log_determinant = (
            np.log(inflation).sum()
            + 2 * np.log(np.linalg.diagonal(lower)).sum()
            + np.linalg.slogdet(information).logabsdet
        )
        sum_of_squares = max(
            self._within_row_squares + whitened[-1, -1] - score @ coefficients, np.finfo(float).tiny
        )
        return Solution(coefficients, covariance, sum_of_squares, log_determinant)

    def deviance(self, ratios: Floats, residual_variance: float | None = None) -> float:
        """Compute minus twice the restricted log likelihood, less a constant.

        Without a residual variance, the best one for these ratios is taken.
        """
        solution = self.solve(ratios)
        variance = residual_variance or solution.sum_of_squares / self.residual_df
        return float(
            solution.log_determinant
            + solution.sum_of_squares / variance
            + self.residual_df * (np.log(variance) - 1)
        )
