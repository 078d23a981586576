"""A channel's mean K-complex and some single ones, kept so that reports need no signal."""

import numpy as np
import pandas as pd
from mne.time_frequency import morlet

from bidsapp.kcomplex.traces import Traces, around, times_in
from bidsapp.vocabulary import Floats

EPOCH = (-1.5, 1.0)
_WAVEFORM_STEP = 0.02
_SINGLE_STEP = 0.05
_MOST_SINGLES = 20
_MAP_STEP = 0.05
_MAP_FREQUENCIES = np.geomspace(5, 120, 20)
_MAP_BASELINE_END = -0.5
# More epochs than this, spread over the night, no longer change the picture.
_MOST_MAP_EPOCHS = 200


def mean_waveform(traces: Traces, peaks: Floats, baseline: tuple[float, float]) -> pd.DataFrame:
    """Average the slow wave and the gamma envelope around the peaks."""
    if not len(peaks):
        return pd.DataFrame()
    times = _times(_WAVEFORM_STEP)
    table = pd.DataFrame(
        {"time": times, "amplitude": around(traces.slow, traces.sfreq, peaks, times).mean(axis=0)}
    )
    if traces.log_gamma is not None:
        usual = around(traces.log_gamma, traces.sfreq, peaks, times_in(baseline)).mean()
        gamma = around(traces.log_gamma, traces.sfreq, peaks, times).mean(axis=0)
        table["gamma_change"] = 100 * np.expm1(gamma - usual)
    return table


def single_epochs(traces: Traces, peaks: Floats) -> pd.DataFrame:
    """Cut the slow wave around some evenly spread peaks."""
    peaks = peaks[np.linspace(0, len(peaks) - 1, min(len(peaks), _MOST_SINGLES), dtype=int)]
    times = _times(_SINGLE_STEP)
    return pd.DataFrame(
        {
            "peak_time": peaks.repeat(len(times)),
            "time": np.tile(times, len(peaks)),
            "amplitude": around(traces.slow, traces.sfreq, peaks, times).ravel().round(1),
        }
    )


def time_frequency(signal: Floats, sfreq: float, peaks: Floats, highest: float) -> pd.DataFrame:
    """Measure Morlet power around the peaks, in dB over its baseline."""
    peaks = peaks[:: -(-len(peaks) // _MOST_MAP_EPOCHS)]
    frequencies = _MAP_FREQUENCIES[highest >= _MAP_FREQUENCIES]
    times = _times(_MAP_STEP)
    cycles = np.clip(frequencies / 4, 3, None)
    wavelets = morlet(sfreq, frequencies, cycles, zero_mean=True)
    # Only these few moments are wanted, so the wavelets are applied there and not convolved.
    centres = np.rint((peaks[:, None] + times) * sfreq).astype(int)
    half = max(map(len, wavelets)) // 2
    bank = np.array([np.pad(each, half - len(each) // 2) for each in wavelets]).T
    pieces = signal.take(centres[..., None] + np.arange(-half, half + 1), mode="clip")
    pieces = pieces - pieces.mean(axis=-1, keepdims=True)
    power = sum(
        ((pieces @ part.astype("f4")) ** 2).mean(axis=0).T for part in (bank.real, bank.imag)
    )
    decibels = 10 * np.log10(power / power[:, times < _MAP_BASELINE_END].mean(axis=1)[:, None])
    cells = pd.MultiIndex.from_product([frequencies, times], names=["frequency", "time"])
    return pd.DataFrame({"power": decibels.ravel()}, cells).reset_index()


def _times(step: float) -> Floats:
    return np.arange(round(EPOCH[0] / step), round(EPOCH[1] / step) + 1) * step
