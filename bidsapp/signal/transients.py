"""Sharp transients of any origin: small spikes, electrode pops and glitches.

A transient with its own slow wave looks like fast activity that follows a slow rhythm. This search
is sensitive, while the spike detector is specific. So its results serve only to exclude time, and
are not counted in any rate.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.signal import intervals
from bidsapp.signal.filters import Spectrum
from bidsapp.signal.peaks import around, offsets_within, peaks_above
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Integers, Intervals

# The edges (Hz) of the bands that are summed. A band is dropped if the signal's bandwidth, or 0.45
# of its sampling rate, leaves less than `_MIN_BAND_WIDTH` of it.
_BAND_EDGES = (20.0, 35.0, 55.0, 80.0, 110.0)
_MIN_BAND_WIDTH = 10.0
_MAX_SHARE_OF_RATE = 0.45
# The median envelope of Gaussian noise whose SD is 1.
_RAYLEIGH_MEDIAN = float(np.sqrt(2 * np.log(2)))
# This much signal (s) on each side of the searched time lets the filters settle.
_PADDING = 1.0
_MIN_PEAK_DISTANCE = 0.05  # s
# Physiological fast activity lifts the envelope for longer than this time (s) to either side, and a
# transient does not. So a peak must also reach `_MIN_LOCAL_HEIGHT` robust SD of that time, unless
# its overall height is `_CERTAIN_HEIGHT` or more.
_SURROUNDINGS = 0.125
_MIN_LOCAL_HEIGHT = 3.0
_CERTAIN_HEIGHT = 9.0
# One sample in this many is enough for the background.
_BACKGROUND_STEP = 4
# The background may follow the phase of this band (Hz). That dependence is fitted away from peaks
# above `_MAX_FITTED_HEIGHT` robust SD, and lowers the background to `_MIN_PHASE_GAIN` at most.
_SLOW_BAND = (0.3, 4.0)
_MAX_FITTED_HEIGHT = 5.0
_MIN_PHASE_GAIN = 0.5


@dataclass(frozen=True)
class Transients:
    """The peaks of a channel's whitened envelope.

    Attributes:
        times: Shape (n_peaks,), in seconds.
        heights: Shape (n_peaks,), in robust SD of the whitened signal.
    """

    times: Floats
    heights: Floats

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
    """Find the sharp transients of one channel.

    Args:
        signal: Shape (n_samples,).
        sfreq: The sampling rate (Hz).
        searched: The intervals (s) to search. One second on each side is searched too.
        quiet: The part of `searched` that holds no known spike. It gives the background.
        bandwidth: The highest frequency (Hz) that the recording's filters pass.
        least: The smallest height of a transient, in robust SD.
    """
    # 1. Join the searched time. `times` gives each joined sample's time in the recording.
    bands = _available_bands(min(bandwidth, _MAX_SHARE_OF_RATE * sfreq))
    spans = intervals.to_samples(intervals.widen(searched, _PADDING), sfreq).clip(0, len(signal))
    times = np.concatenate([np.arange(start, stop) for start, stop in spans]) / sfreq
    is_quiet = intervals.locate(quiet, times[::_BACKGROUND_STEP]) >= 0
    background = _BACKGROUND_STEP * np.flatnonzero(is_quiet)
    if not bands or not len(background):
        return Transients(np.empty(0), np.empty(0))

    # 2. Whiten: divide each band by its background, and sum the bands. A transient has the same
    # phase in all bands, so the sum raises it more than it raises the noise.
    spectra = [Spectrum(signal[start:stop], sfreq, _PADDING) for start, stop in spans]
    analytic = np.hstack([spectrum.analytic_rows(bands) for spectrum in spectra])
    levels = median(np.abs(analytic[:, background]))
    envelope = np.abs((analytic / np.where(levels > 0, levels, np.inf)[:, None]).sum(axis=0))
    envelope *= _RAYLEIGH_MEDIAN / (median(envelope[background]) or np.inf)

    # 3. Divide by the envelope that is usual at each sample's slow phase.
    slow = np.concatenate([spectrum.analytic(_SLOW_BAND) for spectrum in spectra])
    near_peaks = intervals.around(
        times[envelope > _MAX_FITTED_HEIGHT], (-_SURROUNDINGS, _SURROUNDINGS)
    )
    fitted = background[intervals.locate(near_peaks, times[background]) < 0]
    envelope /= _gain_by_phase(envelope, slow, fitted)

    # 4. Keep the peaks that also stand out from their surroundings.
    peaks = peaks_above(envelope, least, round(_MIN_PEAK_DISTANCE * sfreq))
    surroundings = around(envelope, peaks, offsets_within(_SURROUNDINGS, sfreq))
    local_sd = median(surroundings) / _RAYLEIGH_MEDIAN
    peaks = peaks[envelope[peaks] >= np.minimum(_MIN_LOCAL_HEIGHT * local_sd, _CERTAIN_HEIGHT)]
    return Transients(times[peaks], envelope[peaks])


def _available_bands(highest: float) -> list[Band]:
    """Cut the bands off at the highest frequency (Hz), and drop those that become too narrow."""
    bands = [(low, min(high, highest)) for low, high in pairwise(_BAND_EDGES)]
    return [(low, high) for low, high in bands if high - low >= _MIN_BAND_WIDTH]


def _gain_by_phase(
    envelope: Floats, slow: NDArray[np.complexfloating[Any, Any]], fitted: Integers
) -> Floats:
    """Estimate the usual envelope at each sample's slow phase, relative to its mean.

    Without this correction, most false peaks would lie at the phase where fast activity is
    strongest, and excluding them would weaken a true dependence on phase.

    Args:
        envelope: Shape (n_samples,).
        slow: Shape (n_samples,), the analytic signal of the slow band.
        fitted: The samples at which the envelope is regressed on the phase's cosine and sine.
    """
    direction = slow / np.maximum(np.abs(slow), np.finfo(np.float32).tiny)
    design = np.column_stack([direction[fitted].real, direction[fitted].imag, np.ones(len(fitted))])
    coefficients = np.linalg.lstsq(design.T @ design, design.T @ envelope[fitted])[0]
    slopes, intercept = coefficients[:2], coefficients[2]
    cosine, sine = (slopes / (intercept or np.inf)).astype(np.float32)
    return np.maximum(1 + cosine * direction.real + sine * direction.imag, _MIN_PHASE_GAIN)
