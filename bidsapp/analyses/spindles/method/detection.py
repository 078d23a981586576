"""Detecting spindles: brief bursts of sigma activity that stand out in time and in frequency.

`filter_sigma` computes the traces of a channel, and `find_spindles` detects the spindles in them.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, light_sleep_intervals, thinned
from bidsapp.signal.filters import in_parts
from bidsapp.signal.peaks import vertex
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Integers, Intervals

EVENT_COLUMNS = ["onset", "duration", "peak_time", "amplitude", "frequency"]
# No spindle is sought in this time around a spike (s).
AROUND_SPIKE = (-0.25, 0.25)
# The RMS is taken in a moving window of this length (s).
RMS_WINDOW = 0.3
# A spindle's peak is compared with this much time (s) before its start and after its end.
SURROUNDING_SECONDS = 4.0

# The traces are downsampled, but not below this rate (Hz).
_MIN_TRACE_RATE = 49.0
# The two neighbouring bands, as distances from the lower and from the upper edge of the sigma band
# (Hz). Spikes, alpha, mu and muscle raise these bands as well as sigma. Spindles do not.
_BAND_BELOW = (-5.0, -1.5)
_BAND_ABOVE = (3.0, 14.0)
# The rows of the three bands in `SigmaTraces.rms`.
_SIGMA, _BELOW, _ABOVE = range(3)
# The lags (s) at which the RMS is sampled: from a candidate's edges for its surroundings, and from
# its peak for a sustained rhythm.
_SURROUNDING_LAGS = np.linspace(0.5, SURROUNDING_SECONDS, 15)
_SUSTAINED_LAGS = np.linspace(-12, 12, 96)
# The RMS changes slowly, so one sample in so many is enough for its median in a stage.
_NOISE_FLOOR_DECIMATION = 5
# This background (µV) stands in for zero, so that a flat channel can be divided by it.
_MIN_BACKGROUND = 1e-20


@dataclass(frozen=True)
class SigmaTraces:
    """A channel's activity in the sigma band and in the two neighbouring bands.

    Attributes:
        sfreq: The sampling rate of the traces, about 50 Hz.
        analytic: Shape (n_samples,). The analytic signal of the sigma band (µV).
        instantaneous_frequency: Shape (n_samples,). The mean frequency of the sigma band between
            the previous sample and this one (Hz).
        rms: Shape (3, n_samples). The moving RMS (µV) of sigma, the band below and the band above.
        background: Shape (3,). The median of each row of `rms` in the reference sleep (µV).
    """

    sfreq: float
    analytic: np.ndarray
    instantaneous_frequency: Floats
    rms: Floats
    background: Floats

    @property
    def sigma_rms(self) -> Floats:
        """The moving RMS of the sigma band (µV)."""
        return self.rms[_SIGMA]

    @property
    def sigma_background(self) -> float:
        """The median RMS of the sigma band in the reference sleep (µV)."""
        return float(self.background[_SIGMA])

    def noise_floor(self, time: Intervals) -> float:
        """Return the geometric mean of the three bands' median RMS in this time (µV), or NaN."""
        is_in_time = intervals.to_mask(time, self.sfreq, len(self.analytic))
        samples = np.flatnonzero(is_in_time)[::_NOISE_FLOOR_DECIMATION]
        if not len(samples):
            return np.nan
        medians = median(self.rms[:, samples])
        return float(np.prod(medians, dtype=float) ** (1 / len(medians)))


def band_above_sigma(settings: SpindleSettings) -> Band:
    """Return the neighbouring band above the sigma band (Hz)."""
    _, sigma_high = settings.band
    return sigma_high + _BAND_ABOVE[0], sigma_high + _BAND_ABOVE[1]


def _band_below_sigma(settings: SpindleSettings) -> Band:
    sigma_low, _ = settings.band
    return sigma_low + _BAND_BELOW[0], sigma_low + _BAND_BELOW[1]


def filter_sigma(
    signal: Floats, sfreq: float, reference: Reference, settings: SpindleSettings
) -> SigmaTraces:
    """Filter a channel into the traces that spindle detection uses.

    Args:
        signal: Shape (n_samples,). The downsampled channel (µV).
        sfreq: The sampling rate of `signal` (Hz).
        reference: The sleep in which the background is measured, usually N2.
        settings: The settings, which give the sigma band.
    """
    decimation = max(1, int(sfreq // _MIN_TRACE_RATE))
    trace_rate = sfreq / decimation
    n_samples = math.ceil(len(signal) / decimation)
    bands = [settings.band, _band_below_sigma(settings), band_above_sigma(settings)]

    # 1. Filter the three bands, one part of the night at a time, and take their power.
    analytic = np.empty(n_samples, dtype=np.complex64)
    power = np.empty((len(bands), n_samples), dtype=np.float32)
    start = 0
    for spectrum in in_parts(signal, sfreq, decimation):
        filtered = spectrum.analytic_rows(bands)
        stop = start + filtered.shape[1]
        analytic[start:stop] = filtered[_SIGMA]
        power[:, start:stop] = (filtered.real**2 + filtered.imag**2) / 2
        start = stop

    # 2. Turn the power into a moving RMS, in place to save memory.
    rms = power
    weights = _moving_average_weights(RMS_WINDOW * trace_rate)
    for band_trace in rms:
        np.sqrt(ndimage.convolve1d(band_trace, weights), out=band_trace)

    # 3. Measure the background of every band in light sleep.
    is_light_sleep = intervals.to_mask(
        light_sleep_intervals(signal, sfreq, reference), trace_rate, n_samples
    )
    background = median(rms[:, thinned(np.flatnonzero(is_light_sleep))])

    # 4. The advance of the phase from one sample to the next gives the frequency.
    phase_steps = np.angle(analytic * np.roll(analytic, 1).conj())
    return SigmaTraces(
        sfreq=trace_rate,
        analytic=analytic,
        instantaneous_frequency=phase_steps * np.float32(trace_rate / (2 * np.pi)),
        rms=rms,
        background=np.maximum(background, _MIN_BACKGROUND),
    )


def find_spindles(
    traces: SigmaTraces, searched: Intervals, settings: SpindleSettings
) -> pd.DataFrame:
    """Detect the spindles of one channel.

    Args:
        traces: The channel's traces, from `filter_sigma`.
        searched: The time to search. A spindle must lie in it from start to end.
        settings: The thresholds.

    Returns:
        One row per spindle: its onset, duration and peak_time (s), its amplitude from trough to
        peak in the sigma band (µV), and its mean frequency (Hz).
    """
    # 1. Find the candidates: runs of samples in which the sigma RMS stays above the edge threshold
    # and reaches the main threshold. A run at an end of the recording is incomplete.
    level = traces.sigma_rms / traces.sigma_background
    runs = intervals.true_runs(level > settings.edge_threshold)
    runs = runs[(runs[:, 0] > 0) & (runs[:, 1] < len(level))]
    runs = runs[_reduce_runs(np.maximum, level, runs) >= settings.threshold]
    peaks = np.array([start + level[start:stop].argmax() for start, stop in runs], dtype=int)

    # 2. Measure every candidate. Its times are interpolated between the samples.
    onsets = _crossing(level, runs[:, 0], settings.edge_threshold) / traces.sfreq
    ends = _crossing(level, runs[:, 1], settings.edge_threshold) / traces.sfreq
    peak_offsets, _ = vertex(level[peaks - 1], level[peaks], level[peaks + 1])
    durations = ends - onsets
    candidates = pd.DataFrame(
        {
            "onset": onsets,
            "duration": durations,
            "peak_time": (peaks + peak_offsets) / traces.sfreq,
            "amplitude": 2 * _reduce_runs(np.maximum, np.abs(traces.analytic), runs).astype(float),
            "frequency": _mean_frequency(traces, runs),
            "band_ratio": _band_ratio(traces, runs),
            "time_ratio": level[peaks] / _surrounding_level(level, runs, traces.sfreq),
            "sustained_level": _sustained_level(level, peaks, traces.sfreq),
        }
    )

    # 3. Keep the candidates that have the length and frequency of a spindle, stand out from the
    # neighbouring bands and from their surroundings, and are not part of a sustained rhythm.
    is_spindle = (
        intervals.covers(searched, onsets, onsets + durations)
        & candidates["duration"].between(*settings.duration)
        & candidates["frequency"].between(*settings.band)
        & (candidates["band_ratio"] >= settings.band_ratio)
        & (candidates["time_ratio"] >= settings.time_ratio)
        & (candidates["sustained_level"] <= settings.sustained_level)
    )
    return candidates.loc[is_spindle, EVENT_COLUMNS].reset_index(drop=True)


def _mean_frequency(traces: SigmaTraces, runs: Integers) -> Floats:
    """Average the instantaneous frequency (Hz) in every run, weighted by the sigma power."""
    power = traces.sigma_rms**2
    weighted_sums = _reduce_runs(np.add, traces.instantaneous_frequency * power, runs)
    return (weighted_sums / _reduce_runs(np.add, power, runs)).astype(float)


def _band_ratio(traces: SigmaTraces, runs: Integers) -> Floats:
    """Divide the rise of sigma in every run by the larger rise of the two neighbouring bands.

    The rise of a band is its RMS over its background. Samples are weighted by the sigma power.
    """
    power = traces.sigma_rms**2

    def rise(band: int) -> Floats:
        return _reduce_runs(np.add, traces.rms[band] * power, runs) / traces.background[band]

    return rise(_SIGMA) / np.maximum(rise(_BELOW), rise(_ABOVE))


def _surrounding_level(level: Floats, runs: Integers, sfreq: float) -> Floats:
    """Return the median level before every run or after it, whichever is higher.

    With one median for both sides, the start or the end of a long rhythm would pass as a spindle.
    """
    lags = np.rint(_SURROUNDING_LAGS * sfreq).astype(int)
    before = level.take(runs[:, :1] - lags, mode="clip")
    after = level.take(runs[:, 1:] + lags, mode="clip")
    return np.maximum(median(before), median(after))


def _sustained_level(level: Floats, peaks: Integers, sfreq: float) -> Floats:
    """Return the median level in a long stretch around every peak. A waking rhythm raises it."""
    lags = np.rint(_SUSTAINED_LAGS * sfreq).astype(int)
    return median(level.take(peaks[:, None] + lags, mode="clip"))


def _moving_average_weights(length: float) -> Floats:
    """Return the weights of a moving average over `length` samples, which may be a fraction.

    The samples at both ends count in part, so the window has one length in seconds at any rate.
    """
    half = length / 2
    distances = np.abs(np.arange(-np.ceil(half), np.ceil(half) + 1))
    weights = (half + 0.5 - distances).clip(0, 1)
    return weights / weights.sum()


def _reduce_runs(function: np.ufunc, values: Floats, runs: Integers) -> Floats:
    """Take the sum (`np.add`) or the maximum (`np.maximum`) of the values in every run."""
    if not len(runs):
        return values[:0]
    # Every second result belongs to the gap between two runs.
    return function.reduceat(values, runs.ravel())[::2]


def _crossing(level: Floats, samples: Integers, height: float) -> Floats:
    """Interpolate where the level passes a height, between each sample and the one before it."""
    return samples - (level[samples] - height) / (level[samples] - level[samples - 1])
