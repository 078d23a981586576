"""The checks beside each effect of a mixed model, and which effects pass them all."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.by_patient import ALL, AdjustedZones, PatientContrasts
from bidsapp.stats.estimates import Estimate, NoFitError, log_ratio_of_means
from bidsapp.stats.factorial import Factorial, choose_terms
from bidsapp.stats.summaries import count_agreeing, holm
from bidsapp.vocabulary import BAND_COLUMNS, ZONES

# An estimate from a check agrees if it is significant and keeps this share of the effect.
_LEAST_SHARE = 0.5


def with_checks(model: Factorial, rows: pd.DataFrame, settings: GroupSettings) -> Factorial:
    """Add to a model's rows the tests by patient, and the estimates that check each contrast."""
    if not model.contrasts:
        return model
    least = settings.min_participants
    rows, skipped, _ = choose_terms(rows, least)
    if "zone" in skipped:
        rows = rows.assign(zone=pd.Series(dtype="str"))
    plain = PatientContrasts(rows, "outcome", least)
    is_pac = "strict_outcome" in rows
    strict = PatientContrasts(rows, "strict_outcome", least) if is_pac else None
    excess = None
    if "phase_band" in rows and settings.pac_outcome == "excess":
        values = settings.pac_scale * np.sinh(rows["outcome"])
        excess = PatientContrasts(rows.assign(excess=values), "excess", least)
    by_rate = (rows["zone"] == "EIZ") & (rows["zone_source"] == "spike_rate")
    adjusted = {"lobe": AdjustedZones(rows, least)}
    if is_pac:
        adjusted["amplitude"] = AdjustedZones(rows, least, "log_rms")
    # That rate takes spiking channels out of the NoZ and leaves them in the SOZ.
    pooled = PatientContrasts(rows.assign(zone=rows["zone"].mask(by_rate, "NoZ")), "outcome", least)

    contrasts, estimates = [], {}
    for row in model.contrasts:
        later, earlier = row["contrast"].split(" - ")
        levels = (earlier, later, row["within"])
        differences = plain.differences(*levels)
        estimate = estimates[levels] = plain.estimate(differences)
        checks: dict[str, Any] = {"n_paired": len(differences)}
        checks["eiz_from_spike_rate"] = by_rate.any() and "EIZ" in levels
        checks |= _columns(estimate, "by_patient", "ci_low", "ci_high")
        for name, zones in adjusted.items():
            checks |= _columns(zones.estimate(*levels) if earlier in ZONES else None, name)
        if strict:
            checks |= _columns(strict.estimate(strict.differences(*levels)), "strict")
            selected = by_rate.any() and row["contrast"] == "SOZ - NoZ"
            checks |= _columns(
                pooled.estimate(pooled.differences(*levels)) if selected else None, "pooled"
            )
            checks["n_agreeing"] = count_agreeing(differences)
        if excess and estimate:
            # Outcomes are less skewed than excess MI, so they tell better what lies above zero.
            means = map(plain.estimate, plain.levels(*levels))
            is_coupled = all(e and e.value > 0 and e.p < settings.alpha for e in means)
            checks |= _in_excess_mi(*excess.levels(*levels), is_coupled)
        contrasts.append(row | checks)

    def tested(row: dict[str, Any]) -> dict[str, Any]:
        if "p" not in row:
            return row
        if row["term"] == "stage:zone":
            return row | _any_of(plain.interactions())
        own = (row["term"] == "zone", row.get("within", ALL))
        return row | _any_of(e for (a, _, w), e in estimates.items() if (a in ZONES, w) == own)

    return Factorial(
        list(map(tested, model.tests)), contrasts, list(map(tested, model.simple_effects))
    )


def _in_excess_mi(earlier: pd.Series, later: pd.Series, with_ratio: bool) -> dict[str, float]:
    """Give a contrast's size as mean excess MI, which no amount of data moves, and as a ratio."""
    columns = {"excess_earlier": earlier.mean(), "excess_later": later.mean()}
    if not with_ratio:
        return columns
    with suppress(NoFitError):
        ratio = log_ratio_of_means(later.to_numpy(float), earlier.to_numpy(float))
        names = ("mi_ratio", "mi_ratio_low", "mi_ratio_high")
        columns |= zip(names, np.exp(np.clip([ratio.value, *ratio.interval], -99, 99)), strict=True)
    return columns


def adjusted_by_patient(contrasts: pd.DataFrame) -> pd.Series:
    """Adjust p over all of a factor's contrasts and bands; those within a level are apart."""
    families = [_is_of_zones(contrasts), contrasts["within"] == ALL]
    return contrasts["p_by_patient"].groupby(families).transform(holm)


def judge(
    contrasts: pd.DataFrame,
    tests: pd.DataFrame,
    settings: GroupSettings,
    least_by_measure: dict[str, float] | None = None,
) -> pd.DataFrame:
    """Add `finding` and `failed_checks` to the mixed model's contrasts, of PAC or of measures."""
    if contrasts.empty or not (mixed := contrasts["model"] == "mixed").any():
        return contrasts
    rows, alpha = contrasts[mixed], settings.alpha
    of_zones, overall = _is_of_zones(rows), rows["within"] == ALL
    effect = rows["estimate_by_patient"]
    terms = np.select([~overall, of_zones], ["stage:zone", "zone"], "stage")
    term = (
        rows[["measure"] if least_by_measure else BAND_COLUMNS]
        .assign(term=terms, model="mixed")
        .merge(tests, "left")
        .set_index(rows.index)
    )

    def agrees(check: str) -> pd.Series:
        return (rows[f"p_{check}"] < alpha) & (rows[f"estimate_{check}"] / effect >= _LEAST_SHARE)

    is_excess = settings.pac_outcome == "excess" or bool(least_by_measure)
    least = rows["measure"].map(least_by_measure) if least_by_measure else settings.least_outcome
    passed = pd.DataFrame(
        {
            "model": (rows["p_adjusted"] < alpha) & (term["p_adjusted"] < alpha),
            "patients": (rows["p_by_patient_adjusted"] < alpha) & (effect * rows["estimate"] > 0),
            "interaction": overall | (term["p_by_patient_adjusted"] < alpha),
            "size": np.fmin(effect.abs(), rows["estimate"].abs()) >= least,
            "outcome": is_excess,
            "strict": agrees("strict") | (not is_excess),
            "lobe": agrees("lobe") | ~of_zones,
            "amplitude": agrees("amplitude") | ~of_zones | rows["p_lobe"].isna(),
            "pooled": agrees("pooled") | rows["p_pooled"].isna(),
            "spike_rate": ~rows["eiz_from_spike_rate"].astype(bool),
        }
    )
    failed = [", ".join(passed.columns[~row]) or None for row in passed.to_numpy(bool)]
    return contrasts.assign(
        finding=passed.all(axis="columns"), failed_checks=pd.Series(failed, rows.index, "str")
    )


def _is_of_zones(contrasts: pd.DataFrame) -> pd.Series:
    return contrasts["contrast"].str.endswith(ZONES)


def _columns(estimate: Estimate | None, check: str, *further: str) -> dict[str, Any]:
    found = estimate.columns("estimate") if estimate else {}
    return {f"{name}_{check}": found.get(name, np.nan) for name in ("estimate", *further, "p")}


def _any_of(estimates: Iterable[Estimate | None]) -> dict[str, Any]:
    """Test whether any of the estimates differs from zero, by Bonferroni's bound."""
    p = [each.p for each in estimates if each]
    return {"p_by_patient": min(1.0, len(p) * min(p)) if p else np.nan}
