"""When a patient's recordings started, by scans.tsv and by the signal files' own headers."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.layout import entities_of
from bidsapp.dataset.sidecars.tables import is_filled, read_table
from bidsapp.errors import DataError

# Start times by signal file. Times of two clocks are never compared, as one may be shifted.
Clock = dict[Path, datetime]
_DATE_LENGTH = len("2020-01-01")


def scans_clock(tables: list[Path], signals: list[Path], notes: list[str]) -> Clock:
    """Read the acq_time of each signal file that has one."""
    by_stem, clock = {signal.stem.lower(): signal for signal in signals}, {}
    for path in tables:
        try:
            rows = read_table(path, ["filename"], [], "rows").rows
        except DataError as error:
            notes.append(f"{path.name} could not be read, so it gives no times. {error.cause}")
            continue
        unread = 0
        for row in rows:
            signal = by_stem.get(Path(row.text("filename").replace("\\", "/")).stem.lower())
            if signal and is_filled(text := row.text("acq_time")):
                if time := _parsed(text):
                    clock[signal] = time
                unread += not time
        if unread:
            notes.append(
                f"{unread} values of acq_time in {path.name} are not like 2020-01-31T22:30:00, and "
                "were not used."
            )
    # One time zone for all keeps gaps true, and noon where the patient had it.
    zone = next((time.tzinfo for time in clock.values() if time.tzinfo), None)
    return {
        signal: (time.astimezone(zone) if time.tzinfo else time).replace(tzinfo=None)
        for signal, time in clock.items()
    }


def without_identical(clock: Clock) -> Clock:
    """Drop the start times that different runs share, as after anonymising."""
    users = defaultdict(set)
    for signal, time in clock.items():
        # Two amplifiers may well start together.
        users[time].add(tuple(entities_of(signal).get(key) for key in ("ses", "task", "run")))
    return {signal: time for signal, time in clock.items() if len(users[time]) == 1}


def for_night_tables(first_run: Header, origin: float) -> Header:
    """Make a header without annotations that starts where a night's own tables do."""
    start = first_run.start and first_run.start + timedelta(seconds=origin)
    return replace(first_run, annotations=list, start=start)


def _parsed(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if len(text) > _DATE_LENGTH:
            return datetime.fromisoformat(text)
    return None
