"""The time that several recordings cover together, for a table that they share."""

from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from bidsapp.dataset.formats.signal_file import main_samples, read_header
from bidsapp.errors import AppError


def span_of(start: datetime | None, duration: float, others: list[Path]) -> tuple[float, float]:
    """Return how long before this recording the first one starts, and how long all last (s).

    Recordings without start times of their own count as if they were put end to end.
    """
    first, last, total = 0.0, duration, duration
    for signal in others:
        # A file that cannot be read fails where it is analysed.
        with suppress(AppError, OSError):
            other_start, length = _start_and_length(signal, signal.stat().st_mtime_ns)
            total += length
            if start and other_start:
                onset = (other_start - start).total_seconds()
                first, last = min(first, onset), max(last, onset + length)
    return -first, max(last - first, total)


# Each of a night's runs asks for all the others.
@lru_cache(maxsize=4096)
def _start_and_length(signal: Path, _modified: int) -> tuple[datetime | None, float]:
    header = read_header(signal)
    return header.start, main_samples(header).duration
