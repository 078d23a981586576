"""The REML criterion of a model with random intercepts nested in patients.

It works on sums of squares and products, so its cost does not grow with the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bidsapp.vocabulary import Floats, Integers


@dataclass(frozen=True)
class Solution:
    """Generalised least squares at given variance ratios."""

    coefficients: Floats
    unscaled_covariance: Floats  # times the residual variance, that of the coefficients
    sum_of_squares: float
    log_determinant: float


class Criterion:
    """The REML criterion of one dataset; `factors` number each row's level in its patient.

    The last factor is absorbed in closed form, so it should be the one with most levels. A row's
    residual variance goes as one over its weight. A row may be the mean of as many values as it
    weighs; `scatter` is then the sum of squares about those means, with its degrees of freedom.
    """

    def __init__(
        self,
        outcome: Floats,
        design: Floats,
        weights: Floats,
        patients: Integers,
        factors: Sequence[Integers],
        scatter: tuple[float, int] = (0.0, 0),
    ) -> None:
        *coarse, finest = factors
        widths = [int(levels.max()) + 1 for levels in coarse]
        self._factor_of_column = np.repeat(np.arange(len(coarse)), widths).astype(int)
        self.residual_df = design.shape[0] - design.shape[1] + scatter[1]
        self._scatter = scatter[0]

        n_patients, n_finest = int(patients.max()) + 1, int(finest.max()) + 1
        width = sum(widths) + design.shape[1] + 1
        self._products = np.zeros((n_patients, width, width))
        self._sums = np.zeros((n_patients, n_finest, width))
        self._counts = np.zeros((n_patients, n_finest))
        by_patient = np.split(np.argsort(patients), np.cumsum(np.bincount(patients))[:-1])
        for patient, rows in enumerate(by_patient):
            indicators = [np.eye(n)[levels[rows]] for n, levels in zip(widths, coarse, strict=True)]
            columns = np.column_stack([*indicators, design[rows], outcome[rows]])
            membership = sparse.coo_array(
                (weights[rows], (finest[rows], np.arange(len(rows)))), (n_finest, len(rows))
            )
            self._products[patient] = (columns.T * weights[rows]) @ columns
            self._sums[patient] = membership @ columns
            self._counts[patient] = membership.sum(axis=1)

    def solve(self, ratios: Floats) -> Solution:
        """Solve the model at these ratios of the factors' variances to the residual variance."""
        inflation = 1 + self._counts * ratios[-1]
        weighted = self._sums * (ratios[-1] / inflation)[..., None]
        products = self._products - weighted.mT @ self._sums

        scale = np.sqrt(ratios[self._factor_of_column])
        n = len(scale)
        lower = np.linalg.cholesky(products[:, :n, :n] * np.outer(scale, scale) + np.eye(n))
        explained = np.linalg.solve(lower, scale[:, None] * products[:, :n, n:])
        whitened = (products[:, n:, n:] - explained.mT @ explained).sum(axis=0)

        information, score = whitened[:-1, :-1], whitened[:-1, -1]
        covariance = np.linalg.inv(information)
        coefficients = covariance @ score
        log_determinant = (
            np.log(inflation).sum()
            + 2 * np.log(np.linalg.diagonal(lower)).sum()
            + np.linalg.slogdet(information).logabsdet
        )
        sum_of_squares = max(
            self._scatter + whitened[-1, -1] - score @ coefficients, np.finfo(float).tiny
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
