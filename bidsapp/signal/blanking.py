"""Keeping what happens in dropped time from ringing into the time that is kept.

A filter 10 Hz wide rings for 200 ms and the mains notch for a second. A spike holds many times the
gamma of its background, so dropping it after filtering would still leave coupling behind.
"""

import numpy as np
from scipy.linalg import solveh_banded

from bidsapp.signal import intervals
from bidsapp.signal.filters import NOTCH, Spectrum, ramp
from bidsapp.vocabulary import Band, Floats, Intervals

# Going into a dropped stretch, fast activity fades out between these times (s).
_FADE = (0.02, 0.06)
# Hum is measured in cells this long (s), and smoothed over them down to about 0.3 Hz.
_HUM_CELL, _HUM_STIFFNESS = 0.1, 800.0


def blank_fast_activity(
    signal: Floats, sfreq: float, dropped: Intervals, band: Band, mains: float | None
) -> Floats:
    """Remove what lies far below `band`, and silence the dropped stretches.

    Hum is carried on through them, as no notch could remove one that is switched off and on.
    """
    fast = Spectrum(signal, sfreq, 1.0).highpass(band[0] / 4, band[0])
    gain = np.ones_like(fast)
    fade = 1 - ramp(np.arange(round(_FADE[1] * sfreq) + 1) / sfreq, *_FADE)
    for start, stop in intervals.to_samples(dropped, sfreq).clip(0, len(fast)):
        reach = min(len(fade), stop - start)
        gain[start:stop] = 0
        gain[start : start + reach] = fade[:reach]
        gain[stop - reach : stop] = np.maximum(gain[stop - reach : stop], fade[:reach][::-1])
    fast *= gain
    if mains:
        harmonics = np.arange(mains, min(band[1] + NOTCH[1], sfreq / 2), mains)
        fast += (1 - gain) * _hum(fast, gain, sfreq, harmonics)
    return fast


def _hum(gated: Floats, gain: Floats, sfreq: float, harmonics: Floats) -> Floats:
    """Fit hum to a signal that was multiplied by `gain`, smoothly across gaps of any length."""
    length = round(_HUM_CELL * sfreq)
    cells, weights = (np.pad(x, (0, -len(x) % length)).reshape(-1, length) for x in (gated, gain))
    turns = 2j * np.pi * harmonics / sfreq
    carriers = np.exp(np.outer(np.arange(length), turns)).astype(np.complex64).view(np.float32)
    starts = np.exp(np.outer(np.arange(len(cells)) * length, turns))
    seen = 2 * ((cells @ carriers).view(np.complex64) * starts).conj() / length
    # Whittaker's smoother: least squares, with a penalty on second differences.
    bands = np.zeros((3, len(cells)))
    for row, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        own = np.convolve(np.ones(len(cells) - 2), products)
        bands[row, : len(own)] = _HUM_STIFFNESS * own
    bands[0] += weights.mean(axis=1) + 1e-6
    fitted = (solveh_banded(bands, seen, lower=True) * starts).conj()
    hum = np.ascontiguousarray(fitted, np.complex64).view(np.float32) @ carriers.T
    return hum.ravel()[: len(gated)]
