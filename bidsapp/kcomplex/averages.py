"""A channel's mean K-complex, kept so that reports need no signal."""

import numpy as np
import pandas as pd
from mne.time_frequency import tfr_array_morlet

from bidsapp.vocabulary import Floats

EPOCH = (-1.5, 1.0)
_WAVEFORM_STEP = 0.02
_MAP_STEP = 0.05
_MAP_FREQUENCIES = np.geomspace(5, 120, 20)
_MAP_BASELINE_END = -0.5
# Keeps the wavelets off the epoch's edges (s).
_MAP_MARGIN = 0.5
# More epochs than this, spread over the night, no longer change the picture.
_MOST_MAP_EPOCHS = 200


def mean_waveform(
    slow: Floats, envelope: Floats, sfreq: float, peaks: Floats, baseline: tuple[float, float]
) -> pd.DataFrame:
    """Mean slow wave and gamma envelope around the peaks: time, amplitude, gamma_change."""
    times = _times(_WAVEFORM_STEP)
    within_step = np.linspace(-0.5, 0.5, 5) * _WAVEFORM_STEP
    gamma = np.mean([_epochs(envelope, sfreq, peaks, times + d) for d in within_step], axis=(0, 1))
    usual = _epochs(envelope, sfreq, peaks, np.arange(*baseline, 1 / sfreq)).mean()
    return pd.DataFrame(
        {
            "time": times,
            "amplitude": _epochs(slow, sfreq, peaks, times).mean(axis=0),
            "gamma_change": 100 * (gamma / usual - 1),
        }
    )


def time_frequency(signal: Floats, sfreq: float, peaks: Floats, highest: float) -> pd.DataFrame:
    """Morlet power around the peaks in dB over its baseline: frequency, time, power."""
    peaks = peaks[:: -(-len(peaks) // _MOST_MAP_EPOCHS)]
    frequencies = _MAP_FREQUENCIES[highest >= _MAP_FREQUENCIES]
    padded = np.arange(EPOCH[0] - _MAP_MARGIN, EPOCH[1] + _MAP_MARGIN, 1 / sfreq)
    power = tfr_array_morlet(
        _epochs(signal, sfreq, peaks, padded)[:, None],
        sfreq,
        frequencies,
        n_cycles=np.clip(frequencies / 4, 3, None),
        output="avg_power",
        verbose="error",
    )[0]
    usual = power[:, (padded >= EPOCH[0]) & (padded < _MAP_BASELINE_END)].mean(axis=1)
    times = _times(_MAP_STEP)
    decibels = 10 * np.log10(power[:, np.searchsorted(padded, times)] / usual[:, None])
    cells = pd.MultiIndex.from_product([frequencies, times], names=["frequency", "time"])
    return pd.DataFrame({"power": decibels.ravel()}, cells).reset_index()


def _times(step: float) -> Floats:
    return np.arange(round(EPOCH[0] / step), round(EPOCH[1] / step) + 1) * step


def _epochs(signal: Floats, sfreq: float, peaks: Floats, times: Floats) -> Floats:
    samples = np.rint(peaks * sfreq).astype(int)[:, None] + np.floor(times * sfreq + 0.25)
    return signal[np.clip(samples.astype(int), 0, len(signal) - 1)]
