"""Placing a file's clock times in a recording, by the start time in the signal file's header."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from bidsapp.dataset.events.event_table import Clock
from bidsapp.dataset.events.exports.stamps import DAY, Stamp
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Info

# Scoring programs round the first and last epoch outwards, by less than this (s).
_SLACK = 61.0
_HOUR = 3600
_TIME_ZONE_STEP = 1800
# Dates that differ by more were changed to anonymise one file (days).
_ANONYMISED = 366
_GIVE_SECONDS = "Give the times as seconds from the recording's start, in a column `onset`."
_CHECK_FILES = f"Check that the two files belong together. {_GIVE_SECONDS}"


@dataclass(frozen=True)
class Timeline:
    """The recording that a file's times are set against."""

    start: datetime | None
    duration: float  # s
    sfreq: float
    utc_offset: float | None = None  # of `start` in seconds, where it is known
    is_one_of_several: bool = False  # the file describes other recordings too
    whole: "Timeline | None" = None  # all of those together, where that is known

    @property
    def is_utc(self) -> bool:
        """Whether the start is in UTC, which a scoring program need not have used."""
        return self.utc_offset == 0

    @property
    def time_of_day(self) -> float:
        """The start in seconds since midnight; zero where it is unknown."""
        if not self.start:
            return 0.0
        return (self.start - datetime.combine(self.start.date(), time())).total_seconds()

    def count_inside(self, onsets: Floats) -> int:
        """Count the onsets that lie in the recording."""
        return int(np.sum((onsets > -_SLACK) & (onsets < self.duration + _SLACK)))

    def holds(self, onsets: Floats) -> bool:
        """Tell whether all onsets lie in the recording."""
        return self.count_inside(onsets) == len(onsets)

    def misses(self, onsets: Floats, are_dated: bool) -> bool:
        """Tell whether the onsets lie in none of the recordings that their file describes."""
        if not (self.whole and self.whole.start and self.start):
            return not self.is_one_of_several and not self.count_inside(onsets)
        onsets = onsets + (self.start - self.whole.start).total_seconds()
        if not are_dated:
            onsets = _nearest(onsets, self.whole.duration / 2, DAY)
        return not self.whole.count_inside(onsets)


@dataclass(frozen=True)
class Title:
    """What the lines above a table say of its times."""

    start: Stamp | None = None
    dates: tuple[date | None, ...] = ()  # the readings of the recording's date
    epoch: float | None = None  # s


@dataclass(frozen=True)
class Placer:
    """Turns the clock times of one file into seconds from the recording's start."""

    path: Path
    timeline: Timeline
    title: Title
    notes: list[str]

    def place(self, stamps: list[Stamp], stated_kind: str) -> tuple[Floats, Clock]:
        """Return the onsets in seconds, and what placed them.

        `stated_kind` is "clock" or "elapsed" where the column's name or sidecar says so.
        """
        written = np.array([stamp.seconds for stamp in stamps])
        is_clock = any(stamp.dates or stamp.has_am_pm for stamp in stamps)
        if any(stamp.is_elapsed for stamp in stamps):
            if not all(stamp.is_elapsed for stamp in stamps):
                cause = "Some of its times are clock times, and others count from the start."
                raise DataError(cause, _GIVE_SECONDS, self.path)
            return written, ""
        if not is_clock and self._is_elapsed(written, stated_kind):
            return written, ""
        if not self.timeline.start:
            cause = "It gives clock times, but the signal file has no start time."
            raise DataError(cause, _GIVE_SECONDS, self.path)
        onsets = self._by_date(stamps)
        is_dated = onsets is not None
        if onsets is None:
            onsets = self._by_time_of_day(written, may_lack_pm=not is_clock)
            self._check_date(stamps[0], float(onsets[0]))
        if self.timeline.misses(onsets, is_dated):
            cause = f"None of its times lies in the recording. {self._comparison(written[0])}"
            if is_dated:
                cause += f" By its dates, it begins {onsets.min() / _HOUR:.1f} h from that start."
            raise DataError(cause, _CHECK_FILES, self.path)
        self._refuse_clock_change(onsets, written, stamps)
        self._refuse_other_clock(onsets, stamps[0], is_dated)
        self.notes.append(
            Info(f"The clock times of {self.path.name} were set against the recording's start.")
        )
        if onsets.min() < -_SLACK and not self.timeline.is_one_of_several:
            self.notes.append(
                f"{self.path.name} begins {-onsets.min():g} s before the signal; check that they "
                "belong together and that their clocks agree."
            )
        return onsets, self.clock_of(stamps[0])

    def clock_of(self, stamp: Stamp) -> Clock:
        """Say whether a time that was placed has a date which counts."""
        dates = stamp.dates or self.title.dates
        return "date" if dates and not self._is_anonymised(dates) else "time"

    def shift_to(self, origin: Stamp, onsets: Floats) -> float | None:
        """Find the time in the recording from which a file's seconds count; None if unknown."""
        start, name = self.timeline.start, self.path.name
        if not start or origin.is_elapsed or not (origin.seconds or origin.dates):
            return None
        shift = (origin.seconds - self.timeline.time_of_day + DAY / 2) % DAY - DAY / 2
        days = [(day - start.date()).days for day in origin.dates if day]
        is_dated = bool(days) and not self._is_anonymised(origin.dates)
        if is_dated:
            shift = min(days, key=abs) * DAY + origin.seconds - self.timeline.time_of_day
        if origin.utc_offset is not None and self.timeline.utc_offset is not None:
            shift -= origin.utc_offset - self.timeline.utc_offset
        # Many programs drop the start's fraction of a second, and count from the first sample.
        if abs(shift) < 1 and origin.seconds % 1 == 0:
            return 0.0
        is_inside = self.timeline.count_inside(onsets + shift) > 0
        if not is_dated and not (is_inside and self.timeline.time_of_day):
            self.notes.append(
                f"{name} states another start than the signal file, as after anonymising. Its "
                "times were taken from the recording's start even so."
            )
            return None
        if self.timeline.is_one_of_several and not self.timeline.misses(onsets + shift, is_dated):
            return shift
        may_be_zone = _is_time_zone(shift) and self.timeline.holds(onsets)
        if not is_inside or may_be_zone or (self.timeline.is_utc and abs(shift) > _SLACK):
            raise DataError(
                f"The start that it states lies {shift:g} s from that of the signal, so it may "
                "belong to another recording or time zone.",
                "If its times count from the recording's start, remove or correct that start.",
                self.path,
            )
        if abs(shift) > 0.001:
            self.notes.append(
                f"{name} starts {shift:g} s after the signal; its times were moved by that."
            )
        return shift

    def _is_elapsed(self, written: Floats, stated_kind: str) -> bool:
        """Tell whether times such as 01:30:00 count from the recording's start."""
        timeline = self.timeline.whole or self.timeline
        if stated_kind:
            return stated_kind == "elapsed"
        if written.max() >= DAY or (not timeline.start and written[0] < _SLACK):
            return True
        passes_midnight = np.diff(written).min(initial=0) < -DAY / 2
        starts_at_zero = written[0] == 0 and not passes_midnight
        # At a start of 00:00:00, both readings are the same.
        if not timeline.time_of_day or passes_midnight:
            return False
        if not (starts_at_zero or timeline.holds(written)):
            return False
        by_clock = _nearest(written - timeline.time_of_day, timeline.duration / 2, DAY)
        if abs(_nearest(by_clock, 0, DAY)[0]) < min(_SLACK, written[0]):
            return False
        fills_recording = starts_at_zero and timeline.holds(written)
        if (self.title.start or self.title.dates) and not fills_recording:
            return False
        ends_with_signal = abs(written[-1] - timeline.duration) < _SLACK
        is_better = fills_recording and (ends_with_signal or not timeline.holds(by_clock))
        # A clock time outside this night may lie in another one.
        is_no_clock = not timeline.count_inside(by_clock) and (
            starts_at_zero or not timeline.is_one_of_several
        )
        if is_better or is_no_clock:
            note = f"The times of {self.path.name} were taken as time since the recording's start."
            self.notes.append(Info(note) if starts_at_zero else note)
            return True
        raise DataError(
            "Its times fit the recording both as clock times and as time since the start. "
            + self._comparison(written[0]),
            "Name their column `clock_time` or `elapsed_time`, in a line above the rows.",
            self.path,
        )

    def _by_date(self, stamps: list[Stamp]) -> Floats | None:
        """Place times by their dates, in the order of day and month that fits the recording."""
        start = self.timeline.start
        if not start or not all(stamp.dates for stamp in stamps):
            return None
        if self._is_anonymised(stamps[0].dates):
            return None
        seconds = np.array([stamp.seconds for stamp in stamps]) - self.timeline.time_of_day
        if all(stamp.utc_offset is not None for stamp in stamps):
            offsets = np.array([stamp.utc_offset for stamp in stamps])
            known = self.timeline.utc_offset
            seconds -= offsets - (offsets[0] if known is None else known)
        readings = []
        for dates in zip(*(stamp.dates for stamp in stamps), strict=True):
            days = [(day - start.date()).days for day in dates if day]
            if len(days) == len(stamps):
                readings.append(seconds + DAY * np.array(days))
        if not readings:
            cause = "Its dates do not all have the day, month and year in one order."
            raise DataError(cause, "Write them as in 2020-01-31.", self.path)
        return min(readings, key=lambda onsets: float(np.abs(onsets).max()))

    def _by_time_of_day(self, written: Floats, may_lack_pm: bool) -> Floats:
        timeline = self.timeline
        since_start = written - timeline.time_of_day
        if may_lack_pm and written.min() >= _HOUR and written.max() < 13 * _HOUR:
            half_days = np.unwrap(since_start, period=DAY / 2)
            half_days += _nearest(half_days[:1], 0, DAY / 2) - half_days[0]
            whole_days = _nearest(since_start, timeline.duration / 2, DAY)
            if abs(half_days[0]) < _SLACK and not np.allclose(half_days, whole_days):
                self.notes.append(f"The times of {self.path.name} were read on a 12-hour clock.")
                return half_days
        running = np.unwrap(since_start, period=DAY)
        if timeline.duration + np.ptp(running) < DAY or (
            timeline.duration <= DAY and np.diff(running).min(initial=0) < -_HOUR
        ):
            return _nearest(since_start, timeline.duration / 2, DAY)
        # The recording and the file are so long that they can overlap on several days.
        days = range(-int(np.ptp(running) // DAY) - 2, int(timeline.duration // DAY) + 3)
        readings = [running + DAY * day for day in days]
        readings = [r for r in readings if self._agrees_with_title(float(r[0]))] or readings
        readings.sort(key=timeline.count_inside, reverse=True)
        counts = [*map(timeline.count_inside, readings), 0]
        is_ordered = np.diff(running).min(initial=0) >= -_HOUR
        is_only_fit = counts[0] == len(running) and counts[1] < 0.9 * counts[0]
        if not is_ordered or (counts[1] > counts[0] / 2 and not is_only_fit):
            if timeline.duration <= DAY and np.ptp(running) < DAY:
                return _nearest(since_start, timeline.duration / 2, DAY)
            cause = "Its clock times have no date, and fit the recording on more than one day."
            raise DataError(cause, f"Add the date to each time. Or: {_GIVE_SECONDS}", self.path)
        return readings[0]

    def _agrees_with_title(self, first_onset: float) -> bool:
        assert self.timeline.start
        first = self.timeline.start + timedelta(seconds=first_onset)
        stated = self.title.start
        if stated and stated.dates:
            starts = (datetime.combine(day, time()) for day in stated.dates if day)
            lags = ((first - start).total_seconds() - stated.seconds for start in starts)
            return any(-_HOUR < lag < DAY - _HOUR for lag in lags)
        # A night has the date of its evening.
        evening = first - timedelta(hours=12)
        return first.date() in self.title.dates or evening.date() in self.title.dates

    def _check_date(self, first: Stamp, first_onset: float) -> None:
        dates = first.dates or self.title.dates
        if dates and self._is_anonymised(dates):
            self.notes.append(
                f"The dates of {self.path.name} and of the signal file differ, as after "
                "anonymising, so only the time of day was used. Check that they are of one night."
            )
        elif self.title.dates and not self._agrees_with_title(first_onset):
            cause = "The date above its rows is not that of the recording."
            remedy = "Check that the two files belong together. If so, remove or correct that date."
            raise DataError(cause, remedy, self.path)

    def _is_anonymised(self, dates: tuple[date | None, ...]) -> bool:
        assert self.timeline.start
        recorded = self.timeline.start.date()
        return all(abs((day - recorded).days) > _ANONYMISED for day in dates if day)

    def _refuse_clock_change(self, onsets: Floats, written: Floats, stamps: list[Stamp]) -> None:
        """Refuse epochs that jump by an hour at a full hour of the night."""
        steps = np.diff(onsets)
        if not len(steps) or np.median(steps) > _SLACK:
            return
        beyond_an_hour = np.minimum(np.abs(steps - _HOUR - 15), np.abs(steps + _HOUR - 15))
        jumps = (beyond_an_hour <= 16) & (written[1:] % _HOUR <= 30) & (written[1:] < 5 * _HOUR)
        if jumps.any():
            after = stamps[int(jumps.argmax()) + 1]
            raise DataError(
                f"Its times jump by an hour to {_written(after.seconds)}, as when the clocks "
                "change for summer or winter time.",
                _GIVE_SECONDS,
                self.path,
            )

    def _refuse_other_clock(self, onsets: Floats, first: Stamp, is_dated: bool) -> None:
        """Refuse times whose clock may well differ from that of the signal file."""
        timeline = self.timeline
        if abs(onsets.min()) < _SLACK:
            return
        spare = timeline.duration - np.ptp(onsets)
        is_only_fit = timeline.holds(onsets) and spare < _TIME_ZONE_STEP
        has_zone, remedy = first.utc_offset is not None, _GIVE_SECONDS
        if not timeline.time_of_day and not is_dated:
            doubt = "A start at 00:00:00 may have been anonymised."
            remedy += " If they count from the start already, name their column `elapsed_time`."
        elif timeline.is_utc and not has_zone and not is_only_fit:
            doubt = "The signal file's time is in UTC, and these times name no time zone."
            remedy += " Or set utc_offset under [dataset] in the --config file."
        elif timeline.utc_offset is None and first.utc_offset == 0 and not is_only_fit:
            doubt = "These times are in UTC, and the signal file names no time zone."
        elif abs(spare) < _SLACK and _is_time_zone(float(onsets.min()), _SLACK):
            doubt = "It is as long as the recording, so their time zones may differ."
        else:
            return
        if not timeline.is_one_of_several or timeline.is_utc or first.utc_offset == 0:
            cause = f"{self._comparison(first.seconds)} {doubt}"
            raise DataError(cause, remedy, self.path)

    def _comparison(self, first: float) -> str:
        return (
            f"Its first time is {_written(first)}, and the recording starts at "
            f"{_written(self.timeline.time_of_day)} and lasts {self.timeline.duration:g} s."
        )


def _nearest(times: Floats, centre: float, period: float) -> Floats:
    """Move each time by whole periods, to lie as near to the centre as it can."""
    return times - period * np.round((times - centre) / period)


def _is_time_zone(shift: float, tolerance: float = 1.0) -> bool:
    steps = round(shift / _TIME_ZONE_STEP)
    return steps != 0 and abs(shift - steps * _TIME_ZONE_STEP) < tolerance


def _written(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
