"""Stretches of a channel that hold no brain signal."""

import numpy as np

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Floats, Intervals, Mask

# Short constant runs occur by chance in quantised signals.
_FEWEST_CONSTANT_SAMPLES = 4
# A clipped peak is approached steeply: by this many quantisation steps within two samples.
_STEEP = 12
_SECONDS_AT_ONCE = 300


def find_dropouts(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Mask:
    """Mark the samples that are flat, clipped or not numbers."""
    return intervals.to_mask(dropout_runs(signal, sfreq, settings), 1, len(signal))


def dropout_runs(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Intervals:
    """Find the stretches that are flat, clipped or not numbers, in samples."""
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(signal @ signal)
    lost = constant_runs(signal, sfreq, settings)
    return lost if is_finite else intervals.union(lost, intervals.true_runs(~np.isfinite(signal)))


def constant_runs(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Intervals:
    """Find the stretches that are flat or clipped, in samples."""
    least = max(min(settings.clip_length, settings.flat_length) * sfreq, _FEWEST_CONSTANT_SAMPLES)
    # Any run that long holds four equal samples of these, and most signals have no such four.
    if not _has_four_equal(signal, int(least // _FEWEST_CONSTANT_SAMPLES)):
        return np.empty((0, 2))
    runs = intervals.true_runs(signal[1:] == signal[:-1]) + np.array([0, 1])
    constant = [
        (start, stop)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= least]
        if stop - start >= settings.flat_length * sfreq or _is_clipped(signal, start, stop, sfreq)
    ]
    return intervals.union(constant)


@compiled
def _has_four_equal(signal: Floats, step: int) -> bool:
    """Tell whether four in a row of every `step`-th sample are equal."""
    # Any such four hold one of these pairs.
    for middle in range(step, len(signal) - step, 2 * step):
        if signal[middle] == signal[middle + step]:
            some = signal[max(middle - 2 * step, 0) : middle + 3 * step + 1 : step]
            run = 0
            for index in range(1, len(some)):
                run = run + 1 if some[index] == some[index - 1] else 0
                if run == 3:
                    return True
    return False


def bridge(signal: Floats, lost: Mask) -> Floats:
    """Replace lost samples by straight lines, so that filters meet no step to ring on.

    The result is for filtering only: the caller keeps those samples masked.
    """
    if not lost.any():
        return signal
    if lost.all():
        return np.zeros_like(signal)
    bridged = signal.copy()
    for start, stop in intervals.true_runs(lost):
        before = signal[start - 1] if start else signal[stop]
        after = signal[stop] if stop < len(signal) else before
        bridged[start:stop] = np.linspace(before, after, stop - start + 2)[1:-1]
    return bridged


def find_gross_artefacts(
    signal: Floats, sfreq: float, usable: Mask, settings: ArtefactSettings
) -> tuple[Intervals, float]:
    """Find the seconds that dwarf the rest of a channel, and its typical amplitude."""
    length = round(sfreq)
    whole = len(signal) // length * length
    seconds = signal[:whole].reshape(-1, length)
    clean = usable[:whole].reshape(-1, length).all(axis=1)
    if not clean.any():
        return intervals.union(), float("nan")
    amplitude, fast = np.empty((2, len(seconds)))
    for first in range(0, len(seconds), _SECONDS_AT_ONCE):
        some = slice(first, first + _SECONDS_AT_ONCE)
        amplitude[some] = np.ptp(seconds[some], axis=1) / 2
        # A median ignores spikes, which are brief, and rises with sustained noise.
        bends = np.diff(seconds[some].ravel(), n=2, append=np.zeros(2, signal.dtype))
        fast[some] = median(np.abs(bends, out=bends).reshape(-1, length)[:, :-2])
    gross = np.zeros(len(seconds), dtype=bool)
    for measure in (amplitude, fast):
        usual = np.quantile(measure[clean], 0.9)
        if usual > 0:
            gross |= measure > settings.gross_ratio * usual
    found = intervals.union(intervals.true_runs(gross) * length / sfreq)
    return found, float(np.median(amplitude[clean]))


def _is_clipped(signal: Floats, start: int, stop: int, sfreq: float) -> bool:
    reach = round(sfreq / 2)
    nearby = signal[max(0, start - reach) : stop + reach]
    nearby = nearby[np.isfinite(nearby)]
    level = signal[start]
    if start < 2 or stop + 2 > len(signal) or not np.isfinite(level):
        return False
    if nearby.min() < level < nearby.max():
        return False
    quantum = np.diff(np.unique(nearby)).min(initial=np.inf)
    return bool(np.abs(signal[[start - 2, stop + 1]] - level).mean() >= _STEEP * quantum)
