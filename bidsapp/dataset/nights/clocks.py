"""Comparing the two sources of start times: scans.tsv, and the headers of the signal files."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from math import remainder
from pathlib import Path

from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.layout import entities_of

# The start time of each signal file, from one source. Either all times have an offset from UTC, or
# none has. The time between two files is never taken from two sources, as one may be shifted.
StartTimes = dict[Path, datetime]

MINUTE = 60.0
HOUR = 3600.0
DAY = 86_400.0
# Every time zone differs from UTC by a multiple of this (s).
_TIME_ZONE_STEP = 900.0


def header_start(header: Header) -> datetime | None:
    """Return a signal file's start, with its offset from UTC if the file states one."""
    if header.start is None or header.utc_offset is None:
        return header.start
    return header.start.replace(tzinfo=timezone(header.utc_offset))


def fill_time_zones(starts: StartTimes) -> StartTimes:
    """Give the times without a time zone the zone of the first time that has one."""
    zone = next((start.tzinfo for start in starts.values() if start.tzinfo), None)
    return {signal: start.replace(tzinfo=start.tzinfo or zone) for signal, start in starts.items()}


def is_utc(starts: StartTimes) -> bool:
    """Tell whether all times are marked as UTC."""
    return all(start.utcoffset() == timedelta(0) for start in starts.values())


def without_identical(starts: StartTimes) -> StartTimes:
    """Drop the start times that different runs share, as they do after anonymising."""
    # Anonymising leaves the fraction of a second that EDF+ keeps outside its header.
    rounded = {signal: start.replace(microsecond=0) for signal, start in starts.items()}
    runs_at = defaultdict(set)
    for signal, start in rounded.items():
        # Files that differ only in acq- count as one run, as two amplifiers can start together.
        runs_at[start].add(tuple(entities_of(signal).get(key) for key in ("ses", "task", "run")))
    return {signal: start for signal, start in starts.items() if len(runs_at[rounded[signal]]) == 1}


def is_anonymised(starts: Iterable[datetime]) -> bool:
    """Tell whether all start times lie in the same second."""
    return len({start.replace(microsecond=0) for start in starts}) == 1


def restore_precision(scans: StartTimes, headers: StartTimes, step: float) -> StartTimes | None:
    """Correct times that were rounded to `step` seconds, by the more precise times of the headers.

    The result is None if the headers do not give the same intervals to within that step.
    """
    leads = _header_leads(headers, scans)
    if leads is None or is_anonymised(headers[signal] for signal in scans):
        return None
    first_lead = next(iter(leads.values()))
    # One of the two sources may follow daylight saving time, so a whole hour does not count.
    corrections = {signal: remainder(lead - first_lead, HOUR) for signal, lead in leads.items()}
    if _spread(leads) >= HOUR + step or _spread(corrections) >= step:
        return None
    return {
        signal: start + timedelta(seconds=corrections[signal]) for signal, start in scans.items()
    }


def in_local_time(utc_starts: StartTimes, headers: StartTimes) -> StartTimes | None:
    """Convert UTC times to the time zone of the headers; None if those show no other zone."""
    leads = _header_leads(headers, utc_starts)
    if leads is None:
        return None
    if any(abs(remainder(lead, _TIME_ZONE_STEP)) > MINUTE for lead in leads.values()):
        return None
    # Anonymising shifts dates by whole days.
    date_shift = DAY * round(next(iter(leads.values())) / DAY)
    offsets = {
        signal: _TIME_ZONE_STEP * round((lead - date_shift) / _TIME_ZONE_STEP)
        for signal, lead in leads.items()
    }
    # The offsets may differ only by the hour of daylight saving time.
    if not any(offsets.values()) or _spread(offsets) not in (0, HOUR):
        return None
    return {
        signal: start.astimezone(timezone(timedelta(seconds=offsets[signal])))
        for signal, start in utc_starts.items()
    }


def is_copied_from_headers(scans: StartTimes, headers: StartTimes) -> bool:
    """Tell whether the times repeat headers that state no time zone, perhaps on other dates."""
    leads = _header_leads(headers, scans)
    if leads is None or any(headers[signal].tzinfo for signal in scans):
        return False
    return all(abs(remainder(lead, DAY)) < MINUTE for lead in leads.values())


def header_for_night_tables(first_run: Header, origin: float) -> Header:
    """Make a header without annotations, for reading the tables that name no run.

    Those tables count from `origin`, in seconds from the start of the night's first run.
    """
    start = first_run.start + timedelta(seconds=origin) if first_run.start else None
    return replace(first_run, annotations=list, start=start)


def _header_leads(headers: StartTimes, starts: StartTimes) -> dict[Path, float] | None:
    """Return how much later each header's time reads (s), or None if a header has no time."""
    if not starts.keys() <= headers.keys():
        return None
    return {
        signal: (headers[signal].replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
        for signal, start in starts.items()
    }


def _spread(seconds: dict[Path, float]) -> float:
    return max(seconds.values()) - min(seconds.values())
