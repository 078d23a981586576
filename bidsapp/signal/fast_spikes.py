"""Spikes that stand out by their 20-80 Hz content, though small beside slow waves or in a run.

The envelope detector sets a spike against the seconds around it, which in a run are spikes too.
Here the background is a median over minutes.
"""

from itertools import pairwise

import numpy as np

from bidsapp.settings import SpikeSettings
from bidsapp.signal.peaks import around, peaks_above
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Integers, Mask

_BAND = (20.0, 80.0)
# Every so-manyth sample is enough for the background.
_THINNING = 7
# A spike dwarfs the fast activity this near to it (s), by this factor. Muscle does not.
_CREST_REACH, _LEAST_CREST = 0.15, 7.0
# A polyspike does not either, but it is smooth, and dwarfs a longer stretch (s).
_POLYSPIKE_REACH, _ROUGHEST = 0.6, 30.0  # s, Hz
# The waveform both rises and falls by the fast peak's height in this time (s). A pop only jumps.
_FLANK, _APEX_SEARCH = 0.04, 0.03
# With so many clear spikes this near (s), smaller ones count too.
_COMPANY, _COMPANY_REACH = 3, 30.0


def fast_band(sfreq: float) -> Band:
    """Return the band searched for fast spikes, as far as the rate holds it."""
    return _BAND[0], min(_BAND[1], 0.4 * sfreq)


def fast_peaks(
    signal: Floats,
    fast: Floats,
    sfreq: float,
    usable: Mask,
    edges: Integers,
    settings: SpikeSettings,
) -> tuple[Integers, Floats]:
    """Find the spike-shaped peaks of `fast`, and their heights in robust SD.

    `fast` is the signal in `fast_band`. Each stretch between two `edges` has its own background.
    """
    heights = np.zeros(len(fast), dtype=np.float32)
    for start, stop in pairwise(edges):
        own = np.abs(fast[start:stop], out=heights[start:stop])
        counted = own[::_THINNING][usable[start:stop:_THINNING]]
        usual = 1.4826 * median(counted) if len(counted) else 0
        own *= np.float32(1 / usual if usual > 0 else 0)
    least = min(settings.fast_threshold or np.inf, settings.fast_threshold_among_spikes)
    peaks = peaks_above(heights, least, round(settings.merge * sfreq))
    peaks = peaks[usable[peaks]]
    peaks = peaks[_is_no_muscle(fast, sfreq, peaks)]
    peaks = peaks[_turn_height(signal, sfreq, peaks) >= np.abs(fast[peaks])]
    return peaks, heights[peaks]


def in_company(times: Floats, clear: Floats) -> Mask:
    """Tell which times have several of the sorted clear spikes nearby."""
    first, last = (np.searchsorted(clear, times + side * _COMPANY_REACH) for side in (-1, 1))
    return last - first >= _COMPANY


def _is_no_muscle(fast: Floats, sfreq: float, peaks: Integers) -> Mask:
    near, far = (around(fast, peaks, _lags(r, sfreq)) for r in (_CREST_REACH, _POLYSPIKE_REACH))
    alone, in_quiet = (
        np.abs(fast[peaks]) >= _LEAST_CREST * median(np.abs(each)) for each in (near, far)
    )
    # The power of the slope over that of the signal gives a mean frequency.
    slope = np.square(np.diff(near)).sum(axis=1)
    smooth = slope <= (2 * np.sin(np.pi * _ROUGHEST / sfreq)) ** 2 * np.square(near).sum(axis=1)
    return alone | (in_quiet & smooth)


def _turn_height(signal: Floats, sfreq: float, peaks: Integers) -> Floats:
    """Measure the lesser of the rise and the fall, at the sharpest turn near each peak."""
    apexes = (peaks[:, None] + _lags(_APEX_SEARCH, sfreq)).ravel()
    before, at, after = np.split(
        around(signal, apexes, lags := _lags(_FLANK, sfreq)), len(lags) // 2 + np.arange(2), axis=1
    )
    up = at[:, 0] - np.maximum(before.min(axis=1), after.min(axis=1))
    down = np.minimum(before.max(axis=1), after.max(axis=1)) - at[:, 0]
    return np.maximum(up, down).reshape(len(peaks), len(_lags(_APEX_SEARCH, sfreq))).max(axis=1)


def _lags(reach: float, sfreq: float) -> Integers:
    return np.arange(-round(reach * sfreq), round(reach * sfreq) + 1)
