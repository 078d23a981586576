"""The onset and length of each row in seconds, from the columns that hold times."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from bidsapp.dataset.events.event_table import Clock, seconds_in
from bidsapp.dataset.events.exports.clock_times import Placer
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.columns import Columns, is_contiguous
from bidsapp.dataset.events.exports.splitting import number_of
from bidsapp.dataset.events.exports.stamps import DAY, Stamp, read_minutes, read_stamp
from bidsapp.dataset.sidecars.tables import Row, Table, column_key, is_filled
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

# Luna writes an epoch as e:7, or with its length and step as e:20:7 or e:20:20:7.
_EPOCH = re.compile(r"e(?::(\d{1,6}))?(?::(\d{1,6}))?:(\d{1,9})")
_UNTIL_NEXT = ("...", "-")
_LONGEST = 1e15


@dataclass(frozen=True)
class RowTimes:
    """Times in seconds, one per row; NaN where a row gives none."""

    onsets: Floats
    lengths: Floats
    clock: Clock = ""


@dataclass(frozen=True)
class TimeReader:
    """Reads the times of a table that has a column of onsets."""

    table: Table
    columns: Columns
    sidecar: dict[str, Any]
    epoch: float
    placer: Placer

    def read(self) -> RowTimes:
        """Read each row's onset and length."""
        stamps = [self._stamp(index) for index in range(len(self.table.lines))]
        onsets, clock = self._onsets(stamps)
        lengths = np.full(len(onsets), np.nan)
        if self.columns.end:
            lengths = self._lengths_to_ends(onsets, stamps)
        elif self._texts(self.columns.onset)[0].startswith("e:"):
            lengths = np.array([_epoch_span(t, self.epoch)[1] for t in self._texts("onset")])
        if self.columns.duration:
            durations = self._durations(onsets)
            lengths = np.where(np.isnan(durations), lengths, durations)
        if (lengths < 0).any():
            row = Row(self.table, int(np.argmax(lengths < 0)))
            raise row.error("it ends before it starts.", "Correct its times.")
        return RowTimes(onsets, lengths, clock)

    def _texts(self, name: str) -> list[str]:
        cells = self.table.cells[column_key(self.columns.onset if name == "onset" else name)]
        return [text if is_filled(text) else "" for text in cells]

    def _unit(self, role: str) -> str:
        """Return the unit that the sidecar or the name states for the column with this role."""
        name = getattr(self.columns, role)
        for key in (name.lower(), role):
            if isinstance(entry := self.sidecar.get(key), dict) and entry.get("units"):
                return str(entry["units"]).lower()
        return interpret_name(name).unit

    def _factor(self, unit: str) -> float:
        return seconds_in(unit, self.placer.timeline.sfreq, self.epoch)

    def _stamp(self, index: int) -> Stamp | None:
        text = self.table.cell(self.columns.onset, index)
        if self.columns.date and ":" in text:
            dated = read_stamp(f"{self.table.cell(self.columns.date, index)} {text}")
            return dated or read_stamp(text)
        return read_stamp(text)

    def _numbers(self, role: str, wanted: list[bool]) -> Floats:
        """Read the wanted cells of a column as numbers. All time columns show the decimal mark."""
        names = {key: getattr(self.columns, key) for key in ("onset", "duration", "end")}
        cells = {key: self.table.cells[column_key(name)] for key, name in names.items() if name}
        table = Table(self.table.path, list(cells), self.table.lines, cells)
        numbers = np.full(len(wanted), np.nan)
        for index in np.flatnonzero(wanted).tolist():
            row = Row(table, index)
            if number_of(row.text(role).replace(".", "").removesuffix("s")) is None:
                raise row.error(
                    f"`{names[role][:40]}` is neither a number nor a time with seconds.",
                    "Write it as in 12.5 or 23:00:30.",
                )
            numbers[index] = row.number(role, "s")
            if abs(numbers[index]) > _LONGEST:
                raise row.error(f"`{names[role][:40]}` is years long.", "Give seconds.")
        return numbers

    def _onsets(self, stamps: list[Stamp | None]) -> tuple[Floats, Clock]:
        texts, unit = self._texts("onset"), self._unit("onset")
        onsets = np.array([_epoch_span(text, self.epoch)[0] for text in texts])
        minutes = np.array([read_minutes(text) for text in texts], dtype=float)
        if not np.isnan(minutes).all():
            self._refuse_hours_and_minutes(minutes, unit)
            onsets = np.where(np.isnan(minutes), onsets, minutes)
        is_number = [
            bool(text and not stamp and np.isnan(onset))
            for text, stamp, onset in zip(texts, stamps, onsets, strict=True)
        ]
        if any(is_number):
            numbers = self._numbers("onset", is_number)
            if unit.startswith("epoch") and 0 not in numbers:
                numbers -= 1
            onsets = np.where(is_number, numbers * self._factor(unit), onsets)
            if unit.startswith("sample"):
                self._refuse_other_rate(onsets)
        if any(stamps):
            kind = unit if unit in ("clock", "elapsed") else ""
            if self.table.path.suffix.lower() == ".annot":
                kind = kind or "clock"
            placed, clock = self.placer.place(list(filter(None, stamps)), kind)
            onsets[[stamp is not None for stamp in stamps]] = placed
            return onsets, clock
        timed = onsets[~np.isnan(onsets)]
        origin = self._origin(onsets)
        shift = self.placer.shift_to(origin, timed) if origin and len(timed) else None
        if origin is None or shift is None:
            return onsets, ""
        return onsets + shift, self.placer.clock_of(origin)

    def _origin(self, onsets: Floats) -> Stamp | None:
        """Find the clock time from which the onsets count, where the file states one."""
        if self.columns.clock and not np.isnan(onsets[0]):
            stamp = read_stamp(self.table.cell(self.columns.clock, 0))
            if stamp and abs(stamp.seconds - onsets[0]) >= 1:
                return stamp._replace(seconds=float(np.round(stamp.seconds - onsets[0])))
        return self.placer.title.start

    def _refuse_hours_and_minutes(self, minutes: Floats, unit: str) -> None:
        # Epochs are 20 or 30 s apart, and never as many minutes.
        are_epochs = np.nanmin(minutes) == 0 and {20, 30} & set(np.diff(minutes).tolist())
        if unit != "mm:ss" and not are_epochs:
            row = Row(self.table, int(np.argmax(~np.isnan(minutes))))
            raise row.error(
                "the time may be hours and minutes, or minutes and seconds.",
                "Write it with all three, as in 23:00:30.",
            )

    def _refuse_other_rate(self, onsets: Floats) -> None:
        steps = np.diff(onsets)
        are_epochs = len(steps) > 3 and np.ptp(steps) < 0.01
        if are_epochs and all(abs(steps[0] - usual) > 0.01 for usual in (1, 20, self.epoch)):
            raise DataError(
                f"At the recording's {self.placer.timeline.sfreq:g} Hz its epochs would last "
                f"{steps[0]:g} s, so its samples may be those of another rate.",
                "Give seconds, or set epoch_length under [dataset] in the --config file.",
                self.table.path,
            )

    def _lengths_to_ends(self, onsets: Floats, stamps: list[Stamp | None]) -> Floats:
        texts, starts = self._texts(self.columns.end), self._texts("onset")
        ordered = np.unique(np.r_[onsets[~np.isnan(onsets)], self.placer.timeline.duration])
        lengths, is_number = np.full(len(texts), np.nan), [False] * len(texts)
        for index, (text, start) in enumerate(zip(texts, stamps, strict=True)):
            first, length = _epoch_span(starts[index], self.epoch)
            if text in _UNTIL_NEXT:
                place = np.searchsorted(ordered, onsets[index], "right")
                lengths[index] = ordered[place] - onsets[index] if place < len(ordered) else 0
            elif not np.isnan(first):
                last, last_length = _epoch_span(text, length)
                lengths[index] = length if np.isnan(last) else last + last_length - first
            elif text.startswith("+") and not starts[index].startswith("+"):
                lengths[index] = _known(number_of(text), Row(self.table, index))
            elif start and text:
                end = read_stamp(text)
                lengths[index] = _known(end and _between(start, end), Row(self.table, index))
            elif (minutes := read_minutes(text)) is not None:
                lengths[index] = minutes - _known(
                    read_minutes(starts[index]), Row(self.table, index)
                )
            else:
                is_number[index] = bool(text and starts[index])
        if not any(is_number):
            return lengths
        unit = self._unit("onset")
        end_unit = self._unit("end") or unit
        begins, ends = self._numbers("onset", is_number), self._numbers("end", is_number)
        # The last epoch or sample may belong to the row.
        if end_unit.startswith("epoch") and not is_contiguous(begins, ends):
            ends += 1
        if end_unit.startswith("sample") and is_contiguous(begins, ends + 1):
            ends += 1
        spans = ends * self._factor(end_unit) - begins * self._factor(unit)
        return np.where(is_number, spans, lengths)

    def _durations(self, onsets: Floats) -> Floats:
        texts = [text if text != "-" else "" for text in self._texts(self.columns.duration)]
        stamps = [read_stamp(text) for text in texts]
        written = np.array(
            [s.seconds if s else read_minutes(text) for s, text in zip(stamps, texts, strict=True)],
            dtype=float,
        )
        is_number = (np.isnan(written) & np.array(list(map(bool, texts)))).tolist()
        numbers = self._numbers("duration", is_number)
        unit = self._unit("duration") or self._unstated_unit(onsets, numbers)
        return np.where(is_number, numbers * self._factor(unit), written)

    def _unstated_unit(self, onsets: Floats, durations: Floats) -> str:
        """Find the unit of durations that state none: seconds, or that of the onsets."""
        onset_unit = self._unit("onset")
        units = ("s", onset_unit, "ms", "samples", "epochs", "min")
        fitting = (u for u in units if is_contiguous(onsets, onsets + durations * self._factor(u)))
        unit = next(fitting, None)
        if unit in ("s", onset_unit):
            return unit
        if np.isnan(durations).all() or (unit is None and self._factor(onset_unit) == 1):
            return "s"
        raise DataError(
            f"Its column `{self.columns.duration[:40]}` names no unit, and may be in "
            f"{unit or onset_unit}.",
            f"Put the unit in its name, as in `duration ({unit or onset_unit})` or `duration (s)`.",
            self.table.path,
        )


def as_epochs(times: RowTimes, stages: list[str], longest_epoch: float) -> RowTimes:
    """Give stages without lengths that of an epoch, or let them last if only changes are listed."""
    steps = np.diff(times.onsets)
    if not np.isnan(times.lengths).all() or len(steps) < 2 or not (steps > 0).all():
        return times
    step = float(np.median(steps))
    if step <= longest_epoch + 0.01 and 4 * np.sum(abs(steps - step) < 0.01) >= 3 * len(steps):
        return replace(times, lengths=np.minimum(np.r_[steps, step], step))
    repeats = any(before == after for before, after in pairwise(stages))
    if not repeats and np.allclose(steps / longest_epoch, np.round(steps / longest_epoch)):
        return replace(times, lengths=np.r_[steps, longest_epoch])
    return times


def _epoch_span(text: str, epoch: float) -> tuple[float, float]:
    """Return the onset and length of an epoch that is given by its number, or else NaN."""
    if not (found := _EPOCH.fullmatch(text)):
        return np.nan, np.nan
    length = float(found[1] or epoch)
    return float(found[2] or length) * (int(found[3]) - 1), length


def _between(start: Stamp, end: Stamp) -> float:
    seconds = end.seconds - start.seconds
    if start.is_elapsed:
        return seconds
    days = [(b - a).days for a, b in zip(start.dates, end.dates, strict=False) if a and b]
    if days:
        return seconds + DAY * min(days, key=abs)
    # An end may lie past midnight, but one that lies just before its start is a mistake.
    return seconds if seconds >= -DAY / 2 + 3600 else seconds + _period(start)


def _period(start: Stamp) -> float:
    """Return 12 h for a time from 12:00 to 12:59 on a clock that goes on to 1:00, or else 24 h."""
    return DAY / 2 if not start.has_am_pm and 12 * 3600 <= start.seconds < 13 * 3600 else DAY


def _known(seconds: float | None, row: Row) -> float:
    if seconds is None:
        raise row.error("its start and end are not written alike.", "Give both in seconds.")
    return seconds
