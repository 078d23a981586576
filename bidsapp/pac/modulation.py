"""Tort's modulation index of given phases and amplitudes, and its circular-shift null."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import xlogy

from bidsapp.settings import PacSettings
from bidsapp.vocabulary import Floats, Integers

_TILE = 4096  # samples


@dataclass(frozen=True)
class Modulation:
    """What one window of signal yields."""

    indices: Floats  # (1 + surrogates, phase bands, amplitude bands); the observed MI first
    histogram: Floats  # (phase bands, amplitude bands, bins): amplitude by phase, summing to one
    seconds: float


@dataclass(frozen=True)
class Comodulogram:
    """Arrays shaped (phase bands, amplitude bands)."""

    mi: Floats
    mi_surrogate: Floats
    z: Floats
    p: Floats
    p_fwe: Floats
    preferred_phase: Floats


def measure_modulation(
    phases: Floats,
    amplitudes: Floats,
    sfreq: float,
    settings: PacSettings,
    rng: np.random.Generator,
) -> Modulation:
    """The MI of every pair of a row of `phases` and a row of `amplitudes`, shifted and not.

    All pairs share the same shifts, which keeps their dependence for the family-wise test.
    """
    n_samples, n_bins = phases.shape[1], settings.n_bins
    least = int(np.ceil(settings.min_shift * sfreq))
    shifts = np.r_[0, rng.integers(least, n_samples - least, settings.n_surrogates, endpoint=True)]
    # Twice around the circle, so that a shifted stretch never has to wrap.
    cumulative = np.zeros((2 * n_samples + 1, len(amplitudes)))
    np.cumsum(amplitudes.T, axis=0, dtype=np.float64, out=cumulative[1 : n_samples + 1])
    cumulative[n_samples + 1 :] = cumulative[1 : n_samples + 1] + cumulative[n_samples]

    histograms = []
    for phase in phases:
        turns = (phase.astype(np.float64) + np.pi) / (2 * np.pi)
        bins = np.floor(turns * n_bins).astype(np.int64) % n_bins
        sums = _sum_by_bin(bins, cumulative, shifts, n_bins)
        # A bin that the phase never visits has no mean, and makes the MI not a number.
        with np.errstate(invalid="ignore"):
            means = sums.transpose(0, 2, 1) / np.bincount(bins, minlength=n_bins)
            histograms.append(means / means.sum(axis=-1, keepdims=True))
    shares = np.stack(histograms, axis=1)
    indices = 1 + xlogy(shares, shares).sum(axis=-1) / np.log(n_bins)
    return Modulation(indices, shares[0], n_samples / sfreq)


def against_surrogates(windows: Sequence[Modulation]) -> Comodulogram:
    """Test the MI, averaged over windows by their length, against the same average of shifts."""
    seconds = [window.seconds for window in windows]
    indices = np.average([window.indices for window in windows], axis=0, weights=seconds)
    histogram = np.average([window.histogram for window in windows], axis=0, weights=seconds)
    observed, surrogates = indices[0], indices[1:]
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (observed - surrogates.mean(axis=0)) / surrogates.std(axis=0, ddof=1)
        # The observed value helps to set the scale, so that it and the shifts stay exchangeable.
        scores = (indices - indices.mean(axis=0)) / indices.std(axis=0)
    maxima = np.fmax.reduce(scores, axis=(1, 2))
    defined = np.isfinite(z)
    n_bins = histogram.shape[-1]
    centres = (np.arange(n_bins) + 0.5) * 2 * np.pi / n_bins - np.pi
    return Comodulogram(
        mi=observed,
        mi_surrogate=surrogates.mean(axis=0),
        z=z,
        p=np.where(defined, (indices >= observed).mean(axis=0), np.nan),
        p_fwe=np.where(defined, (maxima[:, None, None] >= scores[0]).mean(axis=0), np.nan),
        preferred_phase=np.angle(histogram @ np.exp(1j * centres)),
    )


def _sum_by_bin(bins: Integers, cumulative: Floats, shifts: Integers, n_bins: int) -> Floats:
    """Amplitude sums per (shift, bin, band), at one look-up per change of phase bin.

    The running sum at a change counts for the bin that is left and against the one entered.
    """
    padded = np.r_[n_bins, bins, n_bins]  # a spare bin before the start and after the end
    changes = np.flatnonzero(np.diff(padded))
    codes = padded[changes] * (n_bins + 1) + padded[changes + 1]
    kinds = np.flatnonzero(np.bincount(codes))
    totals = _total_by_kind(
        changes.astype(np.uint32),
        np.searchsorted(kinds, codes).astype(np.uint32),
        len(kinds),
        cumulative,
        shifts,
    )
    left, entered = np.divmod(kinds, n_bins + 1)
    one_hot = np.eye(n_bins, n_bins + 1)
    return (one_hot[:, left] - one_hot[:, entered]) @ totals


@numba.njit(nogil=True)  # type: ignore[untyped-decorator]
def _total_by_kind(
    changes: Integers, kinds: Integers, n_kinds: int, cumulative: Floats, shifts: Integers
) -> Floats:
    n_bands = cumulative.shape[1]
    totals = np.zeros((len(shifts), n_kinds, n_bands))
    reached = np.zeros(len(shifts), np.int64)
    # All shifts visit one tile of the sums before the next, so that it stays in the CPU's cache.
    for tile_end in range(_TILE, len(cumulative) + _TILE, _TILE):
        for index, shift in enumerate(shifts):
            stop = np.searchsorted(changes, tile_end - shift)
            total, shifted = totals[index], cumulative[shift:]
            for change in range(np.uint64(reached[index]), np.uint64(stop)):
                kind, sample = kinds[change], changes[change]
                for band in range(n_bands):
                    total[kind, band] += shifted[sample, band]
            reached[index] = stop
    return totals
