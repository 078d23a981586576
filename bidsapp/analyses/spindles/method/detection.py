"""Spindles: brief bursts of sigma activity that stand out in time and in frequency."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, light_time, thinned
from bidsapp.signal.filters import in_parts
from bidsapp.signal.peaks import vertex
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Floats, Integers, Intervals

COLUMNS = ["onset", "duration", "peak_time", "amplitude", "frequency"]
_LEAST_TRACE_RATE = 49.0
_SMOOTHING = 0.3  # s
# The bands below and above sigma, which spikes, alpha, mu and muscle raise too, from its edges
# (Hz).
_BELOW, ABOVE = (-5.0, -1.5), (3.0, 14.0)
# A spindle is set against the seconds on its busier side, or the end of a rhythm would pass.
_SURROUNDINGS = np.linspace(0.5, 4.0, 15)
_WIDER = np.linspace(-12, 12, 96)
AROUND_SPIKE = (-0.25, 0.25)


@dataclass(frozen=True)
class Sigma:
    """A channel's sigma band and its neighbours, at about 50 Hz."""

    sfreq: float
    analytic: np.ndarray
    rms: Floats  # (sigma, below, above), over 0.3 s
    background: Floats  # the median of each in the reference time
    turn: Floats  # the analytic signal's mean frequency since the last sample (Hz)

    def floor(self, time: Intervals) -> float:
        """Measure the usual RMS in this time, as the geometric mean over the three bands."""
        samples = np.flatnonzero(intervals.to_mask(time, self.sfreq, self.rms.shape[1]))[::5]
        return (
            float(np.prod(median(self.rms[:, samples]), dtype=float) ** (1 / 3))
            if len(samples)
            else np.nan
        )


def measure_sigma(
    signal: Floats, sfreq: float, reference: Reference, settings: SpindleSettings
) -> Sigma:
    """Filter a downsampled channel into the traces that spindle detection uses."""
    step, (low, high) = max(1, int(sfreq // _LEAST_TRACE_RATE)), settings.band
    bands = [(low, high), (low + _BELOW[0], low + _BELOW[1]), (high + ABOVE[0], high + ABOVE[1])]
    rate, first = sfreq / step, 0
    analytic = np.empty(-(-len(signal) // step), dtype=np.complex64)
    rms = np.empty((len(bands), len(analytic)), dtype=np.float32)
    for part in in_parts(signal, sfreq, step):
        rows = part.analytic_rows(bands)
        span, first = slice(first, first + rows.shape[1]), first + rows.shape[1]
        analytic[span], rms[:, span] = rows[0], (rows.real**2 + rows.imag**2) / 2
    # A window with fractional ends has the same length at any rate.
    half = _SMOOTHING * rate / 2
    weights = (half + 0.5 - np.abs(np.arange(-np.ceil(half), np.ceil(half) + 1))).clip(0, 1)
    for row in rms:
        np.sqrt(ndimage.convolve1d(row, weights / weights.sum()), out=row)
    time = light_time(signal, sfreq, reference)
    learned = thinned(np.flatnonzero(intervals.to_mask(time, rate, rms.shape[1])))
    turn = np.angle(analytic * np.roll(analytic, 1).conj()) * np.float32(rate / (2 * np.pi))
    return Sigma(rate, analytic, rms, np.maximum(median(rms[:, learned]), 1e-20), turn)


def find_spindles(sigma: Sigma, searched: Intervals, settings: SpindleSettings) -> pd.DataFrame:
    """Detect the spindles that lie wholly in the searched time."""
    found = _candidates(sigma, settings)
    low, high = settings.duration
    is_spindle = (
        intervals.covers(
            searched, found["onset"].to_numpy(), found.eval("onset + duration").to_numpy()
        )
        & found["duration"].between(low, high)
        & found["frequency"].between(*settings.band)
        & (found["band_ratio"] >= settings.band_ratio)
        & (found["time_ratio"] >= settings.time_ratio)
        & (found["sustained"] <= settings.sustained_level)
    )
    return found.loc[is_spindle, COLUMNS].reset_index(drop=True)


def _candidates(sigma: Sigma, settings: SpindleSettings) -> pd.DataFrame:
    """Describe every stretch of raised sigma activity that reaches the threshold."""
    level, rate = sigma.rms[0] / sigma.background[0], sigma.sfreq
    runs = intervals.true_runs(level > settings.edge_threshold)
    runs = runs[(runs[:, 0] > 0) & (runs[:, 1] < len(level))]
    runs = runs[_over_runs(np.maximum, level, runs) >= settings.threshold]
    peaks = np.array([start + level[start:stop].argmax() for start, stop in runs], dtype=int)
    power = sigma.rms[0] ** 2
    sums = [_over_runs(np.add, each * power, runs) for each in (*sigma.rms, sigma.turn)]
    own, below, above = (
        total / usual for total, usual in zip(sums, sigma.background, strict=False)
    )
    lags = np.rint(_SURROUNDINGS * rate).astype(int)
    around = np.stack([runs[:, :1] - lags, runs[:, 1:] + lags]).clip(0, len(level) - 1)
    wider = (peaks[:, None] + np.rint(_WIDER * rate).astype(int)).clip(0, len(level) - 1)
    starts, stops = (_crossing(level, runs[:, n], settings.edge_threshold) / rate for n in (0, 1))
    before, at, after = (level[peaks + lag] for lag in (-1, 0, 1))
    return pd.DataFrame(
        {
            "onset": starts,
            "duration": stops - starts,
            "peak_time": (peaks + vertex(before, at, after)[0]) / rate,
            "amplitude": 2 * _over_runs(np.maximum, np.abs(sigma.analytic), runs).astype(float),
            "frequency": (sums[-1] / _over_runs(np.add, power, runs)).astype(float),
            "sustained": median(level[wider]),
            "band_ratio": own / np.maximum(below, above),
            "time_ratio": at / median(level[around]).max(axis=0),
        }
    )


def _over_runs(function: np.ufunc, values: Floats, runs: Integers) -> Floats:
    return function.reduceat(values, runs.ravel())[::2] if len(runs) else values[:0]


def _crossing(level: Floats, samples: Integers, height: float) -> Floats:
    """Find where the level passes a height, between each sample and the one before it."""
    return samples - (level[samples] - height) / (level[samples] - level[samples - 1])
