"""How much coupling the harmonics of sharp theta, alpha and spindle waves can give.

All frequencies of a sharp wave are in step. So its fast activity is locked in phase to the activity
one octave lower, which the bicoherence of the two bands measures. True coupling moves only the
amplitude of fast activity, and leaves its phase free.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.signal.filters import Spectrum
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Mask

Complex = NDArray[np.complexfloating[Any, Any]]

# Bicoherence is measured in the gamma band, and above it in bands of this width (Hz).
_GAMMA, _WIDTH = (35.0, 80.0), 60.0
# Amplitudes are capped at this multiple of their RMS, so that no single event decides.
_CAP = 3.0
_RAYLEIGH_MEDIAN_OVER_RMS = float(np.sqrt(np.log(2)))
# Sawtooth, arched and pulse-like waves of 4 to 20 Hz give less MI than this for each unit of
# squared bicoherence: see "Sharp waves" in docs/validation.md.
_MI_PER_BICOHERENCE = 0.02


def band_for(amplitude_band: Band, bandwidth: float) -> Band:
    """Return the band whose bicoherence speaks for an amplitude band, within the bandwidth (Hz)."""
    centre = (amplitude_band[0] + amplitude_band[1]) / 2
    low, high = _GAMMA
    while centre > high:
        low, high = high, high + _WIDTH
    if high > bandwidth:
        return max(bandwidth - (high - low), min(_GAMMA[0], bandwidth / 2)), bandwidth
    return low, high


def triple_products(spectrum: Spectrum, band: Band, kept: Mask) -> Complex:
    """Multiply the square of the band one octave lower with the conjugate of this band.

    Returns one value per kept sample. Their mean is the bicoherence.
    """
    lower_octave = (0.45 * band[0], 0.5 * band[1])
    rows = spectrum.analytic_rows([lower_octave, band], whitened=True).compress(kept, axis=1)
    if not rows.size:
        return rows[0]
    amplitudes = np.abs(rows)
    rms = median(amplitudes)[:, None] / np.float32(_RAYLEIGH_MEDIAN_OVER_RMS)
    scale = np.maximum(np.maximum(rms, amplitudes / _CAP), np.finfo(np.float32).tiny)
    lower, upper = rows * (1 / scale)
    return lower * lower * upper.conj()


def harmonic_mi(products: Complex, sfreq: float) -> float:
    """Estimate the excess MI that sharp waves give, from `triple_products` at this rate (Hz).

    The bicoherence is squared by multiplying different seconds, so that it is zero on average
    without harmonics, however short the signal.
    """
    length = round(sfreq)
    n_seconds = len(products) // length
    seconds: Floats = products[: n_seconds * length].reshape(n_seconds, length).mean(axis=1)
    between_seconds = np.abs(seconds.sum()) ** 2 - np.sum(np.abs(seconds) ** 2)
    return float(_MI_PER_BICOHERENCE * between_seconds / (n_seconds * (n_seconds - 1)))
