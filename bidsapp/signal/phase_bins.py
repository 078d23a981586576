"""Equal bins of phase."""

import numpy as np

from bidsapp.vocabulary import Floats


def bin_centres(n_bins: int) -> Floats:
    """Return the phase (radians) in the middle of every bin, from -pi to pi."""
    return (np.arange(n_bins) + 0.5) * 2 * np.pi / n_bins - np.pi
