"""A channel's mean K-complex and some single ones. With these saved, reports need no signal."""

from functools import lru_cache

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.traces import Traces, cut_epochs, subsample, time_grid
from bidsapp.signal.peaks import windows
from bidsapp.vocabulary import Floats

_EPOCH = (-1.5, 1.0)  # s from the peak
_MEAN_STEP = 0.02  # s
_SINGLE_STEP = 0.05  # s
_MAX_SINGLE_EPOCHS = 20
_POWER_STEP = 0.05  # s
_POWER_FREQUENCIES = np.geomspace(5, 120, 20)  # Hz
_POWER_BASELINE_END = -0.5  # s
# More epochs than this, spread over the night, no longer change the time-frequency picture.
_MAX_POWER_EPOCHS = 200
# A wavelet has one cycle per this many Hz of its frequency, and at least `_MIN_CYCLES`.
_HZ_PER_CYCLE = 4
_MIN_CYCLES = 3
# The wavelets are cut at this many SD of the widest one's Gaussian.
_WAVELET_SDS = 5


def mean_waveform(
    traces: Traces, peak_times: Floats, baseline: tuple[float, float]
) -> pd.DataFrame:
    """Average the slow signal and the gamma envelope around the peaks.

    Args:
        traces: The channel's filtered copies.
        peak_times: Shape (n_kcs,), in s. Without any, the table is empty.
        baseline: The baseline of gamma, in s from the peak.

    Returns:
        The columns time (s), amplitude (µV) and, if the channel holds gamma, gamma_change (%).
    """
    if not len(peak_times):
        return pd.DataFrame()
    times = _epoch_times(_MEAN_STEP)
    amplitude = cut_epochs(traces.slow, traces.sfreq, peak_times, times).mean(axis=0)
    waveform = pd.DataFrame({"time": times, "amplitude": amplitude})
    if traces.log_gamma is not None:
        log_gamma = cut_epochs(traces.log_gamma, traces.sfreq, peak_times, times).mean(axis=0)
        in_baseline = cut_epochs(traces.log_gamma, traces.sfreq, peak_times, time_grid(baseline))
        waveform["gamma_change"] = 100 * np.expm1(log_gamma - in_baseline.mean())
    return waveform


def single_epochs(traces: Traces, peak_times: Floats) -> pd.DataFrame:
    """Cut the slow signal around up to 20 evenly spread peaks: peak_time, time and amplitude."""
    n_epochs = min(len(peak_times), _MAX_SINGLE_EPOCHS)
    peak_times = peak_times[np.linspace(0, len(peak_times) - 1, n_epochs, dtype=int)]
    times = _epoch_times(_SINGLE_STEP)
    return pd.DataFrame(
        {
            "peak_time": peak_times.repeat(len(times)),
            "time": np.tile(times, n_epochs),
            "amplitude": cut_epochs(traces.slow, traces.sfreq, peak_times, times).ravel().round(1),
        }
    )


def time_frequency(
    signal: Floats, sfreq: float, peak_times: Floats, max_frequency: float
) -> pd.DataFrame:
    """Average the Morlet wavelet power around the peaks.

    Args:
        signal: The unfiltered channel, shape (n_samples,).
        sfreq: The sampling rate of `signal` (Hz).
        peak_times: Shape (n_kcs,), in s. There must be at least one.
        max_frequency: The highest frequency that the channel holds (Hz).

    Returns:
        The columns frequency (Hz), time (s) and power (dB over the baseline).
    """
    peak_times = subsample(peak_times, _MAX_POWER_EPOCHS)
    frequencies = _POWER_FREQUENCIES[max_frequency >= _POWER_FREQUENCIES]
    times = _epoch_times(_POWER_STEP)
    wavelets = _wavelets(sfreq, tuple(frequencies))

    # Power is needed at few times only, so products there are faster than a convolution.
    centres = np.rint((peak_times[:, None] + times) * sfreq).astype(int)
    segments = windows(signal, centres.ravel() - len(wavelets) // 2, len(wavelets))
    segments -= segments[:, :1].copy()  # an offset would cost precision in float32
    # The axes are peaks, times, real and imaginary part, and frequencies.
    squares = np.square(segments @ wavelets).reshape(*centres.shape, 2, -1)
    power = squares.mean(axis=0).sum(axis=1).T

    baseline_power = power[:, times < _POWER_BASELINE_END].mean(axis=1)
    decibels = 10 * np.log10(power / baseline_power[:, None])
    return pd.DataFrame(
        {
            "frequency": frequencies.repeat(len(times)),
            "time": np.tile(times, len(frequencies)),
            "power": decibels.ravel(),
        }
    )


@lru_cache(8)
def _wavelets(sfreq: float, centre_frequencies: tuple[float, ...]) -> Floats:
    """Return zero-mean Morlet wavelets as columns: all real parts, then all imaginary parts."""
    # This is the formula of MNE's `morlet`. Importing MNE would take longer than the transforms.
    frequencies = np.array(centre_frequencies)
    cycles = np.clip(frequencies / _HZ_PER_CYCLE, _MIN_CYCLES, None)
    sds = cycles / (2 * np.pi * frequencies)
    half_length = int(_WAVELET_SDS * sds.max() * sfreq)
    times = np.arange(-half_length, half_length + 1)[:, None] / sfreq
    oscillations = np.exp(2j * np.pi * frequencies * times) - np.exp(-(cycles**2) / 2)
    wavelets = oscillations * np.exp(-((times / sds) ** 2) / 2)
    wavelets -= wavelets.mean(axis=0)
    return np.hstack([wavelets.real, wavelets.imag]).astype(np.float32)


def _epoch_times(step: float) -> Floats:
    start, stop = _EPOCH
    return np.arange(round(start / step), round(stop / step) + 1) * step
