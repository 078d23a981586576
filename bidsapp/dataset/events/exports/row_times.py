"""The onset and length of each row in seconds, from the columns that hold times."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bidsapp.dataset.events.event_table import COMMON_EPOCHS, PlacedBy, seconds_in
from bidsapp.dataset.events.exports.clock_times import ClockConverter
from bidsapp.dataset.events.exports.column_content import cells_of, is_contiguous, is_nearly_always
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.columns import Columns
from bidsapp.dataset.events.exports.splitting import number_of
from bidsapp.dataset.events.exports.stamps import (
    DAY,
    HOUR,
    Stamp,
    read_minutes,
    read_seconds,
    read_stamp,
)
from bidsapp.dataset.sidecars.tables import Row, Table, is_filled
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

# Luna writes an epoch as e:7, or with its length and step as e:20:7 or e:20:20:7.
_LUNA_EPOCH = re.compile(r"e(?::(?P<length>\d{1,6}))?(?::(?P<step>\d{1,6}))?:(?P<number>\d{1,9})")
# In Luna's files, such an end means that a row lasts until the next one starts.
_UNTIL_NEXT = ("...", "-")
# A larger number is years in any unit, even in microseconds.
_LARGEST_NUMBER = 1e15
# Steps between onsets that differ by less than this are equal (s).
_STEP_TOLERANCE = 0.01


@dataclass(frozen=True)
class RowTimes:
    """The times of a table's rows. A time that a row does not give is NaN.

    Attributes:
        onsets: (n_rows,), in seconds from the recording's start.
        lengths: (n_rows,), in seconds.
        placed_by: Whether clock times placed the rows, and whether those had dates.
    """

    onsets: Floats
    lengths: Floats
    placed_by: PlacedBy = ""


class _Epoch(NamedTuple):
    onset: float
    length: float


@dataclass(frozen=True)
class TimeReader:
    """Reads the times of a table that has a column of onsets.

    A time can be a number in any unit, a time stamp, minutes and seconds, or an epoch of Luna.
    The `role` of a column is "onset", "end" or "duration".

    Attributes:
        table: The table.
        columns: The roles of its columns.
        sidecar: Its JSON sidecar, which can state units.
        epoch_length: The length of an epoch (s).
        converter: Places clock times in the recording.
    """

    table: Table
    columns: Columns
    sidecar: dict[str, Any]
    epoch_length: float
    converter: ClockConverter

    def read(self) -> RowTimes:
        """Read each row's onset and length. A duration counts before an end."""
        stamps = [self._onset_stamp(index) for index in range(len(self.table.lines))]
        onsets, placed_by = self._onsets(stamps)
        lengths = np.full(len(onsets), np.nan)
        if self.columns.end:
            lengths = self._lengths_from_ends(onsets, stamps)
        elif (texts := self._texts("onset"))[0].startswith("e:"):
            epochs = (_luna_epoch(text, self.epoch_length) for text in texts)
            lengths = np.array([epoch.length if epoch else np.nan for epoch in epochs])
        if self.columns.duration:
            durations = self._durations(onsets)
            lengths = np.where(np.isnan(durations), lengths, durations)
        if (lengths < 0).any():
            row = Row(self.table, int(np.argmax(lengths < 0)))
            raise row.error("it ends before it starts.", "Correct its times.")
        return RowTimes(onsets, lengths, placed_by)

    def _onsets(self, stamps: list[Stamp | None]) -> tuple[Floats, PlacedBy]:
        """Read the onsets (s). `stamps` holds each row's onset if that is a time stamp."""
        texts = self._texts("onset")
        unit = self._stated_unit("onset")

        # 1. Luna's epochs, and minutes with seconds.
        epochs = (_luna_epoch(text, self.epoch_length) for text in texts)
        onsets = np.array([epoch.onset if epoch else np.nan for epoch in epochs])
        from_minutes = np.array([read_minutes(text) for text in texts], dtype=float)
        if not np.isnan(from_minutes).all():
            self._refuse_hours_and_minutes(from_minutes, unit)
            onsets = np.where(np.isnan(from_minutes), onsets, from_minutes)

        # 2. Numbers in the column's unit. Epochs are numbered from 1, unless there is an epoch 0.
        is_number = [
            bool(text and not stamp and np.isnan(onset))
            for text, stamp, onset in zip(texts, stamps, onsets, strict=True)
        ]
        if any(is_number):
            numbers = self._numbers("onset", is_number)
            if unit.startswith("epoch") and 0 not in numbers:
                numbers -= 1
            onsets = np.where(is_number, numbers * self._seconds_per(unit), onsets)
            if unit.startswith("sample"):
                self._refuse_other_rate(onsets)

        # 3. Time stamps.
        if any(stamps):
            stated_kind = ""
            if unit in ("clock", "elapsed"):
                stated_kind = unit
            elif self.table.path.suffix.lower() == ".annot":
                stated_kind = "clock"
            placed, placed_by = self.converter.to_onsets(list(filter(None, stamps)), stated_kind)
            onsets[[stamp is not None for stamp in stamps]] = placed
            return onsets, placed_by

        # 4. Without time stamps, the onsets count from the start that the file states, if any.
        timed = onsets[~np.isnan(onsets)]
        origin = self._origin(onsets)
        if origin and len(timed):
            shift = self.converter.onset_of_origin(origin, timed)
            if shift is not None:
                return onsets + shift, self.converter.placed_by(origin)
        return onsets, ""

    def _onset_stamp(self, index: int) -> Stamp | None:
        """Read a row's onset as a time stamp, with its date if another column gives that."""
        text = self.table.cell(self.columns.onset, index)
        if self.columns.date and ":" in text:
            dated = read_stamp(f"{self.table.cell(self.columns.date, index)} {text}")
            return dated or read_stamp(text)
        return read_stamp(text)

    def _origin(self, onsets: Floats) -> Stamp | None:
        """Find the clock time from which the onsets count: by the first row, or by the title."""
        if self.columns.clock and not np.isnan(onsets[0]):
            stamp = read_stamp(self.table.cell(self.columns.clock, 0))
            if stamp and abs(stamp.seconds - onsets[0]) >= 1:
                return stamp._replace(seconds=float(np.round(stamp.seconds - onsets[0])))
        return self.converter.title.start

    def _refuse_hours_and_minutes(self, seconds: Floats, unit: str) -> None:
        """Refuse times such as 1:30, unless the unit or the epochs show minutes and seconds."""
        # Epochs are 20 or 30 s apart, and never as many minutes.
        steps = set(np.diff(seconds).tolist())
        are_epochs = np.nanmin(seconds) == 0 and not steps.isdisjoint(COMMON_EPOCHS)
        if unit != "mm:ss" and not are_epochs:
            row = Row(self.table, int(np.argmax(~np.isnan(seconds))))
            raise row.error(
                "the time may be hours and minutes, or minutes and seconds.",
                "Write it with all three, as in 23:00:30.",
            )

    def _refuse_other_rate(self, onsets: Floats) -> None:
        """Refuse onsets in samples that give epochs of an unusual length."""
        steps = np.diff(onsets)
        are_epochs = len(steps) > 3 and np.ptp(steps) < _STEP_TOLERANCE
        usual_lengths = (1, 20, self.epoch_length)
        if are_epochs and all(abs(steps[0] - usual) > _STEP_TOLERANCE for usual in usual_lengths):
            raise DataError(
                f"At the recording's {self.converter.timeline.sfreq:g} Hz its epochs would last "
                f"{steps[0]:g} s, so its samples may be those of another rate.",
                "Give seconds, or set epoch_length under [dataset] in the --config file.",
                self.table.path,
            )

    def _lengths_from_ends(self, onsets: Floats, stamps: list[Stamp | None]) -> Floats:
        """Return the time (s) from each row's onset to the end that it states."""
        start_texts = self._texts("onset")
        end_texts = self._texts("end")
        edges = np.unique(np.r_[onsets[~np.isnan(onsets)], self.converter.timeline.duration])
        lengths = np.full(len(onsets), np.nan)
        is_number = [False] * len(onsets)
        for index, (start, end) in enumerate(zip(start_texts, end_texts, strict=True)):
            if end in _UNTIL_NEXT:
                following = np.searchsorted(edges, onsets[index], "right")
                lengths[index] = edges[following] - onsets[index] if following < len(edges) else 0
            elif (length := self._written_length(index, start, end, stamps[index])) is not None:
                lengths[index] = length
            else:
                is_number[index] = bool(start and end)
        if any(is_number):
            return np.where(is_number, self._lengths_from_numbers(is_number), lengths)
        return lengths

    def _written_length(
        self, index: int, start: str, end: str, start_stamp: Stamp | None
    ) -> float | None:
        """Return the length (s) of a row whose end is no plain number, and None for any other."""
        if first_epoch := _luna_epoch(start, self.epoch_length):
            last_epoch = _luna_epoch(end, first_epoch.length)
            if not last_epoch:
                return first_epoch.length
            return last_epoch.onset + last_epoch.length - first_epoch.onset

        if end.startswith("+") and not start.startswith("+"):
            # Luna writes a duration as +30.
            length = number_of(end)
        elif start_stamp and end:
            end_stamp = read_stamp(end)
            length = _seconds_between(start_stamp, end_stamp) if end_stamp else None
        elif (end_seconds := read_minutes(end)) is not None:
            start_seconds = read_minutes(start)
            length = None if start_seconds is None else end_seconds - start_seconds
        else:
            return None
        if length is None:
            row = Row(self.table, index)
            raise row.error("its start and end are not written alike.", "Give both in seconds.")
        return length

    def _lengths_from_numbers(self, is_number: list[bool]) -> Floats:
        """Return the lengths (s) of the rows whose onset and end are both numbers."""
        onset_unit = self._stated_unit("onset")
        end_unit = self._stated_unit("end") or onset_unit
        starts = self._numbers("onset", is_number)
        ends = self._numbers("end", is_number)
        # An end may name the row's last epoch or sample, and not the first one after the row.
        if end_unit.startswith("epoch") and not is_contiguous(starts, ends):
            ends += 1
        if end_unit.startswith("sample") and is_contiguous(starts, ends + 1):
            ends += 1
        return ends * self._seconds_per(end_unit) - starts * self._seconds_per(onset_unit)

    def _durations(self, onsets: Floats) -> Floats:
        """Read the column of durations (s), whose cells are numbers or times such as 00:00:30."""
        texts = self._texts("duration")
        from_times = np.array([read_seconds(text) for text in texts], dtype=float)
        is_number = (np.isnan(from_times) & [text not in ("", "-") for text in texts]).tolist()
        numbers = self._numbers("duration", is_number)
        unit = self._stated_unit("duration") or self._infer_duration_unit(onsets, numbers)
        return np.where(is_number, numbers * self._seconds_per(unit), from_times)

    def _infer_duration_unit(self, onsets: Floats, durations: Floats) -> str:
        """Find the unit of durations that state none: seconds, or the unit of the onsets.

        Raises:
            DataError: The rows follow each other only in another unit, or nothing shows the unit.
        """
        onset_unit = self._stated_unit("onset")
        fitting_units = (
            unit
            for unit in ("s", onset_unit, "ms", "samples", "epochs", "min")
            if is_contiguous(onsets, onsets + durations * self._seconds_per(unit))
        )
        unit = next(fitting_units, None)
        if unit in ("s", onset_unit):
            return unit
        if np.isnan(durations).all() or (unit is None and self._seconds_per(onset_unit) == 1):
            return "s"
        suspected = unit or onset_unit
        raise DataError(
            f"Its column `{self.columns.duration[:40]}` names no unit, and may be in {suspected}.",
            f"Put the unit in its name, as in `duration ({suspected})` or `duration (s)`.",
            self.table.path,
        )

    @property
    def _time_columns(self) -> dict[str, str]:
        """The names of the columns that hold times, by their role."""
        columns = self.columns
        names = {"onset": columns.onset, "duration": columns.duration, "end": columns.end}
        return {role: name for role, name in names.items() if name}

    def _texts(self, role: str) -> list[str]:
        """Return a column's cells, with an empty string for n/a."""
        cells = cells_of(self.table, self._time_columns[role])
        return [text if is_filled(text) else "" for text in cells]

    def _numbers(self, role: str, is_wanted: list[bool]) -> Floats:
        """Read the wanted cells of a column as numbers. The other cells give NaN."""
        # The table has all columns of times, since any of them can show the decimal mark.
        cells = {key: cells_of(self.table, name) for key, name in self._time_columns.items()}
        table = Table(self.table.path, list(cells), self.table.lines, cells)
        name = self._time_columns[role][:40]
        numbers = np.full(len(is_wanted), np.nan)
        for index in np.flatnonzero(is_wanted).tolist():
            row = Row(table, index)
            if number_of(row.text(role).replace(".", "").removesuffix("s")) is None:
                raise row.error(
                    f"`{name}` is neither a number nor a time with seconds.",
                    "Write it as in 12.5 or 23:00:30.",
                )
            numbers[index] = row.number(role, "s")
            if abs(numbers[index]) > _LARGEST_NUMBER:
                raise row.error(f"`{name}` is years long.", "Give seconds.")
        return numbers

    def _stated_unit(self, role: str) -> str:
        """Return the unit that the sidecar states for a column, or else the unit in its name."""
        name = self._time_columns[role]
        for key in (name.lower(), role):
            entry = self.sidecar.get(key)
            if isinstance(entry, dict) and entry.get("units"):
                return str(entry["units"]).lower()
        return interpret_name(name).unit

    def _seconds_per(self, unit: str) -> float:
        return seconds_in(unit, self.converter.timeline.sfreq, self.epoch_length)


def fill_stage_lengths(times: RowTimes, stages: list[str], epoch_length: float) -> RowTimes:
    """Give lengths to the rows of a scoring that has only onsets.

    Args:
        times: The rows' times. They are returned unchanged if any row has a length.
        stages: Each row's stage, as the file writes it.
        epoch_length: The longest length of an epoch (s).
    """
    steps = np.diff(times.onsets)
    if not np.isnan(times.lengths).all() or len(steps) < 2 or not (steps > 0).all():
        return times

    # Evenly spaced rows are epochs.
    usual_step = float(np.median(steps))
    is_even = is_nearly_always(abs(steps - usual_step) < _STEP_TOLERANCE)
    if is_even and usual_step <= epoch_length + _STEP_TOLERANCE:
        return replace(times, lengths=np.minimum(np.r_[steps, usual_step], usual_step))

    # If the file lists only the changes of stage, each stage lasts until the next.
    has_repeats = any(before == after for before, after in pairwise(stages))
    if not has_repeats and np.allclose(steps / epoch_length, np.round(steps / epoch_length)):
        return replace(times, lengths=np.r_[steps, epoch_length])
    return times


def _luna_epoch(text: str, default_length: float) -> _Epoch | None:
    """Read a text such as `e:7` as an epoch's onset and length (s)."""
    match = _LUNA_EPOCH.fullmatch(text)
    if not match:
        return None
    length = float(match["length"] or default_length)
    step = float(match["step"] or length)
    return _Epoch(onset=step * (int(match["number"]) - 1), length=length)


def _seconds_between(start: Stamp, end: Stamp) -> float:
    """Return the time from a row's start to its end, which may lie after midnight."""
    seconds = end.seconds - start.seconds
    if start.is_elapsed:
        return seconds
    days = [
        (end_date - start_date).days
        for start_date, end_date in zip(start.dates, end.dates, strict=False)
        if start_date and end_date
    ]
    if days:
        return seconds + DAY * min(days, key=abs)
    # An end that lies less than 11 h before its start is a mistake, and stays negative.
    if seconds >= -11 * HOUR:
        return seconds
    # On a 12-hour clock without AM and PM, 12:59 is followed by 1:00.
    is_12_hour_clock = not start.has_am_pm and 12 * HOUR <= start.seconds < 13 * HOUR
    return seconds + (DAY / 2 if is_12_hour_clock else DAY)
