"""Slow half-waves of one channel, and which of them stand alone."""

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.traces import Traces, around, times_in
from bidsapp.runtime.compiled import compiled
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
    peaks = _lobe_peaks(slow, float(floor), float(least))
    return describe(traces, peaks[(peaks > 0) & (peaks < len(slow) - 1)], settings)


def describe(traces: Traces, peaks: Integers, settings: KcSettings) -> pd.DataFrame:
    """Measure onset, duration, peak time, amplitude and sign of the waves at these peaks.

    Onset and duration are not numbers where a wave lasts too long to tell.
    """
    slow, sfreq = traces.slow, traces.sfreq
    reach = int(np.ceil(settings.duration[1] * sfreq))
    offset, height = vertex(*(slow[peaks + side] for side in (-1, 0, 1)))
    rise, fall = (_samples_to_foot(slow, peaks, height, side, reach) for side in (-1, 1))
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
    counted = np.where(slow_enough, sizes, -np.inf)
    return _count_alike(np.array(times), counted, least, float(settings.train_gap)) >= 2


@compiled
def _count_alike(times: Floats, sizes: Floats, least: Floats, gap: float) -> Integers:
    """Count, up to two, the waves of each one's `least` size that it is in a row with."""
    counts = np.zeros(len(times), np.int64)
    for wave in range(len(times)):
        for side in (-1, 1):
            latest, other = times[wave], wave + side
            while 0 <= other < len(times) and counts[wave] < 2:
                distance = abs(times[other] - latest)
                if distance > gap:
                    break
                if sizes[other] >= least[wave] and distance >= _SHORTEST_CYCLE:
                    latest = times[other]
                    counts[wave] += 1
                other += side
    return counts


def has_event_in(peak_times: Floats, events: Floats, window: tuple[float, float]) -> Mask:
    """Tell for each peak whether any of the sorted events lies in a window around it."""
    first, last = (np.searchsorted(events, peak_times + end) for end in window)
    return last > first


def within(waves: pd.DataFrame, usable: Intervals, since: float = 0) -> Mask:
    """Tell which waves are usable, along with the time from `since` (negative) off their peak."""
    peaks, onsets, durations = (
        waves[name].to_numpy() for name in ("peak_time", "onset", "duration")
    )
    return intervals.covers(usable, np.minimum(peaks + since, onsets), onsets + durations)


@compiled
def _lobe_peaks(slow: Floats, floor: float, least: float) -> Integers:
    """Find the extreme sample of each lobe, of either sign, that reaches `least`."""
    peaks, count, sample = np.empty(len(slow), np.int64), 0, 0
    while sample < len(slow):
        top, sign = sample, np.sign(slow[sample])
        sample += 1
        if sign * slow[top] > floor:
            while sample < len(slow) and sign * slow[sample] > floor:
                top = sample if sign * slow[sample] > sign * slow[top] else top
                sample += 1
            peaks[count] = top
            count += sign * slow[top] >= least
    return peaks[:count]


@compiled
def _samples_to_foot(
    slow: Floats, peaks: Integers, heights: Floats, side: int, reach: int
) -> Floats:
    """Find where each wave first falls to its foot on one side; NaN if not within reach."""
    found = np.full(len(peaks), np.nan)
    for wave in range(len(peaks)):
        high = np.nan
        for lag in range(reach + 1):
            low = slow[min(max(peaks[wave] + side * lag, 0), len(slow) - 1)] / heights[wave]
            if low <= _FOOT:
                found[wave] = lag - (_FOOT - low) / (high - low)
                break
            high = low
    return found
