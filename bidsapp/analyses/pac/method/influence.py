"""How much of a modulation index (MI) comes from only a few seconds of signal."""

import numpy as np

from bidsapp.analyses.pac.method.modulation import modulation_index
from bidsapp.analyses.pac.method.sums import unshifted_sums
from bidsapp.vocabulary import Floats, Integers

# So many seconds are removed, but never more than half of the signal.
N_TOP_SECONDS = 5


def mi_without_top_seconds(bins: Integers, amplitudes: Floats, sfreq: float, n_bins: int) -> Floats:
    """Measure the MI of every pair of bands without the few seconds that add most to it.

    The MI of steady coupling hardly changes. The MI of an artefact or of a few waves collapses.

    Args:
        bins: Shape (n_phase_bands, n_samples). The phase bin of every sample.
        amplitudes: Shape (n_amplitude_bands, n_samples). The envelopes, in any unit.
        sfreq: The sampling rate (Hz).
        n_bins: The number of phase bins.

    Returns:
        Shape (n_phase_bands, n_amplitude_bands). Every pair of bands loses its own top seconds.
    """
    second_of_sample = np.arange(bins.shape[1]) // round(sfreq)
    n_seconds = second_of_sample[-1] + 1
    n_removed = min(N_TOP_SECONDS, n_seconds // 2)
    mi_by_phase_band = []
    for band_bins in bins:
        # 1. Count the samples and sum the amplitudes per second and phase bin.
        second_and_bin = second_of_sample * n_bins + band_bins
        counts = np.bincount(second_and_bin, minlength=n_seconds * n_bins)
        counts = counts.reshape(n_seconds, n_bins)
        sums = unshifted_sums(second_and_bin[None], amplitudes, counts.size)
        sums = sums.reshape(len(amplitudes), n_seconds, n_bins)
        total_counts = counts.sum(axis=0)
        total_sums = sums.sum(axis=1)

        with np.errstate(invalid="ignore", divide="ignore"):
            # 2. Estimate every second's influence on the MI. To first order, that is how far the
            # second pulls the means of the bins apart.
            means = total_sums / total_counts
            slopes = (means - means.mean(axis=1, keepdims=True)) / total_counts
            influence = (sums @ slopes[..., None])[..., 0] - (slopes * means) @ counts.T

            # 3. Compute the MI again without the most influential seconds.
            top_seconds = np.argsort(-influence, axis=1)[:, :n_removed]
            removed_sums = np.take_along_axis(sums, top_seconds[..., None], axis=1).sum(axis=1)
            removed_counts = counts[top_seconds].sum(axis=1)
            remaining_means = (total_sums - removed_sums) / (total_counts - removed_counts)
            mi_by_phase_band.append(modulation_index(remaining_means))
    return np.array(mi_by_phase_band)
