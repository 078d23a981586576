"""The slow half-waves of one channel: finding them, measuring them, and testing their isolation.

A table of waves has the columns onset, duration and peak_time (s), amplitude (µV, always positive)
and sign (-1 or 1).
"""

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.traces import Traces, cut_epochs, time_grid
from bidsapp.runtime.compiled import compiled
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Integers, Intervals, Mask

# A wave begins and ends where it crosses this fraction of its peak. Zero crossings would depend on
# the drift that the 0.1 Hz high-pass filter lets through.
_EDGE_FRACTION = 0.1
# Two waves of one sign are separate if the signal between them falls to this (robust SD).
_SEPARATION_LEVEL = 0.15
# A wave is part of a slow oscillation if this many similar waves stand in a row with it.
_N_SIMILAR_WAVES = 2
# A similar wave has at least this fraction of the amplitude.
_SIMILAR_FRACTION = 0.5
# A faster rhythm is no slow oscillation (s).
_SHORTEST_CYCLE = 0.5


def find_half_waves(traces: Traces, min_amplitude: float, settings: KcSettings) -> pd.DataFrame:
    """Return the table of the half-waves of both signs that reach `min_amplitude` (µV)."""
    separation_level = _SEPARATION_LEVEL * traces.background
    peak_samples = _find_peak_samples(traces.slow, float(separation_level), float(min_amplitude))
    is_inside = (peak_samples > 0) & (peak_samples < len(traces.slow) - 1)
    return measure_waves(traces, peak_samples[is_inside], settings)


def measure_waves(traces: Traces, peak_samples: Integers, settings: KcSettings) -> pd.DataFrame:
    """Return the table of the waves that peak at these samples of the slow trace.

    A parabola through three samples gives the time and height of a peak. Onset or duration is NaN
    if an edge lies further from the peak than the longest allowed duration.
    """
    slow = traces.slow
    offsets, heights = vertex(slow[peak_samples - 1], slow[peak_samples], slow[peak_samples + 1])
    max_lag = int(np.ceil(settings.duration[1] * traces.sfreq))
    rise = _samples_to_edge(slow, peak_samples, heights, direction=-1, max_lag=max_lag)
    fall = _samples_to_edge(slow, peak_samples, heights, direction=1, max_lag=max_lag)
    return pd.DataFrame(
        {
            "onset": (peak_samples - rise) / traces.sfreq,
            "duration": (rise + fall) / traces.sfreq,
            "peak_time": (peak_samples + offsets) / traces.sfreq,
            "amplitude": np.abs(heights).astype(float),
            "sign": np.sign(heights).astype(int),
        }
    )


def reaches(waves: pd.DataFrame, amplitude: float) -> Mask:
    """Tell which waves have at least this amplitude (µV)."""
    return waves["amplitude"].to_numpy() >= amplitude


def has_kc_duration(waves: pd.DataFrame, settings: KcSettings) -> Mask:
    """Tell which waves last as long as a K-complex may."""
    shortest, longest = settings.duration
    durations = waves["duration"].to_numpy()
    return (durations >= shortest) & (durations <= longest)


def pre_ratio(traces: Traces, waves: pd.DataFrame, settings: KcSettings) -> Floats:
    """Return each wave's largest deflection in the isolation window, divided by its amplitude.

    Deflections of both signs count, because in a slow oscillation the window holds the upstate.
    The wave's own rise does not count.
    """
    peak_times = waves["peak_time"].to_numpy()
    times = time_grid(settings.isolation_window)
    deflections = np.abs(cut_epochs(traces.slow, traces.sfreq, peak_times, times))
    is_after_onset = peak_times[:, None] + times > waves["onset"].to_numpy()[:, None]
    deflections[is_after_onset] = 0
    return deflections.max(axis=1) / waves["amplitude"].to_numpy()


def is_in_slow_oscillation(waves: pd.DataFrame, min_amplitude: float, settings: KcSettings) -> Mask:
    """Tell which waves are one of three similar waves in a row.

    Args:
        waves: A channel's waves of one sign, in the order of time.
        min_amplitude: A smaller wave never counts as similar (µV).
        settings: They give the longest gap between two waves in a row.
    """
    amplitudes = waves["amplitude"].to_numpy()
    is_too_short = waves["duration"].to_numpy() < _SHORTEST_CYCLE / 2
    n_similar = _count_similar_waves(
        peak_times=np.array(waves["peak_time"].to_numpy()),
        amplitudes=np.where(is_too_short, -np.inf, amplitudes),
        min_amplitudes=np.maximum(_SIMILAR_FRACTION * amplitudes, min_amplitude),
        max_gap=float(settings.train_gap),
    )
    return n_similar >= _N_SIMILAR_WAVES


def has_spike_in(peak_times: Floats, spike_times: Floats, window: tuple[float, float]) -> Mask:
    """Tell for each peak whether one of the sorted spikes lies in a window (s) around it."""
    start, stop = window
    n_before_start = np.searchsorted(spike_times, peak_times + start)
    n_before_stop = np.searchsorted(spike_times, peak_times + stop)
    return n_before_stop > n_before_start


def lies_in(waves: pd.DataFrame, time: Intervals, baseline_start: float = 0) -> Mask:
    """Tell which waves lie wholly in `time`, with their baseline (negative s from the peak)."""
    onsets = waves["onset"].to_numpy()
    starts = np.minimum(waves["peak_time"].to_numpy() + baseline_start, onsets)
    return intervals.covers(time, starts, onsets + waves["duration"].to_numpy())


@compiled
def _find_peak_samples(slow: Floats, separation_level: float, min_amplitude: float) -> Integers:
    """Find the extreme sample of each excursion beyond ±`separation_level`, if it is large."""
    peak_samples = np.empty(len(slow), np.int64)
    n_peaks = 0
    sample = 0
    while sample < len(slow):
        peak = sample
        sign = np.sign(slow[sample])
        sample += 1
        if sign * slow[peak] > separation_level:
            while sample < len(slow) and sign * slow[sample] > separation_level:
                if sign * slow[sample] > sign * slow[peak]:
                    peak = sample
                sample += 1
            if sign * slow[peak] >= min_amplitude:
                peak_samples[n_peaks] = peak
                n_peaks += 1
    return peak_samples[:n_peaks]


@compiled
def _samples_to_edge(
    slow: Floats, peak_samples: Integers, heights: Floats, direction: int, max_lag: int
) -> Floats:
    """Measure the fractional samples from each peak to its edge; NaN beyond `max_lag`.

    `direction` is -1 for the wave's start and 1 for its end.
    """
    distances = np.full(len(peak_samples), np.nan)
    for wave in range(len(peak_samples)):
        previous = np.nan
        for lag in range(max_lag + 1):
            sample = min(max(peak_samples[wave] + direction * lag, 0), len(slow) - 1)
            fraction = slow[sample] / heights[wave]
            if fraction <= _EDGE_FRACTION:
                distances[wave] = lag - (_EDGE_FRACTION - fraction) / (previous - fraction)
                break
            previous = fraction
    return distances


@compiled
def _count_similar_waves(
    peak_times: Floats, amplitudes: Floats, min_amplitudes: Floats, max_gap: float
) -> Integers:
    """Count, up to two, the waves in a row with each wave that reach its `min_amplitudes`."""
    counts = np.zeros(len(peak_times), np.int64)
    for wave in range(len(peak_times)):
        for direction in (-1, 1):
            end_of_row = peak_times[wave]
            other = wave + direction
            while 0 <= other < len(peak_times) and counts[wave] < _N_SIMILAR_WAVES:
                gap = abs(peak_times[other] - end_of_row)
                if gap > max_gap:
                    break
                if amplitudes[other] >= min_amplitudes[wave] and gap >= _SHORTEST_CYCLE:
                    end_of_row = peak_times[other]
                    counts[wave] += 1
                other += direction
    return counts
