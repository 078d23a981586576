"""Telling from a channel's spectrum that a filter has removed a band.

The power of a brain signal falls smoothly with frequency, and a filter makes it fall far faster.
Gentle filters, of first or second order, are not found.
"""

import numpy as np
from scipy.signal import periodogram

from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals

_SEGMENT_SECONDS = 4.0
_MOST_SEGMENTS = 32
# Power is summarised in bands that reach this factor below and above their centre.
_BAND_FACTOR = 1.1
_LOWEST_LOWPASS = 8.0  # Hz
# A larger fall within one octave is a low-pass filter's (dB).
_STEEPEST_FALL = 24.0
# Slow power that lies further below the power two octaves up is cut by a high-pass filter (dB).
_STEEPEST_RISE = 20.0


class Passband:
    """The spectrum of one channel, from segments that are spread over its usable time.

    Args:
        signal: Shape (n_samples,), in any unit, without NaNs.
        sfreq: Its sampling rate in Hz.
        usable: The time to take the segments from (s).
    """

    def __init__(self, signal: Floats, sfreq: float, usable: Intervals) -> None:
        length = min(len(signal), round(_SEGMENT_SECONDS * sfreq))
        seconds = (np.arange(_MOST_SEGMENTS) + 0.5) / _MOST_SEGMENTS * intervals.total(usable)
        middles = np.rint(intervals.at_seconds(usable, seconds) * sfreq).astype(int)
        starts = np.unique((middles - length // 2).clip(0, len(signal) - length))
        segments = signal[starts[:, None] + np.arange(length)]
        self._frequencies, power = periodogram(segments, sfreq, "hann", detrend="linear")
        self._decibels = 10 * np.log10(np.median(power, axis=0) + np.finfo(float).tiny)
        # Every recording has an anti-aliasing filter just below the Nyquist frequency.
        self._highest = 0.4 * sfreq

    def lacks_fast_activity(self, frequency: float) -> bool:
        """Tell whether a low-pass filter has removed the activity at this frequency (Hz)."""
        frequency = min(frequency, self._highest)
        while frequency >= _LOWEST_LOWPASS:
            # The lower of two levels, so that the peak of a rhythm does not pass for the edge.
            below = min(self._level(frequency / 2), self._level(frequency / 3))
            if below - self._level(frequency) > _STEEPEST_FALL:
                return True
            frequency /= _BAND_FACTOR**2
        return False

    def lacks_slow_activity(self, frequency: float) -> bool:
        """Tell whether a high-pass filter has removed the activity at this frequency (Hz)."""
        while 6 * frequency <= self._highest:
            above = min(self._level(4 * frequency), self._level(6 * frequency))
            if above - self._level(frequency) > _STEEPEST_RISE:
                return True
            frequency *= 2
        return False

    def _level(self, frequency: float) -> float:
        """Return the median power around a frequency (dB), which a mains peak does not move."""
        edges = np.searchsorted(
            self._frequencies, [frequency / _BAND_FACTOR, frequency * _BAND_FACTOR]
        )
        return float(np.median(self._decibels[edges[0] : max(edges[1], edges[0] + 1)]))
