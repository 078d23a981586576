"""How much apparent coupling the harmonics of sharp theta, alpha and spindle waves can give.

The harmonics of a sharp wave are locked in phase to each other. Its fast activity is therefore
locked to the activity one octave lower, and the bicoherence of the two bands measures that. True
coupling changes only the amplitude of fast activity and leaves its phase free, so it gives no
bicoherence.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.signal.filters import Spectrum
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Mask

Complex = NDArray[np.complexfloating[Any, Any]]

# Bicoherence is measured in the gamma band, and above gamma in adjacent bands of one width (Hz).
_GAMMA_BAND = (35.0, 80.0)
_WIDTH_ABOVE_GAMMA = 60.0
# The edges of the band about one octave lower, as fractions of a band's edges.
_OCTAVE_LOW_FACTOR = 0.45
_OCTAVE_HIGH_FACTOR = 0.5
# Amplitudes are capped at this multiple of their RMS, so that no single event decides the result.
_CAP_IN_RMS = 3.0
# The envelope of Gaussian noise has a Rayleigh distribution, whose median gives a robust RMS.
_RAYLEIGH_MEDIAN_OVER_RMS = float(np.sqrt(np.log(2)))
# Sawtooth, arched and pulse-like waves of 4 to 20 Hz give less MI than this for each unit of
# squared bicoherence: see "Sharp waves" in docs/validation.md.
_MI_PER_SQUARED_BICOHERENCE = 0.02


def bicoherence_band(amplitude_band: Band, bandwidth: float) -> Band:
    """Choose the band (Hz) whose bicoherence stands for an amplitude band.

    It is the band that holds the centre of the amplitude band. If the channel's `bandwidth` (Hz)
    ends within that band, the band is moved down.
    """
    amplitude_low, amplitude_high = amplitude_band
    centre = (amplitude_low + amplitude_high) / 2
    low, high = _GAMMA_BAND
    while centre > high:
        low, high = high, high + _WIDTH_ABOVE_GAMMA
    if high <= bandwidth:
        return low, high
    lowest_edge = min(_GAMMA_BAND[0], bandwidth / 2)
    return max(bandwidth - (high - low), lowest_edge), bandwidth


def triple_products(spectrum: Spectrum, band: Band, is_kept: Mask) -> Complex:
    """Compute the products whose mean is the bicoherence of a band and the octave below it.

    A product is the squared analytic signal of the lower band, times the complex conjugate of the
    analytic signal of `band`. Both signals are first whitened, and scaled by their RMS.

    Args:
        spectrum: The Fourier transform of a stretch of signal.
        band: The upper band (Hz).
        is_kept: Shape (n_samples,). The samples to use.

    Returns:
        Shape (n_kept,), without a unit.
    """
    low, high = band
    octave_below = (_OCTAVE_LOW_FACTOR * low, _OCTAVE_HIGH_FACTOR * high)
    analytic = spectrum.analytic_rows([octave_below, band], whitened=True).compress(is_kept, axis=1)
    if not analytic.size:
        return np.empty(0, dtype=analytic.dtype)
    envelopes = np.abs(analytic)
    rms = median(envelopes)[:, None] / np.float32(_RAYLEIGH_MEDIAN_OVER_RMS)
    scale = np.maximum(np.maximum(rms, envelopes / _CAP_IN_RMS), np.finfo(np.float32).tiny)
    lower, upper = analytic * (1 / scale)
    return lower * lower * upper.conj()


def harmonic_mi(products: Complex, sfreq: float) -> float:
    """Estimate the excess MI that sharp waves give, from `triple_products` at the rate `sfreq`.

    The squared bicoherence is estimated from the products of different seconds, and never of a
    second with itself. Without harmonics it is then zero on average, however short the signal is.
    """
    length = round(sfreq)
    n_seconds = len(products) // length
    by_second: Floats = products[: n_seconds * length].reshape(n_seconds, length).mean(axis=1)
    sum_over_pairs = np.abs(by_second.sum()) ** 2 - np.sum(np.abs(by_second) ** 2)
    n_pairs = n_seconds * (n_seconds - 1)
    return float(_MI_PER_SQUARED_BICOHERENCE * sum_over_pairs / n_pairs)
