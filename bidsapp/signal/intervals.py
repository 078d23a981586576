"""Set operations on time intervals.

A set of `Intervals` is an array of shape (n_intervals, 2). Each row is (start, stop), with the stop
excluded. The rows are sorted, and neither overlap nor touch. `union` makes such a set from any
rows, and the other functions expect one. The unit is seconds, but samples work as well.
"""

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.vocabulary import Floats, Integers, Intervals, Mask


def union(*sets: ArrayLike) -> Intervals:
    """Merge (start, stop) pairs, in any order, into one set. No argument gives the empty set."""
    pairs = np.concatenate(
        [np.empty((0, 2)), *(np.asarray(given).reshape(-1, 2) for given in sets)]
    )
    pairs = pairs[pairs[:, 1] > pairs[:, 0]]
    if not len(pairs):
        return pairs
    pairs = pairs[np.argsort(pairs[:, 0])]
    latest_stop = np.maximum.accumulate(pairs[:, 1])
    # Entry i tells whether a gap lies before pair i. The last entry is the gap after all pairs.
    is_gap = np.ones(len(pairs) + 1, dtype=bool)
    is_gap[1:-1] = pairs[1:, 0] > latest_stop[:-1]
    return np.column_stack([pairs[is_gap[:-1], 0], latest_stop[is_gap[1:]]])


def subtract(kept: Intervals, removed: Intervals) -> Intervals:
    """Return the time in `kept` that is not in `removed`."""
    return _complement(union(_complement(kept), removed))


def intersect(first: Intervals, second: Intervals) -> Intervals:
    """Return the time that lies in both sets."""
    return subtract(first, _complement(second))


def widen(intervals: Intervals, margin: float) -> Intervals:
    """Add a margin (s) at both ends of every interval. A negative margin shrinks them."""
    return union(intervals + np.array([-margin, margin]))


def around(times: Floats, window: tuple[float, float]) -> Intervals:
    """Return the union of a window around each time. (-0.1, 0.4) is 0.1 s before to 0.4 s after."""
    return union(times[:, None] + np.array(window))


def total(intervals: Intervals) -> float:
    """Return the summed length of the intervals."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def first_seconds(intervals: Intervals, seconds: float) -> Intervals:
    """Return the earliest part of a set whose total length is `seconds`, or a shorter set whole."""
    lengths = intervals[:, 1] - intervals[:, 0]
    still_needed = seconds - (np.cumsum(lengths) - lengths)
    stops = np.minimum(intervals[:, 1], intervals[:, 0] + still_needed)
    return union(np.column_stack([intervals[:, 0], stops]))


def at_seconds(intervals: Intervals, seconds: Floats) -> Floats:
    """Convert times that are counted along the joined intervals to times of the recording.

    For the intervals 10-20 s and 50-60 s, 15 s along them is at 55 s.
    """
    cumulative = np.cumsum(intervals[:, 1] - intervals[:, 0])
    index = np.searchsorted(cumulative, seconds).clip(max=len(cumulative) - 1)
    return intervals[index, 1] - (cumulative[index] - seconds)


def locate(intervals: Intervals, times: Floats) -> Integers:
    """Return the index of the interval that holds each time, or -1 if none does."""
    edges_passed = np.searchsorted(intervals.ravel(), times, side="right")
    return np.where(edges_passed % 2 == 1, edges_passed // 2, -1)


def covers(intervals: Intervals, starts: Floats, stops: Floats) -> Mask:
    """Tell for each start and stop whether both lie in the same interval."""
    index = locate(intervals, starts)
    return (index >= 0) & (index == locate(intervals, stops))


def to_samples(intervals: Intervals, sfreq: float) -> Integers:
    """Round intervals (s) to samples. Each row is the first sample, and the one after the last."""
    return np.rint(intervals * sfreq).astype(np.int64)


def to_mask(intervals: Intervals, sfreq: float, n_samples: int) -> Mask:
    """Convert intervals (s) to a mask of shape (n_samples,) that is true within them."""
    mask = np.zeros(n_samples, dtype=bool)
    for start, stop in to_samples(intervals, sfreq).clip(0, n_samples):
        mask[start:stop] = True
    return mask


def true_runs(mask: Mask) -> Integers:
    """Find the runs of true values. Each row is the first index, and the one after the last."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def _complement(intervals: Intervals) -> Intervals:
    return union(np.concatenate([[-np.inf], intervals.ravel(), [np.inf]]))
