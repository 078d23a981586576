"""Detecting slow oscillations, which are large cycles of about a second, and their phase.

`filter_slow` computes the trace of a channel, and `find_slow_oscillations` detects events in it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, measure_background
from bidsapp.signal.filters import Spectrum, in_parts, padding_for
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Intervals

# The trace is downsampled, but not below this rate (Hz).
_MIN_TRACE_RATE = 24.0
# The low-pass filter before the downsampling falls from full gain to zero in this band (Hz).
_ANTI_ALIAS_FLANK = (6, 10)
# A cycle's least height, divided by this, is the least height of its downstate. Otherwise a large
# upstate alone would be enough.
_DOWNSTATE_DIVISOR = 3
# Interpolation needs a next sample, so a position stays this far before the last sample (samples).
_END_MARGIN = 0.001
# This amplitude (µV) stands in for zero, so that a flat trace can be divided by it.
_MIN_AMPLITUDE = 1e-20


@dataclass(frozen=True)
class SlowTrace:
    """A channel's activity in the band of slow oscillations.

    Attributes:
        sfreq: The sampling rate of the trace, about 25 Hz.
        analytic: Shape (n_samples,). The analytic signal (µV).
        background: The robust SD of the filtered signal in the reference sleep (µV).
    """

    sfreq: float
    analytic: np.ndarray
    background: float

    def phase_vectors(self, times: Floats) -> np.ndarray:
        """Return the phase at these times (s) as complex numbers of length one.

        The result has the shape of `times`. It is 1 at a positive peak and -1 at a trough.
        """
        positions = (times * self.sfreq).clip(0, len(self.analytic) - (1 + _END_MARGIN))
        before = positions.astype(int)
        fraction = (positions - before).astype(np.float32)
        values = self.analytic[before] * (1 - fraction) + self.analytic[before + 1] * fraction
        return values / np.maximum(np.abs(values), _MIN_AMPLITUDE)


def filter_slow(
    signal: Floats, sfreq: float, reference: Reference, settings: SpindleSettings
) -> SlowTrace:
    """Filter a channel into the band of slow oscillations.

    Args:
        signal: Shape (n_samples,). The downsampled channel (µV).
        sfreq: The sampling rate of `signal` (Hz).
        reference: The sleep in which the background is measured, usually N2.
        settings: The settings, which give the band.
    """
    decimation = max(1, int(sfreq // _MIN_TRACE_RATE))
    trace_rate = sfreq / decimation
    # So slow a band needs one transform of the whole night. That is done after downsampling.
    downsampled = np.concatenate(
        [spectrum.lowpass(*_ANTI_ALIAS_FLANK) for spectrum in in_parts(signal, sfreq, decimation)]
    )
    band = settings.slow_band
    analytic = Spectrum(downsampled, trace_rate, padding_for(band)).analytic(band)
    background = measure_background(analytic.real, trace_rate, reference)
    return SlowTrace(sfreq=trace_rate, analytic=analytic, background=background)


def find_slow_oscillations(
    trace: SlowTrace, downstate_sign: int, searched: Intervals, settings: SpindleSettings
) -> pd.DataFrame:
    """Detect the slow oscillations of one channel: large cycles that start with the downstate.

    Args:
        trace: The channel's trace, from `filter_slow`.
        downstate_sign: The sign of the downstate on this channel, -1 or 1.
        searched: The time to search. A cycle must lie in it from start to end.
        settings: The thresholds.

    Returns:
        One row per slow oscillation: its onset and duration (s), the peak_time of its downstate
        (s), its amplitude from trough to peak (µV), and its frequency (Hz).
    """
    # 1. Make the downstate positive, and cut the wave into cycles where it rises through zero.
    wave = downstate_sign * trace.analytic.real
    starts = np.flatnonzero((wave[:-1] <= 0) & (wave[1:] > 0)) + 1
    crossings = (starts - wave[starts] / (wave[starts] - wave[starts - 1])) / trace.sfreq

    # 2. Measure every cycle. The stretch after the last crossing is no complete cycle.
    durations = np.diff(crossings)
    downstates = np.maximum.reduceat(wave, starts)[:-1]
    upstates = np.minimum.reduceat(wave, starts)[:-1]
    heights = downstates - upstates

    # 3. Keep the cycles that are large, have the right length, and lie in the searched time.
    min_height = settings.slow_threshold * trace.background
    min_duration, max_duration = settings.slow_duration
    cycles = np.flatnonzero(
        (heights >= min_height)
        & (downstates >= min_height / _DOWNSTATE_DIVISOR)
        & (durations >= min_duration)
        & (durations <= max_duration)
        & intervals.covers(searched, crossings[:-1], crossings[1:])
    )

    # 4. Find the peak of every downstate, interpolated between the samples.
    peaks = np.array(
        [starts[cycle] + wave[starts[cycle] : starts[cycle + 1]].argmax() for cycle in cycles],
        dtype=int,
    )
    peak_offsets, _ = vertex(wave[peaks - 1], wave[peaks], wave[peaks + 1])
    return pd.DataFrame(
        {
            "onset": crossings[cycles],
            "duration": durations[cycles],
            "peak_time": (peaks + peak_offsets) / trace.sfreq,
            "amplitude": heights[cycles].astype(float),
            "frequency": 1 / durations[cycles],
        }
    )
