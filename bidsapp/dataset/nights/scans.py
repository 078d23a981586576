"""The start times in scans.tsv, as BIDS prescribes them and as spreadsheets save them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.nights.clocks import DAY, StartTimes, fill_time_zones
from bidsapp.dataset.sidecars.tables import read_table
from bidsapp.errors import DataError

_DATE_AND_TIME = re.compile(
    r"(?P<date>.+?)(?:[\s,]+|T)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<am_pm>[ap])\.?\s?m\.?)?\s*(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_ISO_WITH_SECONDS = re.compile(r"\d{4}-?\d\d-?\d\d.\d\d:?\d\d:?\d\d.*")
# The layouts of a date, once spaces have replaced its separators.
_UNAMBIGUOUS_LAYOUTS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST = "day first"
_YEAR_FIRST = "year first"
_LAYOUTS_BY_ORDER = {
    _DAY_FIRST: ("%d %m %Y", "%d %m %y"),
    "month first": ("%m %d %Y", "%m %d %y"),
    _YEAR_FIRST: ("%y %m %d",),
}
# A spreadsheet stores a time as days since `_DAY_ZERO`. This matches the years 1954 to 2064.
_DAY_COUNT = re.compile(r"[2-5]\d{4}(?:[.,](?P<decimals>\d+))?")
_DAY_ZERO = datetime(1899, 12, 30)
# A count of days needs this many decimals to give the second, and the millisecond.
_DECIMALS_FOR_SECONDS = 5
_DECIMALS_FOR_MILLISECONDS = 9
_NEARLY_A_YEAR = timedelta(days=360)
# Headers and scans.tsv can differ by daylight saving time and drift, but by less than this.
_HEADER_TOLERANCE = timedelta(hours=2)


class ScanTimes(NamedTuple):
    """What scans.tsv says of a patient's signal files.

    Attributes:
        starts: The start of each file that has a usable acq_time.
        without_seconds: The files whose acq_time ends with the minute.
    """

    starts: StartTimes
    without_seconds: set[Path]


class _AcqTime(NamedTuple):
    """One cell of the column acq_time.

    Attributes:
        table: The scans.tsv that holds it.
        signal: The signal file of its row, or None if the row is that of another kind of file.
        text: The cell as it is written.
        readings: Its time in each order of day, month and year in which it is valid.
    """

    table: Path
    signal: Path | None
    text: str
    readings: dict[str, datetime]

    @property
    def is_unambiguous(self) -> bool:
        """Whether it gives the same time in every order."""
        is_always_valid = len(self.readings) == len(_LAYOUTS_BY_ORDER)
        return is_always_valid and len(set(self.readings.values())) == 1


def read_scan_times(
    tables: list[Path], signals: list[Path], headers: StartTimes, notes: list[str]
) -> ScanTimes:
    """Read the acq_time of each signal file that has one.

    Args:
        tables: The patient's scans.tsv files.
        signals: The patient's signal files.
        headers: The start times in their headers, which can settle the order of day and month.
        notes: Gains a warning for the times that cannot be used.
    """
    by_stem = {signal.stem.lower(): signal for signal in signals}
    cells = [cell for path in tables for cell in _read_cells(path, by_stem, notes) if cell.readings]
    order = _date_order(cells, headers)
    starts = {}
    without_seconds = set()
    ambiguous = []
    for cell in cells:
        if cell.signal is None:
            continue
        if order:
            starts[cell.signal] = cell.readings[order]
        elif cell.is_unambiguous:
            starts[cell.signal] = cell.readings[_DAY_FIRST]
        else:
            ambiguous.append(cell)
        written = _DATE_AND_TIME.fullmatch(cell.text)
        if written and not written["second"]:
            without_seconds.add(cell.signal)
    if ambiguous:
        notes.append(
            f"In {ambiguous[0].table.name}, the order of day, month and year is unclear, so "
            f"{len(ambiguous)} values of acq_time were not used. Write them as in "
            "2020-01-31T22:30:00."
        )
    return ScanTimes(fill_time_zones(starts), without_seconds)


def _read_cells(path: Path, signals_by_stem: dict[str, Path], notes: list[str]) -> list[_AcqTime]:
    """Read the filled cells of acq_time in one scans.tsv."""
    try:
        rows = read_table(path, ["filename"], [], "rows").rows
    except DataError as error:
        notes.append(f"{path.name} could not be read, so it gives no times. {error.cause}")
        return []
    # A leading apostrophe tells a spreadsheet to leave the text alone.
    texts = [row.text("acq_time").lstrip("'") for row in rows]
    day_counts = filter(None, map(_DAY_COUNT.fullmatch, texts))
    n_decimals = max((len(count["decimals"] or "") for count in day_counts), default=0)
    cells = []
    for row, text in zip(rows, texts, strict=True):
        signal = signals_by_stem.get(Path(row.text("filename").replace("\\", "/")).stem.lower())
        if text:
            cells.append(_AcqTime(path, signal, text, _readings(text, n_decimals)))
    if n_unread := sum(1 for cell in cells if cell.signal and not cell.readings):
        notes.append(
            f"{n_unread} values of acq_time in {path.name} are not like 2020-01-31T22:30:00, and "
            "were not used."
        )
    return cells


def _readings(text: str, n_decimals: int) -> dict[str, datetime]:
    """Read a date and time in each order of day, month and year in which it is valid.

    `n_decimals` is the largest number of decimals among the column's counts of days.
    """
    if _ISO_WITH_SECONDS.fullmatch(text):
        with suppress(ValueError):
            return dict.fromkeys(_LAYOUTS_BY_ORDER, datetime.fromisoformat(text))
    if _DAY_COUNT.fullmatch(text) and n_decimals >= _DECIMALS_FOR_SECONDS:
        digits = 3 if n_decimals >= _DECIMALS_FOR_MILLISECONDS else 0
        seconds = round(DAY * float(text.replace(",", ".")), digits)
        return dict.fromkeys(_LAYOUTS_BY_ORDER, _DAY_ZERO + timedelta(seconds=seconds))
    written = _DATE_AND_TIME.fullmatch(text)
    if not written:
        return {}
    try:
        time_of_day = _time_of_day(written)
    except ValueError:
        return {}
    dates = _dates(written["date"])
    return {order: datetime.combine(day, time_of_day) for order, day in dates.items()}


def _time_of_day(written: re.Match[str]) -> time:
    hour = int(written["hour"])
    if written["am_pm"]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of a 12-hour clock")
        hour = hour % 12 + (12 if written["am_pm"].lower() == "p" else 0)
    text = f"{hour:02}:{written['minute']}:{written['second'] or '00'}"
    zone = written["zone"] or ""
    if zone.isalpha():
        return time.fromisoformat(text).replace(tzinfo=UTC)
    return time.fromisoformat(text + zone)


def _dates(text: str) -> dict[str, date]:
    """Read a date in each order in which it is valid. A date with points has the day first."""
    spaced = re.sub(r"[\s,./-]+", " ", text).strip()
    dates = {}
    for order in _LAYOUTS_BY_ORDER:
        layouts = _LAYOUTS_BY_ORDER[_DAY_FIRST if "." in text else order]
        for layout in (*_UNAMBIGUOUS_LAYOUTS, *layouts):
            with suppress(ValueError):
                dates[order] = datetime.strptime(spaced, layout).date()
                break
    return dates


def _date_order(cells: list[_AcqTime], headers: StartTimes) -> str | None:
    """Find the order of day, month and year, or None if it matters and nothing settles it."""
    # 1. Keep the orders in which all dates are valid.
    by_order = {
        order: fill_time_zones({cell.signal: cell.readings[order] for cell in cells if cell.signal})
        for order in _LAYOUTS_BY_ORDER
        if all(order in cell.readings for cell in cells)
    }

    # 2. If a day is taken for a year of two digits, one stay in hospital seems to last for years.
    if _YEAR_FIRST in by_order:
        within_a_year = {
            order: starts for order, starts in by_order.items() if _span(starts) < _NEARLY_A_YEAR
        }
        by_order = within_a_year or by_order

    # 3. If the remaining orders give different intervals, the headers must decide.
    if not _give_same_intervals(list(by_order.values())):
        by_order = {
            order: starts for order, starts in by_order.items() if _fits_headers(starts, headers)
        }
    if by_order and _give_same_intervals(list(by_order.values())):
        return next(iter(by_order))
    return None


def _span(starts: StartTimes) -> timedelta:
    return max(starts.values()) - min(starts.values()) if starts else timedelta(0)


def _give_same_intervals(readings: list[StartTimes]) -> bool:
    """Tell whether all readings give the same intervals between the files. Only those matter."""
    for reading in readings:
        shifts = {start - readings[0][signal] for signal, start in reading.items()}
        if len(shifts) > 1:
            return False
    return True


def _fits_headers(starts: StartTimes, headers: StartTimes) -> bool:
    """Tell whether the headers give about the same intervals between the files."""
    shifts = [
        start.replace(tzinfo=None) - headers[signal].replace(tzinfo=None)
        for signal, start in starts.items()
        if signal in headers
    ]
    return len(shifts) > 1 and max(shifts) - min(shifts) < _HEADER_TOLERANCE
