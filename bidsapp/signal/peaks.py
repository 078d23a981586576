"""Finding the peaks of a long signal, and cutting out the samples around them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import find_peaks

from bidsapp.vocabulary import Floats, Integers


def peaks_above(values: Floats, limits: Floats | float, distance: int) -> Integers:
    """Find the local maxima above a threshold.

    Args:
        values: Shape (n_samples,).
        limits: The positive threshold: one number, or one per sample.
        distance: Of two peaks that are fewer samples apart than this, only the higher is kept.

    Returns:
        The samples of the peaks, in order.
    """
    distance = max(1, distance)
    # For speed, SciPy searches a short array that holds only the samples above the threshold. The
    # gaps between them are filled with zeros, and shortened to just over `distance`.
    above = np.flatnonzero(values > limits)
    positions = np.minimum(np.diff(above, prepend=-distance - 1), distance + 1).cumsum()
    packed, original_samples = np.zeros((2, positions.max(initial=0) + 2))
    packed[positions] = values[above]
    original_samples[positions] = above
    peaks, _properties = find_peaks(packed, distance=distance)
    return original_samples[peaks].astype(np.int64)


def offsets_within(seconds: float, sfreq: float) -> Integers:
    """Return the offsets, in samples, from `seconds` before a sample to `seconds` after it."""
    reach = round(seconds * sfreq)
    return np.arange(-reach, reach + 1)


def around(values: NDArray[Any], samples: Integers, offsets: Integers) -> NDArray[Any]:
    """Return the values at `offsets` from each of `samples`, shape (len(samples), len(offsets)).

    Beyond the ends of `values`, the first or the last value is repeated.
    """
    return values.take(samples[:, None] + offsets, mode="clip")


def windows(values: Floats, starts: Integers, length: int) -> Floats:
    """Copy `length` values from each of `starts`, shape (len(starts), length).

    Beyond the ends of `values`, the first or the last value is repeated.
    """
    if len(values) < length:
        return around(values, starts, np.arange(length))
    # Copying whole windows is faster than `around`, which is left for those that cross an end.
    starts_inside = starts.clip(0, len(values) - length)
    copies = sliding_window_view(values, length)[starts_inside]
    crosses_end = starts_inside != starts
    copies[crosses_end] = around(values, starts[crosses_end], np.arange(length))
    return copies


def vertex(before: Floats, at: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Locate peaks between samples, by the parabola through each peak and its two neighbours.

    Args:
        before: Shape (n_peaks,), the value one sample before each peak.
        at: The value at each peak.
        after: The value one sample after each peak.

    Returns:
        The offset of each vertex from its peak, in samples, and the value at the vertex.
    """
    curvature = before + after - 2 * at
    offset = (before - after) / np.where(curvature == 0, np.inf, 2 * curvature)
    return offset.astype(float), at - (before - after) * offset / 4
