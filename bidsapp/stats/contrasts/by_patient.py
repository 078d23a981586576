"""Stage and zone contrasts with patients as the units.

These tests are valid however a patient's channels depend on each other, and whichever variance a
mixed model puts at zero.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bidsapp.stats.estimates import Estimate, NoFitError, jackknife, mean_of, require_patients
from bidsapp.vocabulary import ZONES, Floats, Mask, ordered_stages

# The value of `within` for a contrast that is averaged over all levels of the other factor.
ALL = "all"
# Smaller sums of squares and products are only rounding, and count as zero.
_ROUNDING = 1e-6


class Comparison(NamedTuple):
    """A contrast: the later level minus the earlier one, in the order of STAGES or of ZONES.

    Attributes:
        earlier: A stage or a zone.
        later: Another level of the same factor.
        within: One level of the other factor, or ALL for the mean over its levels.
    """

    earlier: str
    later: str
    within: str = ALL

    @classmethod
    def of_row(cls, row: Any) -> Self:
        """Read a row of a table of contrasts, as from `itertuples`."""
        return cls.parse(row.contrast, row.within)

    @classmethod
    def parse(cls, contrast: str, within: str) -> Self:
        """Read a contrast as the tables write it, such as N3 - REM."""
        later, earlier = contrast.split(" - ")
        return cls(earlier, later, within)

    @property
    def factor(self) -> str:
        """The factor whose levels are compared: stage or zone."""
        return "zone" if self.earlier in ZONES else "stage"


def is_of_zones(contrasts: pd.DataFrame) -> pd.Series:
    """Tell for each row of a table of contrasts whether it compares zones."""
    return contrasts["contrast"].str.endswith(ZONES)


class PairedValues(NamedTuple):
    """The value in both levels of a contrast, indexed by the patients who have both."""

    earlier: pd.Series
    later: pd.Series


class PatientContrasts:
    """Differences between stages or zones, taken within each patient.

    Args:
        rows: One row per `participant`, `channel` and `stage`, with the channel's `zone`.
        value: The name of the column to compare.
        min_patients: The fewest patients for whom a difference is tested.
    """

    def __init__(self, rows: pd.DataFrame, value: str, min_patients: int) -> None:
        # Channels without a zone form a zone of their own, as they count for the stages.
        rows = rows.assign(zone=rows["zone"].fillna(ALL))
        table = rows.pivot(index=["participant", "zone", "channel"], columns="stage", values=value)
        patient_numbers, self._patients = pd.factorize(table.index.get_level_values("participant"))
        zone_numbers, zones = pd.factorize(table.index.get_level_values("zone"))
        self._zones = list(zones)
        self._stages = list(table.columns)
        # For each channel, the number of its combination of patient and zone.
        self._patient_and_zone = patient_numbers * len(zones) + zone_numbers
        self._values = {stage: table[stage].to_numpy(float) for stage in self._stages}
        self._min_patients = min_patients

    def differences(self, comparison: Comparison) -> pd.Series:
        """Return the later minus the earlier value of each patient who has both."""
        values = self.paired_values(comparison)
        return values.later - values.earlier

    def paired_values(self, comparison: Comparison) -> PairedValues:
        """Return each patient's mean in both levels.

        Stages are compared on the same channels, and zones in the same stages. All levels of the
        other factor weigh the same.
        """
        levels = (comparison.earlier, comparison.later)
        # `means` is shaped (2, patients, levels of the other factor).
        if comparison.factor == "zone":
            other_levels = self._stages
            means = np.array([self._stage_means_in(zone) for zone in levels])
            means[:, np.isnan(means).any(axis=0)] = np.nan
        else:
            other_levels = self._zones
            missing = np.full(len(self._patient_and_zone), np.nan)
            channel_values = np.array([self._values.get(stage, missing) for stage in levels])
            channel_values[:, np.isnan(channel_values).any(axis=0)] = np.nan
            means = np.array([self._zone_means(values) for values in channel_values])
        if comparison.within != ALL:
            means = means[..., [level == comparison.within for level in other_levels]]
        n_other_levels = np.isfinite(means[0]).sum(axis=1)
        has_both = n_other_levels > 0
        earlier, later = np.nansum(means, axis=2)[:, has_both] / n_other_levels[has_both]
        patients = self._patients[has_both]
        return PairedValues(pd.Series(earlier, patients), pd.Series(later, patients))

    def estimate(self, comparison: Comparison) -> Estimate | None:
        """Estimate a contrast as the mean of the patients' differences: a paired t test."""
        return self.test_mean(self.differences(comparison))

    def test_mean(self, values: pd.Series) -> Estimate | None:
        """Estimate the mean of one value per patient; None if there are too few, or all agree."""
        try:
            require_patients(len(values), self._min_patients)
            return mean_of(values.to_numpy(float))
        except NoFitError:
            return None

    def interactions(self) -> Iterator[Estimate | None]:
        """Estimate every difference between two zones in a difference between two stages."""
        zones = [zone for zone in ZONES if zone in self._zones]
        for earlier, later in combinations(ordered_stages(self._stages), 2):
            by_zone = [self.differences(Comparison(earlier, later, zone)) for zone in zones]
            for in_first_zone, in_second_zone in combinations(by_zone, 2):
                yield self.test_mean((in_second_zone - in_first_zone).dropna())

    def _zone_means(self, values: Floats) -> Floats:
        """Average one value per channel into (patients, zones); NaN where a zone has none."""
        n_groups = len(self._patients) * len(self._zones)
        is_known = np.isfinite(values)
        groups = self._patient_and_zone[is_known]
        sums = np.bincount(groups, values[is_known], minlength=n_groups)
        counts = np.bincount(groups, minlength=n_groups)
        means = sums / np.where(counts > 0, counts, np.nan)
        return means.reshape(len(self._patients), len(self._zones))

    def _stage_means_in(self, zone: str) -> Floats:
        """Average one zone's channels into (patients, stages)."""
        means = np.full((len(self._patients), len(self._stages)), np.nan)
        if zone in self._zones:
            for column, values in enumerate(self._values.values()):
                means[:, column] = self._zone_means(values)[:, self._zones.index(zone)]
        return means


class _StageFit(NamedTuple):
    """The regression of one stage. The first fit has all patients; each further one omits one.

    Attributes:
        effects: The effect of each zone, shape (fits, zones).
        null_space: The part of each zone's effect that the data leave open, shape (fits, terms,
            zones). A contrast is estimable if this part cancels.
        covariances: Each patient's part in the covariance of the first fit's effects, for a
            residual variance of one. Shape (patients, zones, zones).
        is_informative: Whether each patient changes the fit, shape (patients,).
        has_zone: Whether each patient has each zone, shape (patients, zones).
    """

    effects: Floats
    null_space: Floats
    covariances: Floats
    is_informative: Mask
    has_zone: Mask


class AdjustedZones:
    """Zone contrasts from outcome ~ patient + lobe + zone in each stage, jackknifed over patients.

    Each zone of a patient weighs the same.

    Args:
        rows: One row per channel and stage, with `participant`, `stage`, `zone`, `lobe_group` and
            `outcome`. Rows that lack one of these, or a covariate, are left out.
        min_patients: The fewest patients for whom a contrast is estimated.
        covariates: Further numeric columns to adjust for.
    """

    def __init__(
        self, rows: pd.DataFrame, min_patients: int, covariates: Sequence[str] = ()
    ) -> None:
        rows = rows[["participant", "stage", "zone", "lobe_group", "outcome", *covariates]].dropna()
        self._min_patients = min_patients
        self._covariates = list(covariates)
        self._patients = pd.Index(rows["participant"].unique())
        lobes = list(rows["lobe_group"].unique())
        self._fits = {
            stage: self._fit(stage_rows, lobes) for stage, stage_rows in rows.groupby("stage")
        }

    def estimate(self, comparison: Comparison) -> Estimate | None:
        """Estimate a zone contrast; None if too few patients have it, or it needs a certain one."""
        stage_shares, n_patients = self._stage_shares(comparison)
        if n_patients < self._min_patients:
            return None
        weights = _zone_weights(comparison)
        by_stage = [self._fits[stage].effects @ weights for stage in stage_shares.index]
        by_fit = stage_shares @ np.array(by_stage)
        is_informative = np.logical_or.reduce([fit.is_informative for fit in self._fits.values()])
        try:
            estimate = jackknife(by_fit[0], by_fit[1:][is_informative])
        except NoFitError:
            return None
        # Where few patients have both zones in one lobe, the contrast rests on those few. So the
        # degrees of freedom follow Satterthwaite's rule.
        variances = self._variance_by_patient(weights, stage_shares)
        effective_patients = min(variances.sum() ** 2 / np.sum(variances**2), n_patients)
        return Estimate(estimate.value, estimate.standard_error, max(effective_patients - 1, 1))

    def n_patients(self, comparison: Comparison) -> int:
        """Count the patients who have both zones of a contrast, with lobes."""
        _, n_patients = self._stage_shares(comparison)
        return n_patients

    def information(self, comparison: Comparison) -> float:
        """Return the inverse of a contrast's variance in a typical stage; 0 without an estimate.

        It depends only on where the channels lie, and not on their outcomes.
        """
        stage_shares, n_patients = self._stage_shares(comparison)
        if n_patients < self._min_patients:
            return 0.0
        return float(1 / self._variance_by_patient(_zone_weights(comparison), stage_shares).sum())

    def _variance_by_patient(self, weights: Floats, stage_shares: pd.Series) -> Floats:
        """Return each patient's part in a contrast's variance in a typical stage."""
        by_stage = [
            self._fits[stage].covariances @ weights @ weights for stage in stage_shares.index
        ]
        return stage_shares.to_numpy() @ np.array(by_stage)

    def _stage_shares(self, comparison: Comparison) -> tuple[pd.Series, int]:
        """Return each stage's share in a contrast, and the number of patients with both zones."""
        weights = _zone_weights(comparison)
        stages = [
            stage
            for stage, fit in self._fits.items()
            if comparison.within in (ALL, stage)
            and np.abs(fit.null_space @ weights).max() < _ROUNDING
        ]
        has_both = np.zeros((len(self._patients), len(stages)), bool)
        for column, stage in enumerate(stages):
            has_both[:, column] = self._fits[stage].has_zone[:, weights != 0].all(axis=1)
        has_both = has_both[has_both.any(axis=1)]
        n_patients = len(has_both)
        # Stages weigh as they do in the mean of the patients' differences.
        shares_in_patient = has_both / has_both.sum(axis=1, keepdims=True)
        return pd.Series(shares_in_patient.sum(axis=0) / max(n_patients, 1), stages), n_patients

    def _fit(self, rows: pd.DataFrame, lobes: list[str]) -> _StageFit:
        """Fit one stage: on all patients, and with each patient left out."""
        # 1. The columns are the zones, the lobes, the covariates and the outcome.
        in_zone = rows["zone"].to_numpy()[:, None] == ZONES
        in_lobe = rows["lobe_group"].to_numpy()[:, None] == lobes
        columns = np.column_stack([in_zone, in_lobe, rows[[*self._covariates, "outcome"]]])
        columns = columns.astype(float)
        weights = 1 / rows.groupby(["participant", "zone"])["outcome"].transform("size").to_numpy()

        # 2. Centring each patient's columns stands for the patient's intercept. The first matrix
        # of products stays zero, so that the first fit leaves out nobody.
        products = np.zeros((1 + len(self._patients), columns.shape[1], columns.shape[1]))
        has_zone = np.zeros((len(self._patients), len(ZONES)), bool)
        for patient, indices in rows.groupby("participant").indices.items():
            number = self._patients.get_loc(patient)
            has_zone[number] = in_zone[indices].any(axis=0)
            means = np.average(columns[indices], axis=0, weights=weights[indices])
            centred = columns[indices] - means
            products[1 + number] = (centred.T * weights[indices]) @ centred
        remaining = products.sum(axis=0) - products
        information = remaining[:, :-1, :-1]
        scores = remaining[:, :-1, -1:]

        # 3. Solve by the pseudo-inverse. Rounding leaves traces of a patient who was taken out,
        # which must count as nothing.
        eigenvalues, axes = np.linalg.eigh(information)
        is_known = eigenvalues > _ROUNDING
        reciprocals = np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=is_known)
        inverse = (axes * reciprocals[:, None]) @ axes.mT
        null_space = (axes * ~is_known[:, None]) @ axes.mT
        zones = slice(len(ZONES))
        patient_information = products[1:, :-1, :-1]
        return _StageFit(
            effects=(inverse @ scores)[:, zones, 0],
            null_space=null_space[..., zones],
            covariances=inverse[0, zones] @ patient_information @ inverse[0, :, zones],
            is_informative=np.abs(patient_information).max(axis=(1, 2)) > _ROUNDING,
            has_zone=has_zone,
        )


def _zone_weights(comparison: Comparison) -> Floats:
    return np.equal(ZONES, comparison.later).astype(float) - np.equal(ZONES, comparison.earlier)
