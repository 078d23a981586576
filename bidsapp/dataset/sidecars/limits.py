"""Sizes beyond any real recording. Larger ones are refused before they can exhaust memory."""

from pathlib import Path

from bidsapp.errors import DataError

_DAMAGED = "Check that the file is not damaged"
# The most, its unit, and the remedy.
LIMITS = {
    "table": (250, "MB", f"{_DAMAGED}, or remove the rows that are no stages or marks."),
    "header": (20, "MB", f"{_DAMAGED}."),
    "rows": (5_000_000, "rows", "Remove the rows that are no stages or marks."),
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
        raise DataError(f"It has {size:,.0f} {unit}, and the limit is {most:,}.", remedy, path)
