"""Medians by sorting, which NumPy vectorises; its own median is several times slower."""

from typing import Any

import numpy as np

from bidsapp.vocabulary import Floats


def median(values: Floats) -> Any:
    """Take the median along the last axis, of values that are all numbers."""
    ranked, length = np.sort(values), values.shape[-1]
    return (ranked[..., (length - 1) // 2] + ranked[..., length // 2]) / 2


def robust_sd(values: Floats) -> float:
    """Estimate the standard deviation from the median absolute deviation."""
    return float(1.4826 * median(np.abs(values - median(values))))
