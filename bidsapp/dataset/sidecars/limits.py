"""Sizes beyond any real recording. Larger ones are refused before they can exhaust memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bidsapp.errors import DataError

_DAMAGED = "Check that the file is not damaged"
# The most, its unit, and the remedy.
LIMITS = {
    "table": (250, "MB", f"{_DAMAGED}, or remove the rows that are no stages or marks."),
    "header": (20, "MB", f"{_DAMAGED}."),
    "rows": (5_000_000, "rows", "Remove the rows that are no stages or marks."),
    "stages": (1_000_000, "rows", "Give one row per epoch or per bout of a stage."),
    "marks": (2_000_000, "marks", "Remove some, such as the spikes, which are detected anyway."),
    "cells": (30_000_000, "cells", "Remove the columns and rows that are not needed."),
    "line": (1_000_000, "characters in a line", f"{_DAMAGED}."),
    "depth": (100, "levels of nested elements", f"{_DAMAGED}."),
    "columns": (1000, "columns", f"{_DAMAGED}."),
    "contacts": (20_000, "rows", f"{_DAMAGED}."),
    "channels": (4096, "signals", f"{_DAMAGED}, or export fewer channels."),
    "hours": (100, "hours", f"{_DAMAGED}, or split it into runs."),
    "rate": (100_000, "Hz", f"{_DAMAGED}, or resample it."),
}


def check(what: str, size: float, path: Path) -> None:
    """Refuse a size above its limit."""
    most, unit, remedy = LIMITS[what]
    if size > most:
        # A size just above the limit must not be rounded to it.
        decimals = next((n for n in range(9) if round(size, n) > most), 9)
        cause = f"It has {size:,.{decimals}f} {unit}, and the limit is {most:,} {unit}."
        raise DataError(cause, remedy, path)


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """Name the file that is within the limits, and still too large for this machine."""
    try:
        yield
    except MemoryError:
        remedy = "Remove the rows and columns that are not needed, or give the run more memory."
        raise DataError("It is too large for the memory that is free.", remedy, path) from None
