"""Each contrast of the mixed model again: with patients as the units, and without confounds."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.stats.contrasts.by_patient import ALL, AdjustedZones, Comparison, PatientContrasts
from bidsapp.stats.contrasts.factorial import INTERACTION, ModelRows, choose_terms
from bidsapp.stats.contrasts.measures import Measure
from bidsapp.stats.estimates import Estimate
from bidsapp.stats.summaries import count_agreeing

# The estimate adjusted for lobe is the main one if it keeps these shares of the patients and of the
# information on the zones. Below them, lobes are mostly unknown or the zone is nearly a lobe.
# Neither share depends on the outcomes, so the choice cannot favour a low p.
_MIN_SHARE_OF_PATIENTS = 0.5
_MIN_SHARE_OF_INFORMATION = 0.1


def with_check_estimates(
    model: ModelRows, rows: pd.DataFrame, measure: Measure, min_patients: int
) -> ModelRows:
    """Add to a model's rows the tests by patient, and the estimates that check each contrast.

    Args:
        model: The rows of the measure's mixed model.
        rows: The model's data, with one row per patient, channel and stage.
        measure: It says whether the contrasts get verdicts, and which artefacts are checked.
        min_patients: The fewest patients for whom a contrast is tested.
    """
    if not model.contrasts:
        return model
    checks = _CheckEstimates(rows_for_checks(rows, min_patients), measure, min_patients)
    comparisons = [Comparison.parse(row["contrast"], row["within"]) for row in model.contrasts]
    columns = {comparison: checks.columns(comparison) for comparison in comparisons}

    def with_test_by_patient(test: dict[str, Any]) -> dict[str, Any]:
        if "p" not in test:
            return test
        if test["term"] == INTERACTION:
            interactions = checks.plain.by_patient.interactions()
            p_values = [estimate.p for estimate in interactions if estimate]
        else:
            p_values = [
                columns[comparison]["p_by_patient"]
                for comparison in comparisons
                if comparison.factor == test["term"]
                and comparison.within == test.get("within", ALL)
            ]
        return test | {"p_by_patient": _smallest_by_bonferroni(p_values)}

    return ModelRows(
        tests=[with_test_by_patient(test) for test in model.tests],
        contrasts=[
            row | columns[comparison]
            for row, comparison in zip(model.contrasts, comparisons, strict=True)
        ],
        simple_effects=[with_test_by_patient(test) for test in model.simple_effects],
    )


def rows_for_checks(rows: pd.DataFrame, min_patients: int) -> pd.DataFrame:
    """Return a measure's data as the tests by patient use them.

    Unlike in the mixed model, channels without a zone stay, as they count for the stages. If too
    few patients have zones for the model to use them, the checks ignore the zones too.
    """
    if "zone" in choose_terms(rows, min_patients).skipped and rows["zone"].nunique() > 1:
        return rows.assign(zone=pd.Series(dtype="str"))
    return rows


class _Estimator:
    """The contrasts of one column, with or without the adjustment for lobe."""

    def __init__(self, rows: pd.DataFrame, column: str, min_patients: int) -> None:
        self._rows = rows.assign(outcome=rows[column])
        self._min_patients = min_patients

    @cached_property
    def by_patient(self) -> PatientContrasts:
        return PatientContrasts(self._rows, "outcome", self._min_patients)

    @cached_property
    def by_lobe(self) -> AdjustedZones:
        return AdjustedZones(self._rows, self._min_patients)

    def estimate(self, comparison: Comparison, *, adjust_for_lobe: bool) -> Estimate | None:
        if adjust_for_lobe:
            return self.by_lobe.estimate(comparison)
        return self.by_patient.estimate(comparison)


class _CheckEstimates:
    """The estimates beside the mixed model's contrasts of one measure.

    Each regression is fitted when the first contrast needs it.
    """

    def __init__(self, rows: pd.DataFrame, measure: Measure, min_patients: int) -> None:
        self._rows = rows
        self._measure = measure
        self._min_patients = min_patients
        self._is_eiz_by_rate = (rows["zone"] == "EIZ") & (rows["zone_source"] == "spike_rate")
        self.plain = _Estimator(rows, "outcome", min_patients)

    def columns(self, comparison: Comparison) -> dict[str, Any]:
        """Return the further columns of one contrast's row."""
        # 1. Every measure gets the paired t test and, for zones, the adjustment for lobe.
        of_zones = comparison.factor == "zone"
        differences = self.plain.by_patient.differences(comparison)
        by_patient = self.plain.by_patient.test_mean(differences)
        by_lobe = self.plain.by_lobe.estimate(comparison) if of_zones else None
        has_eiz_by_rate = bool(self._is_eiz_by_rate.any())
        columns: dict[str, Any] = {
            "n_paired": len(differences),
            "eiz_from_spike_rate": has_eiz_by_rate and "EIZ" in comparison,
            **_columns(by_patient, "by_patient", further=("ci_low", "ci_high")),
            **_columns(by_lobe, "lobe"),
        }
        if self._measure.least_effect is None:
            return columns

        # 2. One of those two is the main estimate, which the verdict is about.
        adjust = self._is_adjusted_for_lobe(comparison, by_lobe, len(differences))
        main = by_lobe if adjust else by_patient
        columns |= {"adjusted_for_lobe": adjust, "n_agreeing": count_agreeing(differences)}
        columns |= _columns(main, "main", further=("ci_low", "ci_high", "df"))

        # 3. A contrast of zones is also adjusted for the size of the signals.
        by_size = self._adjusted_for_size.estimate(comparison) if of_zones else None
        columns |= _columns(by_size, "amplitude")

        # 4. The main estimate is repeated without each artefact.
        columns |= _variant_columns(self._strict, "strict", comparison, adjust_for_lobe=adjust)
        pooled = None
        if has_eiz_by_rate and comparison.later == "SOZ" and comparison.earlier == "NoZ":
            pooled = self._pooled
        columns |= _variant_columns(pooled, "pooled", comparison, adjust_for_lobe=adjust)
        for variant, estimator in self._declared_variants.items():
            estimate = estimator.estimate(comparison, adjust_for_lobe=adjust)
            columns |= _columns(estimate, f"main_{variant}")
        return columns

    def _is_adjusted_for_lobe(
        self, comparison: Comparison, by_lobe: Estimate | None, n_paired: int
    ) -> bool:
        """Tell whether the estimate adjusted for lobe rests on enough to be the main one."""
        if by_lobe is None or round(by_lobe.df) + 1 < self._min_patients:
            return False
        if self.plain.by_lobe.n_patients(comparison) < _MIN_SHARE_OF_PATIENTS * n_paired:
            return False
        min_information = _MIN_SHARE_OF_INFORMATION * self._without_lobes.information(comparison)
        return self.plain.by_lobe.information(comparison) >= min_information

    @cached_property
    def _without_lobes(self) -> AdjustedZones:
        return AdjustedZones(self._rows.assign(lobe_group=ALL), self._min_patients)

    @cached_property
    def _adjusted_for_size(self) -> AdjustedZones:
        return AdjustedZones(self._rows, self._min_patients, covariates=["log_rms"])

    @cached_property
    def _strict(self) -> _Estimator:
        return _Estimator(self._rows, "strict_outcome", self._min_patients)

    @cached_property
    def _pooled(self) -> _Estimator:
        rows = self._rows.assign(zone=self._rows["zone"].mask(self._is_eiz_by_rate, "NoZ"))
        return _Estimator(rows, "outcome", self._min_patients)

    @cached_property
    def _declared_variants(self) -> dict[str, _Estimator]:
        return {
            variant: _Estimator(self._rows, f"{variant}_outcome", self._min_patients)
            for check in self._measure.artefact_checks
            for variant in (check.variant, check.milder_variant)
            if variant
        }


def _variant_columns(
    estimator: _Estimator | None, variant: str, comparison: Comparison, *, adjust_for_lobe: bool
) -> dict[str, Any]:
    """Return the columns of a variant's paired t test, and those of its main estimate."""
    by_patient = main = None
    if estimator:
        by_patient = estimator.by_patient.estimate(comparison)
        main = estimator.by_lobe.estimate(comparison) if adjust_for_lobe else by_patient
    return _columns(by_patient, variant) | _columns(main, f"main_{variant}")


def _columns(estimate: Estimate | None, suffix: str, further: Iterable[str] = ()) -> dict[str, Any]:
    """Return estimate_<suffix>, p_<suffix> and further such columns; n/a without an estimate."""
    values = estimate.columns("estimate") if estimate else {}
    return {f"{name}_{suffix}": values.get(name, np.nan) for name in ("estimate", *further, "p")}


def _smallest_by_bonferroni(p_values: Iterable[float]) -> float:
    """Return the smallest p times the number of tests; n/a without any test."""
    known = [p for p in p_values if not np.isnan(p)]
    return min(1.0, len(known) * min(known)) if known else np.nan
