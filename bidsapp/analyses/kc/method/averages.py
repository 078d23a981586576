"""A channel's mean K-complex and some single ones, kept so that reports need no signal."""

from functools import lru_cache

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.traces import Traces, around, times_in
from bidsapp.signal.peaks import windows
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
    bank = _wavelets(sfreq, tuple(frequencies))
    # Only these few moments are wanted, so the wavelets are applied there and not convolved.
    centres = np.rint((peaks[:, None] + times) * sfreq).astype(int)
    pieces = windows(signal, centres.ravel() - len(bank) // 2, len(bank))
    pieces -= pieces[:, :1].copy()
    squares = np.square(pieces @ bank).reshape(*centres.shape, 2, -1)
    power = squares.mean(axis=0).sum(axis=1).T
    decibels = 10 * np.log10(power / power[:, times < _MAP_BASELINE_END].mean(axis=1)[:, None])
    cells = {"frequency": frequencies.repeat(len(times)), "time": np.tile(times, len(frequencies))}
    return pd.DataFrame(cells | {"power": decibels.ravel()})


@lru_cache(8)
def _wavelets(sfreq: float, hertz: tuple[float, ...]) -> Floats:
    """Build the wavelets' real and then their imaginary parts, as columns with a mean of zero."""
    frequencies = np.array(hertz)
    # The formula of MNE's morlet, whose import would take longer than all channels' maps.
    cycles = np.clip(frequencies / 4, 3, None)
    widths = cycles / (2 * np.pi * frequencies)
    half = int(5 * widths.max() * sfreq)
    times = np.arange(-half, half + 1)[:, None] / sfreq
    waves = np.exp(2j * np.pi * frequencies * times) - np.exp(-(cycles**2) / 2)
    bank = waves * np.exp(-((times / widths) ** 2) / 2)
    bank -= bank.mean(axis=0)
    return np.hstack([bank.real, bank.imag]).astype(np.float32)


def _times(step: float) -> Floats:
    return np.arange(round(EPOCH[0] / step), round(EPOCH[1] / step) + 1) * step
