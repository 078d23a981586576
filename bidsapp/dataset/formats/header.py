"""The description of a signal file that the reader of every format returns."""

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
# Time stamps are rounded, so a delay counts as a gap only if it exceeds both of these.
_STAMP_TOLERANCE_SAMPLES = 2.0
_STAMP_TOLERANCE_SECONDS = 0.002


@dataclass(frozen=True)
class Input:
    """One signal in a file. A stored value times `gain`, plus `offset`, is in the signal's unit.

    Attributes:
        label: The signal's name in the file.
        sfreq: The sampling rate (Hz).
        n_stored: The number of stored samples, which does not count gaps.
        microvolts_per_unit: None if the header gives no unit of voltage.
        defect: The reason why the signal cannot be used, or an empty string.
        reference: The name of the reference contact, if the header gives it.
        cutoffs: The cutoffs (Hz) of the high-pass and low-pass filters that the header states.
    """

    label: str
    sfreq: float
    n_stored: int
    microvolts_per_unit: float | None
    gain: float = 1.0
    offset: float = 0.0
    defect: str = ""
    reference: str = ""
    cutoffs: tuple[float, ...] = ()


class Annotation(NamedTuple):
    """An event in a signal file. Times are in seconds, from the file's first sample."""

    onset: float
    duration: float
    text: str


def without_gaps(_index: int) -> Integers:
    """Return the `Header.runs` of a signal that has no gaps."""
    return np.zeros((1, 2), dtype=np.int64)


@dataclass(frozen=True)
class Header:
    """A signal file of any format.

    Attributes:
        inputs: The signals. The functions below address them by their index in this list.
        read_stored: Gets the indices of signals that have the same rate, a first sample and a
            stop sample. It returns the stored values, shaped (signals, stop - start). Samples
            are counted as they are stored, without gaps.
        runs: Gets the index of a signal and returns its continuous stretches, shaped (n, 2). Each
            row has the stretch's first stored sample, and the number that this sample has when
            the gaps are counted too.
        annotations: Reads the file's events.
        joins: The times (s) at which pieces of signal were put end to end.
        notes: Warnings about the file.
        is_named: False if the labels are only numbers. channels.tsv then gives the names in order.
        start: The clock time of the first sample.
        utc_offset: That clock's time minus UTC, if the file states it.
    """

    path: Path
    inputs: list[Input]
    read_stored: Callable[[Sequence[int], int, int], np.ndarray]
    runs: Callable[[int], Integers] = without_gaps
    annotations: Callable[[], list[Annotation]] = list
    joins: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_named: bool = True
    start: datetime | None = None
    utc_offset: timedelta | None = None


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in a unit, however it is spelled; None if it is no voltage."""
    text = unit.strip()
    # The micro sign in UTF-8 or Shift JIS read as Latin-1, then as itself and as Greek mu.
    for micro in ("\xc2\xb5", "\xce\xbc", "\x83\xca", "\xb5", "\u03bc", "\u039c"):
        text = text.replace(micro, "u")
    text = text.lower().removesuffix("s").replace("volt", "v")
    return _MICROVOLTS.get(text.replace("micro", "u").replace("milli", "m").replace("nano", "n"))


def runs_from(first_samples: Integers, times: Floats, sfreq: float, path: Path) -> Integers:
    """Find the continuous stretches of a signal that is stored in blocks with time stamps.

    Args:
        first_samples: The first stored sample of each block, shaped (blocks,).
        times: The time stamp (s) of each block, shaped (blocks,).
        sfreq: The sampling rate (Hz).
        path: The file that an error names.

    Returns:
        The stretches as `Header.runs` describes them, counted from the first time stamp.
    """
    # A block's delay is the total length of the gaps before it, in samples.
    delays = (times - times[0]) * sfreq - first_samples
    if not np.isfinite(delays).all():
        raise DataError("The file's time stamps are damaged.", EXPORT_AGAIN, path)
    gaps = np.diff(delays)
    tolerance = max(_STAMP_TOLERANCE_SAMPLES, _STAMP_TOLERANCE_SECONDS * sfreq)
    if (gaps < -tolerance).any():
        raise DataError("The file's time stamps run backwards.", EXPORT_AGAIN, path)
    starts_stretch = np.r_[True, gaps > tolerance]
    # The clipping keeps a damaged time stamp from overflowing the integer.
    positions = np.rint((first_samples + delays)[starts_stretch].clip(max=2**62)).astype(np.int64)
    return np.column_stack([first_samples[starts_stretch], positions])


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
