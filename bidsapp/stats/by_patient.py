"""Stage and zone contrasts with patients as the units.

They hold however a patient's channels depend on each other, and whichever variance a mixed model
puts at zero.
"""

import operator
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidsapp.stats.estimates import Estimate, NoFitError, jackknife, mean_of, require_patients
from bidsapp.vocabulary import ZONES, Floats, Mask, ordered_stages

# What a contrast is averaged over: all levels of the other factor, or one.
ALL = "all"
_ESTIMABLE = 1e-6


class PatientContrasts:
    """Differences taken within each patient, from rows of participant, channel, stage and zone."""

    def __init__(self, rows: pd.DataFrame, value: str, min_patients: int) -> None:
        rows = rows.assign(zone=rows["zone"].fillna(ALL))
        self._wide = rows.pivot(
            index=["participant", "zone", "channel"], columns="stage", values=value
        )
        self._means = self._wide.groupby(["participant", "zone"]).mean()
        self._min_patients = min_patients

    def differences(self, earlier: str, later: str, within: str) -> pd.Series:
        """Subtract two levels in each patient who has both; stages on the same channels."""
        return self._over_pairs(operator.sub, earlier, later, within)

    def levels(self, earlier: str, later: str, within: str) -> tuple[pd.Series, pd.Series]:
        """Return the patients' earlier and later values, from which `differences` are taken."""
        first = self._over_pairs(lambda a, b: b.where(a.notna()), earlier, later, within)
        return first, first + self.differences(earlier, later, within)

    def estimate(self, differences: pd.Series) -> Estimate | None:
        """Test the mean of the patients' differences, where there are enough."""
        try:
            require_patients(len(differences), self._min_patients)
            return mean_of(differences.to_numpy(float))
        except NoFitError:
            return None

    def interactions(self) -> Iterator[Estimate | None]:
        """List every difference between two zones in a difference between two stages."""
        zones = [zone for zone in ZONES if zone in self._means.index.get_level_values("zone")]
        for earlier, later in combinations(ordered_stages(self._wide.columns), 2):
            steps = [self.differences(earlier, later, zone) for zone in zones]
            yield from (self.estimate((b - a).dropna()) for a, b in combinations(steps, 2))

    def _over_pairs(
        self, combine: Callable[[Any, Any], Any], earlier: str, later: str, within: str
    ) -> pd.Series:
        if earlier in ZONES:
            by_stage = combine(*self._zone(later).align(self._zone(earlier)))
            return (by_stage.mean(axis="columns") if within == ALL else by_stage[within]).dropna()
        paired = combine(self._wide[later], self._wide[earlier])
        by_zone = paired.groupby(["participant", "zone"]).mean()
        if within != ALL:
            by_zone = by_zone[by_zone.index.get_level_values("zone") == within]
        return by_zone.groupby("participant").mean().dropna()

    def _zone(self, zone: str) -> pd.DataFrame:
        return self._means[self._means.index.get_level_values("zone") == zone].droplevel("zone")


class _StageFit(NamedTuple):
    """The regression of one stage. First axes hold the fit on all patients, then without each."""

    effects: Floats  # (fits, zones)
    unknown: Floats  # (fits, terms, zones): the part of the effects that the data leave open
    covariance: Floats  # (zones, zones) of the fit on all patients, for a residual variance of one
    informs: Mask  # (patients,): whether the patient changes the fit


class AdjustedZones:
    """Zone contrasts from outcome ~ patient + lobe + zone in each stage, jackknifed over patients.

    Each zone of a patient weighs the same. `covariates` are further numeric columns. Channels that
    lack one, a `lobe_group` or the outcome are left out.
    """

    def __init__(self, rows: pd.DataFrame, min_patients: int, *covariates: str) -> None:
        rows = rows.dropna(subset=["zone", "lobe_group", "outcome", *covariates])
        self._min_patients, self._covariates = min_patients, list(covariates)
        self._patients = pd.Index(rows["participant"].unique())
        held = rows.value_counts(["participant", "stage", "zone"]).unstack("zone")
        self._held = held.reindex(columns=ZONES).notna()
        lobes = rows["lobe_group"].unique()
        self._fits = {stage: self._fit(own, list(lobes)) for stage, own in rows.groupby("stage")}

    def estimate(self, earlier: str, later: str, within: str) -> Estimate | None:
        """Estimate a zone contrast; None where it rests on one patient's zones and lobes."""
        weights = _zone_weights(earlier, later)
        stage_shares, n_patients = self._support(earlier, later, within)
        if n_patients < self._min_patients:
            return None
        by_stage = [self._fits[stage].effects @ weights for stage in stage_shares.index]
        whole, *without_each = stage_shares @ np.array(by_stage)
        informs = np.logical_or.reduce([fit.informs for fit in self._fits.values()])
        try:
            found = jackknife(whole, np.array(without_each)[informs])
        except NoFitError:
            return None
        return Estimate(found.value, found.standard_error, n_patients - 1)

    def information(self, earlier: str, later: str, within: str) -> float:
        """Measure how much the places of the channels tell of a contrast, whatever their outcomes.

        It is the inverse of the contrast's variance in a typical stage, and 0 without an estimate.
        """
        weights = _zone_weights(earlier, later)
        stage_shares, n_patients = self._support(earlier, later, within)
        if n_patients < self._min_patients:
            return 0.0
        variances = [weights @ self._fits[s].covariance @ weights for s in stage_shares.index]
        return float(1 / (stage_shares @ np.array(variances)))

    def _support(self, earlier: str, later: str, within: str) -> tuple[pd.Series, int]:
        """Return each stage's share in a contrast, and the number of patients with both zones."""
        weights = _zone_weights(earlier, later)
        stages = [
            stage
            for stage, fit in self._fits.items()
            if within in (ALL, stage) and np.abs(fit.unknown @ weights).max() < _ESTIMABLE
        ]
        both = self._held[self._held[earlier] & self._held[later]].index.to_frame(index=False)
        both = both[both["stage"].isin(stages)]
        # Stages weigh as they do in the mean of the patients' own differences.
        n_patients = both["participant"].nunique()
        weight = 1 / both.groupby("participant")["stage"].transform("size") / n_patients
        return weight.groupby(both["stage"]).sum(), n_patients

    def _fit(self, rows: pd.DataFrame, lobes: list[str]) -> _StageFit:
        """Fit one stage, on all patients and without each."""
        design = np.column_stack(
            [
                rows["zone"].to_numpy()[:, None] == ZONES,
                rows["lobe_group"].to_numpy()[:, None] == lobes,
            ]
        )
        columns = np.column_stack([design, rows[[*self._covariates, "outcome"]]]).astype(float)
        weights = 1 / rows.groupby(["participant", "zone"])["outcome"].transform("size").to_numpy()
        products = np.zeros((1 + len(self._patients), columns.shape[1], columns.shape[1]))
        for patient, own in rows.groupby("participant").indices.items():
            centred = columns[own] - np.average(columns[own], axis=0, weights=weights[own])
            products[1 + self._patients.get_loc(patient)] = (centred.T * weights[own]) @ centred
        left = products.sum(axis=0) - products
        information, scores = left[:, :-1, :-1], left[:, :-1, -1:]
        # Rounding leaves traces of a patient who was taken out, which must count as nothing.
        sizes, axes = np.linalg.eigh(information)
        known = sizes > _ESTIMABLE
        inverse = (
            axes * np.divide(1, sizes, out=np.zeros_like(sizes), where=known)[:, None]
        ) @ axes.mT
        missed = (axes * ~known[:, None]) @ axes.mT
        informs = np.abs(products[1:, :-1, :-1]).max(axis=(1, 2)) > _ESTIMABLE
        zones = slice(len(ZONES))
        return _StageFit(
            effects=(inverse @ scores)[:, zones, 0],
            unknown=missed[..., zones],
            covariance=inverse[0, zones, zones],
            informs=informs,
        )


def _zone_weights(earlier: str, later: str) -> Floats:
    return np.equal(ZONES, later).astype(float) - np.equal(ZONES, earlier)
