"""Contacts that record only noise. Their spectrum is flat, while a brain's falls with frequency."""

import numpy as np
from scipy import fft

from bidsapp.signal.mains import spectra
from bidsapp.vocabulary import Band, Floats, Mask

_SLOW_BAND = (1.0, 8.0)  # Hz
_FAST_BAND = (30.0, 75.0)  # Hz
# With fewer contacts, their median is no reliable reference.
_MIN_CONTACTS = 4
# The power ratio of a noisy contact is at least this many times below that of the median contact.
_FACTOR_BELOW_MEDIAN = 10.0


def slow_to_fast_ratio(segments: Floats, sfreq: float) -> float:
    """Divide a contact's power at 1-8 Hz by its power at 30-75 Hz.

    Args:
        segments: Shape (n_segments, n_samples). Segments with a NaN are ignored.
        sfreq: The sampling rate (Hz).

    Returns:
        The ratio, or NaN if there is no intact segment or no fast power.
    """
    intact = segments[np.isfinite(segments.sum(axis=1))]
    if not len(intact):
        return float("nan")
    frequencies = fft.rfftfreq(intact.shape[1], 1 / sfreq)
    power = spectra(intact)

    def power_in(band: Band) -> Floats:
        low, high = band
        return power[:, (frequencies >= low) & (frequencies <= high)]

    # The median over frequencies ignores mains hum, and the median over segments ignores artefacts.
    fast_power = np.median(power_in(_FAST_BAND).mean(axis=0))
    if fast_power > 0:
        return float(np.median(power_in(_SLOW_BAND).mean(axis=1)) / fast_power)
    return float("nan")


def find_noise(ratios: Floats, limit: float) -> Mask:
    """Tell which contacts have a `slow_to_fast_ratio` below `limit`, and far below the others'."""
    measured = ratios[np.isfinite(ratios)]
    if len(measured) < _MIN_CONTACTS:
        return np.zeros(len(ratios), dtype=bool)
    return ratios < min(limit, float(np.median(measured)) / _FACTOR_BELOW_MEDIAN)
