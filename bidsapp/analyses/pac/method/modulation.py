"""Tort's modulation index of given phases and amplitudes, and its circular-shift null."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bidsapp.analyses.pac.method.sums import shifted_sums, unshifted_sums
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import Floats, Integers, Mask

_CAPPED_FROM = 0.9


@dataclass(frozen=True)
class Modulation:
    """The modulation indices of one window of signal, and those of its surrogates."""

    indices: Floats  # (1 + surrogates, phase bands, amplitude bands); the observed MI first
    histogram: Floats  # (phase bands, amplitude bands, bins): amplitude by phase, summing to one
    seconds: float
    n_distant: int  # the first so many shifts are far enough from zero lag to hold no coupling
    overtone_mi: (
        Floats  # (phase bands, amplitude bands): see `overtone_index`, less its chance level
    )

    def of_cells(self, phase_rows: Integers, amplitude_rows: Integers) -> Self:
        """Keep only these pairs of bands, along one axis."""
        return replace(
            self,
            indices=self.indices[:, phase_rows, amplitude_rows],
            histogram=self.histogram[phase_rows, amplitude_rows],
            overtone_mi=self.overtone_mi[phase_rows, amplitude_rows],
        )


@dataclass(frozen=True)
class Comodulogram:
    """Phase-amplitude coupling, in arrays shaped (phase bands, amplitude bands).

    Attributes:
        mi: Tort's modulation index.
        mi_surrogate: The mean index of the circular shifts of a second or more: the bias of `mi`.
        z: `mi` in standard deviations of those shifts. It is not normally distributed.
        p: The rank of `mi` among shifts of any size.
        p_fwe: The same against the maximum over all cells.
        preferred_phase: Radians at which amplitude is largest: 0 at a peak, pi at a trough.
        histogram: Mean amplitude per phase bin from -pi to pi, on a last axis that sums to one.
        seconds: The time analysed.
    """

    mi: Floats
    mi_surrogate: Floats
    z: Floats
    p: Floats
    p_fwe: Floats
    preferred_phase: Floats
    histogram: Floats
    seconds: float


def phase_bins(analytic: NDArray[np.complexfloating[Any, Any]], n_bins: int) -> Integers:
    """Return the bin of each sample's phase, counted from -pi."""
    # Comparing cotangents is quicker than taking angles, and rounds both signs of a signal alike.
    with np.errstate(divide="ignore", invalid="ignore"):
        cotangent = analytic.real / analytic.imag
    upper = ~np.signbit(analytic.imag)
    half_bins = np.zeros(analytic.shape, dtype=np.uint16)
    for edge in np.arange(1, n_bins) * np.pi / n_bins:
        half_bins += cotangent < float(1 / np.tan(edge))
    return (half_bins + upper * np.uint16(n_bins)) >> 1


def draw_shifts(n_samples: int, least: float, n_shifts: int, rng: np.random.Generator) -> Integers:
    """Draw circular shifts of at least `least` samples both ways, alike at any rate."""
    least = np.ceil(least)
    return np.rint(rng.uniform(least, n_samples - least, n_shifts)).astype(np.int64)


def draw_around_circle(
    n_samples: int, least: float, n_shifts: int, rng: np.random.Generator
) -> tuple[Integers, int]:
    """Draw shifts from the whole circle, and count the first ones, which are `least` or more.

    The MI changes slowly with the lag, so a short signal has few independent shifts. Zero lag would
    top them too often if its own neighbours were not among them.
    """
    n_near = min(round(n_shifts * 2 * least / n_samples), max(n_shifts - 2, 0))
    distant = draw_shifts(n_samples, least, n_shifts - n_near, rng)
    near = np.rint(least * (2 * (np.arange(n_near) + rng.random()) / max(n_near, 1) - 1))
    near = np.where(near == 0, 1, near).astype(np.int64) % n_samples
    return np.r_[distant, near], len(distant)


def modulation_index(means: Floats) -> Floats:
    """Compute Tort's index from mean amplitudes per phase bin, along the last axis."""
    n_bins = means.shape[-1]
    shares = means / means.sum(axis=-1, keepdims=True)
    logs = np.log(np.maximum(n_bins * shares, np.finfo(float).tiny))
    return (shares * logs).sum(axis=-1) / np.log(n_bins)


def overtone_index(means: Floats) -> Floats:
    """Compute the part of Tort's index in which amplitude rises two or three times per cycle.

    True coupling gives one smooth rise. Sharp waves give a narrow bump, or two. `means` are the
    mean amplitudes per phase bin, along the last axis.
    """
    n_bins = means.shape[-1]
    shares = means / means.sum(axis=-1, keepdims=True)
    orders = [order for order in (2, 3) if 2 * order <= n_bins]
    overtones = shares @ np.exp(1j * np.outer(bin_centres(n_bins), orders))
    return np.sum(np.abs(overtones) ** 2, axis=-1) / np.log(n_bins)


def measure_modulation(
    bins: Integers,
    amplitudes: Floats,
    sfreq: float,
    shifts: Integers,
    n_bins: int,
    n_distant: int | None = None,
) -> Modulation:
    """Measure the MI of every phase row with every amplitude row, shifted and not.

    All pairs share the same shifts, which keeps their dependence for the family-wise test.
    """
    observed = unshifted_sums(bins, amplitudes, n_bins)
    sums = np.concatenate([observed[None], shifted_sums(bins, amplitudes, shifts, n_bins)])
    counts = np.array([np.bincount(row, minlength=n_bins) for row in bins])
    # A bin that the phase never visits has no mean, and makes the MI not a number.
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums / counts[:, None]
        indices, histogram = modulation_index(means), means[0] / means[0].sum(-1, keepdims=True)
        overtones = overtone_index(means)
    n_distant = len(shifts) if n_distant is None else n_distant
    by_chance = overtones[1 : 1 + n_distant].sum(axis=0) / max(n_distant, 1)
    seconds = bins.shape[1] / sfreq
    return Modulation(indices, histogram, seconds, n_distant, overtones[0] - by_chance)


def against_surrogates(windows: Sequence[Modulation], is_added: Mask | None = None) -> Comodulogram:
    """Test the MI, averaged over windows by their length, against the same average of shifts.

    Cells that `is_added` marks are tested against the maximum over all cells, and the others
    against the maximum over those others, as if none had been added.
    """
    seconds = [window.seconds for window in windows]
    indices = np.average([window.indices for window in windows], axis=0, weights=seconds)
    histogram = np.average([window.histogram for window in windows], axis=0, weights=seconds)
    observed = indices[0]
    distant = indices[1 : 1 + min(window.n_distant for window in windows)]
    surrogates = distant if len(distant) > 1 else np.full((2, *observed.shape), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (observed - surrogates.mean(axis=0)) / surrogates.std(axis=0, ddof=1)
        # The scale treats the observed value and the shifts alike, which keeps the test exact.
        # The top is capped, as coupling lifts the nearest shifts too; roots are less skewed.
        roots = np.sqrt(np.abs(indices))
        capped = np.minimum(roots, np.quantile(roots, _CAPPED_FROM, axis=0))
        scores = (roots - capped.mean(axis=0)) / capped.std(axis=0)
    p_fwe = _rank_among_maxima(scores)
    if is_added is not None and is_added.any():
        p_fwe = np.where(is_added, p_fwe, _rank_among_maxima(np.where(is_added, np.nan, scores)))
    defined = np.isfinite(z)
    return Comodulogram(
        mi=observed,
        mi_surrogate=surrogates.mean(axis=0),
        z=np.where(defined, z, np.nan),
        p=np.where(defined, (indices >= observed).mean(axis=0), np.nan),
        p_fwe=np.where(defined, p_fwe, np.nan),
        preferred_phase=np.angle(histogram @ np.exp(1j * bin_centres(histogram.shape[-1]))),
        histogram=histogram,
        seconds=sum(seconds),
    )


def _rank_among_maxima(scores: Floats) -> Floats:
    """Rank each cell's observed score, which comes first, among every shift's highest score."""
    maxima = np.fmax.reduce(scores.reshape(len(scores), -1), axis=1)
    return (maxima >= scores[0][..., None]).mean(axis=-1)
