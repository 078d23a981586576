"""Contacts that record only noise, whose power hardly falls with frequency as a brain's does."""

import numpy as np
from scipy import fft

from bidsapp.signal.mains import spectra
from bidsapp.vocabulary import Floats, Mask

_SLOW, _FAST = (1.0, 8.0), (30.0, 75.0)
_FEWEST_CONTACTS = 4
_BELOW_THE_REST = 10.0


def spectral_fall(segments: Floats, sfreq: float) -> float:
    """Measure slow over fast power in (segments, samples), skipping those with a NaN."""
    intact = segments[np.isfinite(segments.sum(axis=1))]
    if not len(intact):
        return float("nan")
    frequencies, power = fft.rfftfreq(intact.shape[1], 1 / sfreq), spectra(intact)
    slow, fast = (power[:, (frequencies >= a) & (frequencies <= b)] for a, b in (_SLOW, _FAST))
    # A median over frequencies is blind to hum, and one over segments to artefacts.
    floor = np.median(fast.mean(axis=0))
    return float(np.median(slow.mean(axis=1)) / floor) if floor > 0 else float("nan")


def find_noise(falls: Floats, limit: float) -> Mask:
    """Tell which contacts have a flat spectrum, where the others show a brain's fall."""
    known = falls[np.isfinite(falls)]
    if len(known) < _FEWEST_CONTACTS:
        return np.zeros(len(falls), dtype=bool)
    return falls < min(limit, float(np.median(known)) / _BELOW_THE_REST)
