"""Sharp transients of any origin: small spikes, pops and glitches.

One that rides on its own slow wave passes for coupling. This search is sensitive where the spike
detector is specific: what it finds is dropped from PAC, and counts towards no rate.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.signal import intervals
from bidsapp.signal.filters import Spectrum
from bidsapp.signal.peaks import around, peaks_above
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Floats, Integers, Intervals

# Each band is scaled by its own background, and their sum is then white. A transient is in phase
# in all of them, so it gains on the noise.
_EDGES = (20.0, 35.0, 55.0, 80.0, 110.0)
_NARROWEST = 10.0  # Hz
_RAYLEIGH_MEDIAN = float(np.sqrt(2 * np.log(2)))
# In seconds: signal that lets the filters settle, and the least distance of two peaks.
_PADDING, _DISTANCE = 1.0, 0.05
# True coupling lifts the envelope for longer than this (s) to either side, and a transient does
# not. So a peak must also stand out from there, in robust SD, unless it is huge.
_SURROUNDINGS, _LEAST_CONTRAST, _HUGE = 0.125, 3.0, 9.0
_THINNING = 4
# The background may follow the phase of this band (Hz). It is fitted away from peaks this high.
_SLOW_BAND, _CLEAR = (0.3, 4.0), 5.0
_LEAST_GAIN = 0.5


@dataclass(frozen=True)
class Transients:
    """Peaks of the whitened envelope."""

    times: Floats
    heights: Floats  # in robust SD of the whitened signal

    def above(self, height: float) -> Floats:
        """Return the times of the transients that reach a height."""
        return self.times[self.heights >= height]


def find_transients(
    signal: Floats,
    sfreq: float,
    searched: Intervals,
    quiet: Intervals,
    bandwidth: float,
    least: float,
) -> Transients:
    """Find the peaks of `least` robust SD or more in and beside the searched time of a channel.

    The background is learned from `quiet`, the part of that time which holds no known spike.
    """
    top = min(bandwidth, 0.45 * sfreq)
    bands = [(a, min(b, top)) for a, b in pairwise(_EDGES) if min(b, top) - a >= _NARROWEST]
    pieces = intervals.to_samples(intervals.widen(searched, _PADDING), sfreq).clip(0, len(signal))
    times = np.concatenate([np.arange(*piece) for piece in pieces]) / sfreq
    counted = _THINNING * np.flatnonzero(intervals.locate(quiet, times[::_THINNING]) >= 0)
    if not bands or not len(counted):
        return Transients(np.empty(0), np.empty(0))
    spectra = [Spectrum(signal[start:stop], sfreq, _PADDING) for start, stop in pieces]
    rows = np.hstack([each.analytic_rows(bands) for each in spectra])
    usual = median(np.abs(rows[:, counted]))
    envelope = np.abs((rows / np.where(usual > 0, usual, np.inf)[:, None]).sum(axis=0))
    envelope *= _RAYLEIGH_MEDIAN / (median(envelope[counted]) or np.inf)
    slow = np.concatenate([each.analytic(_SLOW_BAND) for each in spectra])
    clear = intervals.around(times[envelope > _CLEAR], (-_SURROUNDINGS, _SURROUNDINGS))
    envelope /= _gain_by_phase(envelope, slow, counted[intervals.locate(clear, times[counted]) < 0])

    peaks = peaks_above(envelope, least, round(_DISTANCE * sfreq))
    reach = round(_SURROUNDINGS * sfreq)
    nearby = median(around(envelope, peaks, np.arange(-reach, reach + 1))) / _RAYLEIGH_MEDIAN
    peaks = peaks[envelope[peaks] >= np.minimum(_LEAST_CONTRAST * nearby, _HUGE)]
    return Transients(times[peaks], envelope[peaks])


def _gain_by_phase(
    envelope: Floats, slow: NDArray[np.complexfloating[Any, Any]], fitted: Integers
) -> Floats:
    """Estimate the usual envelope at each sample's slow phase, relative to its mean.

    A fixed threshold takes most noise peaks from the preferred phase, which trims true coupling.
    """
    direction = slow / np.maximum(np.abs(slow), np.finfo(np.float32).tiny)
    design = np.column_stack([direction[fitted].real, direction[fitted].imag, np.ones(len(fitted))])
    fit = np.linalg.lstsq(design.T @ design, design.T @ envelope[fitted])[0]
    cosine, sine = (fit[:2] / (fit[2] or np.inf)).astype(np.float32)
    return np.maximum(1 + cosine * direction.real + sine * direction.imag, _LEAST_GAIN)
