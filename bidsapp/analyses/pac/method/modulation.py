"""Tort's modulation index (MI) of given phases and amplitudes, as observed and when shifted."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bidsapp.analyses.pac.method.sums import shifted_sums, unshifted_sums
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import Floats, Integers

# An overtone of order n is a rise of the amplitude n times per cycle of the phase.
_OVERTONE_ORDERS = (2, 3)


@dataclass(frozen=True)
class Modulation:
    """The modulation indices of one window of signal, and those of its surrogates.

    In the shapes below, `*cells` is (n_phase_bands, n_amplitude_bands), or (n_cells,) after
    `select_cells`.

    Attributes:
        mi: Shape (1 + n_shifts, *cells). The observed MI, followed by the MI of every shift.
        histogram: Shape (*cells, n_bins). The mean amplitude per phase bin, scaled to sum to one.
        seconds: The time analysed.
        n_distant: The first so many shifts are far enough from zero lag to hold no coupling.
        overtone_mi: Shape (*cells,). The `overtone_index` minus its mean over the distant shifts.
    """

    mi: Floats
    histogram: Floats
    seconds: float
    n_distant: int
    overtone_mi: Floats

    def select_cells(self, phase_rows: Integers, amplitude_rows: Integers) -> Self:
        """Keep some pairs of bands. Both arguments have shape (n_cells,)."""
        return replace(
            self,
            mi=self.mi[:, phase_rows, amplitude_rows],
            histogram=self.histogram[phase_rows, amplitude_rows],
            overtone_mi=self.overtone_mi[phase_rows, amplitude_rows],
        )


def measure_modulation(
    bins: Integers,
    amplitudes: Floats,
    sfreq: float,
    *,
    shifts: Integers,
    n_distant: int,
    n_bins: int,
) -> Modulation:
    """Measure the MI of every phase band with every amplitude band, as observed and when shifted.

    All pairs of bands get the same shifts. That keeps the dependence between them, which the
    family-wise test needs.

    Args:
        bins: Shape (n_phase_bands, n_samples). The phase bin of every sample.
        amplitudes: Shape (n_amplitude_bands, n_samples). The envelopes, in any unit.
        sfreq: The sampling rate (Hz).
        shifts: Shape (n_shifts,). Circular shifts of the amplitudes against the phases (samples).
        n_distant: The first so many shifts are far from zero lag.
        n_bins: The number of phase bins.

    Returns:
        The indices. They are NaN for a phase band that never enters one of the bins.
    """
    # 1. Sum the amplitudes per phase bin: (1 + n_shifts, n_phase_bands, n_amplitude_bands, n_bins).
    observed_sums = unshifted_sums(bins, amplitudes, n_bins)
    sums = np.concatenate([observed_sums[None], shifted_sums(bins, amplitudes, shifts, n_bins)])
    counts = np.array([np.bincount(band_bins, minlength=n_bins) for band_bins in bins])

    # 2. Compute the indices from the mean amplitude per phase bin.
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums / counts[:, None]
        mi = modulation_index(means)
        histogram = means[0] / means[0].sum(-1, keepdims=True)
        overtones = overtone_index(means)
    overtones_by_chance = overtones[1 : 1 + n_distant].sum(axis=0) / max(n_distant, 1)
    return Modulation(
        mi=mi,
        histogram=histogram,
        seconds=bins.shape[1] / sfreq,
        n_distant=n_distant,
        overtone_mi=overtones[0] - overtones_by_chance,
    )


def modulation_index(means: Floats) -> Floats:
    """Compute Tort's MI: the Kullback-Leibler divergence from a flat histogram, over log(n_bins).

    Args:
        means: Shape (..., n_bins). The mean amplitude in every phase bin.

    Returns:
        Shape (...). From 0 for a flat histogram to 1 if all amplitude lies in one bin.
    """
    n_bins = means.shape[-1]
    shares = means / means.sum(axis=-1, keepdims=True)
    log_ratios = np.log(np.maximum(n_bins * shares, np.finfo(float).tiny))
    return (shares * log_ratios).sum(axis=-1) / np.log(n_bins)


def overtone_index(means: Floats) -> Floats:
    """Compute the part of Tort's MI in which the amplitude rises two or three times per cycle.

    True coupling gives one smooth rise per cycle. Sharp waves give a narrow bump, or two bumps.

    Args:
        means: Shape (..., n_bins). The mean amplitude in every phase bin.

    Returns:
        Shape (...), on the scale of the MI.
    """
    n_bins = means.shape[-1]
    shares = means / means.sum(axis=-1, keepdims=True)
    orders = [order for order in _OVERTONE_ORDERS if 2 * order <= n_bins]
    fourier_coefficients = shares @ np.exp(1j * np.outer(bin_centres(n_bins), orders))
    return np.sum(np.abs(fourier_coefficients) ** 2, axis=-1) / np.log(n_bins)


def phase_bins(analytic: NDArray[np.complexfloating[Any, Any]], n_bins: int) -> Integers:
    """Return the phase bin of every sample of an analytic signal. Bin 0 starts at -pi."""
    # Comparing cotangents is faster than computing angles, and it rounds a signal and its negative
    # alike. The cotangent falls steadily within each half of the cycle, from -pi to 0 and from 0
    # to pi. The code counts half bins, so that an odd number of bins works too.
    with np.errstate(divide="ignore", invalid="ignore"):
        cotangent = analytic.real / analytic.imag
    half_bins = np.zeros(analytic.shape, dtype=np.uint16)
    for edge in np.arange(1, n_bins) * np.pi / n_bins:
        half_bins += cotangent < float(1 / np.tan(edge))
    # A positive phase has `n_bins` more half bins below it. This product is faster than `np.where`.
    is_positive_phase = ~np.signbit(analytic.imag)
    return (half_bins + is_positive_phase * np.uint16(n_bins)) >> 1
