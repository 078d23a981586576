"""The verdict on each contrast of stage or zone. docs/models.md lists the checks."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts import checks
from bidsapp.stats.contrasts.by_patient import ALL, Comparison, is_of_zones
from bidsapp.stats.contrasts.check_estimates import rows_for_checks
from bidsapp.stats.contrasts.factorial import INTERACTION
from bidsapp.stats.contrasts.measures import (
    POOLED_ZONES,
    STRICT_EXCLUSION,
    ArtefactCheck,
    Measure,
    measure_of_each_row,
)
from bidsapp.stats.contrasts.primary import is_contrast
from bidsapp.stats.contrasts.stage_by_zone import ModelTables
from bidsapp.stats.summaries import holm
from bidsapp.stats.verdicts import (
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
    detectable_difference,
    with_verdicts,
)

# `failed_checks` lists these first, then a measure's artefact checks, then `spike_rate`, and last
# the measure's confound checks.
_LISTED_FIRST = (
    "model", "patients", "interaction", "size", "outcome", "strict", "lobe", "amplitude", "pooled",
)  # fmt: skip


def judge_stage_by_zone(
    model: ModelTables,
    outcomes: pd.DataFrame,
    measures: Sequence[Measure],
    settings: GroupSettings,
    primary: Collection[Contrast] = (),
) -> pd.DataFrame:
    """Give each contrast its verdict.

    Args:
        model: The result of `fit_stage_by_zone`. The contrasts may have further columns, for the
            measures' confound checks.
        outcomes: The data that the model was fitted to.
        measures: The measures of the model. Each needs a `least_effect`.
        settings: They give the fewest patients and the level of the tests.
        primary: The planned contrasts, which are adjusted only for each other.

    Returns:
        The contrasts, with `primary`, `p_main_adjusted`, `least_effect`, `detectable_effect`,
        `finding`, `verdict`, `reason` and `failed_checks`.
    """
    if model.contrasts.empty:
        return model.contrasts
    row_measures = measure_of_each_row(model.contrasts, measures)
    contrasts = _with_adjusted_p(model.contrasts, row_measures, primary, settings.alpha)
    judges = {
        measure.name: _Judge(measure, model.tests, outcomes, settings)
        for measure in measures
        if measure in row_measures
    }
    verdicts = []
    failed_checks = []
    for row, measure in zip(contrasts.itertuples(), row_measures, strict=True):
        results = judges[measure.name].check(row)
        verdicts.append(_verdict(row, measure, results))
        failed_checks.append(_list_failed(measure, results))
    contrasts["failed_checks"] = pd.Series(failed_checks, contrasts.index, "str")
    return with_verdicts(contrasts, verdicts)


def _with_adjusted_p(
    contrasts: pd.DataFrame,
    row_measures: list[Measure],
    primary: Collection[Contrast],
    alpha: float,
) -> pd.DataFrame:
    """Adjust each main estimate's p for its family, and find the effect that it could detect."""
    names = pd.Series([measure.name for measure in row_measures], contrasts.index)
    families = pd.Series([measure.family for measure in row_measures], contrasts.index)
    is_primary = pd.Series(False, contrasts.index)
    for contrast in primary:
        is_primary |= is_contrast(contrasts, names, contrast)
    of_zones = is_of_zones(contrasts)

    # 1. A primary contrast is adjusted only for the primary contrasts of its factor.
    primary_p = contrasts["p_main"].where(is_primary).groupby(of_zones)
    n_primary = primary_p.transform("count")

    # 2. An exploratory contrast is adjusted for all contrasts of its factor and family. Overall
    # contrasts and those within one level are adjusted separately.
    kinds = [of_zones, contrasts["within"] == ALL]
    family_p = contrasts["p_main"].groupby([*kinds, families])
    # The families share alpha equally. Beside a primary contrast they share half of alpha, so that
    # the chance of any false claim about the factor stays within one and a half times alpha.
    n_families = families.groupby(kinds).transform("nunique")
    penalty = n_families * np.where(n_primary > 0, 2, 1)
    exploratory_p = (penalty * family_p.transform(holm)).clip(upper=1)

    # 3. The detectable effect is that of the test at its corrected level.
    n_tests = n_primary.where(is_primary, penalty * family_p.transform("count"))
    detectable = [
        detectable_difference(row.ci_low_main, row.ci_high_main, row.df_main, level)
        for row, level in zip(contrasts.itertuples(), alpha / n_tests, strict=True)
    ]
    least_effects = np.array([measure.least_effect for measure in row_measures], dtype=float)
    return contrasts.assign(
        primary=is_primary,
        p_main_adjusted=primary_p.transform(holm).where(is_primary, exploratory_p),
        least_effect=least_effects,
        detectable_effect=np.maximum(detectable, least_effects),
    )


class _Judge:
    """The checks of one measure's contrasts. Each returns a result as `checks` describes it."""

    def __init__(
        self, measure: Measure, tests: pd.DataFrame, outcomes: pd.DataFrame, settings: GroupSettings
    ) -> None:
        self._measure = measure
        self._alpha = settings.alpha
        self._term_tests = measure.rows_in(tests).set_index("term")
        rows = rows_for_checks(measure.rows_in(outcomes), settings.min_participants)
        self._is_well_sampled = {
            factor: _is_well_sampled(rows, factor, settings.min_participants)
            for factor in ("stage", "zone")
        }

    def check(self, row: Any) -> dict[str, Verdict | None]:
        """Make every check of a contrast, in the order in which failures give the reason."""
        results = {
            "spike_rate": self._spike_rate(row),
            "outcome": self._outcome(),
            "lobe": self._lobe(row),
            "patients": self._patients(row),
            "model": self._model(row),
            "interaction": self._interaction(row),
            "size": self._size(row),
            "amplitude": self._amplitude(row),
        }
        for check in self._artefact_checks(row):
            results[check.name] = checks.check_artefact(
                check, row, effect=row.estimate_main, prefix="main_", alpha=self._alpha
            )
        return results | checks.check_confounds(self._measure, row, row.estimate_main)

    def _spike_rate(self, row: Any) -> Verdict | None:
        if not row.eiz_from_spike_rate:
            return None
        return Verdict(
            NOT_TESTABLE,
            "the EIZ comes from the spike rate of the same signals; label the EIZ to test this "
            "contrast",
        )

    def _outcome(self) -> Verdict | None:
        reason = self._measure.why_not_testable
        return Verdict(NOT_TESTABLE, reason) if reason else None

    def _lobe(self, row: Any) -> Verdict | None:
        if Comparison.of_row(row).factor != "zone":
            return None
        if row.adjusted_for_lobe:
            if row.p_main_adjusted < self._alpha:
                return None
            return Verdict(NOT_SHOWN, "the difference is not significant once adjusted for lobe")
        if pd.isna(row.estimate_lobe):
            return Verdict(
                QUALIFIED, "anatomy (lobes are unknown, or the zones lie in different lobes)"
            )
        return checks.check_adjusted(
            confound="anatomy",
            adjustment="adjusted for lobe",
            effect=row.estimate_main,
            estimate=row.estimate_lobe,
            p=row.p_lobe,
            alpha=self._alpha,
        )

    def _patients(self, row: Any) -> Verdict | None:
        # If the main estimate is adjusted for lobe, the check `lobe` tests it.
        if row.adjusted_for_lobe or row.p_main_adjusted < self._alpha:
            return None
        return checks.NOT_SIGNIFICANT

    def _model(self, row: Any) -> Verdict | None:
        if not self._model_applies(row):
            return None
        if row.primary:
            is_significant = row.p < self._alpha
        else:
            term = Comparison.of_row(row).factor if row.within == ALL else INTERACTION
            term_p = self._term_tests.at[term, "p_adjusted"]
            is_significant = row.p_adjusted < self._alpha and term_p < self._alpha
        if is_significant and row.estimate_main * row.estimate > 0:
            return None
        return checks.NOT_IN_MIXED_MODEL

    def _interaction(self, row: Any) -> Verdict | None:
        if row.within == ALL or row.primary:
            return None
        if self._term_tests.at[INTERACTION, "p_by_patient_adjusted"] < self._alpha:
            return None
        return Verdict(NOT_SHOWN, "stage and zone do not interact with patients as the units")

    def _size(self, row: Any) -> Verdict | None:
        size = abs(row.estimate_main)
        if self._model_applies(row):
            size = np.fmin(size, abs(row.estimate))
        return checks.check_size(size, row.least_effect)

    def _amplitude(self, row: Any) -> Verdict | None:
        # The adjustment for signal size builds on that for lobe, which only zone contrasts have.
        if pd.isna(row.p_lobe):
            return None
        return checks.check_adjusted(
            confound="signal size",
            adjustment="adjusted for signal size",
            effect=row.estimate_main,
            estimate=row.estimate_amplitude,
            p=row.p_amplitude,
            alpha=self._alpha,
        )

    def _artefact_checks(self, row: Any) -> list[ArtefactCheck]:
        """List the artefact checks that apply to a contrast."""
        applicable = []
        if not self._measure.why_not_testable:
            applicable.append(STRICT_EXCLUSION)
        if pd.notna(row.p_pooled):
            applicable.append(POOLED_ZONES)
        return [*applicable, *self._measure.artefact_checks]

    def _model_applies(self, row: Any) -> bool:
        """Tell whether the mixed model estimates the same difference as the main estimate."""
        if row.adjusted_for_lobe:
            # The mixed model is not adjusted for lobe.
            return False
        other_factor = "stage" if Comparison.of_row(row).factor == "zone" else "zone"
        return row.within != ALL or self._is_well_sampled[other_factor]


def _is_well_sampled(rows: pd.DataFrame, factor: str, min_patients: int) -> bool:
    """Tell whether the mixed model's mean over a factor stands for the whole cohort.

    The model leaves out channels without a zone. It also gives all levels the same weight, even a
    level that only one patient has.
    """
    n_patients = rows.groupby(factor, dropna=False)["participant"].nunique()
    is_partly_missing = rows[factor].isna().any() and rows[factor].notna().any()
    return n_patients.min() >= min_patients and not is_partly_missing


def _verdict(row: Any, measure: Measure, results: dict[str, Verdict | None]) -> Verdict:
    if pd.isna(row.p_main):
        return Verdict(
            NOT_TESTABLE,
            f"too few patients have both levels ({row.n_paired}), or all have the same value",
        )
    also_passed = []
    if pd.notna(row.estimate_lobe):
        also_passed.append("adjusted for lobe, and also for signal size")
    also_passed += [check.when_passed for check in measure.artefact_checks if check.when_passed]
    return checks.overall_verdict(results.values(), row.detectable_effect, also_passed)


def _list_failed(measure: Measure, results: dict[str, Verdict | None]) -> str | None:
    """Write the value of `failed_checks`."""
    names = [
        *_LISTED_FIRST,
        *(check.name for check in measure.artefact_checks),
        "spike_rate",
        *(check.name for check in measure.confound_checks),
    ]
    return ", ".join(name for name in names if results.get(name)) or None
