"""Slow oscillations: large cycles of about a second, and the phase of their band."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, measure_background
from bidsapp.signal.filters import Spectrum, in_parts, padding_for
from bidsapp.signal.peaks import vertex
from bidsapp.vocabulary import Floats, Intervals

_LEAST_TRACE_RATE = 24.0


@dataclass(frozen=True)
class Slow:
    """A channel's slow band as an analytic signal, at about 25 Hz."""

    sfreq: float
    analytic: np.ndarray
    background: float  # its robust SD in the reference time

    def directions(self, times: Floats) -> np.ndarray:
        """Return the phase at these times as unit vectors: 1 at a positive peak."""
        places = (times * self.sfreq).clip(0, len(self.analytic) - 1.001)
        first = places.astype(int)
        share = (places - first).astype(np.float32)
        values = self.analytic[first] * (1 - share) + self.analytic[first + 1] * share
        return values / np.maximum(np.abs(values), 1e-20)


def measure_slow(
    signal: Floats, sfreq: float, reference: Reference, settings: SpindleSettings
) -> Slow:
    """Filter a downsampled channel into the band of slow oscillations."""
    step, band = max(1, int(sfreq // _LEAST_TRACE_RATE)), settings.slow_band
    # The whole night is transformed at once only at the low rate.
    low = np.concatenate([part.lowpass(6, 10) for part in in_parts(signal, sfreq, step)])
    analytic = Spectrum(low, sfreq / step, padding_for(band)).analytic(band)
    return Slow(sfreq / step, analytic, measure_background(analytic.real, sfreq / step, reference))


def find_slow_oscillations(
    slow: Slow, sign: int, searched: Intervals, settings: SpindleSettings
) -> pd.DataFrame:
    """Detect the cycles that start with a large half-wave of this sign, the downstate."""
    wave = sign * slow.analytic.real
    starts = np.flatnonzero((wave[:-1] <= 0) & (wave[1:] > 0)) + 1
    times = (starts - wave[starts] / (wave[starts] - wave[starts - 1])) / slow.sfreq
    down, up = (
        f.reduceat(wave, starts)[:-1] if len(starts) else wave[:0] for f in (np.maximum, np.minimum)
    )
    lengths, (shortest, longest) = np.diff(times), settings.slow_duration
    least = settings.slow_threshold * slow.background
    # The downstate must give a fair part of the height, or an upstate alone would do.
    is_large = (down - up >= least) & (down >= least / 3)
    is_whole = intervals.covers(searched, times[:-1], times[1:])
    kept = np.flatnonzero(is_large & is_whole & (lengths >= shortest) & (lengths <= longest))
    peaks = np.array(
        [starts[n] + wave[starts[n] : starts[n + 1]].argmax() for n in kept], dtype=int
    )
    offsets, _ = vertex(*(wave[peaks + lag] for lag in (-1, 0, 1)))
    return pd.DataFrame(
        {
            "onset": times[kept],
            "duration": lengths[kept],
            "peak_time": (peaks + offsets) / slow.sfreq,
            "amplitude": (down - up)[kept].astype(float),
            "frequency": 1 / lengths[kept],
        }
    )
