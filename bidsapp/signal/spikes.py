"""Interictal spikes: the envelope detector of Janca et al. (2015), with a test of sharpness."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from bidsapp.settings import SpikeSettings
from bidsapp.signal.filters import Spectrum, padding_for, robust_sd
from bidsapp.vocabulary import Floats, Integers, Mask

# Narrow to wide spikes are back near their baseline this long before and after the peak (s).
_FLANKS = (0.015, 0.03, 0.06)
# The envelope of a spindle is still high this long before and after its peak (s).
_BURST = 0.1
# The waveform's peak lies this close to the envelope's (s).
_PEAK_SEARCH = 0.03


def detect_spikes(signal: Floats, sfreq: float, usable: Mask, settings: SpikeSettings) -> Floats:
    """Peak times in seconds of the spikes in the usable samples of one channel.

    Normal sleep also lifts the envelope. So a detection must besides be brief, which spindles
    are not, and stand out of the waveform, which the flanks of K-complexes do not.
    """
    if not usable.any():
        return np.empty(0)
    window = round(settings.window * sfreq)
    envelope = np.abs(Spectrum(signal, sfreq, padding_for(settings.band)).analytic(settings.band))
    peaks, _ = find_peaks(
        envelope,
        height=settings.threshold * _background(envelope, usable, window),
        distance=max(1, round(settings.merge * sfreq)),
    )
    peaks = peaks[usable[peaks]]

    reach = round(_BURST * sfreq)
    sides = np.clip(peaks[:, None] + np.array([-reach, reach]), 0, len(envelope) - 1)
    peaks = peaks[envelope[sides].min(axis=1) <= settings.burst_ratio * envelope[peaks]]

    prominence = np.maximum.reduce([_prominence(signal, round(f * sfreq), usable) for f in _FLANKS])
    peaks = _largest_near(prominence, peaks, sfreq)
    return peaks[(prominence[peaks] >= settings.prominence) & usable[peaks]] / sfreq


def _background(envelope: Floats, usable: Mask, window: int) -> Floats:
    """Mode plus median of a log-normal law fitted to the usable samples around each sample."""
    weight = usable.astype(np.float32)
    logs = np.log(np.maximum(envelope, np.finfo(np.float32).tiny)) * weight
    share = np.maximum(uniform_filter1d(weight, window), 1 / window)
    mean = uniform_filter1d(logs, window) / share
    variance = np.maximum(uniform_filter1d(logs**2, window) / share - mean**2, 0)
    return np.exp(mean - variance) + np.exp(mean)


def _prominence(signal: Floats, lag: int, usable: Mask) -> Floats:
    """How far each sample lies off the mean of those `lag` before and after, in robust SD."""
    lag = max(lag, 1)
    padded = np.pad(signal, lag, mode="edge")
    height = signal - (padded[: -2 * lag] + padded[2 * lag :]) / 2
    return np.abs(height) / (robust_sd(height[usable]) or np.inf)


def _largest_near(values: Floats, samples: Integers, sfreq: float) -> Integers:
    reach = round(_PEAK_SEARCH * sfreq)
    near = np.clip(samples[:, None] + np.arange(-reach, reach + 1), 0, len(values) - 1)
    return near[np.arange(len(near)), values[near].argmax(axis=1)]
