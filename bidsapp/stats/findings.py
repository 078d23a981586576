"""The verdict on each contrast of stage or zone, from the estimates in `checks`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import PAPERS_CONTRASTS, Contrast, GroupSettings
from bidsapp.stats.by_patient import ALL
from bidsapp.stats.summaries import holm
from bidsapp.stats.verdicts import (
    FINDING,
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
    detectable_difference,
    with_verdicts,
)
from bidsapp.vocabulary import BAND_COLUMNS, ZONES

# A check agrees with the main estimate if it is significant and keeps this share of it.
LEAST_SHARE = 0.5
# Checks that take an artefact out of the data. An effect that goes with the artefact is not shown.
# By name: the suffix of their columns, the artefact, and how it was taken out.
_ARTEFACT_CHECKS = {
    "strict": ("main_strict", "missed spikes", "under the strict exclusion of spikes"),
    "pooled": (
        "main_pooled",
        "the removal of spiking channels from the NoZ",
        "with those channels back in the NoZ",
    ),
    "waveform": ("main_smooth", "sharp waves", "without the coupling that their harmonics give"),
}

# Given a contrast's row, it describes a further confound with both estimates, or returns None.
FurtherConfound = Callable[[Any], str | None]


def judge(
    contrasts: pd.DataFrame,
    tests: pd.DataFrame,
    settings: GroupSettings,
    least_by_measure: Mapping[str, float] | None = None,
    *,
    primary: Collection[Contrast] = tuple(map(Contrast.parse, PAPERS_CONTRASTS)),
    open_to_harmonics: Collection[str] = (),
    further_confounds: Mapping[str, FurtherConfound] | None = None,
) -> pd.DataFrame:
    """Add the verdict, its reason and the failed checks to the mixed model's contrasts.

    Args:
        contrasts: The contrasts that `stage_by_zone` returns, of pairs of bands or of measures.
        tests: Its F tests.
        settings: They give the level of the tests.
        least_by_measure: The least difference in the outcome that counts, by the name of the
            measure or pair of bands. Others get `group.least_effect`.
        primary: The contrasts that are adjusted only for each other.
        open_to_harmonics: The pairs of bands above the delta phase, in which sharp waves can pass
            for coupling.
        further_confounds: An analysis's own checks, by name. One that fails qualifies a finding.
    """
    if contrasts.empty or not (contrasts["model"] == "mixed").any():
        return contrasts
    rows = _with_main_tests(
        contrasts[contrasts["model"] == "mixed"], primary, open_to_harmonics, settings
    )
    least = measure_names(rows).map(least_by_measure or {}).astype(float)
    rows["least_effect"] = least.fillna(settings.least_outcome)
    rows["detectable_effect"] = np.maximum(rows["detectable_effect"], rows["least_effect"])
    passed = _passed_checks(rows, tests, settings, open_to_harmonics)

    verdicts, failed_checks = [], []
    for row, row_passed in zip(rows.itertuples(), passed.to_numpy(bool), strict=True):
        found = {name: describe(row) for name, describe in (further_confounds or {}).items()}
        further = {name: description for name, description in found.items() if description}
        failed = [*passed.columns[~row_passed], *further]
        verdicts.append(_verdict(row, failed, list(further.values())))
        failed_checks.append(", ".join(failed) or None)
    rows = with_verdicts(rows, verdicts)
    rows["failed_checks"] = pd.Series(failed_checks, rows.index, "str")
    added = rows[rows.columns.difference(contrasts.columns, sort=False)]
    return contrasts.drop(columns="model_applies").join(added)


def measure_names(rows: pd.DataFrame) -> pd.Series:
    """Name each row's measure as --primary does: spindle_density, or delta-gamma for PAC."""
    if "measure" in rows:
        return rows["measure"]
    return rows["phase_band"] + "-" + rows["amplitude_band"]


def is_contrast(rows: pd.DataFrame, contrast: Contrast) -> pd.Series:
    """Tell which rows of a table of contrasts are this one."""
    return (
        (measure_names(rows).str.lower() == contrast.measure.lower())
        & (rows["contrast"] == contrast.name)
        & (rows["within"] == contrast.within)
    )


def _with_main_tests(
    rows: pd.DataFrame,
    primary: Collection[Contrast],
    fast_pairs: Collection[str],
    settings: GroupSettings,
) -> pd.DataFrame:
    """Adjust each main estimate's p for its family, and find the effect that it could show."""
    is_primary = pd.Series(False, rows.index)
    for contrast in primary:
        is_primary |= is_contrast(rows, contrast)
    of_zones = rows["contrast"].str.endswith(ZONES)
    primaries = rows["p_main"].where(is_primary).groupby(of_zones)
    # The many pairs with a fast phase are a family apart, or they would hide the delta effects.
    factor, is_fast = [of_zones, rows["within"] == ALL], measure_names(rows).isin(fast_pairs)
    family = rows["p_main"].groupby([*factor, is_fast])
    n_families = is_fast.groupby(factor).transform("nunique")
    # Beside a primary contrast, the exploratory families share half of alpha. The chance of any
    # false claim about a factor then stays within one and a half times alpha.
    penalty = n_families * np.where(primaries.transform("count") > 0, 2, 1)
    n_tests = primaries.transform("count").where(is_primary, penalty * family.transform("count"))
    exploratory_p = (penalty * family.transform(holm)).clip(upper=1)
    rows = rows.assign(
        primary=is_primary,
        p_main_adjusted=primaries.transform(holm).where(is_primary, exploratory_p),
    )
    rows["detectable_effect"] = [
        detectable_difference(row.ci_low_main, row.ci_high_main, row.df_main, level)
        for row, level in zip(rows.itertuples(), settings.alpha / n_tests, strict=True)
    ]
    return rows


def _passed_checks(
    rows: pd.DataFrame,
    tests: pd.DataFrame,
    settings: GroupSettings,
    open_to_harmonics: Collection[str],
) -> pd.DataFrame:
    """Tell for each row and check whether it passes; one that does not apply passes."""
    alpha, effect, is_pac = settings.alpha, rows["estimate_main"], "measure" not in rows
    of_zones, overall = rows["contrast"].str.endswith(ZONES), rows["within"] == ALL
    lobe_leads, is_primary = rows["adjusted_for_lobe"].astype(bool), rows["primary"]
    is_significant = rows["p_main_adjusted"] < alpha
    is_excess = settings.pac_outcome == "excess" or not is_pac
    terms = np.select([~overall, of_zones], ["stage:zone", "zone"], "stage")
    term_tests = (
        rows[BAND_COLUMNS if is_pac else ["measure"]]
        .assign(term=terms, model="mixed")
        .merge(tests, "left")
        .set_index(rows.index)
    )
    model_finds_it = (rows["p_adjusted"] < alpha) & (term_tests["p_adjusted"] < alpha)
    model_finds_it = model_finds_it.mask(is_primary, rows["p"] < alpha)
    model_applies = rows["model_applies"].astype(bool)
    size = effect.abs().mask(model_applies, np.fmin(effect.abs(), rows["estimate"].abs()))

    def agrees(check: str) -> pd.Series:
        return (rows[f"p_{check}"] < alpha) & (rows[f"estimate_{check}"] / effect >= LEAST_SHARE)

    return pd.DataFrame(
        {
            "model": ~model_applies | (model_finds_it & (effect * rows["estimate"] > 0)),
            "patients": lobe_leads | is_significant,
            "interaction": overall | is_primary | (term_tests["p_by_patient_adjusted"] < alpha),
            "size": size >= rows["least_effect"],
            "outcome": is_excess,
            "strict": agrees("main_strict") | (not is_excess),
            "lobe": is_significant.where(lobe_leads, agrees("lobe") | ~of_zones),
            "amplitude": agrees("amplitude") | ~of_zones | rows["p_lobe"].isna(),
            "pooled": agrees("main_pooled") | rows["p_pooled"].isna(),
            "waveform": agrees("main_smooth")
            | ~measure_names(rows).isin(open_to_harmonics)
            | (not is_excess),
            "spike_rate": ~rows["eiz_from_spike_rate"].astype(bool),
        }
    )


def _verdict(row: Any, failed: list[str], further_confounds: list[str]) -> Verdict:
    """Give the gravest verdict that a contrast's failed checks call for."""
    if reason := _why_not_testable(row, failed):
        return Verdict(NOT_TESTABLE, reason)
    if reason := _why_not_shown(row, failed):
        smallest = f"{row.detectable_effect:.2g}"
        return Verdict(
            NOT_SHOWN,
            f"{reason}; the smallest difference that this cohort could have shown is {smallest}",
        )
    if confounds := _confounds(row, failed) + further_confounds:
        return Verdict(
            QUALIFIED, f"it holds, but cannot be told from {', or from '.join(confounds)}"
        )
    reason = "it holds with patients as the units and under the strict exclusion of spikes"
    if pd.notna(row.estimate_lobe):
        reason += ", adjusted for lobe, and also for signal size"
    if pd.notna(row.estimate_main_smooth):
        reason += ", and the signs of sharp waves do not explain it"
    return Verdict(FINDING, reason)


def _why_not_testable(row: Any, failed: list[str]) -> str | None:
    if pd.isna(row.p_main):
        return f"too few patients have both levels ({row.n_paired}), or all have the same value"
    if "spike_rate" in failed:
        return (
            "the EIZ comes from the spike rate of the same signals; label the EIZ to test this "
            "contrast"
        )
    if "outcome" in failed:
        return "only excess MI is independent of the amount of data (group.pac_outcome)"
    if "strict" in failed and pd.isna(row.p_main_strict):
        return "too few patients have results under the strict exclusion of spikes"
    return None


def _why_not_shown(row: Any, failed: list[str]) -> str | None:
    if row.adjusted_for_lobe and "lobe" in failed:
        return "the difference is not significant once adjusted for lobe"
    if "patients" in failed:
        return "the difference is not significant with patients as the units"
    if "model" in failed:
        return "the mixed model does not find the difference"
    if "interaction" in failed:
        return "stage and zone do not interact with patients as the units"
    if "size" in failed:
        return f"the difference is below {row.least_effect:.2g}, the least that counts here"
    for check, (suffix, artefact, method) in _ARTEFACT_CHECKS.items():
        # True coupling in bursts has overtones too, so for this verdict they count only once.
        column = "main_fundamental" if check == "waveform" else suffix
        without = getattr(row, f"estimate_{column}")
        if check in failed and without / row.estimate_main < LEAST_SHARE:
            return (
                f"{artefact} can explain it ({row.estimate_main:.2g}, but {without:.2g} {method})"
            )
    return None


def _confounds(row: Any, failed: list[str]) -> list[str]:
    """Name what a difference cannot be told from, each with the estimate that allows for it."""

    def with_estimates(confound: str, suffix: str, method: str) -> str:
        estimate, p = getattr(row, f"estimate_{suffix}"), getattr(row, f"p_{suffix}")
        if pd.isna(estimate):
            return f"{confound} (the results allow no estimate {method})"
        return f"{confound} ({row.estimate_main:.2g}, and {estimate:.2g} {method}, p = {p:.2g})"

    confounds = []
    if "lobe" in failed and pd.isna(row.estimate_lobe):
        confounds.append("anatomy (lobes are unknown, or the zones lie in different lobes)")
    elif "lobe" in failed:
        confounds.append(with_estimates("anatomy", "lobe", "adjusted for lobe"))
    if "amplitude" in failed:
        confounds.append(with_estimates("signal size", "amplitude", "adjusted for signal size"))
    for check, (suffix, artefact, method) in _ARTEFACT_CHECKS.items():
        if check in failed:
            confounds.append(with_estimates(artefact, suffix, method))
    return confounds
