"""Each contrast of a mixed model again, with patients as the units and with confounds taken out."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.by_patient import ALL, AdjustedZones, PatientContrasts
from bidsapp.stats.estimates import Estimate, NoFitError, log_ratio_of_means
from bidsapp.stats.factorial import Factorial, choose_terms
from bidsapp.stats.summaries import count_agreeing
from bidsapp.vocabulary import ZONES

# The estimate adjusted for lobe leads if it rests on this share of the patients, and keeps this
# share of the information on the zones. Below that, lobes are mostly unknown or the zone is nearly
# a lobe. Neither share depends on the outcomes, so the choice cannot favour a low p.
_LEAST_PATIENTS, _LEAST_INFORMATION = 0.5, 0.1


class _Levels(NamedTuple):
    earlier: str
    later: str
    within: str


class _Estimator:
    """The contrasts of one column, with and without the adjustment for lobe."""

    def __init__(self, rows: pd.DataFrame, column: str, min_patients: int) -> None:
        self.by_patient = PatientContrasts(rows, column, min_patients)
        self.by_lobe = AdjustedZones(rows.assign(outcome=rows[column]), min_patients)

    def estimate(self, levels: _Levels, adjust_for_lobe: bool = False) -> Estimate | None:
        if adjust_for_lobe:
            return self.by_lobe.estimate(*levels)
        return self.by_patient.estimate(self.by_patient.differences(*levels))


class _Checks:
    """All the estimates that stand beside the mixed model's contrasts of one measure."""

    def __init__(self, rows: pd.DataFrame, settings: GroupSettings) -> None:
        self._settings, least = settings, settings.min_participants
        self.plain = _Estimator(rows, "outcome", least)
        eiz_by_rate = (rows["zone"] == "EIZ") & (rows["zone_source"] == "spike_rate")
        self._has_eiz_by_rate = bool(eiz_by_rate.any())
        # Delta power has no strict outcome, and gets no verdict.
        self._gets_verdict = "strict_outcome" in rows
        if not self._gets_verdict:
            return
        # The mixed model leaves out channels without a zone, and weighs all levels of a factor
        # alike, even a level that one patient has.
        self._is_well_sampled = {
            factor: rows.groupby(factor, dropna=False)["participant"].nunique().min() >= least
            and rows[factor].isna().nunique() == 1
            for factor in ("stage", "zone")
        }
        self._without_lobes = AdjustedZones(rows.assign(lobe_group=ALL), least)
        self._with_size = AdjustedZones(rows, least, "log_rms")
        self._variants = {"strict": _Estimator(rows, "strict_outcome", least)}
        if "smooth_outcome" in rows and rows["smooth_outcome"].notna().any():
            self._variants["smooth"] = _Estimator(rows, "smooth_outcome", least)
            self._variants["fundamental"] = _Estimator(rows, "fundamental_outcome", least)
        if self._has_eiz_by_rate:
            # That rate takes spiking channels out of the NoZ and leaves them in the SOZ.
            pooled = rows.assign(zone=rows["zone"].mask(eiz_by_rate, "NoZ"))
            self._variants["pooled"] = _Estimator(pooled, "outcome", least)
        self._excess = None
        if "phase_band" in rows and settings.pac_outcome == "excess":
            excess = settings.pac_scale * np.sinh(rows["outcome"])
            self._excess = PatientContrasts(rows.assign(excess=excess), "excess", least)

    def columns(self, levels: _Levels) -> dict[str, Any]:
        """Return the further columns of one contrast's row."""
        is_of_zones = levels.earlier in ZONES
        differences = self.plain.by_patient.differences(*levels)
        by_patient = self.plain.by_patient.estimate(differences)
        by_lobe = self.plain.estimate(levels, adjust_for_lobe=True) if is_of_zones else None
        columns: dict[str, Any] = {
            "n_paired": len(differences),
            "eiz_from_spike_rate": self._has_eiz_by_rate and "EIZ" in levels,
        }
        columns |= _named(by_patient, "by_patient", "ci_low", "ci_high")
        columns |= _named(by_lobe, "lobe")
        if not self._gets_verdict:
            return columns

        lobe_leads = self._lobe_leads(levels, by_lobe, len(differences))
        columns |= {"adjusted_for_lobe": lobe_leads, "n_agreeing": count_agreeing(differences)}
        other_factor = "stage" if is_of_zones else "zone"
        is_fair_mean = levels.within != ALL or self._is_well_sampled[other_factor]
        # The mixed model knows no lobes, so it has no say where they lead.
        columns["model_applies"] = is_fair_mean and not lobe_leads
        columns |= _named(by_lobe if lobe_leads else by_patient, "main", "ci_low", "ci_high", "df")
        columns |= _named(self._with_size.estimate(*levels) if is_of_zones else None, "amplitude")
        for name in ("strict", "pooled", "smooth", "fundamental"):
            unadjusted = main = None
            variant = self._variants.get(name)
            if variant and (name != "pooled" or (levels.later, levels.earlier) == ("SOZ", "NoZ")):
                unadjusted = main = variant.estimate(levels)
                if lobe_leads:
                    main = variant.estimate(levels, adjust_for_lobe=True)
            columns |= _named(main, f"main_{name}")
            if name in ("strict", "pooled"):
                columns |= _named(unadjusted, name)
        if self._excess and by_patient:
            columns |= self._in_excess_mi(self._excess, levels)
        return columns

    def _lobe_leads(self, levels: _Levels, by_lobe: Estimate | None, n_paired: int) -> bool:
        if by_lobe is None or round(by_lobe.df) + 1 < self._settings.min_participants:
            return False
        if self.plain.by_lobe.n_patients(*levels) < _LEAST_PATIENTS * n_paired:
            return False
        whole = self._without_lobes.information(*levels)
        return self.plain.by_lobe.information(*levels) >= _LEAST_INFORMATION * whole

    def _in_excess_mi(self, excess: PatientContrasts, levels: _Levels) -> dict[str, float]:
        """Give both levels' mean excess MI, which no amount of data moves, and their ratio."""
        earlier, later = excess.levels(*levels)
        columns = {"excess_earlier": earlier.mean(), "excess_later": later.mean()}
        # Outcomes are less skewed than excess MI, so they tell better what lies above zero.
        for outcomes in self.plain.by_patient.levels(*levels):
            mean = self.plain.by_patient.estimate(outcomes)
            if not (mean and mean.value > 0 and mean.p < self._settings.alpha):
                return columns
        with suppress(NoFitError):
            ratio = log_ratio_of_means(later.to_numpy(float), earlier.to_numpy(float))
            values = np.exp(np.clip([ratio.value, *ratio.interval], -99, 99))
            columns |= zip(("mi_ratio", "mi_ratio_low", "mi_ratio_high"), values, strict=True)
        return columns


def with_checks(model: Factorial, rows: pd.DataFrame, settings: GroupSettings) -> Factorial:
    """Add to a model's rows the tests by patient, and the estimates that check each contrast.

    `rows` are the model's data: one per patient, channel and stage.
    """
    if not model.contrasts:
        return model
    # Channels without a zone stay, as they count for the differences between stages.
    _, skipped, _ = choose_terms(rows, settings.min_participants)
    if "zone" in skipped and rows["zone"].nunique() > 1:
        rows = rows.assign(zone=pd.Series(dtype="str"))
    checks = _Checks(rows, settings)
    contrasts = []
    for row in model.contrasts:
        later, earlier = row["contrast"].split(" - ")
        contrasts.append(row | checks.columns(_Levels(earlier, later, row["within"])))

    def with_test_by_patient(test: dict[str, Any]) -> dict[str, Any]:
        if "p" not in test:
            return test
        if test["term"] == "stage:zone":
            p = [estimate.p for estimate in checks.plain.by_patient.interactions() if estimate]
        else:
            p = [
                row["p_by_patient"]
                for row in contrasts
                if row["contrast"].endswith(ZONES) == (test["term"] == "zone")
                and row["within"] == test.get("within", ALL)
            ]
        return test | {"p_by_patient": _least_by_bonferroni(p)}

    return Factorial(
        tests=list(map(with_test_by_patient, model.tests)),
        contrasts=contrasts,
        simple_effects=list(map(with_test_by_patient, model.simple_effects)),
    )


def _named(estimate: Estimate | None, suffix: str, *further: str) -> dict[str, Any]:
    """Return the columns estimate_<suffix>, p_<suffix> and any further ones; n/a for None."""
    found = estimate.columns("estimate") if estimate else {}
    return {f"{name}_{suffix}": found.get(name, np.nan) for name in ("estimate", *further, "p")}


def _least_by_bonferroni(p_values: Iterable[float]) -> float:
    known = [p for p in p_values if not np.isnan(p)]
    return min(1.0, len(known) * min(known)) if known else np.nan
