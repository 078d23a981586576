"""A fast median, and the robust standard deviation.

NumPy vectorises sorting and partitioning, so they are much faster than `numpy.median`.
"""

from typing import Any

import numpy as np

from bidsapp.vocabulary import Floats

# The SD of a normal distribution, divided by its median absolute deviation (MAD).
SD_PER_MAD = 1.4826
# For more values than this, partitioning is faster than sorting.
_LONGEST_SORTED = 2000


def median(values: Floats) -> Any:
    """Return the median along the last axis. The values must not hold NaN."""
    length = values.shape[-1]
    if length > _LONGEST_SORTED:
        ranked = np.partition(values, length // 2)
        return (ranked[..., : (length + 1) // 2].max(axis=-1) + ranked[..., length // 2]) / 2
    ranked = np.sort(values)
    return (ranked[..., (length - 1) // 2] + ranked[..., length // 2]) / 2


def robust_sd(values: Floats) -> float:
    """Estimate the standard deviation of 1-D values from their median absolute deviation."""
    return float(SD_PER_MAD * median(np.abs(values - median(values))))
