"""Parts of a channel that hold no brain signal: dropouts and gross artefacts.

A dropout is a run of samples that are flat, clipped or not finite. A gross artefact is a second
whose amplitude or fast activity is far above the channel's usual level.
"""

from typing import NamedTuple

import numpy as np

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import ArtefactSettings
from bidsapp.signal import intervals
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Floats, Intervals, Mask

# Shorter constant runs occur by chance in quantised signals.
_MIN_CONSTANT_SAMPLES = 4
# The signal reaches a clipped peak steeply: by this many quantisation steps within two samples.
_MIN_STEPS_TO_CLIPPED_PEAK = 12
# Gross artefacts are measured against this quantile of the channel's usable seconds.
_REFERENCE_QUANTILE = 0.9
# Seconds are measured in batches, which keeps the temporary arrays small.
_SECONDS_PER_BATCH = 300


class GrossArtefacts(NamedTuple):
    """The gross artefacts of one channel.

    Attributes:
        time: The intervals (s) of the artefacts.
        typical_amplitude: The median, over usable seconds, of half the peak-to-peak amplitude, in
            the signal's unit. It is NaN if no whole second is usable.
    """

    time: Intervals
    typical_amplitude: float


def find_dropouts(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Mask:
    """Return a mask, shape (n_samples,), that is true where samples are flat, clipped or NaN."""
    return intervals.to_mask(dropout_runs(signal, sfreq, settings), 1, len(signal))


def dropout_runs(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Intervals:
    """Find the runs that are flat, clipped or not finite, as (start, stop) in samples."""
    # The dot product is a fast test: it is finite only if every sample is finite.
    with np.errstate(all="ignore"):
        is_all_finite = np.isfinite(signal @ signal)
    constant = constant_runs(signal, sfreq, settings)
    if is_all_finite:
        return constant
    return intervals.union(constant, intervals.true_runs(~np.isfinite(signal)))


def constant_runs(signal: Floats, sfreq: float, settings: ArtefactSettings) -> Intervals:
    """Find the runs that are flat or clipped, as (start, stop) in samples."""
    min_samples = max(
        min(settings.clip_length, settings.flat_length) * sfreq, _MIN_CONSTANT_SAMPLES
    )
    # A fast test first. A constant run of that length holds four equal samples at this spacing,
    # and most signals have none.
    if not _has_four_equal(signal, int(min_samples // _MIN_CONSTANT_SAMPLES)):
        return np.empty((0, 2))
    # A run of n equal neighbours spans n + 1 samples.
    runs = intervals.true_runs(signal[1:] == signal[:-1]) + np.array([0, 1])
    flat_or_clipped = [
        (start, stop)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= min_samples]
        if stop - start >= settings.flat_length * sfreq or _is_clipped(signal, start, stop, sfreq)
    ]
    return intervals.union(flat_or_clipped)


def bridge(signal: Floats, lost: Mask) -> Floats:
    """Replace lost samples by linear interpolation, so that filters do not ring on a step.

    The result is for filtering only. The caller must still exclude those samples.

    Args:
        signal: Shape (n_samples,). It is not changed.
        lost: Shape (n_samples,), true at the samples to replace.

    Returns:
        The interpolated copy, or `signal` itself if nothing is lost.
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
) -> GrossArtefacts:
    """Find the seconds whose amplitude or fast activity is far above the channel's usual level.

    Args:
        signal: Shape (n_samples,). A last, incomplete second is ignored.
        sfreq: The sampling rate (Hz).
        usable: Shape (n_samples,), true at the samples that may set the usual level.
        settings: `gross_ratio` is the threshold.
    """
    # 1. Cut the signal into seconds.
    length = round(sfreq)
    n_samples = len(signal) // length * length
    seconds = signal[:n_samples].reshape(-1, length)
    is_usable = usable[:n_samples].reshape(-1, length).all(axis=1)
    if not is_usable.any():
        return GrossArtefacts(intervals.union(), float("nan"))

    # 2. Measure every second. Fast activity is the median absolute second difference: the median
    # ignores spikes, which are brief, and rises with sustained noise.
    amplitude, fast_activity = np.empty((2, len(seconds)))
    for first in range(0, len(seconds), _SECONDS_PER_BATCH):
        batch = slice(first, first + _SECONDS_PER_BATCH)
        amplitude[batch] = np.ptp(seconds[batch], axis=1) / 2
        curvature = np.diff(seconds[batch].ravel(), n=2, append=np.zeros(2, signal.dtype))
        # The last two differences of a second reach into the next one, and are dropped.
        fast_activity[batch] = median(np.abs(curvature, out=curvature).reshape(-1, length)[:, :-2])

    # 3. Mark the seconds in which either measure is too high.
    is_gross = np.zeros(len(seconds), dtype=bool)
    for measure in (amplitude, fast_activity):
        usual = np.quantile(measure[is_usable], _REFERENCE_QUANTILE)
        if usual > 0:
            is_gross |= measure > settings.gross_ratio * usual
    return GrossArtefacts(
        time=intervals.union(intervals.true_runs(is_gross) * length / sfreq),
        typical_amplitude=float(np.median(amplitude[is_usable])),
    )


@compiled
def _has_four_equal(signal: Floats, step: int) -> bool:
    """Tell whether `signal[::step]` holds four equal values in a row."""
    # Any four in a row have one of these pairs among them, so only the pairs are compared at first.
    for middle in range(step, len(signal) - step, 2 * step):
        if signal[middle] == signal[middle + step]:
            nearby = signal[max(middle - 2 * step, 0) : middle + 3 * step + 1 : step]
            n_repeats = 0
            for index in range(1, len(nearby)):
                n_repeats = n_repeats + 1 if nearby[index] == nearby[index - 1] else 0
                if n_repeats == 3:
                    return True
    return False


def _is_clipped(signal: Floats, start: int, stop: int, sfreq: float) -> bool:
    """Tell whether a constant run is the extreme of the surrounding second, and has steep sides."""
    half_second = round(sfreq / 2)
    nearby = signal[max(0, start - half_second) : stop + half_second]
    nearby = nearby[np.isfinite(nearby)]
    level = signal[start]
    if start < 2 or stop + 2 > len(signal) or not np.isfinite(level):
        return False
    if nearby.min() < level < nearby.max():
        return False
    quantisation_step = np.diff(np.unique(nearby)).min(initial=np.inf)
    mean_drop = np.abs(signal[[start - 2, stop + 1]] - level).mean()
    return bool(mean_drop >= _MIN_STEPS_TO_CLIPPED_PEAK * quantisation_step)
