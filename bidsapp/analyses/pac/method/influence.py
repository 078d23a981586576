"""How much of a modulation index rests on a few seconds."""

import numpy as np

from bidsapp.analyses.pac.method.modulation import modulation_index
from bidsapp.analyses.pac.method.sums import unshifted_sums
from bidsapp.vocabulary import Floats, Integers

FEW_SECONDS = 5


def mi_without_top_seconds(bins: Integers, amplitudes: Floats, sfreq: float, n_bins: int) -> Floats:
    """Measure each cell's MI without the few seconds that add most to it.

    Steady coupling hardly changes, and that of an artefact or a few waves collapses.
    """
    second = np.arange(bins.shape[1]) // round(sfreq)
    shape, found = (second[-1] + 1, n_bins), []
    n_dropped = min(FEW_SECONDS, shape[0] // 2)
    for row in bins:
        places = second * n_bins + row
        counts = np.bincount(places, minlength=shape[0] * n_bins).reshape(shape)
        sums = unshifted_sums(places[None], amplitudes, counts.size).reshape(-1, *shape)
        all_sums, all_counts = sums.sum(axis=1), counts.sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            means = all_sums / all_counts
            # To first order, a second adds to the MI as far as it pulls the bins' means apart.
            slopes = (means - means.mean(axis=1, keepdims=True)) / all_counts
            pulls = (sums @ slopes[..., None])[..., 0] - (slopes * means) @ counts.T
            top = np.argsort(-pulls, axis=1)[:, :n_dropped]
            left = all_sums - np.take_along_axis(sums, top[..., None], axis=1).sum(axis=1)
            found.append(modulation_index(left / (all_counts - counts[top].sum(axis=1))))
    return np.array(found)
