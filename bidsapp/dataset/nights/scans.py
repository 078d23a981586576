"""The start times in scans.tsv, as BIDS prescribes them and as spreadsheets save them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.nights.clocks import Clock, comparable
from bidsapp.dataset.sidecars.tables import read_table
from bidsapp.errors import DataError

_DATE_AND_TIME = re.compile(
    r"(?P<date>.+?)(?:[\s,]+|T)(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_ISO_WITH_SECONDS = re.compile(r"\d{4}-?\d\d-?\d\d.\d\d:?\d\d:?\d\d.*")
# The layouts of a date, once spaces have replaced its separators.
_CLEAR_DATES = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST, _YEAR_FIRST = "day first", "year first"
_ORDERS = {
    _DAY_FIRST: ("%d %m %Y", "%d %m %y"),
    "month first": ("%m %d %Y", "%m %d %y"),
    _YEAR_FIRST: ("%y %m %d",),
}
# A spreadsheet's own count of days, from 1954 to 2064. Five decimals tell the second.
_DAY_COUNT = re.compile(r"[2-5]\d{4}(?:[.,](\d+))?")
_DAY_ZERO = datetime(1899, 12, 30)
_NEARLY_A_YEAR = timedelta(days=360)


class ScanTimes(NamedTuple):
    """The start times of a patient's signal files."""

    clock: Clock
    without_seconds: set[Path]


class _Cell(NamedTuple):
    table: Path
    signal: Path | None  # None in the row of another kind of file
    text: str
    readings: dict[str, datetime]  # by each order of day, month and year in which it is valid


def read_scan_times(
    tables: list[Path], signals: list[Path], headers: Clock, notes: list[str]
) -> ScanTimes:
    """Read the acq_time of each signal file that has one. `headers` may settle a date's order."""
    by_stem = {signal.stem.lower(): signal for signal in signals}
    cells = [cell for path in tables for cell in _cells(path, by_stem, notes) if cell.readings]
    order = _order_of(cells, headers)
    clock, without_seconds, unclear = {}, set(), []
    for cell in cells:
        if cell.signal is None:
            continue
        if order is None and len(cell.readings) == len(_ORDERS) and _is_clear(cell):
            clock[cell.signal] = cell.readings[_DAY_FIRST]
        elif order is None:
            unclear.append(cell)
        else:
            clock[cell.signal] = cell.readings[order]
        written = _DATE_AND_TIME.fullmatch(cell.text)
        if written and not written["second"]:
            without_seconds.add(cell.signal)
    if unclear:
        notes.append(
            f"In {unclear[0].table.name}, the order of day, month and year is unclear, so "
            f"{len(unclear)} values of acq_time were not used. Write them as in "
            "2020-01-31T22:30:00."
        )
    return ScanTimes(comparable(clock), without_seconds)


def _cells(path: Path, by_stem: dict[str, Path], notes: list[str]) -> list[_Cell]:
    try:
        rows = read_table(path, ["filename"], [], "rows").rows
    except DataError as error:
        notes.append(f"{path.name} could not be read, so it gives no times. {error.cause}")
        return []
    # A leading apostrophe tells a spreadsheet to leave the text alone.
    texts = [row.text("acq_time").lstrip("'") for row in rows]
    decimals = [len(count[1] or "") for count in map(_DAY_COUNT.fullmatch, texts) if count]
    cells = []
    for row, text in zip(rows, texts, strict=True):
        signal = by_stem.get(Path(row.text("filename").replace("\\", "/")).stem.lower())
        if text:
            cells.append(_Cell(path, signal, text, _readings(text, max(decimals, default=0))))
    if n_unread := sum(1 for cell in cells if cell.signal and not cell.readings):
        notes.append(
            f"{n_unread} values of acq_time in {path.name} are not like 2020-01-31T22:30:00, and "
            "were not used."
        )
    return cells


def _readings(text: str, n_decimals: int) -> dict[str, datetime]:
    """Read a date and time in each order. `n_decimals` is that of the column's counts of days."""
    if _ISO_WITH_SECONDS.fullmatch(text):
        with suppress(ValueError):
            return dict.fromkeys(_ORDERS, datetime.fromisoformat(text))
    if _DAY_COUNT.fullmatch(text) and n_decimals >= 5:
        seconds = round(86_400 * float(text.replace(",", ".")), 3 if n_decimals >= 9 else 0)
        return dict.fromkeys(_ORDERS, _DAY_ZERO + timedelta(seconds=seconds))
    written = _DATE_AND_TIME.fullmatch(text)
    if not written:
        return {}
    try:
        clock_time = _time_of_day(written)
    except ValueError:
        return {}
    days = _dates(written["date"])
    return {order: datetime.combine(day, clock_time) for order, day in days.items()}


def _time_of_day(written: re.Match[str]) -> time:
    hour = int(written["hour"])
    if written["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of a 12-hour clock")
        hour = hour % 12 + (12 if written["half"].lower() == "p" else 0)
    text = f"{hour:02}:{written['minute']}:{written['second'] or '00'}"
    zone = written["zone"] or ""
    if zone.isalpha():
        return time.fromisoformat(text).replace(tzinfo=UTC)
    return time.fromisoformat(text + zone)


def _dates(text: str) -> dict[str, date]:
    """Read a date in each order in which it is valid. One with points has the day first."""
    parts = re.sub(r"[\s,./-]+", " ", text).strip()
    dates = {}
    for order, layouts in _ORDERS.items():
        for layout in (*_CLEAR_DATES, *(_ORDERS[_DAY_FIRST] if "." in text else layouts)):
            with suppress(ValueError):
                dates[order] = datetime.strptime(parts, layout).date()
                break
    return dates


def _is_clear(cell: _Cell) -> bool:
    return len(set(cell.readings.values())) == 1


def _order_of(cells: list[_Cell], headers: Clock) -> str | None:
    """Find the order of day, month and year, or None if it matters and nothing settles it."""
    clocks = {
        order: comparable({cell.signal: cell.readings[order] for cell in cells if cell.signal})
        for order in _ORDERS
        if all(order in cell.readings for cell in cells)
    }
    if _YEAR_FIRST in clocks:
        # With a year of two digits taken for the day, one stay in hospital would last for years.
        short = {order: clock for order, clock in clocks.items() if _span(clock) < _NEARLY_A_YEAR}
        clocks = short or clocks
    if not _keep_time_together(list(clocks.values())):
        clocks = {order: clock for order, clock in clocks.items() if _fits(clock, headers)}
    if clocks and _keep_time_together(list(clocks.values())):
        return next(iter(clocks))
    return None


def _span(clock: Clock) -> timedelta:
    return max(clock.values()) - min(clock.values()) if clock else timedelta(0)


def _keep_time_together(clocks: list[Clock]) -> bool:
    """Tell whether clocks give the same intervals between the files, which is all that counts."""
    return all(
        len({start - clocks[0][signal] for signal, start in clock.items()}) <= 1 for clock in clocks
    )


def _fits(clock: Clock, headers: Clock) -> bool:
    """Tell whether the headers give the same intervals, to within hours."""
    shifts = [
        start.replace(tzinfo=None) - headers[signal].replace(tzinfo=None)
        for signal, start in clock.items()
        if signal in headers
    ]
    return len(shifts) > 1 and max(shifts) - min(shifts) < timedelta(hours=2)
