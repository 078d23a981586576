"""The pairwise model of K-complex delay against distance, which does not use events.

The time window of an event cuts off long delays. With many channels, it also fills with unrelated
peaks. Both flatten the slope. So here every peak on a front channel is matched with every nearby
peak on a back channel, and the delays are modelled as a mixture of two parts:

- chance matches, which are equally likely at every delay;
- shared K-complexes, whose delays are normally distributed about a line through the origin.

The gap of a pair of channels is their distance along y, from front to back.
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

# Delays are counted in a histogram. Its bins cover a range of the width _DELAY_RANGE, and the
# chance level is counted in one more such range on each side (delays of 0.6 to 1.8 s).
_DELAY_BIN = 10  # ms
_LONGEST_DELAY = 600  # ms
_DELAYS = np.arange(-_LONGEST_DELAY, _LONGEST_DELAY + 1, _DELAY_BIN)
_DELAY_RANGE = _DELAY_BIN * len(_DELAYS)  # ms
# Gaps are rounded to whole millimetres, so a gap is also its row in the histogram.
_LONGEST_GAP = 250  # mm, more than the length of a brain
_GAPS = np.arange(_LONGEST_GAP + 1)
_SAVED_GAP_BIN = 10  # mm, in the table kc_delays

# A slope is fitted only if the matches exceed their chance level with a p below this.
_ALPHA_SHARED = 0.01
# The shared K-complexes' delays have at least this SD, or the fit could collapse onto one bin.
_LEAST_SD = 10.0  # ms
# Both parts of the mixture keep some weight, whatever share of chance matches was measured.
_CHANCE_SHARE_LIMITS = (0.01, 0.98)
# Subtracting a patient's weighted counts leaves rounding errors. A bin below this is empty.
_EMPTY_BIN = 1e-9
# The parameters are the slope (ms/mm), the logarithm of the delays' SD at a gap of zero (ms), and
# the logarithm of the SD that a gap adds (ms/mm). The fit starts with no slope and a wide SD, so
# that it averages waves that travel in both directions, and does not pick one direction.
_START = np.array([0.0, np.log(100), np.log(1)])
_BOUNDS = ((-20, 20), (0, np.log(_LONGEST_DELAY)), (-6, 3))
# The jackknife takes differences between fits, so each fit must be precise.
_TOLERANCES = {"ftol": 1e-14, "gtol": 1e-9}


@dataclass(frozen=True)
class MatchedPeaks:
    """A histogram of the delays between peaks on front-to-back pairs of channels.

    Attributes:
        counts: The number of matched peaks, shape (n_gaps, n_delays).
        chance: The number expected by chance at each gap, summed over the delays, shape (n_gaps,).
        pairs: The names of the (anterior, posterior) channels that were counted.
    """

    counts: Integers
    chance: Floats
    pairs: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, pairs: pd.DataFrame, peaks: Mapping[str, Floats]) -> Self:
        """Match the peaks of one recording.

        Args:
            pairs: One row per pair of channels, with `anterior`, `posterior` and `gap` (mm).
            peaks: The sorted peak times (s) of each channel that has any, by the channel's name.
        """
        pairs = pairs[pairs["anterior"].isin(peaks) & pairs["posterior"].isin(peaks)]
        pairs = pairs[pairs["gap"].round().between(1, _LONGEST_GAP)]
        names = list(zip(pairs["anterior"], pairs["posterior"], strict=True))
        gaps = pairs["gap"].round().astype(int)

        counts = np.zeros((len(_GAPS), len(_DELAYS)), np.int32)
        chance = np.zeros(len(_GAPS))
        longest_chance_delay = 1.5 * _DELAY_RANGE / 1000  # s
        for (front, back), gap in zip(names, gaps, strict=True):
            delays = _delays_within(peaks[front], peaks[back], longest_chance_delay)
            bins = np.rint((1000 * delays + _LONGEST_DELAY) / _DELAY_BIN).astype(int)
            inside = bins[(bins >= 0) & (bins < len(_DELAYS))]
            counts[gap] += np.bincount(inside, minlength=len(_DELAYS))
            # The delays outside the histogram cover twice its range.
            chance[gap] += (len(bins) - len(inside)) / 2
        return cls(counts=counts, chance=chance, pairs=frozenset(names))

    def __add__(self, other: Self) -> Self:
        return replace(
            self,
            counts=self.counts + other.counts,
            chance=self.chance + other.chance,
            pairs=self.pairs | other.pairs,
        )

    @property
    def n_channels(self) -> int:
        """The number of channels that are in some pair."""
        return len({name for pair in self.pairs for name in pair})


def pairwise_slope(patients: list[MatchedPeaks], settings: GroupSettings) -> dict[str, Any]:
    """Fit the slope of delay against gap to all patients, and test it by a jackknife over them.

    Args:
        patients: One histogram per patient.
        settings: The settings of the group models.

    Returns:
        A row of the table kc_propagation_variants. Its `slope` is in ms/mm, and is positive if
        the front peaks first. If there is no slope or no test, `note` says why.
    """
    patients = [patient for patient in patients if patient.counts.any()]
    n_matches = sum(patient.counts.sum() for patient in patients)
    n_by_chance = sum(patient.chance.sum() for patient in patients)
    result: dict[str, Any] = {
        "level": "pair",
        "n_participants": len(patients),
        "n_channels": sum(patient.n_channels for patient in patients),
        "n_pairs": sum(len(patient.pairs) for patient in patients),
        "n_events": n_matches,
        "n_events_chance": n_by_chance,
    }

    # 1. Test whether the pairs share K-complexes at all. Without shared ones, a third of the delays
    # that were counted would lie inside the histogram.
    n_counted = round(n_matches + 2 * n_by_chance)
    if stats.binom.sf(n_matches - 1, n_counted, 1 / 3) >= _ALPHA_SHARED:
        return result | {"note": "Front-to-back pairs share no more K-complexes than by chance."}

    # 2. Pool the patients. What a match tells of the slope grows with the square of its gap. No
    # patient weighs more than the median patient, however large the implant or long the night.
    information = np.array([patient.counts.sum(axis=1) @ _GAPS**2.0 for patient in patients])
    weights = np.minimum(1, np.median(information) / information)
    weighted = list(zip(weights, patients, strict=True))
    pooled_counts = sum(weight * patient.counts for weight, patient in weighted)
    pooled_chance = sum(weight * patient.chance.sum() for weight, patient in weighted)

    # 3. Fit the pooled histogram, and each patient's.
    slope = _fit_slope(pooled_counts, pooled_chance)
    patient_slopes = [_fit_slope(patient.counts, patient.chance.sum()) for patient in patients]
    result["slope"] = slope
    result["n_agreeing"] = sum(patient_slope * slope > 0 for patient_slope in patient_slopes)

    # 4. Get the standard error by leaving out each patient in turn.
    try:
        require_patients(len(patients), settings.min_participants)
        leave_one_out_slopes = [
            _fit_slope(
                pooled_counts - weight * patient.counts,
                pooled_chance - weight * patient.chance.sum(),
            )
            for weight, patient in weighted
        ]
        estimate = jackknife(slope, np.array(leave_one_out_slopes))
    except NoFitError as error:
        return result | {"note": str(error)}

    # 5. Take the degrees of freedom from the effective number of patients, to which a patient with
    # little information adds little.
    shares = weights * information / (weights @ information)
    n_effective = 1 / np.sum(shares**2)
    estimate = replace(estimate, df=max(1, n_effective - 1))
    return result | estimate.columns("slope") | {"standard_error": estimate.standard_error}


def delay_histogram(patients: list[MatchedPeaks]) -> pd.DataFrame:
    """Sum the patients' histograms in wider bins of gap, as the rows of the table kc_delays."""
    if not patients:
        return pd.DataFrame()
    total = sum(patients[1:], start=patients[0])
    bin_centres = (_GAPS // _SAVED_GAP_BIN + 0.5) * _SAVED_GAP_BIN
    counts = pd.DataFrame(total.counts, columns=pd.Index(_DELAYS, name="delay"))
    counts = counts.groupby(pd.Index(bin_centres, name="distance")).sum()
    histogram = counts[counts.any(axis=1)].stack().rename("observed").reset_index()
    expected = pd.Series(total.chance).groupby(bin_centres).sum() / len(_DELAYS)
    return histogram.assign(expected=histogram["distance"].map(expected))


def _delays_within(front: Floats, back: Floats, longest: float) -> Floats:
    """Return back minus front (s) for every two sorted peak times within `longest` (s)."""
    # The partners of a front peak are back[start:stop]. These ranges are joined without a loop.
    starts, stops = np.searchsorted(back, [front - longest, front + longest])
    n_partners = stops - starts
    partners = np.arange(n_partners.sum()) + (stops - np.cumsum(n_partners)).repeat(n_partners)
    return back[partners] - front.repeat(n_partners)


def _fit_slope(counts: Any, n_by_chance: float) -> float:
    """Fit the mixture by maximum likelihood, and return its slope (ms/mm).

    Args:
        counts: A histogram of matches, which may be weighted, shape (n_gaps, n_delays).
        n_by_chance: How many of these matches are expected by chance. This fixes the weights of
            the mixture's two parts, which are not fitted.
    """
    gaps, delay_bins = np.nonzero(counts > _EMPTY_BIN)
    delays = _DELAYS[delay_bins]
    weights = counts[gaps, delay_bins] / counts.sum()
    chance_share = np.clip(n_by_chance / counts.sum(), *_CHANCE_SHARE_LIMITS)

    def loss_and_gradient(parameters: Floats) -> tuple[float, Floats]:
        """Return the mean negative log likelihood, and its derivatives by the parameters."""
        slope, log_sd_at_zero, log_sd_per_mm = parameters
        variance_at_zero = np.exp(2 * log_sd_at_zero)
        variance_from_gap = np.exp(2 * log_sd_per_mm) * gaps**2
        variance = _LEAST_SD**2 + variance_at_zero + variance_from_gap
        residuals = delays - slope * gaps
        shared_density = (
            (1 - chance_share)
            * np.exp(-0.5 * residuals**2 / variance)
            / np.sqrt(2 * np.pi * variance)
        )
        density = shared_density + chance_share / _DELAY_RANGE

        # A bin acts on the parameters as far as its matches are shared K-complexes.
        influence = weights * shared_density / density / variance
        variance_score = influence * (residuals**2 / variance - 1)
        gradient = [
            influence @ (residuals * gaps),
            variance_at_zero * variance_score.sum(),
            variance_score @ variance_from_gap,
        ]
        return -weights @ np.log(density), -np.array(gradient)

    fit = optimize.minimize(
        loss_and_gradient, _START, jac=True, bounds=_BOUNDS, options=_TOLERANCES
    )
    slope, _, _ = fit.x
    return float(slope)
