"""When a recording started and how long it lasted, for placing a file's times in it."""

from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from bidsapp.dataset.events.exports.stamps import DAY
from bidsapp.vocabulary import Floats

# Scoring programs round the first and the last epoch outwards, by less than this (s).
EDGE_TOLERANCE = 61.0


@dataclass(frozen=True)
class Timeline:
    """The recording in which a file's times are placed.

    Attributes:
        start: Its start, by the signal file's header.
        duration: Its length (s).
        sfreq: Its sampling rate (Hz).
        utc_offset: How far the time zone of `start` is ahead of UTC (s), if that is known.
        is_one_of_several: Whether the file describes other recordings too.
        combined: All recordings that the file describes, taken as one, if that is known.
    """

    start: datetime | None
    duration: float
    sfreq: float
    utc_offset: float | None = None
    is_one_of_several: bool = False
    combined: "Timeline | None" = None

    @property
    def is_utc(self) -> bool:
        """Whether the start is in UTC, which a scoring program need not have used."""
        return self.utc_offset == 0

    @property
    def time_of_day(self) -> float:
        """The start in seconds since midnight. It is zero if the start is unknown."""
        if not self.start:
            return 0.0
        return (self.start - datetime.combine(self.start.date(), time())).total_seconds()

    def count_inside(self, onsets: Floats) -> int:
        """Count the onsets (s) that lie in the recording."""
        return int(np.sum((onsets > -EDGE_TOLERANCE) & (onsets < self.duration + EDGE_TOLERANCE)))

    def contains_all(self, onsets: Floats) -> bool:
        """Tell whether all onsets (s) lie in the recording."""
        return self.count_inside(onsets) == len(onsets)

    def misses_all(self, onsets: Floats, *, are_dated: bool) -> bool:
        """Tell whether no onset (s) lies in any of the recordings that the file describes."""
        combined = self.combined
        if not (combined and combined.start and self.start):
            return not self.is_one_of_several and not self.count_inside(onsets)
        onsets = onsets + (self.start - combined.start).total_seconds()
        if not are_dated:
            onsets = combined.on_nearest_day(onsets)
        return not combined.count_inside(onsets)

    def on_nearest_day(self, onsets: Floats) -> Floats:
        """Shift each onset (s) by whole days, to lie nearest to the recording's middle."""
        return wrap_around(onsets, centre=self.duration / 2, period=DAY)


def wrap_around(times: Floats, *, centre: float, period: float) -> Floats:
    """Shift each time by whole periods, so that it lies as near to the centre as it can."""
    return times - period * np.round((times - centre) / period)
