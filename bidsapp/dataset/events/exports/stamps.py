"""Times that are written with hours, minutes and seconds, perhaps after a date."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]\d{1,4}"
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})[ t,_/-]{{1,3}}|(?P<days>\d{{1,3}})(?: days?,? |\+))?"
    r"(?P<hours>\d{1,3})(?P<mark>[:.])(?P<minutes>[0-5]\d)(?P=mark)(?P<seconds>[0-5]\d)"
    r"(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d{1,9}))?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
    r"(?: ?(?P<zone>z|utc|[+-]\d\d:?\d\d))?"
)
_MINUTES = re.compile(r"(\d{1,5}):([0-5]\d(?:[.,]\d{1,9})?)")
# MNE and pandas count from this day where they know no start.
_UNIX_EPOCH = date(1970, 1, 1)


class Stamp(NamedTuple):
    """A time as it is written."""

    seconds: float  # since midnight, or since the start if it is elapsed time
    dates: tuple[date | None, ...] = ()  # the readings of its date, as in `read_date`
    is_elapsed: bool = False  # it says so itself
    has_am_pm: bool = False
    utc_offset: float | None = None  # in seconds, where it names a time zone


def read_stamp(text: str) -> Stamp | None:
    """Read a text such as `23:00:30,000`, `11:00:30 PM` or `2020-03-10T23:00:30`."""
    text = " ".join(text[:80].lower().split()).strip("[]")
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        text += " 00:00:00"
    if not (found := _STAMP.fullmatch(text)):
        return None
    hours = int(found["hours"])
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if found["half"] == "p" else 0)
    seconds = float(f"{found['seconds']}.{found['fraction'] or 0}")
    seconds += 3600 * hours + 60 * int(found["minutes"])
    if found["days"]:
        return Stamp(seconds + DAY * int(found["days"]), is_elapsed=True)
    dates = read_date(found["date"]) if found["date"] else ()
    if dates and dates[0] and 0 <= (days := (dates[0] - _UNIX_EPOCH).days) < 7:
        return Stamp(seconds + DAY * days, is_elapsed=True)
    return Stamp(seconds, dates, False, bool(found["half"]), _utc_offset(found["zone"]))


@lru_cache(maxsize=256)
def read_date(text: str) -> tuple[date | None, ...]:
    """Read a date with the year, the day and the month first; None where that is impossible.

    A text that is no date in any of these orders gives an empty tuple.
    """
    if not re.fullmatch(_DATE, text := text.lower()):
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
    """Read a text such as `1:30` as minutes and seconds."""
    found = _MINUTES.fullmatch(text)
    return 60 * int(found[1]) + float(found[2].replace(",", ".")) if found else None


def split_range(text: str) -> tuple[str, str] | None:
    """Split a text such as `23:00:10-23:00:25` into its two times."""
    for dash in re.finditer("-", text[:160]):
        start, end = text[: dash.start()].strip(), text[dash.end() :].strip()
        if ":" in start and read_stamp(start) and read_stamp(end):
            return start, end
    return None


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        if len(year) == 2:
            # The rule of EDF.
            return date(int(year) + (1900 if int(year) >= 85 else 2000), int(month), int(day))
        if len(year) == 4:
            return date(int(year), int(month), int(day))
    return None


def _utc_offset(zone: str | None) -> float | None:
    if not zone:
        return None
    if zone.isalpha():
        return 0.0
    seconds = 3600 * int(zone[1:3]) + 60 * int(zone[-2:])
    return -seconds if zone[0] == "-" else seconds
