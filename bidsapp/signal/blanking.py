"""Silencing excluded time before filtering, so that it cannot ring into the time that is kept.

A filter 10 Hz wide rings for 200 ms, and the mains notch for a second. A spike holds many times the
gamma power of its background. If it were excluded only after filtering, its ringing would remain.
"""

import numpy as np
from scipy.linalg import solveh_banded

from bidsapp.signal import intervals
from bidsapp.signal.filters import NOTCH_END, Spectrum, ramp
from bidsapp.vocabulary import Band, Floats, Intervals

# Fast activity fades out between these times (s) from either edge of an excluded interval.
_FADE_START = 0.02
_FADE_END = 0.06
# The amplitude and phase of mains hum are measured in bins of this length (s).
_HUM_BIN = 0.1
# The penalty on their second differences. It smooths them down to about 0.3 Hz.
_HUM_PENALTY = 800.0


def blank_fast_activity(
    signal: Floats, sfreq: float, dropped: Intervals, band: Band, mains: float | None
) -> Floats:
    """High-pass filter a signal, and silence it within the excluded intervals.

    Mains hum is interpolated through those intervals, because a notch filter cannot remove hum that
    is switched off and on.

    Args:
        signal: Shape (n_samples,).
        sfreq: The sampling rate (Hz).
        dropped: The excluded intervals (s).
        band: The range (Hz) that will be analysed. What lies far below it is removed.
        mains: The mains frequency (Hz), or None if there is no hum.

    Returns:
        The fast activity, shape (n_samples,), still with its hum.
    """
    low, high = band
    fast = Spectrum(signal, sfreq, pad=1.0).highpass(low / 4, low)
    gain = np.ones_like(fast)
    fade = 1 - ramp(np.arange(round(_FADE_END * sfreq) + 1) / sfreq, _FADE_START, _FADE_END)
    for start, stop in intervals.to_samples(dropped, sfreq).clip(0, len(fast)):
        n_faded = min(len(fade), stop - start)
        gain[start:stop] = 0
        gain[start : start + n_faded] = fade[:n_faded]
        ending = slice(stop - n_faded, stop)
        gain[ending] = np.maximum(gain[ending], fade[:n_faded][::-1])
    fast *= gain
    if mains:
        harmonics = np.arange(mains, min(high + NOTCH_END, sfreq / 2), mains)
        fast += (1 - gain) * _fit_hum(fast, gain, sfreq, harmonics)
    return fast


def _fit_hum(silenced: Floats, gain: Floats, sfreq: float, harmonics: Floats) -> Floats:
    """Fit mains hum to a signal that was multiplied by `gain`, smoothly across gaps of any length.

    A complex array is viewed as pairs of real numbers here, so that the matrix products are real.

    Returns:
        The hum at all `harmonics` (Hz) together, shape (n_samples,).
    """
    # 1. Demodulate: measure the complex amplitude of each harmonic in each time bin.
    length = round(_HUM_BIN * sfreq)
    bins = _in_bins(silenced, length)
    phase_steps = 2j * np.pi * harmonics / sfreq
    carriers = np.exp(np.outer(np.arange(length), phase_steps))
    carriers = carriers.astype(np.complex64).view(np.float32)
    start_phases = np.exp(np.outer(np.arange(len(bins)) * length, phase_steps))
    amplitudes = 2 * ((bins @ carriers).view(np.complex64) * start_phases).conj() / length

    # 2. Smooth the amplitudes with Whittaker's smoother: least squares weighted by the gain, with a
    # penalty on second differences. The matrix is banded, and is held as its three diagonals.
    diagonals = np.zeros((3, len(bins)))
    for row, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        penalty = np.convolve(np.ones(len(bins) - 2), products)
        diagonals[row, : len(penalty)] = _HUM_PENALTY * penalty
    diagonals[0] += _in_bins(gain, length).mean(axis=1) + 1e-6
    smoothed = (solveh_banded(diagonals, amplitudes, lower=True) * start_phases).conj()

    # 3. Modulate again.
    hum = np.ascontiguousarray(smoothed, np.complex64).view(np.float32) @ carriers.T
    return hum.ravel()[: len(silenced)]


def _in_bins(values: Floats, length: int) -> Floats:
    """Reshape to (n_bins, length), with zeros to fill the last bin."""
    return np.pad(values, (0, -len(values) % length)).reshape(-1, length)
