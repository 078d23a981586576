"""Slow half-waves of one channel, and which of them are K-complexes."""

import numpy as np
import pandas as pd

from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Integers, Intervals

# A wave begins and ends where it passes this share of its peak. Zero crossings would be at the
# mercy of whatever drift the 0.1 Hz filter lets through.
_FOOT = 0.1


def find_half_waves(
    slow: Floats, sfreq: float, least: float, spikes: Floats, settings: KcSettings
) -> pd.DataFrame:
    """Half-waves of either sign that reach `least`, last as a KC does and follow no spike.

    Columns: onset, duration, peak_time, amplitude, sign, and pre_ratio, the largest deflection
    in the isolation window as a share of the peak. Either sign counts there, since within a slow
    oscillation that window holds the upstate.
    """
    peaks = np.sort(np.r_[_lobe_peaks(slow, least), _lobe_peaks(-slow, least)])
    reach = int(np.ceil(settings.duration[1] * sfreq)) + 1
    quiet = np.arange(*np.rint(np.multiply(settings.isolation_window, sfreq)).astype(int))
    room = max(reach, int(np.abs(quiet).max(initial=0)))
    peaks = peaks[(peaks >= room) & (peaks < len(slow) - room)]

    def relative(offsets: Integers) -> Floats:
        return slow[peaks[:, None] + offsets] / slow[peaks, None]

    rise = _samples_to_foot(relative(-np.arange(reach)))
    fall = _samples_to_foot(relative(np.arange(reach)))
    before, _, after = relative(np.arange(-1, 2)).T
    # The vertex of a parabola through three samples places the peak between them.
    vertex = (before - after) / np.minimum(2 * (before + after - 2), -1e-12)
    waves = pd.DataFrame(
        {
            "onset": (peaks - rise) / sfreq,
            "duration": (rise + fall) / sfreq,
            "peak_time": (peaks + vertex) / sfreq,
            "amplitude": np.abs(slow[peaks]).astype(float),
            "sign": np.sign(slow[peaks]).astype(int),
            "pre_ratio": np.abs(relative(quiet)).max(axis=1, initial=0),
        }
    )
    first, last = settings.spike_window
    after_spike = intervals.locate(intervals.around(spikes, (-last, -first)), peaks / sfreq) >= 0
    return waves[waves["duration"].between(*settings.duration) & ~after_spike]


def within(waves: pd.DataFrame, usable: Intervals, since: float) -> pd.DataFrame:
    """The waves that are usable from `since` seconds (negative) off their peak to their end."""
    starts = np.minimum(waves["peak_time"] + since, waves["onset"])
    stops = waves["onset"] + waves["duration"]
    return waves[intervals.covers(usable, starts.to_numpy(), stops.to_numpy())]


def kcomplexes_among(
    waves: pd.DataFrame, polarity: int, background: float, settings: KcSettings
) -> pd.DataFrame:
    """The downstates that are large and isolated."""
    return waves[
        (waves["sign"] == polarity)
        & (waves["amplitude"] >= settings.threshold * background)
        & (waves["pre_ratio"] <= settings.isolation_ratio)
    ]


def _lobe_peaks(signal: Floats, least: float) -> Integers:
    """The highest sample of each positive lobe that reaches `least`."""
    lobes = intervals.true_runs(signal > _FOOT * least)
    if not len(lobes):
        return np.empty(0, dtype=np.int64)
    lobes = lobes[np.maximum.reduceat(signal, lobes[:, 0]) >= least]
    return np.array([a + signal[a:b].argmax() for a, b in lobes], dtype=np.int64)


def _samples_to_foot(flanks: Floats) -> Floats:
    """Where each row, which starts at one, first falls to the foot; not a number if never."""
    rows = np.arange(len(flanks))
    below = (flanks <= _FOOT).argmax(axis=1)
    high, low = flanks[rows, below - 1], flanks[rows, below]
    return np.where(below > 0, below - (_FOOT - low) / np.maximum(high - low, 1e-12), np.nan)
