"""The surrogate test of the modulation index (MI).

A surrogate is the same data with the amplitudes shifted circularly against the phases. The shift
keeps both signals intact, and breaks only the relation between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidsapp.analyses.pac.method.modulation import Modulation
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import Band, Floats, Integers, Mask

# A standard deviation needs at least so many surrogates.
_MIN_DISTANT_SHIFTS = 2
# A cell's values are capped at this quantile before their mean and SD are taken, because true
# coupling also raises the MI of the shifts that are near zero lag.
_CAP_QUANTILE = 0.9


@dataclass(frozen=True)
class Comodulogram:
    """Phase-amplitude coupling, in arrays shaped (phase bands, amplitude bands).

    Attributes:
        mi: Tort's modulation index (MI).
        mi_surrogate: The mean MI of the surrogates with a circular shift of a second or more. This
            is the bias of `mi`.
        z: `mi` minus `mi_surrogate`, in standard deviations of those surrogates. It is not normally
            distributed.
        p: The permutation p value of `mi`, among circular shifts of any size.
        p_fwe: The p value corrected for all cells (family-wise error), by the maximum statistic.
        preferred_phase: The phase (radians) at which the amplitude is largest: 0 at a peak of the
            slow wave, pi at a trough.
        histogram: The mean amplitude per phase bin from -pi to pi, on a last axis that sums to one.
        seconds: The time analysed.
        phase_bands: The (low, high) edges in Hz of the rows, from `bidsapp.comodulogram`.
        amplitude_bands: The edges of the columns.
    """

    mi: Floats
    mi_surrogate: Floats
    z: Floats
    p: Floats
    p_fwe: Floats
    preferred_phase: Floats
    histogram: Floats
    seconds: float
    phase_bands: tuple[Band, ...] = ()
    amplitude_bands: tuple[Band, ...] = ()


class Shifts(NamedTuple):
    """Circular shifts, in samples.

    Attributes:
        distant: The shifts that are far from zero lag in both directions.
        near: The shifts close to zero lag, which keep a part of any true coupling.
    """

    distant: Integers
    near: Integers


def draw_distant_shifts(
    n_samples: int, *, min_shift: float, n_shifts: int, rng: np.random.Generator
) -> Integers:
    """Draw circular shifts that are at least `min_shift` samples from zero lag in both directions.

    The shifts are drawn as real numbers and then rounded, so that one seed gives the same shifts in
    seconds at any sampling rate.
    """
    min_shift = np.ceil(min_shift)
    return np.rint(rng.uniform(min_shift, n_samples - min_shift, n_shifts)).astype(np.int64)


def draw_shifts(
    n_samples: int, *, min_shift: float, n_shifts: int, rng: np.random.Generator
) -> Shifts:
    """Draw circular shifts of every size, for a permutation test.

    The MI changes slowly with the lag, so a short signal has few independent shifts. If the shifts
    near zero lag were left out, the observed MI would be the largest too often.

    Args:
        n_samples: The length of the signal.
        min_shift: The distance from zero lag (samples) from which a shift counts as distant.
        n_shifts: The number of shifts in all. The near ones get their share of the possible lags.
        rng: The source of the random numbers.
    """
    n_near = min(
        round(n_shifts * 2 * min_shift / n_samples), max(n_shifts - _MIN_DISTANT_SHIFTS, 0)
    )
    distant = draw_distant_shifts(
        n_samples, min_shift=min_shift, n_shifts=n_shifts - n_near, rng=rng
    )
    # The near shifts are evenly spaced from -min_shift to min_shift, with one random offset.
    near = np.rint(min_shift * (2 * (np.arange(n_near) + rng.random()) / max(n_near, 1) - 1))
    near = np.where(near == 0, 1, near).astype(np.int64) % n_samples
    return Shifts(distant=distant, near=near)


def compare_with_surrogates(
    windows: Sequence[Modulation], is_wide: Mask | None = None
) -> Comodulogram:
    """Test the MI of every cell against its surrogates.

    Args:
        windows: The observed and the shifted MI in one or more windows of a channel and stage.
        is_wide: Marks the cells of the wide bands. Their `p_fwe` is corrected for all cells. The
            `p_fwe` of the other cells is corrected as if there were no wide bands.

    Returns:
        The MI and its tests. `z`, `p` and `p_fwe` are NaN where the surrogates do not vary, or
        where fewer than two of them are distant.
    """
    # 1. Average the windows, weighted by their length. The surrogates are averaged likewise.
    seconds = [window.seconds for window in windows]
    mi = np.average([window.mi for window in windows], axis=0, weights=seconds)
    histogram = np.average([window.histogram for window in windows], axis=0, weights=seconds)
    observed = mi[0]

    # 2. The bias and z come from the distant shifts, which hold no coupling.
    n_distant = min(window.n_distant for window in windows)
    distant = mi[1 : 1 + n_distant]
    if n_distant < _MIN_DISTANT_SHIFTS:
        distant = np.full((_MIN_DISTANT_SHIFTS, *observed.shape), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (observed - distant.mean(axis=0)) / distant.std(axis=0, ddof=1)

    # 3. The p values come from all shifts. The observed MI counts as one of them.
    p = (mi >= observed).mean(axis=0)
    scores = _standardise(mi)
    p_fwe = _maximum_statistic_p(scores)
    if is_wide is not None and is_wide.any():
        p_fwe_without_wide = _maximum_statistic_p(np.where(is_wide, np.nan, scores))
        p_fwe = np.where(is_wide, p_fwe, p_fwe_without_wide)

    is_testable = np.isfinite(z)
    return Comodulogram(
        mi=observed,
        mi_surrogate=distant.mean(axis=0),
        z=np.where(is_testable, z, np.nan),
        p=np.where(is_testable, p, np.nan),
        p_fwe=np.where(is_testable, p_fwe, np.nan),
        preferred_phase=np.angle(histogram @ np.exp(1j * bin_centres(histogram.shape[-1]))),
        histogram=histogram,
        seconds=sum(seconds),
    )


def _standardise(mi: Floats) -> Floats:
    """Put the MI of all cells, shaped (1 + n_shifts, *cells), on one scale.

    The scale treats the observed MI and the surrogates alike, which keeps the permutation test
    exact. Square roots are taken because they are less skewed.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        roots = np.sqrt(np.abs(mi))
        capped = np.minimum(roots, np.quantile(roots, _CAP_QUANTILE, axis=0))
        return (roots - capped.mean(axis=0)) / capped.std(axis=0)


def _maximum_statistic_p(scores: Floats) -> Floats:
    """Return, for every cell, the share of shifts whose highest score reaches the cell's score.

    `scores` has shape (1 + n_shifts, *cells), with the observed scores first. NaNs are ignored.
    """
    maxima = np.fmax.reduce(scores.reshape(len(scores), -1), axis=1)
    return (maxima >= scores[0][..., None]).mean(axis=-1)
