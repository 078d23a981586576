"""The mean of the patients' angles, and Rayleigh's test of it."""

from typing import Any

import numpy as np
from scipy import stats

from bidsapp.stats.estimates import UPPER_QUANTILE
from bidsapp.stats.verdicts import NOT_SHOWN, NOT_TESTABLE, Verdict
from bidsapp.vocabulary import Floats

# A mean direction has a 95% interval only if Rayleigh's test rejects at this level.
_INTERVAL_LEVEL = 0.05


def circular_mean(angles: Floats, min_patients: int) -> dict[str, Any]:
    """Estimate the mean direction of one angle per patient.

    Args:
        angles: Shape (patients,), in radians.
        min_patients: The fewest patients for whom the direction is tested.

    Returns:
        Part of a table's row: `phase` (radians), `resultant`, and either Rayleigh's `p` or a
        `note`. If the test rejects, there are also `ci_low` and `ci_high` (radians).
    """
    n = len(angles)
    mean_vector = np.exp(1j * angles).mean()
    phase = np.angle(mean_vector)
    resultant = abs(mean_vector)
    row = {"phase": phase, "resultant": resultant}
    if n < min_patients:
        return row | {"note": f"A test needs {min_patients} patients."}
    # The usual approximation of Rayleigh's p for n angles.
    row["p"] = np.exp(np.sqrt(1 + 4 * n + 4 * (n**2 - (n * resultant) ** 2)) - (1 + 2 * n))
    # The components across the mean direction have a mean of zero, and are t distributed about it.
    across = np.sin(angles - phase)
    half_width_sine = stats.t.ppf(UPPER_QUANTILE, n - 1) * stats.sem(across) / resultant
    if row["p"] < _INTERVAL_LEVEL and half_width_sine < 1:
        half_width = np.arcsin(half_width_sine)
        row |= {"ci_low": phase - half_width, "ci_high": phase + half_width}
    return row


def direction_not_shown(n_patients: int, level: float) -> Verdict:
    """Give the verdict on a direction for which Rayleigh's test at this level does not reject.

    The reason gives the shortest resultant for which the test would have rejected.
    """
    # The formula for p in `circular_mean`, solved for the resultant.
    root = np.log(level) + 1 + 2 * n_patients
    shortest = np.sqrt((1 + 2 * n_patients) ** 2 - max(root, 0) ** 2) / (2 * n_patients)
    if shortest >= 1:
        return Verdict(NOT_TESTABLE, f"even {n_patients} patients who all agree are too few")
    return Verdict(
        NOT_SHOWN,
        f"the patients do not agree clearly; {n_patients} patients could have shown a resultant "
        f"of {shortest:.2f} or more, where 1 is full agreement",
    )
