"""Slow half-waves of one channel, and which of them stand alone."""

import numpy as np
import pandas as pd

from bidsapp.kcomplex.traces import Traces, around, times_in
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Integers, Intervals, Mask

# A wave begins and ends where it passes this share of its peak. Zero crossings would be at the
# mercy of whatever drift the 0.1 Hz filter lets through.
_FOOT = 0.1
# Lobes are parted where the signal falls to this, in robust SD.
_LOBE_FLOOR = 0.15
# A slow oscillation has three waves or more, each at least this share of the one that is judged.
_TRAIN_SHARE = 0.5
_SHORTEST_CYCLE = 0.5  # s


def find_half_waves(traces: Traces, least: float, settings: KcSettings) -> pd.DataFrame:
    """Find the half-waves of either sign that reach `least`."""
    slow, floor = traces.slow, _LOBE_FLOOR * traces.background
    peaks = np.sort(np.r_[_lobe_peaks(slow, floor, least), _lobe_peaks(-slow, floor, least)])
    return describe(traces, peaks[(peaks > 0) & (peaks < len(slow) - 1)], settings)


def describe(traces: Traces, peaks: Integers, settings: KcSettings) -> pd.DataFrame:
    """Measure onset, duration, peak time, amplitude and sign of the waves at these peaks.

    Onset and duration are not numbers where a wave lasts too long to tell.
    """
    slow, sfreq = traces.slow, traces.sfreq
    reach = np.arange(int(np.ceil(settings.duration[1] * sfreq)) + 1)
    offset, height = vertex(*(slow[peaks + side] for side in (-1, 0, 1)))
    rise, fall = (
        _samples_to_foot(slow.take(peaks[:, None] + side * reach, mode="clip") / height[:, None])
        for side in (-1, 1)
    )
    return pd.DataFrame(
        {
            "onset": (peaks - rise) / sfreq,
            "duration": (rise + fall) / sfreq,
            "peak_time": (peaks + offset) / sfreq,
            "amplitude": np.abs(height).astype(float),
            "sign": np.sign(height).astype(int),
        }
    )


def pre_ratio(traces: Traces, waves: pd.DataFrame, settings: KcSettings) -> Floats:
    """Measure the largest deflection before each wave, as a share of its peak.

    Either sign counts, since within a slow oscillation that window holds the upstate.
    """
    peaks, times = waves["peak_time"].to_numpy(), times_in(settings.isolation_window)
    earlier = np.abs(around(traces.slow, traces.sfreq, peaks, times))
    earlier[peaks[:, None] + times > waves["onset"].to_numpy()[:, None]] = 0
    return earlier.max(axis=1) / waves["amplitude"].to_numpy()


def in_train(waves: pd.DataFrame, least_size: float, settings: KcSettings) -> Mask:
    """Tell which of a channel's waves of one sign are among three similar ones in a row."""
    times, sizes = waves["peak_time"].to_numpy(), waves["amplitude"].to_numpy()
    least = np.maximum(_TRAIN_SHARE * sizes, least_size)
    slow_enough = ~(waves["duration"].to_numpy() < _SHORTEST_CYCLE / 2)
    n_others = np.zeros(len(waves), dtype=int)
    for side in (-1, 1):
        latest, distance, reachable = times, 1, np.ones(len(waves), dtype=bool)
        while reachable.any():
            others = np.arange(len(waves)) + side * distance
            reachable &= (others >= 0) & (others < len(waves)) & (n_others < 2)
            others = others.clip(0, len(waves) - 1)
            reachable &= np.abs(times[others] - latest) <= settings.train_gap
            alike = reachable & (sizes[others] >= least) & slow_enough[others]
            alike &= np.abs(times[others] - latest) >= _SHORTEST_CYCLE
            latest, distance = np.where(alike, times[others], latest), distance + 1
            n_others += alike
    return n_others >= 2


def has_event_in(peak_times: Floats, events: Floats, window: tuple[float, float]) -> Mask:
    """Tell for each peak whether any of the sorted events lies in a window around it."""
    first, last = (np.searchsorted(events, peak_times + end) for end in window)
    return last > first


def within(waves: pd.DataFrame, usable: Intervals, since: float = 0) -> Mask:
    """Tell which waves are usable, along with the time from `since` (negative) off their peak."""
    starts = np.minimum(waves["peak_time"] + since, waves["onset"])
    stops = waves["onset"] + waves["duration"]
    return intervals.covers(usable, starts.to_numpy(), stops.to_numpy())


def _lobe_peaks(signal: Floats, floor: float, least: float) -> Integers:
    """Find the highest sample of each positive lobe that reaches `least`."""
    high = np.flatnonzero(signal >= max(least, np.nextafter(np.float32(floor), np.inf)))
    lobes = np.searchsorted(intervals.true_runs(signal > floor)[:, 0], high, side="right")
    starts = np.flatnonzero(np.diff(lobes, prepend=-1))
    if not len(starts):
        return high
    tops = np.repeat(np.maximum.reduceat(signal[high], starts), np.diff(starts, append=len(high)))
    at_top = signal[high] == tops
    return high[at_top][np.diff(lobes[at_top], prepend=-1) > 0]


def _samples_to_foot(flanks: Floats) -> Floats:
    """Find where each flank first falls to the wave's foot; NaN if it never does."""
    rows = np.arange(len(flanks))
    below = (flanks <= _FOOT).argmax(axis=1)
    high, low = flanks[rows, below - 1], flanks[rows, below]
    return np.where(below > 0, below - (_FOOT - low) / np.maximum(high - low, 1e-12), np.nan)
