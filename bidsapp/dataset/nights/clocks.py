"""When a patient's recordings started, by scans.tsv and by the signal files' own headers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from math import remainder
from pathlib import Path

from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.layout import entities_of

# Start times by signal file, all with an offset from UTC or all without. Times of two clocks are
# never compared, as one may be shifted.
Clock = dict[Path, datetime]
HOUR, DAY = 3600.0, 86_400.0
# Every time zone is a multiple of this from UTC (s).
_ZONE_STEP = 900.0


def header_start(header: Header) -> datetime | None:
    """Return a signal file's start, with its offset from UTC where the file states one."""
    if header.start is None or header.utc_offset is None:
        return header.start
    return header.start.replace(tzinfo=timezone(header.utc_offset))


def comparable(starts: Clock) -> Clock:
    """Give the times that lack an offset from UTC that of the first time to have one."""
    zone = next((start.tzinfo for start in starts.values() if start.tzinfo), None)
    return {signal: start.replace(tzinfo=start.tzinfo or zone) for signal, start in starts.items()}


def is_utc(clock: Clock) -> bool:
    """Tell whether all times are marked as UTC."""
    return all(start.utcoffset() == timedelta(0) for start in clock.values())


def without_identical(clock: Clock) -> Clock:
    """Drop the start times that different runs share, as after anonymising."""
    users = defaultdict(set)
    # Anonymising leaves the fraction of a second that EDF+ keeps outside its header.
    seconds = {signal: start.replace(microsecond=0) for signal, start in clock.items()}
    for signal, second in seconds.items():
        # Two amplifiers may well start together.
        users[second].add(tuple(entities_of(signal).get(key) for key in ("ses", "task", "run")))
    return {signal: start for signal, start in clock.items() if len(users[seconds[signal]]) == 1}


def is_anonymised(starts: Iterable[datetime]) -> bool:
    """Tell whether all start times lie in one second."""
    return len({start.replace(microsecond=0) for start in starts}) == 1


def refined(clock: Clock, headers: Clock, step: float) -> Clock | None:
    """Restore what rounding to `step` seconds took from a clock, if the headers agree with it."""
    leads = _leads(headers, clock)
    if leads is None or is_anonymised(headers[signal] for signal in clock):
        return None
    first = next(iter(leads.values()))
    # One of the two clocks may follow daylight saving time.
    lost = {signal: remainder(lead - first, HOUR) for signal, lead in leads.items()}
    is_steady = max(leads.values()) - min(leads.values()) < HOUR + step
    if not is_steady or max(lost.values()) - min(lost.values()) >= step:
        return None
    return {signal: start + timedelta(seconds=lost[signal]) for signal, start in clock.items()}


def in_local_time(utc: Clock, headers: Clock) -> Clock | None:
    """Put UTC times in the time zone that the headers show, if they keep one other than UTC."""
    leads = _leads(headers, utc)
    if leads is None or any(abs(remainder(lead, _ZONE_STEP)) > 60 for lead in leads.values()):
        return None
    # Anonymising shifts dates by whole days.
    days = DAY * round(next(iter(leads.values())) / DAY)
    offsets = {signal: _ZONE_STEP * round((t - days) / _ZONE_STEP) for signal, t in leads.items()}
    if not any(offsets.values()) or max(offsets.values()) - min(offsets.values()) not in (0, HOUR):
        return None
    return {
        signal: start.astimezone(timezone(timedelta(seconds=offsets[signal])))
        for signal, start in utc.items()
    }


def is_copied(clock: Clock, headers: Clock) -> bool:
    """Tell whether a clock repeats headers that state no time zone, perhaps on other dates."""
    leads = _leads(headers, clock)
    if leads is None or any(headers[signal].tzinfo for signal in clock):
        return False
    return all(abs(remainder(lead, DAY)) < 60 for lead in leads.values())


def for_night_tables(first_run: Header, origin: float) -> Header:
    """Make a header without annotations that starts where a night's own tables do."""
    start = first_run.start and first_run.start + timedelta(seconds=origin)
    return replace(first_run, annotations=list, start=start)


def _leads(headers: Clock, clock: Clock) -> dict[Path, float] | None:
    """Return by how many seconds each header reads later than a clock; None if one has no time."""
    if not clock.keys() <= headers.keys():
        return None
    return {
        signal: (headers[signal].replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
        for signal, start in clock.items()
    }
