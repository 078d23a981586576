"""Sets of time, held as sorted (start, stop) rows that do not touch."""

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.vocabulary import Floats, Integers, Intervals, Mask


def union(*sets: ArrayLike) -> Intervals:
    """Merge intervals in any order into a sorted set; without arguments, the empty set."""
    rows = np.concatenate([np.empty((0, 2)), *(np.asarray(each).reshape(-1, 2) for each in sets)])
    rows = rows[rows[:, 1] > rows[:, 0]]
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0])]
    reach = np.maximum.accumulate(rows[:, 1])
    opens = np.ones(len(rows) + 1, dtype=bool)
    opens[1:-1] = rows[1:, 0] > reach[:-1]
    return np.column_stack([rows[opens[:-1], 0], reach[opens[1:]]])


def subtract(kept: Intervals, removed: Intervals) -> Intervals:
    """Return the time in `kept` that is not in `removed`."""
    return _complement(union(_complement(kept), removed))


def intersect(first: Intervals, second: Intervals) -> Intervals:
    """Return the time that lies in both sets of intervals."""
    return subtract(first, _complement(second))


def widen(intervals: Intervals, margin: float) -> Intervals:
    """Add a margin at both ends of each row; a negative one shrinks it."""
    return union(intervals + np.array([-margin, margin]))


def around(times: Floats, window: tuple[float, float]) -> Intervals:
    """Return the time within a window of any of the given moments."""
    return union(times[:, None] + np.array(window))


def total(intervals: Intervals) -> float:
    """Sum the lengths of intervals, in seconds."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def first_seconds(intervals: Intervals, seconds: float) -> Intervals:
    """Take the first so many seconds of a set of intervals, or all of a shorter set."""
    lengths = intervals[:, 1] - intervals[:, 0]
    wanted = seconds - (np.cumsum(lengths) - lengths)
    stops = np.minimum(intervals[:, 1], intervals[:, 0] + wanted)
    return union(np.column_stack([intervals[:, 0], stops]))


def at_seconds(intervals: Intervals, seconds: Floats) -> Floats:
    """Find the times by which so many seconds of a set of intervals have passed."""
    passed = np.cumsum(intervals[:, 1] - intervals[:, 0])
    rows = np.searchsorted(passed, seconds).clip(max=len(passed) - 1)
    return intervals[rows, 1] - (passed[rows] - seconds)


def locate(intervals: Intervals, times: Floats) -> Integers:
    """Find the interval that holds each time, or -1."""
    edges_passed = np.searchsorted(intervals.ravel(), times, side="right")
    return np.where(edges_passed % 2 == 1, edges_passed // 2, -1)


def covers(intervals: Intervals, starts: Floats, stops: Floats) -> Mask:
    """Tell whether each stretch lies wholly within one interval."""
    rows = locate(intervals, starts)
    return (rows >= 0) & (rows == locate(intervals, stops))


def to_samples(intervals: Intervals, sfreq: float) -> Integers:
    """Convert intervals to their (first, past the last) samples."""
    return np.rint(intervals * sfreq).astype(np.int64)


def to_mask(intervals: Intervals, sfreq: float, n_samples: int) -> Mask:
    """Convert intervals to a mask that is true at the samples within them."""
    mask = np.zeros(n_samples, dtype=bool)
    for start, stop in to_samples(intervals, sfreq).clip(0, n_samples):
        mask[start:stop] = True
    return mask


def true_runs(mask: Mask) -> Integers:
    """Find the (first, past the last) index of each run of true values."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def _complement(intervals: Intervals) -> Intervals:
    return union(np.concatenate([[-np.inf], intervals.ravel(), [np.inf]]))
