"""Sets of time, held as sorted (start, stop) rows that do not touch."""

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.vocabulary import Floats, Integers, Intervals, Mask


def union(*sets: ArrayLike) -> Intervals:
    """Merge rows in any order into a proper set; of no sets, the empty one."""
    rows = np.concatenate([np.empty((0, 2)), *(np.reshape(each, (-1, 2)) for each in sets)])
    rows = rows[rows[:, 1] > rows[:, 0]]
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0])]
    reach = np.maximum.accumulate(rows[:, 1])
    opens = np.r_[True, rows[1:, 0] > reach[:-1]]
    return np.column_stack([rows[opens, 0], reach[np.r_[opens[1:], True]]])


def subtract(kept: Intervals, removed: Intervals) -> Intervals:
    """The time in `kept` that is not in `removed`."""
    return _complement(union(_complement(kept), removed))


def intersect(first: Intervals, second: Intervals) -> Intervals:
    """The time in both sets."""
    return subtract(first, _complement(second))


def widen(intervals: Intervals, margin: float) -> Intervals:
    """Add a margin at both ends of each row; a negative one shrinks it."""
    return union(intervals + np.array([-margin, margin]))


def around(times: Floats, window: tuple[float, float]) -> Intervals:
    """The time within a window of any of the given moments."""
    return union(times[:, None] + np.array(window))


def total(intervals: Intervals) -> float:
    """Length in seconds."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def first_seconds(intervals: Intervals, seconds: float) -> Intervals:
    """The earliest part of a set that has the given length, or all of a shorter set."""
    lengths = intervals[:, 1] - intervals[:, 0]
    wanted = seconds - (np.cumsum(lengths) - lengths)
    stops = np.minimum(intervals[:, 1], intervals[:, 0] + wanted)
    return union(np.column_stack([intervals[:, 0], stops]))


def at_seconds(intervals: Intervals, seconds: Floats) -> Floats:
    """The times by which so many seconds of the set have passed."""
    passed = np.cumsum(intervals[:, 1] - intervals[:, 0])
    rows = np.searchsorted(passed, seconds).clip(max=len(passed) - 1)
    return intervals[rows, 1] - (passed[rows] - seconds)


def locate(intervals: Intervals, times: Floats) -> Integers:
    """The row that holds each time, or -1."""
    edges_passed = np.searchsorted(intervals.ravel(), times, side="right")
    return np.where(edges_passed % 2 == 1, edges_passed // 2, -1)


def covers(intervals: Intervals, starts: Floats, stops: Floats) -> Mask:
    """Whether each stretch lies wholly within one row."""
    rows = locate(intervals, starts)
    return (rows >= 0) & (rows == locate(intervals, stops))


def to_samples(intervals: Intervals, sfreq: float) -> Integers:
    """The (first, past the last) sample of each row."""
    return np.rint(intervals * sfreq).astype(np.int64)


def to_mask(intervals: Intervals, sfreq: float, n_samples: int) -> Mask:
    """True at the samples within the set."""
    mask = np.zeros(n_samples, dtype=bool)
    for start, stop in to_samples(intervals, sfreq).clip(0, n_samples):
        mask[start:stop] = True
    return mask


def true_runs(mask: Mask) -> Integers:
    """The (first, past the last) index of each run of true values."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def _complement(intervals: Intervals) -> Intervals:
    return union(np.r_[-np.inf, intervals.ravel(), np.inf])
