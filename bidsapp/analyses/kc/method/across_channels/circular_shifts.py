"""The time in which a channel's K-complexes can lie, closed into circles that can be turned."""

import copy
from collections.abc import Sequence

import numpy as np

from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

_NEVER = np.empty((0, 2))


def shuffling_stretches(
    stages: Sequence[Intervals], usable: Intervals, settings: KcSettings
) -> Intervals:
    """Cut the usable time at every change of stage, and evenly where it is long."""
    rows = np.concatenate([_NEVER, *(intervals.intersect(s, usable) for s in stages)])
    parts = [_NEVER]
    for start, stop in rows[np.argsort(rows[:, 0])]:
        edges = np.linspace(
            start, stop, int(np.ceil((stop - start) / settings.shuffle_stretch)) + 1
        )
        parts.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(parts)


class Circles:
    """One circle per stretch, on a clock that stands still in the time blocked by spikes.

    The blocked time stays where it is: neighbours share it, and would else seem to co-occur.
    """

    def __init__(self, stretches: Intervals, blocked: Intervals = _NEVER) -> None:
        self.time = intervals.subtract(intervals.union(stretches), blocked)
        # The clock at the end of each row of `time`.
        self.passed = np.cumsum(np.diff(self.time).ravel())
        self.starts = self.clock(stretches[:, 0])
        self.lengths = self.clock(stretches[:, 1]) - self.starts

    def divided(self, longest: float) -> "Circles":
        """Divide the same time into circles no longer than `longest`."""
        counts, small = np.ceil(self.lengths / longest).astype(int), copy.copy(self)
        small.lengths = (self.lengths / np.maximum(counts, 1)).repeat(counts)
        small.starts = np.cumsum(small.lengths) - small.lengths
        return small

    def clock(self, times: Floats) -> Floats:
        """Count the seconds of open time before each time."""
        if not len(self.time):
            return np.zeros(len(times))
        return np.interp(times, self.time.ravel(), np.r_[0, self.passed.repeat(2)[:-1]])

    def holding(self, clock: Floats) -> Integers:
        """Find the circle that holds each reading of the clock."""
        return np.searchsorted(self.starts, clock, side="right") - 1

    def turned(self, times: Floats, turns: Floats) -> Floats:
        """Move open times by each circle's share of a full turn."""
        clock = self.clock(times)
        circles = self.holding(clock)
        starts, lengths = self.starts[circles], self.lengths[circles]
        moved = (clock - starts + turns[circles] * lengths) % np.maximum(lengths, 1e-9)
        # The very start of a circle would read as the end of the one before.
        return intervals.at_seconds(self.time, starts + np.maximum(moved, 1e-9))
