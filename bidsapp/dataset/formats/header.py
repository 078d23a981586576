"""What every reader says of a signal file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Integers

EXPORT_AGAIN = "Copy or export the recording again."
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


@dataclass(frozen=True)
class Input:
    """One signal. A stored value times `gain`, plus `offset`, is in its unit."""

    label: str
    sfreq: float
    n_stored: int
    microvolts_per_unit: float | None  # None where the header names no voltage
    gain: float = 1.0
    offset: float = 0.0
    defect: str = ""
    reference: str = ""
    cutoffs: tuple[float, ...] = ()  # of its filters, in Hz


class Annotation(NamedTuple):
    """What a signal file says of a time, in seconds from its first sample."""

    onset: float
    duration: float
    text: str


def _from_the_start(_index: int) -> Integers:
    return np.zeros((1, 2), dtype=np.int64)


@dataclass(frozen=True)
class Header:
    """A signal file. Inputs are addressed by their index, and only those of one rate together."""

    path: Path
    inputs: list[Input]
    # Stored values shaped (indices, stop - start), counted without regard to gaps.
    read_stored: Callable[[Sequence[int], int, int], np.ndarray]
    # Per continuous run of an input, its first stored sample and that sample's true position.
    runs: Callable[[int], Integers] = _from_the_start
    annotations: Callable[[], list[Annotation]] = list
    joins: list[float] = field(default_factory=list)  # where pieces were put end to end (s)
    notes: list[str] = field(default_factory=list)
    is_named: bool = True  # else the labels are only numbers, in the order of channels.tsv
    start: datetime | None = None  # the clock time of the first sample
    utc_offset: timedelta | None = None  # of that clock, where the file states it


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in a unit, however it is spelled; None if it is no voltage."""
    text = unit.strip()
    # The micro sign in UTF-8 or Shift JIS read as Latin-1, then as itself and as Greek mu.
    for micro in ("\xc2\xb5", "\xce\xbc", "\x83\xca", "\xb5", "\u03bc", "\u039c"):
        text = text.replace(micro, "u")
    text = text.lower().removesuffix("s").replace("volt", "v")
    return _MICROVOLTS.get(text.replace("micro", "u").replace("milli", "m").replace("nano", "n"))


def runs_from(first_samples: Integers, times: Floats, sfreq: float, path: Path) -> Integers:
    """Find the continuous runs among pieces that start at these stored samples and times."""
    late = (times - times[0]) * sfreq - first_samples
    if not np.isfinite(late).all():
        raise DataError("The file's time stamps are damaged.", EXPORT_AGAIN, path)
    # Time stamps are rounded, so only a slip of over two samples or 2 ms is a gap.
    steps, tolerance = np.diff(late), max(2.0, 0.002 * sfreq)
    if (steps < -tolerance).any():
        raise DataError("The file's time stamps run backwards.", EXPORT_AGAIN, path)
    starts = np.r_[True, steps > tolerance]
    places = np.rint((first_samples + late)[starts].clip(max=2**62)).astype(np.int64)
    return np.column_stack([first_samples[starts], places])


def import_extra(module: str, extra: str, path: Path) -> ModuleType:
    """Import a library that only some formats need, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DataError(
            f"Reading this format needs {module}, which is not installed.",
            f'In the ieeg-sleep folder, run: pip install ".[{extra}]"',
            path,
        ) from error


def decoded(content: bytes) -> str:
    """Decode a header's text, which should be UTF-8 and is often Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
