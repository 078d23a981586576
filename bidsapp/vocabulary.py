"""Names and array types that every package shares."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bidsapp.levels import STAGES as STAGES
from bidsapp.levels import ZONES as ZONES

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# Shape (n, 2): start and stop in seconds, the stop excluded.
Intervals: TypeAlias = NDArray[np.float64]
Band: TypeAlias = tuple[float, float]

EPILEPTIC_ZONES = ("EIZ", "SOZ")

# The stages in which detectors of sleep events learn their thresholds. N1 has too few events.
NREM_STAGES = ("N2", "N3", "NREM", "sleep")

# The highest frequency that the detectors see (Hz).
DETECTOR_BANDWIDTH = 120.0


class Info(str):
    """A note that says what was done, and asks for no action. Any other note is a warning."""


def reworded(note: str, text: str) -> str:
    """Return `text` as the same kind of note as `note`: information, or a warning."""
    return Info(text) if isinstance(note, Info) else text


def ordered_stages(present: Iterable[str]) -> list[str]:
    """Sort sleep stages into the order of the tables, once each."""
    return sorted(set(present), key=STAGES.index)


def format_patients(labels: Iterable[str]) -> str:
    """Write patients' labels as a list, for a message."""
    return ", ".join(f"sub-{label}" for label in sorted(labels))


def format_range(band: Band) -> str:
    """Write a band or range as low-high, for a message."""
    low, high = band
    return f"{low:g}-{high:g}"


def natural_order(name: str) -> list[str | int]:
    """Return the key that sorts names by their numbers, so that run-10 follows run-2."""
    parts = re.split("([0-9]+)", name)
    return [int(part) if re.fullmatch("[0-9]+", part) else part for part in parts]
