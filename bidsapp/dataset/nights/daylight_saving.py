"""Runs that were timed by a clock that went back or forward by an hour in the night."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from bidsapp.dataset.layout import entities_of
from bidsapp.dataset.nights.clocks import HOUR, Clock
from bidsapp.errors import DataError

_STATE_THE_OFFSETS = (
    "give acq_time in scans.tsv with its offset from UTC, as in 2021-10-31T02:00:00+01:00."
)
# A run follows the last one at once if the gap lies in this range (s).
_ROUNDING, _RESTART = 1.0, 60.0
# Up to this gap, a change of the clocks explains a step back better than wrong numbers do (s).
_SHORT_BREAK = 900.0
# Clocks change on a full hour from midnight to 04:00, on a Sunday in these parts of the year.
_LATEST_HOUR = 4
_SEASONS = (((3, 8), (4, 7)), ((9, 24), (11, 7)))


def without_clock_changes(
    clock: Clock,
    lengths: dict[Path, float],
    longest_gap: float,
    may_correct: bool,
    notes: list[tuple[Path, str]],
) -> Clock:
    """Take a change of the clocks out of start times, which are in the order of the runs' numbers.

    A change is corrected only where the hour, the date and the gap all show it. Otherwise, one that
    would reorder the runs is refused, and one that would only lengthen a gap is warned of.
    `lengths` and `longest_gap`, the longest within a night, are in seconds.
    """
    corrected, shift, changed = dict(clock), 0.0, set[date]()
    for earlier, later in pairwise(clock):
        gap = (clock[later] - clock[earlier]).total_seconds() - lengths.get(earlier, 0)
        step = HOUR if gap > HOUR - _ROUNDING else -HOUR
        day = _day_of_change(clock[earlier], clock[later] - timedelta(seconds=step))
        follows_at_once = -_ROUNDING < gap < _RESTART
        if day and not follows_at_once and -HOUR - _ROUNDING < gap < longest_gap:
            is_exact = gap - step < _RESTART
            is_the_day = _clocks_change_on(day) and day not in changed
            is_reversed = clock[later] < clock[earlier]
            if is_exact and is_the_day and may_correct and _are_consecutive(earlier, later):
                shift -= step
                changed.add(day)
                notes.append((later, _corrected_note(earlier, later, step)))
            elif gap < 0 and (is_the_day or gap - step < _SHORT_BREAK):
                raise _unclear_order_error(earlier, later, gap)
            elif is_exact or is_the_day or is_reversed:
                notes.append((later, _doubtful_note(earlier, later)))
        corrected[later] += timedelta(seconds=shift)
    return corrected


def _corrected_note(earlier: Path, later: Path, step: float) -> str:
    return (
        f"The clock goes {'back' if step < 0 else 'forward'} by an hour between {_label(earlier)} "
        f"and {_label(later)}, on a Sunday night. That is most likely a clock change for daylight "
        "saving time, so the runs were joined in the order of their numbers, without that hour. "
        f"If it is not, {_STATE_THE_OFFSETS}"
    )


def _doubtful_note(earlier: Path, later: Path) -> str:
    return (
        f"A clock change for daylight saving time may lie between {_label(earlier)} and "
        f"{_label(later)}. The start times were used as they are, so the later ones may be wrong "
        f"by an hour. To settle it, {_STATE_THE_OFFSETS}"
    )


def _unclear_order_error(earlier: Path, later: Path, gap: float) -> DataError:
    return DataError(
        f"It starts {-gap:.0f} s before {earlier.name} ends. A clock change from daylight saving "
        "time may lie between them, so the order of the runs is unclear.",
        f"To settle it, {_STATE_THE_OFFSETS} If the runs simply follow their numbers, set "
        'run_order = "number" under [dataset] in the --config file.',
        later,
    )


def _day_of_change(start: datetime, stop: datetime) -> date | None:
    """Return the date of an hour after `start` and up to `stop` at which clocks can change."""
    hour = (stop + timedelta(seconds=_ROUNDING)).replace(minute=0, second=0, microsecond=0)
    hour = hour.replace(hour=min(hour.hour, _LATEST_HOUR))
    return hour.date() if hour > start else None


def _clocks_change_on(day: date) -> bool:
    is_sunday = day.isoweekday() == 7
    return is_sunday and any(first <= (day.month, day.day) <= last for first, last in _SEASONS)


def _are_consecutive(earlier: Path, later: Path) -> bool:
    first, second = (entities_of(signal).get("run", "") for signal in (earlier, later))
    return first.isdecimal() and second.isdecimal() and int(second) == int(first) + 1


def _label(signal: Path) -> str:
    return f"run-{entities_of(signal).get('run')}"
