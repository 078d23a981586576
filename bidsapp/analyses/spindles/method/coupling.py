"""Spindles against the slow phase and against K-complexes, each beside its chance level.

Chance is the same number of spindles, each moved at random within the searched time nearby. So a
wave that lingers at some phases, and rates that change together, count as chance too.
"""

import numpy as np

from bidsapp.analyses.spindles.method.slow_oscillations import Slow
from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Intervals

# A spindle moves by up to this much searched time (s).
_REACH = 15.0
LAG_EDGES = np.arange(-3, 3.1, 0.25)
N_PHASE_BINS = 12


def moved(times: Floats, searched: Intervals, n_shifts: int, rng: np.random.Generator) -> Floats:
    """Move each time at random, around the searched time as a circle: (shifts, times)."""
    passed = np.r_[0, np.cumsum(np.diff(searched).ravel())]
    clock = np.interp(times, searched.ravel(), passed.repeat(2)[1:-1])
    places = (clock + rng.uniform(-_REACH, _REACH, (n_shifts, len(times)))) % passed[-1]
    return intervals.at_seconds(searched, places.ravel()).reshape(places.shape)


def phase_coupling(slow: Slow, peaks: Floats, chance: Floats) -> dict[str, float]:
    """Measure the spindles' mean phase vector beyond chance, and rank it among the moves."""
    observed, shifted = slow.directions(peaks).mean(), slow.directions(chance).mean(axis=1)
    centre = (shifted.sum() + observed) / (len(shifted) + 1)
    return {
        "phase": float(np.angle(observed - centre)),
        "resultant": float(abs(observed)),
        "resultant_chance": float(np.abs(shifted).mean()),
        "strength": float(abs(observed - centre)),
        "p": _rank(abs(observed - centre), np.abs(shifted - centre)),
    }


def phase_counts(slow: Slow, times: Floats) -> Floats:
    """Count the times in each bin of the slow phase, from -pi."""
    return np.histogram(np.angle(slow.directions(times)), N_PHASE_BINS, (-np.pi, np.pi))[0]


def after_kcomplexes(kcs: Floats, peaks: Floats, chance: Floats, window: Band) -> dict[str, float]:
    """Count the spindles that peak in a window after one of the sorted KCs, against the moves."""

    def count(times: Floats) -> Floats:
        return (
            np.searchsorted(kcs, times - window[0]) > np.searchsorted(kcs, times - window[1])
        ).sum(-1)

    observed, shifted = float(count(peaks)), count(chance)
    return {
        "n_after_kc": observed,
        "n_after_kc_chance": shifted.mean(),
        "p_after_kc": _rank(observed, shifted),
    }


def lag_counts(kcs: Floats, times: Floats) -> Floats:
    """Count the pairs of a KC and a time, by the lag from the one to the other."""
    return np.diff(np.searchsorted(np.sort(times, axis=None), kcs[:, None] + LAG_EDGES).sum(axis=0))


def _rank(observed: float, shifted: Floats) -> float:
    return float((1 + (shifted >= observed).sum()) / (len(shifted) + 1))
