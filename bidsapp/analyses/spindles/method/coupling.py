"""The coupling of spindles to the slow phase and to K-complexes (KCs), with surrogate tests.

In a surrogate, every spindle is shifted at random to a nearby time. The surrogates therefore keep
the number of spindles and the slow changes of their rate. They also show what a slow wave gives by
chance if it spends more time at some phases than at others.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidsapp.analyses.spindles.method.slow_oscillations import SlowTrace
from bidsapp.signal import intervals
from bidsapp.signal.phase_bins import bin_centres
from bidsapp.vocabulary import Floats, Integers, Intervals

# A surrogate shifts a spindle by up to this much searched time, in either direction (s).
MAX_SHIFT = 15.0
# The bins of the histograms: of the slow phase, and of the lag from a KC to a spindle (s).
N_PHASE_BINS = 12
_LAG_EDGES = np.arange(-3, 3.1, 0.25)


class SpindleTimes(NamedTuple):
    """The peak times (s) of the spindles in one channel and stage.

    Attributes:
        observed: Shape (n_spindles,).
        surrogates: Shape (n_surrogates, n_spindles). The peak times after the random shifts.
    """

    observed: Floats
    surrogates: Floats


class Histogram(NamedTuple):
    """The number of spindle peaks per bin. All arrays have shape (n_bins,).

    Attributes:
        centres: The middle of every bin.
        observed: The observed numbers.
        expected: The mean numbers in the surrogates.
    """

    centres: Floats
    observed: Integers
    expected: Floats


@dataclass(frozen=True)
class PhaseCoupling:
    """The coupling of spindles to the slow phase.

    The *excess vector* is the spindles' mean phase vector, minus the mean vector by chance.

    Attributes:
        phase: The direction of the excess vector (radians), with 0 at a positive peak.
        strength: The length of the excess vector.
        p: The permutation p value of `strength`.
        resultant: The length of the spindles' mean phase vector.
        resultant_chance: The mean of that length in the surrogates.
        histogram: The spindles per phase bin, from -pi to pi.
    """

    phase: float
    strength: float
    p: float
    resultant: float
    resultant_chance: float
    histogram: Histogram


@dataclass(frozen=True)
class KcCoupling:
    """The coupling of spindles to KCs.

    Attributes:
        n_after_kc: The number of spindles that peak in the window after a KC.
        n_after_kc_chance: The mean of that number in the surrogates.
        p: The one-sided permutation p value of `n_after_kc`.
        histogram: The pairs of a KC and a spindle, by the lag (s) from the KC to the spindle.
    """

    n_after_kc: float
    n_after_kc_chance: float
    p: float
    histogram: Histogram


def shift_at_random(
    times: Floats, searched: Intervals, n_surrogates: int, rng: np.random.Generator
) -> Floats:
    """Make surrogates by shifting every time independently, within the searched time.

    The searched intervals are joined end to end, and a shift past the end wraps to the start.

    Args:
        times: Shape (n_times,). Times within `searched` (s).
        searched: The time in which a shifted event may lie.
        n_surrogates: The number of surrogates.
        rng: The source of the random shifts.

    Returns:
        Shape (n_surrogates, n_times), in seconds.
    """
    # A position counts only the searched seconds that have passed.
    seconds_passed = np.r_[0, np.cumsum(np.diff(searched).ravel())]
    positions_of_edges = seconds_passed.repeat(2)[1:-1]
    positions = np.interp(times, searched.ravel(), positions_of_edges)
    shifts = rng.uniform(-MAX_SHIFT, MAX_SHIFT, (n_surrogates, len(times)))
    shifted = (positions + shifts) % seconds_passed[-1]
    return intervals.at_seconds(searched, shifted.ravel()).reshape(shifted.shape)


def measure_phase_coupling(slow: SlowTrace, spindles: SpindleTimes) -> PhaseCoupling:
    """Test whether spindles peak at one slow phase more often than their surrogates do."""
    # 1. Take the slow phase at every peak, and the mean phase vector of every set of peaks.
    vectors = slow.phase_vectors(spindles.observed)
    surrogate_vectors = slow.phase_vectors(spindles.surrogates)
    observed_mean = vectors.mean()
    surrogate_means = surrogate_vectors.mean(axis=1)
    n_surrogates = len(surrogate_means)

    # 2. Subtract the mean vector by chance. It includes the observed vector, so that the test
    # treats the data and the surrogates alike.
    by_chance = (surrogate_means.sum() + observed_mean) / (n_surrogates + 1)
    excess = observed_mean - by_chance

    # 3. Compare the length of the excess vector with the lengths of the surrogates' vectors.
    return PhaseCoupling(
        phase=float(np.angle(excess)),
        strength=float(abs(excess)),
        p=_permutation_p(abs(excess), np.abs(surrogate_means - by_chance)),
        resultant=float(abs(observed_mean)),
        resultant_chance=float(np.abs(surrogate_means).mean()),
        histogram=Histogram(
            centres=bin_centres(N_PHASE_BINS),
            observed=_count_by_phase(vectors),
            expected=_count_by_phase(surrogate_vectors) / n_surrogates,
        ),
    )


def measure_kc_coupling(
    kc_times: Floats, spindles: SpindleTimes, window: tuple[float, float]
) -> KcCoupling:
    """Test whether spindles follow KCs more often than their surrogates do.

    Args:
        kc_times: Shape (n_kcs,). The peak times of the KCs in ascending order (s).
        spindles: The peak times of the spindles and of their surrogates.
        window: The lags from a KC's peak (s) at which a spindle counts as following it.
    """
    min_lag, max_lag = window

    def count_after_kcs(times: Floats) -> Integers:
        n_kcs_before_min_lag = np.searchsorted(kc_times, times - min_lag)
        n_kcs_before_max_lag = np.searchsorted(kc_times, times - max_lag)
        return (n_kcs_before_min_lag > n_kcs_before_max_lag).sum(axis=-1)

    observed = float(count_after_kcs(spindles.observed))
    surrogates = count_after_kcs(spindles.surrogates)
    return KcCoupling(
        n_after_kc=observed,
        n_after_kc_chance=float(surrogates.mean()),
        p=_permutation_p(observed, surrogates),
        histogram=Histogram(
            centres=(_LAG_EDGES[1:] + _LAG_EDGES[:-1]) / 2,
            observed=_count_by_lag(kc_times, spindles.observed),
            expected=_count_by_lag(kc_times, spindles.surrogates) / len(surrogates),
        ),
    )


def _count_by_phase(phase_vectors: np.ndarray) -> Integers:
    """Count the vectors in every phase bin, from -pi to pi."""
    counts, _ = np.histogram(np.angle(phase_vectors), N_PHASE_BINS, (-np.pi, np.pi))
    return counts


def _count_by_lag(kc_times: Floats, times: Floats) -> Integers:
    """Count the pairs of a KC and a time, in every bin of the lag from the KC to the time."""
    n_before_edge = np.searchsorted(np.sort(times, axis=None), kc_times[:, None] + _LAG_EDGES)
    return np.diff(n_before_edge.sum(axis=0))


def _permutation_p(observed: float, surrogates: Floats | Integers) -> float:
    """Return the share of values that reach the observed one, which counts as one of them."""
    return float((1 + (surrogates >= observed).sum()) / (len(surrogates) + 1))
