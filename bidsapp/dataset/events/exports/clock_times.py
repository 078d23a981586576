"""Placing a file's clock times in a recording, by the start time in the signal file's header."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from bidsapp.dataset.events.event_table import PlacedBy
from bidsapp.dataset.events.exports.splitting import Title
from bidsapp.dataset.events.exports.stamps import DAY, HOUR, DateReadings, Stamp
from bidsapp.dataset.events.exports.timeline import EDGE_TOLERANCE, Timeline, wrap_around
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Info

# Nearly all time zones differ by a multiple of this (s).
_TIME_ZONE_STEP = 1800
# If two files' dates differ by more days than this, one of them was anonymised.
_MOST_DAYS_APART = 366
# The clocks change for daylight saving time at a full hour before this time of day (s).
_LATEST_CLOCK_CHANGE = 5 * HOUR
# A day that holds all of a file's times is the only fit if any other day holds under this share.
_RIVAL_SHARE = 0.9
# A smaller shift of a file's times is not worth a warning (s).
_NEGLIGIBLE_SHIFT = 0.001
_GIVE_SECONDS = "Give the times as seconds from the recording's start, in a column `onset`."


@dataclass(frozen=True)
class ClockConverter:
    """Converts the clock times of one file to seconds from the recording's start.

    Attributes:
        path: The file.
        timeline: The recording.
        title: What the lines above the file's table say.
        notes: Gains the warnings.
    """

    path: Path
    timeline: Timeline
    title: Title
    notes: list[str]

    def to_onsets(self, stamps: list[Stamp], stated_kind: str) -> tuple[Floats, PlacedBy]:
        """Convert the time stamps of a file's rows.

        Args:
            stamps: One stamp per row, in the file's order.
            stated_kind: "clock" or "elapsed" if the column's name or sidecar says so, else empty.

        Returns:
            The onsets (n_stamps,) in seconds from the recording's start, and what placed them.

        Raises:
            DataError: The times do not fit the recording, or they fit it in several ways.
        """
        # 1. Times that count from the start need no conversion.
        written = np.array([stamp.seconds for stamp in stamps])
        if any(stamp.is_elapsed for stamp in stamps):
            if not all(stamp.is_elapsed for stamp in stamps):
                cause = "Some of its times are clock times, and others count from the start."
                raise DataError(cause, _GIVE_SECONDS, self.path)
            return written, ""
        is_surely_clock = any(stamp.dates or stamp.has_am_pm for stamp in stamps)
        if not is_surely_clock and self._is_elapsed(written, stated_kind):
            return written, ""
        if not self.timeline.start:
            cause = "It gives clock times, but the signal file has no start time."
            raise DataError(cause, _GIVE_SECONDS, self.path)

        # 2. Place the times by their dates, or else by the time of day alone.
        onsets = self._onsets_by_date(stamps)
        is_dated = onsets is not None
        if onsets is None:
            onsets = self._onsets_by_time_of_day(written, may_lack_pm=not is_surely_clock)
            self._check_date(stamps[0], first_onset=float(onsets[0]))

        # 3. Refuse times that belong to another recording or another clock.
        if self.timeline.misses_all(onsets, are_dated=is_dated):
            cause = f"None of its times lies in the recording. {self._compare_starts(written[0])}"
            if is_dated:
                cause += f" By its dates, it begins {onsets.min() / HOUR:.1f} h from that start."
            remedy = f"Check that the two files belong together. {_GIVE_SECONDS}"
            raise DataError(cause, remedy, self.path)
        self._refuse_clock_change(onsets, written)
        self._refuse_other_clock(onsets, stamps[0], is_dated=is_dated)

        self.notes.append(
            Info(f"The clock times of {self.path.name} were set against the recording's start.")
        )
        if onsets.min() < -EDGE_TOLERANCE and not self.timeline.is_one_of_several:
            self.notes.append(
                f"{self.path.name} begins {-onsets.min():g} s before the signal; check that they "
                "belong together and that their clocks agree."
            )
        return onsets, self.placed_by(stamps[0])

    def placed_by(self, stamp: Stamp) -> PlacedBy:
        """Say whether a stamp's date can place it, or only its time of day."""
        dates = stamp.dates or self.title.dates
        return "date" if dates and not self._is_anonymised(dates) else "time"

    def onset_of_origin(self, origin: Stamp, onsets: Floats) -> float | None:
        """Find where in the recording the seconds of a file start to count.

        Args:
            origin: The start time that the file states.
            onsets: The file's onsets (n_rows,), in seconds from that start.

        Returns:
            The seconds to add to the onsets, or None if the stated start cannot be used.

        Raises:
            DataError: The stated start may belong to another recording or time zone.
        """
        timeline = self.timeline
        if not timeline.start or origin.is_elapsed or not (origin.seconds or origin.dates):
            return None

        # 1. Compare the two starts: with their dates, or else on the nearest day.
        days = [(day - timeline.start.date()).days for day in origin.dates if day]
        is_dated = bool(days) and not self._is_anonymised(origin.dates)
        if is_dated:
            shift = min(days, key=abs) * DAY + origin.seconds - timeline.time_of_day
        else:
            shift = (origin.seconds - timeline.time_of_day + DAY / 2) % DAY - DAY / 2
        if origin.utc_offset is not None and timeline.utc_offset is not None:
            shift -= origin.utc_offset - timeline.utc_offset
        # Many programs drop the start's fraction of a second, and count from the first sample.
        if abs(shift) < 1 and origin.seconds % 1 == 0:
            return 0.0

        # 2. Decide whether the difference can be trusted.
        shifted = onsets + shift
        reaches_signal = timeline.count_inside(shifted) > 0
        if not is_dated and not (reaches_signal and timeline.time_of_day):
            self.notes.append(
                f"{self.path.name} states another start than the signal file, as after "
                "anonymising. Its times were taken from the recording's start even so."
            )
            return None
        if timeline.is_one_of_several and not timeline.misses_all(shifted, are_dated=is_dated):
            return shift
        may_be_time_zone = (_is_time_zone_difference(shift) and timeline.contains_all(onsets)) or (
            timeline.is_utc and abs(shift) > EDGE_TOLERANCE
        )
        if may_be_time_zone or not reaches_signal:
            raise DataError(
                f"The start that it states lies {shift:g} s from that of the signal, so it may "
                "belong to another recording or time zone.",
                "If its times count from the recording's start, remove or correct that start.",
                self.path,
            )
        if abs(shift) > _NEGLIGIBLE_SHIFT:
            self.notes.append(
                f"{self.path.name} starts {shift:g} s after the signal; its times were moved by "
                "that."
            )
        return shift

    def _is_elapsed(self, written: Floats, stated_kind: str) -> bool:
        """Tell whether times such as 01:30:00 count from the start, or are times of day."""
        if stated_kind:
            return stated_kind == "elapsed"
        timeline = self.timeline.combined or self.timeline

        # 1. The cases in which the times cannot be times of day.
        if written.max() >= DAY or (not timeline.start and written[0] < EDGE_TOLERANCE):
            return True

        # 2. The cases in which they are times of day. At a start of 00:00:00, both are the same.
        passes_midnight = _largest_step_back(written) > DAY / 2
        if passes_midnight or not timeline.time_of_day:
            return False
        starts_at_zero = written[0] == 0
        fits_as_elapsed = timeline.contains_all(written)
        if not (starts_at_zero or fits_as_elapsed):
            return False
        by_clock = timeline.on_nearest_day(written - timeline.time_of_day)
        first_by_clock = wrap_around(by_clock, centre=0, period=DAY)[0]
        if abs(first_by_clock) < min(EDGE_TOLERANCE, written[0]):
            return False
        fits_from_zero = starts_at_zero and fits_as_elapsed
        if (self.title.start or self.title.dates) and not fits_from_zero:
            return False

        # 3. Both readings are possible, so elapsed time must fit clearly better.
        ends_with_signal = abs(written[-1] - timeline.duration) < EDGE_TOLERANCE
        fits_better = fits_from_zero and (ends_with_signal or not timeline.contains_all(by_clock))
        # A time of day outside this night may lie in another night.
        may_be_other_night = timeline.is_one_of_several and not starts_at_zero
        clock_fails = not timeline.count_inside(by_clock) and not may_be_other_night
        if not (fits_better or clock_fails):
            raise DataError(
                "Its times fit the recording both as clock times and as time since the start. "
                + self._compare_starts(written[0]),
                "Name their column `clock_time` or `elapsed_time`, in a line above the rows.",
                self.path,
            )
        note = f"The times of {self.path.name} were taken as time since the recording's start."
        self.notes.append(Info(note) if starts_at_zero else note)
        return True

    def _onsets_by_date(self, stamps: list[Stamp]) -> Floats | None:
        """Place times by their dates, in the order of day and month that fits the recording best.

        The result is None if some stamps have no date, or if the dates were anonymised.
        """
        start = self.timeline.start
        if not start or not all(stamp.dates for stamp in stamps):
            return None
        if self._is_anonymised(stamps[0].dates):
            return None
        seconds = np.array([stamp.seconds for stamp in stamps]) - self.timeline.time_of_day
        if all(stamp.utc_offset is not None for stamp in stamps):
            offsets = np.array([stamp.utc_offset for stamp in stamps])
            signal_offset = self.timeline.utc_offset
            seconds -= offsets - (offsets[0] if signal_offset is None else signal_offset)
        readings = []
        for dates in zip(*(stamp.dates for stamp in stamps), strict=True):
            days = [(day - start.date()).days for day in dates if day]
            if len(days) == len(stamps):
                readings.append(seconds + DAY * np.array(days))
        if not readings:
            cause = "Its dates do not all have the day, month and year in one order."
            raise DataError(cause, "Write them as in 2020-01-31.", self.path)
        return min(readings, key=lambda onsets: float(np.abs(onsets).max()))

    def _onsets_by_time_of_day(self, written: Floats, *, may_lack_pm: bool) -> Floats:
        """Place times of day (s since midnight) on the day on which they fit the recording."""
        timeline = self.timeline
        since_start = written - timeline.time_of_day
        on_nearest_day = timeline.on_nearest_day(since_start)

        # 1. Times from 1:00 to 12:59 are from a 12-hour clock if they then begin with the signal.
        if may_lack_pm and written.min() >= HOUR and written.max() < 13 * HOUR:
            onsets = np.unwrap(since_start, period=DAY / 2)
            onsets += wrap_around(onsets[:1], centre=0, period=DAY / 2) - onsets[0]
            if abs(onsets[0]) < EDGE_TOLERANCE and not np.allclose(onsets, on_nearest_day):
                self.notes.append(f"The times of {self.path.name} were read on a 12-hour clock.")
                return onsets

        # 2. Usually only one day is possible.
        unwrapped = np.unwrap(since_start, period=DAY)
        span = np.ptp(unwrapped)
        is_in_order = _largest_step_back(unwrapped) <= HOUR
        if timeline.duration + span < DAY or (timeline.duration <= DAY and not is_in_order):
            return on_nearest_day

        # 3. The recording and the file are so long that they can overlap on several days.
        if is_in_order and (onsets_on_best_day := self._on_best_day(unwrapped)) is not None:
            return onsets_on_best_day
        if timeline.duration <= DAY and span < DAY:
            return on_nearest_day
        cause = "Its clock times have no date, and fit the recording on more than one day."
        raise DataError(cause, f"Add the date to each time. Or: {_GIVE_SECONDS}", self.path)

    def _on_best_day(self, onsets: Floats) -> Floats | None:
        """Shift all onsets to the day on which most lie in the recording; None if it is unclear."""
        timeline = self.timeline
        days = range(-int(np.ptp(onsets) // DAY) - 2, int(timeline.duration // DAY) + 3)
        readings = [onsets + DAY * day for day in days]
        agreeing = [reading for reading in readings if self._agrees_with_title(float(reading[0]))]
        ranked = sorted(agreeing or readings, key=timeline.count_inside, reverse=True)
        n_best = timeline.count_inside(ranked[0])
        n_second = timeline.count_inside(ranked[1]) if len(ranked) > 1 else 0
        is_only_fit = n_best == len(onsets) and n_second < _RIVAL_SHARE * n_best
        return ranked[0] if is_only_fit or n_second <= n_best / 2 else None

    def _agrees_with_title(self, first_onset: float) -> bool:
        """Tell whether a first row at this onset (s) has the date that the file's title gives."""
        assert self.timeline.start
        first_row = self.timeline.start + timedelta(seconds=first_onset)
        stated = self.title.start
        if stated and stated.dates:
            midnights = (datetime.combine(day, time()) for day in stated.dates if day)
            lags = ((first_row - day).total_seconds() - stated.seconds for day in midnights)
            return any(-HOUR < lag < DAY - HOUR for lag in lags)
        # A night can have the date of its evening.
        evening = first_row - timedelta(hours=12)
        return first_row.date() in self.title.dates or evening.date() in self.title.dates

    def _check_date(self, first_stamp: Stamp, first_onset: float) -> None:
        """Warn of an anonymised date, and refuse a title with the date of another night."""
        dates = first_stamp.dates or self.title.dates
        if dates and self._is_anonymised(dates):
            self.notes.append(
                f"The dates of {self.path.name} and of the signal file differ, as after "
                "anonymising, so only the time of day was used. Check that they are of one night."
            )
        elif self.title.dates and not self._agrees_with_title(first_onset):
            cause = "The date above its rows is not that of the recording."
            remedy = "Check that the two files belong together. If so, remove or correct that date."
            raise DataError(cause, remedy, self.path)

    def _is_anonymised(self, dates: DateReadings) -> bool:
        assert self.timeline.start
        recorded = self.timeline.start.date()
        return all(abs((day - recorded).days) > _MOST_DAYS_APART for day in dates if day)

    def _refuse_clock_change(self, onsets: Floats, written: Floats) -> None:
        """Refuse epochs that jump by an hour at a full hour of the night."""
        steps = np.diff(onsets)
        if not len(steps) or np.median(steps) > EDGE_TOLERANCE:
            return
        # Such a step is an hour forward or back, plus an epoch of 0 to 30 s, to within 1 s.
        jumps_forward = np.abs(steps - HOUR - 15) <= 16
        jumps_back = np.abs(steps + HOUR - 15) <= 16
        after_step = written[1:]
        is_hour_of_change = (after_step % HOUR <= 30) & (after_step < _LATEST_CLOCK_CHANGE)
        is_change = (jumps_forward | jumps_back) & is_hour_of_change
        if is_change.any():
            raise DataError(
                f"Its times jump by an hour to {_format_time(after_step[is_change.argmax()])}, as "
                "when the clocks change for summer or winter time.",
                _GIVE_SECONDS,
                self.path,
            )

    def _refuse_other_clock(self, onsets: Floats, first_stamp: Stamp, *, is_dated: bool) -> None:
        """Refuse times that do not begin with the signal, if the two clocks may well differ."""
        timeline = self.timeline
        first_onset = float(onsets.min())
        if abs(first_onset) < EDGE_TOLERANCE:
            return
        file_is_utc = first_stamp.utc_offset == 0
        if timeline.is_one_of_several and not (timeline.is_utc or file_is_utc):
            return
        spare_time = timeline.duration - np.ptp(onsets)
        fits_one_zone_only = timeline.contains_all(onsets) and spare_time < _TIME_ZONE_STEP
        is_equally_long = abs(spare_time) < EDGE_TOLERANCE
        remedy = _GIVE_SECONDS
        if not timeline.time_of_day and not is_dated:
            doubt = "A start at 00:00:00 may have been anonymised."
            remedy += " If they count from the start already, name their column `elapsed_time`."
        elif timeline.is_utc and first_stamp.utc_offset is None and not fits_one_zone_only:
            doubt = "The signal file's time is in UTC, and these times name no time zone."
            remedy += " Or set utc_offset under [dataset] in the --config file."
        elif file_is_utc and timeline.utc_offset is None and not fits_one_zone_only:
            doubt = "These times are in UTC, and the signal file names no time zone."
        elif is_equally_long and _is_time_zone_difference(first_onset, tolerance=EDGE_TOLERANCE):
            doubt = "It is as long as the recording, so their time zones may differ."
        else:
            return
        raise DataError(f"{self._compare_starts(first_stamp.seconds)} {doubt}", remedy, self.path)

    def _compare_starts(self, first_time: float) -> str:
        return (
            f"Its first time is {_format_time(first_time)}, and the recording starts at "
            f"{_format_time(self.timeline.time_of_day)} and lasts {self.timeline.duration:g} s."
        )


def _largest_step_back(times: Floats) -> float:
    return float(-np.diff(times).min(initial=0))


def _is_time_zone_difference(shift: float, tolerance: float = 1.0) -> bool:
    """Tell whether a shift (s) is, within the tolerance (s), the difference of two time zones."""
    n_steps = round(shift / _TIME_ZONE_STEP)
    return n_steps != 0 and abs(shift - n_steps * _TIME_ZONE_STEP) < tolerance


def _format_time(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
