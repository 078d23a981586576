"""Checks of the arrays that the public functions are given."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.artefacts import bridge, find_dropouts
from bidsapp.vocabulary import Band, Floats, Intervals, Mask


class UnusableSignalError(ValueError):
    """A channel's samples give no result. The other channels of a Raw may still give one."""


@dataclass(frozen=True)
class CheckedChannel:
    """A copy of a channel that is fit to filter.

    Attributes:
        signal: Shape (n_samples,), scaled to a range of one. Straight lines replace NaNs and flat
            or clipped stretches.
        unit: The microvolts that a value of one stands for.
        usable: The time that may be analysed (s).
    """

    signal: Floats
    unit: float
    usable: Intervals


def checked_rate(sfreq: Any, least: float = 0) -> float:
    """Check a sampling rate, and return it as a float."""
    if not isinstance(sfreq, Real) or not 0 < float(sfreq) < math.inf:
        raise ValueError(f"sfreq is {sfreq!r}. Give the sampling rate in Hz, as a positive number.")
    if float(sfreq) < least:
        raise ValueError(f"sfreq is {sfreq!r}, too low a rate. At least {least:g} Hz is needed.")
    return float(sfreq)


def checked_count(value: Any, name: str) -> int:
    """Check that an argument is a whole number of zero or more, and return it."""
    if not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"{name} is {value!r}. Give a whole number, zero or more.")
    return int(value)


def checked_bands(bands: Iterable[Any], name: str, sfreq: float) -> list[Band]:
    """Check that a signal of this rate holds the frequency bands, and return them."""
    try:
        pairs = [(float(low), float(high)) for low, high in bands]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise ValueError(f"{name} must be a sequence of (low, high) in Hz, such as [(4, 8)].")
    for low, high in pairs:
        if not 0 < low < high:
            raise ValueError(f"{name} has the band ({low:g}, {high:g}). It needs 0 < low < high.")
        if high > sfreq / 2:
            raise ValueError(
                f"{name} has the band ({low:g}, {high:g}), above the Nyquist frequency of "
                f"{sfreq / 2:g} Hz. Pass {name} that the signal holds."
            )
    return pairs


def checked_channel(
    signal: ArrayLike, sfreq: float, mask: ArrayLike | None, least_seconds: float
) -> CheckedChannel:
    """Check one channel, of shape (n_samples,) in µV, and find its usable time."""
    samples = _as_samples(signal)
    if len(samples) < least_seconds * sfreq:
        raise ValueError(
            f"The signal is too short: {len(samples) / sfreq:.3g} s, where at least "
            f"{least_seconds:.3g} s are needed."
        )
    allowed = checked_mask(mask, len(samples))
    if n_missing := np.count_nonzero(~np.isfinite(samples) & allowed):
        raise UnusableSignalError(
            f"The signal holds {n_missing} samples that are NaN or infinite. Cut them off, or "
            "mask them where the function takes a mask."
        )
    settings = ArtefactSettings()
    lost = find_dropouts(samples, sfreq, settings)
    if not (allowed & ~lost).any():
        raise UnusableSignalError(
            "The signal is flat (constant). Choose a channel that holds a signal."
        )
    spoiled = intervals.widen(intervals.true_runs(lost) / sfreq, settings.margin)
    usable = intervals.subtract(intervals.true_runs(allowed) / sfreq, spoiled)
    if (seconds := intervals.total(usable)) < least_seconds - 1 / sfreq:
        raise UnusableSignalError(
            f"The usable signal is too short: the mask and flat stretches leave {seconds:.3g} s, "
            f"where at least {least_seconds:.3g} s are needed."
        )
    # As in a recording, the filters have nothing to settle in at the two ends.
    inner = intervals.widen(intervals.union([0, len(samples) / sfreq]), -settings.margin)
    samples = bridge(samples, lost)
    # At one common scale, the rounding of the single-precision filters is the same for any unit.
    unit = float(np.ptp(samples))
    samples /= unit
    return CheckedChannel(samples, unit, usable=intervals.intersect(usable, inner))


def _as_samples(signal: ArrayLike) -> Floats:
    samples = np.asanyarray(signal)
    if samples.dtype.kind not in "fiu":
        raise ValueError(f"The signal is of type {samples.dtype}. Give real numbers.")
    if samples.ndim != 1:
        raise ValueError(
            f"The signal has shape {samples.shape}. Give one channel as a 1-D array, or a Raw."
        )
    return np.ma.filled(samples.astype(np.float64), np.nan)


def checked_mask(mask: ArrayLike | None, n_samples: int) -> Mask:
    """Check a mask of the samples that may be used. None allows all."""
    allowed = np.ones(n_samples, dtype=bool) if mask is None else np.asarray(mask)
    if allowed.shape != (n_samples,):
        raise ValueError(
            f"The mask has shape {allowed.shape}. Give one value for each of the signal's "
            f"{n_samples} samples."
        )
    if allowed.dtype != bool and not np.isin(allowed, (0, 1)).all():
        raise ValueError("The mask must be boolean: true where a sample may be used.")
    if not allowed.any():
        raise UnusableSignalError(
            "The mask is empty, or all its time is annotated as bad. "
            "A mask must be true where a sample may be used."
        )
    return allowed.astype(bool, copy=False)
