"""Sizes beyond any real recording. Larger ones are refused before they can exhaust memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bidsapp.errors import DataError


class Limit(NamedTuple):
    """The largest size that is accepted, and what the user can do about a larger one."""

    maximum: int
    unit: str
    remedy: str


_DAMAGED = "Check that the file is not damaged"
LIMITS = {
    "table": Limit(250, "MB", f"{_DAMAGED}, or remove the rows that are no stages or marks."),
    "header": Limit(20, "MB", f"{_DAMAGED}."),
    "rows": Limit(5_000_000, "rows", "Remove the rows that are no stages or marks."),
    "stages": Limit(1_000_000, "rows", "Give one row per epoch or per bout of a stage."),
    "marks": Limit(
        2_000_000, "marks", "Remove some, such as the spikes, which are detected anyway."
    ),
    "cells": Limit(30_000_000, "cells", "Remove the columns and rows that are not needed."),
    "line": Limit(1_000_000, "characters in a line", f"{_DAMAGED}."),
    "depth": Limit(100, "levels of nested elements", f"{_DAMAGED}."),
    "columns": Limit(1000, "columns", f"{_DAMAGED}."),
    "contacts": Limit(20_000, "rows", f"{_DAMAGED}."),
    "channels": Limit(4096, "signals", f"{_DAMAGED}, or export fewer channels."),
    "hours": Limit(100, "hours", f"{_DAMAGED}, or split it into runs."),
    "rate": Limit(100_000, "Hz", f"{_DAMAGED}, or resample it."),
}


def check(what: str, size: float, path: Path) -> None:
    """Raise an error about the file `path` if a size is above the limit `LIMITS[what]`."""
    limit = LIMITS[what]
    if size > limit.maximum:
        # Show enough decimals that a size just above the limit is not rounded to the limit.
        decimals = next((count for count in range(9) if round(size, count) > limit.maximum), 9)
        cause = (
            f"It has {size:,.{decimals}f} {limit.unit}, "
            f"and the limit is {limit.maximum:,} {limit.unit}."
        )
        raise DataError(cause, limit.remedy, path)


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """Turn a MemoryError into an error that names the file which was being read."""
    try:
        yield
    except MemoryError:
        remedy = "Remove the rows and columns that are not needed, or give the run more memory."
        raise DataError("It is too large for the memory that is free.", remedy, path) from None
