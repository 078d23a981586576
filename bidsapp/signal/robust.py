"""Medians by sorting or selecting, which NumPy vectorises; its own median is much slower."""

from typing import Any

import numpy as np

from bidsapp.vocabulary import Floats

# From this length on, finding the middle alone is quicker than sorting.
_LONG = 2000


def median(values: Floats) -> Any:
    """Take the median along the last axis, of values that are all numbers."""
    if (length := values.shape[-1]) > _LONG:
        ranked = np.partition(values, length // 2)
        return (ranked[..., : (length + 1) // 2].max(axis=-1) + ranked[..., length // 2]) / 2
    ranked = np.sort(values)
    return (ranked[..., (length - 1) // 2] + ranked[..., length // 2]) / 2


def robust_sd(values: Floats) -> float:
    """Estimate the standard deviation from the median absolute deviation."""
    return float(1.4826 * median(np.abs(values - median(values))))
