"""A channel's background level, measured in light sleep.

Detection thresholds are multiples of the background. If it were measured in all of NREM sleep, the
thresholds would depend on how much deep sleep a recording holds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bidsapp.signal import intervals
from bidsapp.signal.robust import median, robust_sd
from bidsapp.vocabulary import Floats, Intervals, Mask

# A stage can be the reference if it has this much usable time (s).
MIN_NREM_SECONDS = 20.0
# The stages that can be the reference, the best first.
_REFERENCE_STAGES = ("N2", "NREM", "sleep", "N3")
# This many samples are enough for a median.
_MAX_SAMPLES = 200_000

# Where NREM is not divided into N2 and N3, an epoch of this length (s) counts as light sleep if its
# slow waves are at most `_MAX_LIGHT_RATIO` times as large as those of a quiet epoch.
_EPOCH = 30.0
_MAX_LIGHT_RATIO = 1.25
# The quantile of the epochs that counts as quiet rises with the minutes of NREM. A short excerpt
# may be nearly all N3, which a night never is, and a night's quietest epochs are N1 or arousals.
_NREM_MINUTES = (5, 120)
_QUIET_QUANTILES = (0.02, 0.35)
# In an unfiltered signal, slow waves are measured as the change over 7 samples at 20 Hz. That is
# about a third of a second, which leaves out the drift.
_SLOW_WAVE_RATE = 20
_SLOW_WAVE_LAG = 7


@dataclass(frozen=True)
class Reference:
    """The time in which a channel's background is measured.

    Attributes:
        stage: The stage of that time. For "NREM", only the epochs of light sleep will be used.
        time: The usable intervals (s) of that stage.
    """

    stage: str
    time: Intervals


def choose_reference(usable_by_stage: Mapping[str, Intervals]) -> Reference:
    """Choose N2 as the reference, or else the next best stage that has enough usable time.

    If no stage has enough, the time of all the given stages together counts as NREM.
    """
    for stage in _REFERENCE_STAGES:
        if stage in usable_by_stage and intervals.total(usable_by_stage[stage]) >= MIN_NREM_SECONDS:
            return Reference(stage, usable_by_stage[stage])
    return Reference("NREM", intervals.union(*usable_by_stage.values()))


def measure_background(slow: Floats, sfreq: float, reference: Reference) -> float:
    """Measure the robust SD of a signal in light sleep.

    Args:
        slow: Shape (n_samples,), a channel that is filtered to a band of slow waves.
        sfreq: Its sampling rate (Hz).
        reference: The time to measure in.

    Returns:
        The robust SD, in the unit of `slow`.
    """
    samples = slow[intervals.to_mask(reference.time, sfreq, len(slow))]
    # The stage "sleep" is used whole: its quiet part would be REM, while its median is mostly N2.
    if reference.stage == "NREM":
        samples = _light_sleep_samples(samples, sfreq)
    return robust_sd(thinned(samples))


def light_sleep_intervals(signal: Floats, sfreq: float, reference: Reference) -> Intervals:
    """Return the part of the reference time that is light sleep.

    Args:
        signal: Shape (n_samples,), a channel that is not band-pass filtered.
        sfreq: Its sampling rate (Hz).
        reference: The time to choose from.

    Returns:
        Intervals (s). If the reference is undivided NREM of a minute or more, they are its 30 s
        epochs with small slow waves. Otherwise they are all of the reference time.
    """
    edges = np.arange(0, intervals.total(reference.time) + 1e-6, _EPOCH)
    n_epochs = len(edges) - 1
    if reference.stage != "NREM" or n_epochs < 2:
        return reference.time

    # 1. Join the reference time, cut it into epochs, and measure each epoch's slow waves.
    samples = signal[intervals.to_mask(reference.time, sfreq, len(signal))]
    length = len(samples) // n_epochs
    epochs = samples[: length * n_epochs].reshape(-1, length)[:, :: round(sfreq / _SLOW_WAVE_RATE)]
    amplitudes = median(np.abs(epochs[:, _SLOW_WAVE_LAG:] - epochs[:, :-_SLOW_WAVE_LAG]))
    is_light = _is_light_sleep(amplitudes, nrem_minutes=edges[-1] / 60)

    # 2. Convert the light epochs back to the time of the recording.
    times = intervals.at_seconds(reference.time, np.arange(len(edges)) * length / sfreq)
    light = intervals.union(np.column_stack([times[:-1], times[1:]])[is_light])
    return intervals.intersect(reference.time, light)


def thinned(values: np.ndarray) -> np.ndarray:
    """Return an evenly spaced subsample of at most 200,000 values, which is enough for a median."""
    return values[:: math.ceil(len(values) / _MAX_SAMPLES)]


def _light_sleep_samples(samples: Floats, sfreq: float) -> Floats:
    """Join the epochs of NREM samples that have small slow waves. Epochs overlap by 75%."""
    length = round(_EPOCH * sfreq)
    if len(samples) < 2 * length:
        return samples
    epochs = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length // 4]
    amplitudes = median(np.abs(epochs))
    return epochs[_is_light_sleep(amplitudes, nrem_minutes=len(samples) / sfreq / 60)].ravel()


def _is_light_sleep(amplitudes: Floats, nrem_minutes: float) -> Mask:
    """Tell which epochs have slow waves that are hardly larger than those of a quiet epoch."""
    quiet_quantile = np.interp(nrem_minutes, _NREM_MINUTES, _QUIET_QUANTILES)
    return amplitudes <= _MAX_LIGHT_RATIO * np.quantile(amplitudes, quiet_quantile)
