"""Peaks of a long signal, and the samples around them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import find_peaks

from bidsapp.vocabulary import Floats, Integers


def peaks_above(values: Floats, limits: Floats | float, distance: int) -> Integers:
    """Find the maxima above a positive limit; of two within `distance` samples, the higher."""
    # Peaks are sought among the few samples above the limit, which keep their distances.
    high, distance = np.flatnonzero(values > limits), max(1, distance)
    places = np.minimum(np.diff(high, prepend=-distance - 1), distance + 1).cumsum()
    packed, samples = np.zeros((2, places.max(initial=0) + 2))
    packed[places], samples[places] = values[high], high
    return samples[find_peaks(packed, distance=distance)[0]].astype(np.int64)


def around(values: NDArray[Any], samples: Integers, offsets: Integers) -> NDArray[Any]:
    """Take the values at offsets from each sample, as one row each. The ends are repeated."""
    return values.take(samples[:, None] + offsets, mode="clip")


def windows(values: Floats, starts: Integers, length: int) -> Floats:
    """Copy so many values from each start, as one row each. The ends are repeated."""
    if len(values) < length:
        return around(values, starts, np.arange(length))
    inside = starts.clip(0, len(values) - length)
    rows, beyond = sliding_window_view(values, length)[inside], inside != starts
    rows[beyond] = around(values, starts[beyond], np.arange(length))
    return rows


def vertex(before: Floats, at: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Find the offset and height of the top of the parabola through three samples."""
    bend = before + after - 2 * at
    offset = (before - after) / np.where(bend == 0, np.inf, 2 * bend)
    return offset.astype(float), at - (before - after) * offset / 4
