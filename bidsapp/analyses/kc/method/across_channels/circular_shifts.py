"""Circular time shifts of a channel's K-complexes, for surrogate tests."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

_NO_TIME = np.empty((0, 2))
_TINY = 1e-9  # s


def shuffling_stretches(
    stages: Sequence[Intervals], usable: Intervals, settings: KcSettings
) -> Intervals:
    """Cut the usable time into the stretches within which K-complexes are shuffled or shifted.

    Args:
        stages: The time of each searched stage (s). No stretch spans two stages.
        usable: The channel's usable time (s).
        settings: They give the longest stretch. A longer bout is cut into equal stretches.

    Returns:
        Shape (n_stretches, 2), in s and in the order of time. Neighbouring rows may touch.
    """
    bouts = np.concatenate([_NO_TIME, *(intervals.intersect(stage, usable) for stage in stages)])
    stretches = [_NO_TIME]
    for start, stop in bouts[np.argsort(bouts[:, 0])]:
        n_stretches = int(np.ceil((stop - start) / settings.shuffle_stretch))
        edges = np.linspace(start, stop, n_stretches + 1)
        stretches.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(stretches)


class CircularShifts:
    """Shifts times within stretches. What leaves a stretch at its end comes back at its start.

    The shifts skip the time that spikes block. Neighbouring channels share that time, so their
    K-complexes would seem to co-occur if the surrogates could use it.

    To skip it, the *open* time (the stretches without the blocked time) is laid end to end. A
    *position* is a time on that axis: the seconds of open time that come before it.

    Attributes:
        open_time: Shape (n_intervals, 2), in seconds of the recording.
        interval_ends: The position at which each interval of `open_time` ends.
        starts: The position at which each stretch starts, shape (n_stretches,).
        lengths: The seconds of open time in each stretch, shape (n_stretches,).
    """

    def __init__(self, stretches: Intervals, blocked: Intervals = _NO_TIME) -> None:
        self.open_time = intervals.subtract(intervals.union(stretches), blocked)
        self.interval_ends = np.cumsum(np.diff(self.open_time).ravel())
        self.starts = self.positions(stretches[:, 0])
        self.lengths = self.positions(stretches[:, 1]) - self.starts

    def subdivided(self, max_length: float) -> Self:
        """Return shifts over the same time, in stretches of at most `max_length` (s)."""
        n_pieces = np.ceil(self.lengths / max_length).astype(int)
        subdivided = copy.copy(self)
        subdivided.lengths = (self.lengths / np.maximum(n_pieces, 1)).repeat(n_pieces)
        subdivided.starts = np.cumsum(subdivided.lengths) - subdivided.lengths
        return subdivided

    def positions(self, times: Floats) -> Floats:
        """Convert times in the recording (s) to positions."""
        if not len(self.open_time):
            return np.zeros(len(times))
        edge_positions = np.r_[0, self.interval_ends.repeat(2)[:-1]]
        return np.interp(times, self.open_time.ravel(), edge_positions)

    def stretch_at(self, positions: Floats) -> Integers:
        """Return the index of the stretch that holds each position."""
        return np.searchsorted(self.starts, positions, side="right") - 1

    def shift(self, times: Floats, fractions: Floats) -> Floats:
        """Shift times circularly, each within its stretch.

        Args:
            times: Times in the recording (s) that lie in open time.
            fractions: Each stretch's shift as a fraction of its length, shape (n_stretches,).
                The negative fractions undo the shift.

        Returns:
            The shifted times in the recording (s).
        """
        positions = self.positions(times)
        stretches = self.stretch_at(positions)
        starts = self.starts[stretches]
        lengths = self.lengths[stretches]
        offsets = (positions - starts + fractions[stretches] * lengths) % np.maximum(lengths, _TINY)
        # An offset of exactly zero would be read as the end of the stretch before.
        return intervals.at_seconds(self.open_time, starts + np.maximum(offsets, _TINY))
