"""Runs that were timed by a clock that went back or forward by an hour in the night."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.layout import entities_of
from bidsapp.dataset.nights.clocks import HOUR, StartTimes
from bidsapp.errors import DataError

_STATE_THE_OFFSETS = (
    "give acq_time in scans.tsv with its offset from UTC, as in 2021-10-31T02:00:00+01:00."
)
# Start times are rounded to this, and a recorder needs less than this to start the next file (s).
_ROUNDING = 1.0
_RESTART = 60.0
# If a step back leaves a gap shorter than this without its hour, a clock change explains it better
# than wrong run numbers do (s).
_SHORT_BREAK = 900.0
# Clocks change at a full hour from midnight to this hour,
_LATEST_HOUR = 4
# on a Sunday from the first to the last (month, day) of one of these seasons.
_SEASONS = (((3, 8), (4, 7)), ((9, 24), (11, 7)))
_SUNDAY = 7


class RunNote(NamedTuple):
    """A warning for the night to which a run belongs."""

    signal: Path
    text: str


def without_clock_changes(
    starts: StartTimes,
    durations: dict[Path, float],
    notes: list[RunNote],
    *,
    longest_gap: float,
    may_correct: bool,
) -> StartTimes:
    """Take the hour of a clock change out of the runs' start times.

    A change is corrected only if the hour, the date and the gap all show it. Any other possible
    change is refused if it would reorder the runs, and warned of if it would only lengthen a gap.

    Args:
        starts: The start times, in the order of the runs' numbers.
        durations: The length of each run (s).
        notes: Gains the warnings.
        longest_gap: The longest gap within one night (s).
        may_correct: Whether the times are known to be local times.

    Returns:
        The start times by a clock that does not change.
    """
    corrected = dict(starts)
    shift = 0.0
    days_corrected: set[date] = set()
    for earlier, later in pairwise(starts):
        gap = (starts[later] - starts[earlier]).total_seconds() - durations.get(earlier, 0)
        jump = HOUR if gap > HOUR - _ROUNDING else -HOUR
        day = _day_of_change(starts[earlier], starts[later] - timedelta(seconds=jump))
        follows_at_once = -_ROUNDING < gap < _RESTART
        if day and not follows_at_once and -HOUR - _ROUNDING < gap < longest_gap:
            true_gap = gap - jump  # if the clocks did change
            is_exact = true_gap < _RESTART
            is_change_day = _clocks_change_on(day) and day not in days_corrected
            if is_exact and is_change_day and may_correct and _are_consecutive(earlier, later):
                shift -= jump
                days_corrected.add(day)
                notes.append(RunNote(later, _corrected_note(earlier, later, jump)))
            elif gap < 0 and (is_change_day or true_gap < _SHORT_BREAK):
                raise _unclear_order_error(earlier, later, gap)
            elif is_exact or is_change_day or starts[later] < starts[earlier]:
                notes.append(RunNote(later, _doubtful_note(earlier, later)))
        corrected[later] += timedelta(seconds=shift)
    return corrected


def _corrected_note(earlier: Path, later: Path, jump: float) -> str:
    direction = "back" if jump < 0 else "forward"
    return (
        f"The clock goes {direction} by an hour between {_run_name(earlier)} and "
        f"{_run_name(later)}, on a Sunday night. That is most likely a clock change for daylight "
        "saving time, so the runs were joined in the order of their numbers, without that hour. "
        f"If it is not, {_STATE_THE_OFFSETS}"
    )


def _doubtful_note(earlier: Path, later: Path) -> str:
    return (
        f"A clock change for daylight saving time may lie between {_run_name(earlier)} and "
        f"{_run_name(later)}. The start times were used as they are, so the later ones may be "
        f"wrong by an hour. To settle it, {_STATE_THE_OFFSETS}"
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
    is_sunday = day.isoweekday() == _SUNDAY
    return is_sunday and any(first <= (day.month, day.day) <= last for first, last in _SEASONS)


def _are_consecutive(earlier: Path, later: Path) -> bool:
    first, second = (entities_of(signal).get("run", "") for signal in (earlier, later))
    return first.isdecimal() and second.isdecimal() and int(second) == int(first) + 1


def _run_name(signal: Path) -> str:
    return f"run-{entities_of(signal).get('run')}"
