"""K-complex delay against distance, from peaks matched pair by pair and not through events.

An event's window cuts off long delays, and fills with unrelated peaks where channels are many.
Here every two peaks of a pair count, as a mixture of chance matches, which are equally likely at
any delay, and shared KCs, whose delays scatter about a line through the origin.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize, stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, jackknife, require_patients
from bidsapp.vocabulary import Floats, Integers

# Delays are counted in steps up to a reach (ms), and chance from there to three times as far.
_STEP, _REACH = 10, 600
_DELAYS = np.arange(-_REACH, _REACH + 1, _STEP)
_WIDTH = _STEP * len(_DELAYS)
_GAPS = np.arange(251)  # mm
_LEAST_SD = 10.0  # ms
# Slope, and the logarithms of the scatter at no distance and per mm. It starts wide and level, so
# that waves which travel both ways are averaged and neither way is picked.
_START = np.array([0.0, np.log(100), np.log(1)])
_BOUNDS = ((-20, 20), (0, np.log(_REACH)), (-6, 3))
_ALPHA_SHARED = 0.01


@dataclass(frozen=True)
class Matched:
    """One patient's matched peaks, by the pair's gap from front to back in mm."""

    counts: Integers  # (gap, delay)
    chance: Floats  # per gap, over all of those delays
    pairs: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, pairs: pd.DataFrame, peaks: Mapping[str, Floats]) -> Self:
        """Match the sorted peaks of a recording's channel pairs (anterior, posterior, gap)."""
        counts, chance = np.zeros((len(_GAPS), len(_DELAYS)), np.int32), np.zeros(len(_GAPS))
        pairs = pairs[pairs["anterior"].isin(peaks) & pairs["posterior"].isin(peaks)]
        pairs = pairs[pairs["gap"].round().between(1, _GAPS[-1])]
        ends = list(zip(pairs["anterior"], pairs["posterior"], strict=True))
        for (front, back), gap in zip(ends, pairs["gap"].round().astype(int), strict=True):
            delays = _delays_within(peaks[front], peaks[back], 1.5 * _WIDTH / 1000)
            steps = np.rint((1000 * delays + _REACH) / _STEP).astype(int)
            near = steps[(steps >= 0) & (steps < len(_DELAYS))]
            counts[gap] += np.bincount(near, minlength=len(_DELAYS))
            chance[gap] += (len(steps) - len(near)) / 2
        return cls(counts, chance, frozenset(ends))

    def __add__(self, other: "Matched") -> "Matched":
        return Matched(
            self.counts + other.counts, self.chance + other.chance, self.pairs | other.pairs
        )


def pairwise_slope(patients: list[Matched], settings: GroupSettings) -> dict[str, Any]:
    """Fit the mixture to all patients, and test its slope by leaving out each in turn."""
    patients = [each for each in patients if each.counts.any()]
    n_events = sum(each.counts.sum() for each in patients)
    n_chance = sum(each.chance.sum() for each in patients)
    row: dict[str, Any] = {
        "level": "pair",
        "n_participants": len(patients),
        "n_channels": sum(len({n for pair in each.pairs for n in pair}) for each in patients),
        "n_pairs": sum(len(each.pairs) for each in patients),
        "n_events": n_events,
        "n_events_chance": n_chance,
    }
    if stats.binom.sf(n_events - 1, round(n_events + 2 * n_chance), 1 / 3) >= _ALPHA_SHARED:
        return row | {"note": "Front-to-back pairs share no more K-complexes than by chance."}
    # No patient weighs more than the median one, however large the implant or long the night.
    information = np.array([each.counts.sum(axis=1) @ _GAPS**2.0 for each in patients])
    weights = np.minimum(1, np.median(information) / information)
    weighted = list(zip(weights, patients, strict=True))
    counts = sum(weight * each.counts for weight, each in weighted)
    chance = sum(weight * each.chance.sum() for weight, each in weighted)
    row["slope"] = slope = _fit(counts, chance)
    row["n_agreeing"] = sum(_fit(each.counts, each.chance.sum()) * slope > 0 for each in patients)
    try:
        require_patients(len(patients), settings.min_participants)
        others = [
            _fit(counts - w * each.counts, chance - w * each.chance.sum()) for w, each in weighted
        ]
        estimate = jackknife(slope, np.array(others))
    except NoFitError as error:
        return row | {"note": str(error)}
    # Patients of little weight add little to the degrees of freedom.
    shares = weights * information / (weights @ information)
    estimate = replace(estimate, df=max(1, 1 / np.sum(shares**2) - 1))
    return row | estimate.columns("slope") | {"standard_error": estimate.standard_error}


def delay_histogram(patients: list[Matched], gap_step: int = 10) -> pd.DataFrame:
    """Sum the patients' matches in coarser steps: distance, delay, observed and expected."""
    if not patients:
        return pd.DataFrame()
    total = sum(patients[1:], patients[0])
    middles = (_GAPS // gap_step + 0.5) * gap_step
    counts = pd.DataFrame(total.counts, columns=pd.Index(_DELAYS, name="delay"))
    counts = counts.groupby(pd.Index(middles, name="distance")).sum()
    rows = counts[counts.any(axis=1)].stack().rename("observed").reset_index()
    expected = pd.Series(total.chance).groupby(middles).sum() / len(_DELAYS)
    return rows.assign(expected=rows["distance"].map(expected))


def _delays_within(front: Floats, back: Floats, reach: float) -> Floats:
    first, last = np.searchsorted(back, [front - reach, front + reach])
    counts = last - first
    partners = np.arange(counts.sum()) + (last - np.cumsum(counts)).repeat(counts)
    return back[partners] - front.repeat(counts)


def _fit(counts: Any, chance: float) -> float:
    """Find the likeliest slope, with the share of chance matches held at its measured value."""
    gaps, steps = np.nonzero(counts > 1e-9)
    delays, weights = _DELAYS[steps], counts[gaps, steps] / counts.sum()
    unrelated = np.clip(chance / counts.sum(), 0.01, 0.98)

    def loss(point: Floats) -> tuple[float, Floats]:
        fixed, growing = np.exp(2 * point[1]), np.exp(2 * point[2]) * gaps**2
        variance, off = _LEAST_SD**2 + fixed + growing, delays - point[0] * gaps
        shared = (1 - unrelated) * np.exp(-0.5 * off**2 / variance) / np.sqrt(2 * np.pi * variance)
        density = shared + unrelated / _WIDTH
        pull = weights * shared / density / variance
        widening = pull * (off**2 / variance - 1)
        gradient = [pull @ (off * gaps), fixed * widening.sum(), widening @ growing]
        return -weights @ np.log(density), -np.array(gradient)

    precision = {"ftol": 1e-14, "gtol": 1e-9}
    return float(optimize.minimize(loss, _START, jac=True, bounds=_BOUNDS, options=precision).x[0])
