"""Stage and zone contrasts with patients as the units.

They hold however a patient's channels depend on each other, and whichever variance a mixed model
puts at zero.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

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
        table = rows.pivot(index=["participant", "zone", "channel"], columns="stage", values=value)
        patients, self._patients = pd.factorize(table.index.get_level_values("participant"))
        zones, zone_names = pd.factorize(table.index.get_level_values("zone"))
        self._zones, self._stages = list(zone_names), list(table.columns)
        self._patient_and_zone = patients * len(zone_names) + zones  # of each channel
        self._values = {stage: table[stage].to_numpy(float) for stage in self._stages}
        self._min_patients = min_patients

    def differences(self, earlier: str, later: str, within: str) -> pd.Series:
        """Subtract two levels in each patient who has both; stages on the same channels."""
        first, second = self.levels(earlier, later, within)
        return second - first

    def levels(self, earlier: str, later: str, within: str) -> tuple[pd.Series, pd.Series]:
        """Return the earlier and the later value of each patient who has both."""
        # Shaped (2, patients, levels of the other factor).
        if earlier in ZONES:
            others = self._stages
            pair = np.array([self._stage_means_in(zone) for zone in (earlier, later)])
            pair[:, np.isnan(pair).any(axis=0)] = np.nan
        else:
            others = self._zones
            missing = np.full(len(self._patient_and_zone), np.nan)
            channels = np.array([self._values.get(stage, missing) for stage in (earlier, later)])
            channels[:, np.isnan(channels).any(axis=0)] = np.nan
            pair = np.array([self._zone_means(values) for values in channels])
        if within != ALL:
            pair = pair[..., [level == within for level in others]]
        counts = np.isfinite(pair[0]).sum(axis=1)
        has_both = counts > 0
        first, second = np.nansum(pair, axis=2)[:, has_both] / counts[has_both]
        patients = self._patients[has_both]
        return pd.Series(first, patients), pd.Series(second, patients)

    def estimate(self, differences: pd.Series) -> Estimate | None:
        """Test the mean of the patients' differences, where there are enough."""
        try:
            require_patients(len(differences), self._min_patients)
            return mean_of(differences.to_numpy(float))
        except NoFitError:
            return None

    def interactions(self) -> Iterator[Estimate | None]:
        """List every difference between two zones in a difference between two stages."""
        zones = [zone for zone in ZONES if zone in self._zones]
        for earlier, later in combinations(ordered_stages(self._stages), 2):
            steps = [self.differences(earlier, later, zone) for zone in zones]
            yield from (self.estimate((b - a).dropna()) for a, b in combinations(steps, 2))

    def _zone_means(self, values: Floats) -> Floats:
        """Average one value per channel into (patients, zones); NaN where a zone has none."""
        shape = (len(self._patients), len(self._zones))
        known = np.isfinite(values)
        groups, n_groups = self._patient_and_zone[known], shape[0] * shape[1]
        sums, counts = (
            np.bincount(groups, values[known], n_groups),
            np.bincount(groups, None, n_groups),
        )
        return (sums / np.where(counts > 0, counts, np.nan)).reshape(shape)

    def _stage_means_in(self, zone: str) -> Floats:
        """Average one zone's channels into (patients, stages)."""
        means = np.full((len(self._patients), len(self._stages)), np.nan)
        if zone in self._zones:
            for column, values in enumerate(self._values.values()):
                means[:, column] = self._zone_means(values)[:, self._zones.index(zone)]
        return means


class _StageFit(NamedTuple):
    """The regression of one stage. First axes hold the fit on all patients, then without each."""

    effects: Floats  # (fits, zones)
    unknown: Floats  # (fits, terms, zones): the part of the effects that the data leave open
    # (patients, zones, zones): each patient's part in the effects' covariance in the whole fit,
    # for a residual variance of one.
    covariances: Floats
    informs: Mask  # (patients,): whether the patient changes the fit
    has_zone: Mask  # (patients, zones)


class AdjustedZones:
    """Zone contrasts from outcome ~ patient + lobe + zone in each stage, jackknifed over patients.

    Each zone of a patient weighs the same. `covariates` are further numeric columns. Channels that
    lack one, a `lobe_group` or the outcome are left out.
    """

    def __init__(self, rows: pd.DataFrame, min_patients: int, *covariates: str) -> None:
        needed = ["participant", "stage", "zone", "lobe_group", "outcome", *covariates]
        rows = rows[needed].dropna()
        self._min_patients, self._covariates = min_patients, list(covariates)
        self._patients = pd.Index(rows["participant"].unique())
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
        # Where few patients have both zones in one lobe, the contrast rests on those few.
        parts = self._variance_parts(weights, stage_shares)
        effective_patients = min(parts.sum() ** 2 / np.sum(parts**2), n_patients)
        return Estimate(found.value, found.standard_error, max(effective_patients - 1, 1))

    def n_patients(self, earlier: str, later: str, within: str) -> int:
        """Count the patients who have both zones of a contrast, with lobes."""
        return self._support(earlier, later, within)[1]

    def information(self, earlier: str, later: str, within: str) -> float:
        """Measure how much the places of the channels tell of a contrast, whatever their outcomes.

        It is the inverse of the contrast's variance in a typical stage, and 0 without an estimate.
        """
        weights = _zone_weights(earlier, later)
        stage_shares, n_patients = self._support(earlier, later, within)
        if n_patients < self._min_patients:
            return 0.0
        return float(1 / self._variance_parts(weights, stage_shares).sum())

    def _variance_parts(self, weights: Floats, stage_shares: pd.Series) -> Floats:
        """Return each patient's part in a contrast's variance in a typical stage."""
        by_stage = [self._fits[s].covariances @ weights @ weights for s in stage_shares.index]
        return stage_shares.to_numpy() @ np.array(by_stage)

    def _support(self, earlier: str, later: str, within: str) -> tuple[pd.Series, int]:
        """Return each stage's share in a contrast, and the number of patients with both zones."""
        weights = _zone_weights(earlier, later)
        stages = [
            stage
            for stage, fit in self._fits.items()
            if within in (ALL, stage) and np.abs(fit.unknown @ weights).max() < _ESTIMABLE
        ]
        # Shaped (patients, stages).
        has_both = np.zeros((len(self._patients), len(stages)), bool)
        for column, stage in enumerate(stages):
            has_both[:, column] = self._fits[stage].has_zone[:, weights != 0].all(axis=1)
        has_both = has_both[has_both.any(axis=1)]
        # Stages weigh as they do in the mean of the patients' own differences.
        shares = (has_both / has_both.sum(axis=1, keepdims=True)).sum(axis=0) / max(
            len(has_both), 1
        )
        return pd.Series(shares, stages), len(has_both)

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
        has_zone = np.zeros((len(self._patients), len(ZONES)), bool)
        for patient, own in rows.groupby("participant").indices.items():
            has_zone[self._patients.get_loc(patient)] = design[own, : len(ZONES)].any(axis=0)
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
            covariances=inverse[0, zones] @ products[1:, :-1, :-1] @ inverse[0, :, zones],
            informs=informs,
            has_zone=has_zone,
        )


def _zone_weights(earlier: str, later: str) -> Floats:
    return np.equal(ZONES, later).astype(float) - np.equal(ZONES, earlier)
