"""Interictal spikes: the envelope detector of Janca et al. (2015), with a test of sharpness."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from bidsapp.settings import SpikeSettings
from bidsapp.signal.filters import Spectrum, ramp
from bidsapp.vocabulary import Floats, Integers, Mask

# All in seconds. The background changes with the stage, so it is learned anew in each stretch.
_STRETCH = 120.0
_SPECTRUM_SEGMENT = 0.5
_NEARBY = 15.0
# Narrow to wide spikes are back near their baseline this long before and after the peak.
_FLANKS = (0.03, 0.06, 0.09)
# Standard deviations of the Gaussians that stand for them in the matched filters.
_WIDTHS = (0.006, 0.012, 0.024)
_SURROUNDINGS = (0.08, 0.4)
# The envelope of a spindle is still high this long before and after its peak.
_BURST = 0.1
# The waveform's peak lies this close to the envelope's.
_PEAK_SEARCH = 0.03


def detect_spikes(signal: Floats, sfreq: float, usable: Mask, settings: SpikeSettings) -> Floats:
    """Peak times in seconds of the spikes in the usable samples of a channel at about 250 Hz."""
    n_stretches = max(1, round(len(signal) / sfreq / _STRETCH))
    overlap = round(settings.window * sfreq)
    found = [np.empty(0, dtype=np.int64)]
    for start, stop in pairwise(np.linspace(0, len(signal), n_stretches + 1, dtype=int)):
        padded = slice(max(0, start - overlap), stop + overlap)
        peaks = padded.start + _spikes_in(signal[padded], sfreq, usable[padded], settings)
        found.append(peaks[(peaks >= start) & (peaks < stop)])
    return np.unique(np.concatenate(found)) / sfreq


def _spikes_in(signal: Floats, sfreq: float, usable: Mask, settings: SpikeSettings) -> Integers:
    """Normal sleep also lifts the envelope, so its peaks are only candidates.

    A spike must besides be brief, which a spindle is not, and sharp, which a K-complex is not.
    """
    background = _background_spectrum(signal, sfreq, usable)
    if background is None:
        return np.empty(0, dtype=np.int64)
    spectrum = Spectrum(signal, sfreq, 1.0)
    envelope = np.abs(spectrum.analytic(settings.band))
    candidates = _envelope_peaks(envelope, sfreq, usable, settings)
    sides = _around(envelope, candidates, round(_BURST * sfreq) * np.array([-1, 1]))
    candidates = candidates[sides.min(axis=1) <= settings.burst_ratio * envelope[candidates]]

    peaks = _waveform_peaks(signal, sfreq, candidates)
    prominence = _prominence(signal, sfreq, usable, peaks)
    sharpness = np.sqrt(prominence * _contrast(spectrum, background, sfreq, candidates))
    is_spike = (prominence >= settings.prominence) & (sharpness >= settings.sharpness)
    return peaks[is_spike & usable[peaks]]


def _envelope_peaks(
    envelope: Floats, sfreq: float, usable: Mask, settings: SpikeSettings
) -> Integers:
    """Those above the mode plus median of a log-normal law fitted to the samples around them."""
    peaks, _ = find_peaks(envelope, distance=max(1, round(settings.merge * sfreq)))
    peaks = peaks[usable[peaks]]
    window, weight = round(settings.window * sfreq), usable.astype(np.float32)
    logs = np.log(np.maximum(envelope, np.finfo(np.float32).tiny)) * weight
    share, first, second = (uniform_filter1d(x, window)[peaks] for x in (weight, logs, logs**2))
    mean = first / share
    variance = np.maximum(second / share - mean**2, 0)
    return peaks[envelope[peaks] > settings.threshold * (np.exp(mean - variance) + np.exp(mean))]


def _waveform_peaks(signal: Floats, sfreq: float, candidates: Integers) -> Integers:
    reach = round(_PEAK_SEARCH * sfreq)
    near = np.arange(-reach, reach + 1)
    before, at, after = (_around(signal, candidates, near + lag) for lag in (-reach, 0, reach))
    peaks = candidates + near[np.abs(2 * at - before - after).argmax(axis=1)]
    return peaks.clip(0, len(signal) - 1)


def _prominence(signal: Floats, sfreq: float, usable: Mask, peaks: Integers) -> Floats:
    """The lesser of a peak's rise and fall, in robust SD of nearby changes in as long."""
    nearby = np.rint(np.linspace(-_NEARBY, _NEARBY, 400) * sfreq).astype(int)
    inside = np.r_[False, usable, False]
    best = np.zeros(len(peaks))
    for lag in (round(flank * sfreq) for flank in _FLANKS):
        changes = np.abs(_around(signal, peaks, nearby + lag) - _around(signal, peaks, nearby))
        counted = _around(inside, peaks + 1, nearby) & _around(inside, peaks + 1, nearby + lag)
        ranked = np.sort(np.where(counted, changes, np.inf), axis=1)
        usual = 1.4826 * ranked[np.arange(len(peaks)), counted.sum(axis=1) // 2]
        slopes = signal[peaks, None] - _around(signal, peaks, np.array([-lag, lag]))
        height = np.abs(slopes).min(axis=1) * (slopes.prod(axis=1) > 0)
        best = np.maximum(best, height / np.where(usual > 0, usual, np.inf))
    return best


def _contrast(spectrum: Spectrum, background: Floats, sfreq: float, peaks: Integers) -> Floats:
    """The response of the best matched filter, over its mean in the surroundings.

    The filters discount the frequencies at which the channel is active anyway, such as spindles.
    """
    frequencies = np.linspace(0, sfreq / 2, len(background))
    gain = ramp(frequencies, 2, 6) * (1 - ramp(frequencies, 50, 70)) / background
    near = np.arange(-round(_PEAK_SEARCH * sfreq), round(_PEAK_SEARCH * sfreq) + 1)
    after = np.arange(*np.rint(np.multiply(_SURROUNDINGS, sfreq)).astype(int))
    best = np.zeros(len(peaks))
    for width in _WIDTHS:
        matched = gain * np.exp(-2 * (np.pi * frequencies * width) ** 2)
        response = np.abs(spectrum.shaped(frequencies, matched / matched.max()))
        usual = _around(response, peaks, np.r_[-after, after]).mean(axis=1)
        best = np.maximum(best, _around(response, peaks, near).max(axis=1) / usual)
    return best


def _background_spectrum(signal: Floats, sfreq: float, usable: Mask) -> Floats | None:
    """Median power from zero to the Nyquist frequency; None if there is none to measure."""
    length = round(_SPECTRUM_SEGMENT * sfreq)
    whole = len(signal) // length * length
    segments = signal[:whole].reshape(-1, length)[usable[:whole].reshape(-1, length).all(axis=1)]
    if not len(segments):
        return None
    time = np.linspace(-1, 1, length)
    segments = segments - segments.mean(axis=1, keepdims=True)
    segments = segments - np.outer(segments @ time / (time @ time), time)
    power = np.median(np.abs(fft.rfft(segments * np.hanning(length), 2 * length)), axis=0) ** 2
    # Without a floor, a band that the amplifier has emptied would get all the weight.
    return np.maximum(power, 1e-6 * power.max()) if power.max() > 0 else None


def _around(values: NDArray[Any], samples: Integers, offsets: Integers) -> NDArray[Any]:
    return values.take(samples[:, None] + offsets, mode="clip")
