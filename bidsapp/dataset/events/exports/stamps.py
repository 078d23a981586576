"""Time stamps: times that are written with hours, minutes and seconds, perhaps after a date."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

HOUR = 3600
DAY = 86_400

# A written date, read with the year first, the day first and the month first. A reading that is
# impossible is None. Without a date, the tuple is empty.
DateReadings = tuple[date | None, ...]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]\d{1,4}"
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})[ t,_/-]{{1,3}}|(?P<days>\d{{1,3}})(?: days?,? |\+))?"
    r"(?P<hours>\d{1,3})(?P<mark>[:.])(?P<minutes>[0-5]\d)(?P=mark)(?P<seconds>[0-5]\d)"
    r"(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d{1,9}))?"
    r"(?: ?(?P<am_pm>[ap])\.? ?m\.?)?"
    r"(?: ?(?P<zone>z|utc|[+-]\d\d:?\d\d))?"
)
_MINUTES = re.compile(r"(?P<minutes>\d{1,5}):(?P<seconds>[0-5]\d(?:[.,]\d{1,9})?)")
# Only this many characters of a cell are searched for one time stamp.
_LONGEST_STAMP = 80
# MNE and pandas count from this day if they know no start, so its first week is elapsed time.
_UNIX_EPOCH = date(1970, 1, 1)
_MOST_ELAPSED_DAYS = 7
# As in EDF, a year of two digits lies from 1985 to 2084.
_FIRST_SHORT_YEAR = 85


class Stamp(NamedTuple):
    """A time as a file writes it.

    Attributes:
        seconds: The seconds since midnight, or since the start if it is elapsed time.
        dates: The possible readings of its date.
        is_elapsed: Whether its form shows that it counts from the start, as `0 days 01:30:00` does.
        has_am_pm: Whether it says AM or PM.
        utc_offset: How far its time zone is ahead of UTC (s), if it names one.
    """

    seconds: float
    dates: DateReadings = ()
    is_elapsed: bool = False
    has_am_pm: bool = False
    utc_offset: float | None = None


def read_stamp(text: str) -> Stamp | None:
    """Read a text such as `23:00:30,000`, `11:00:30 PM` or `2020-03-10T23:00:30`."""
    text = " ".join(text[:_LONGEST_STAMP].lower().split()).strip("[]")
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        text += " 00:00:00"
    match = _STAMP.fullmatch(text)
    if not match:
        return None

    hours = int(match["hours"])
    if match["am_pm"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if match["am_pm"] == "p" else 0)
    seconds = float(f"{match['seconds']}.{match['fraction'] or 0}")
    seconds += HOUR * hours + 60 * int(match["minutes"])

    if match["days"]:
        return Stamp(seconds + DAY * int(match["days"]), is_elapsed=True)
    dates = read_date(match["date"]) if match["date"] else ()
    year_first = dates[0] if dates else None
    if year_first and 0 <= (days := (year_first - _UNIX_EPOCH).days) < _MOST_ELAPSED_DAYS:
        return Stamp(seconds + DAY * days, is_elapsed=True)
    utc_offset = _utc_offset(match["zone"])
    return Stamp(seconds, dates, has_am_pm=bool(match["am_pm"]), utc_offset=utc_offset)


@lru_cache(maxsize=256)
def read_date(text: str) -> DateReadings:
    """Read a date in each order of year, month and day. A text that is no date gives ()."""
    text = text.lower()
    if not re.fullmatch(_DATE, text):
        return ()
    first, second, third = re.split(r"[-./ ]", text)
    if second[:3] in _MONTHS:
        second = str(_MONTHS.index(second[:3]) + 1)
    readings = (
        _date(year=first, month=second, day=third),
        _date(year=third, month=second, day=first),
        _date(year=third, month=first, day=second),
    )
    return readings if any(readings) else ()


def read_minutes(text: str) -> float | None:
    """Read a text such as `1:30` as minutes and seconds, and return the seconds in all."""
    match = _MINUTES.fullmatch(text)
    if not match:
        return None
    return 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))


def read_seconds(text: str) -> float | None:
    """Return the seconds of a time stamp, or of a text such as `1:30`."""
    stamp = read_stamp(text)
    return stamp.seconds if stamp else read_minutes(text)


def split_range(text: str) -> tuple[str, str] | None:
    """Split a text such as `23:00:10-23:00:25` into its start and its end."""
    for dash in re.finditer("-", text[: 2 * _LONGEST_STAMP]):
        start = text[: dash.start()].strip()
        end = text[dash.end() :].strip()
        if ":" in start and read_stamp(start) and read_stamp(end):
            return start, end
    return None


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        if len(year) == 2:
            century = 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
            return date(century + int(year), int(month), int(day))
        if len(year) == 4:
            return date(int(year), int(month), int(day))
    return None


def _utc_offset(zone: str | None) -> float | None:
    """Convert `z`, `utc` or a text such as `+01:00` to seconds."""
    if not zone:
        return None
    if zone.isalpha():
        return 0.0
    seconds = HOUR * int(zone[1:3]) + 60 * int(zone[-2:])
    return -seconds if zone.startswith("-") else seconds
