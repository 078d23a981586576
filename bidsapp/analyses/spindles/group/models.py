"""Spindles and slow oscillations over patients: their measures, regions and coupling."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.group.masking import at_equal_background, background_columns, masking
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.findings import LEAST_SHARE
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.pac import CELL
from bidsapp.stats.summaries import count_agreeing, count_units, holm, patient_mean
from bidsapp.stats.verdicts import (
    FINDING,
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
    as_clause,
    detectable_difference,
    with_verdicts,
)
from bidsapp.vocabulary import NREM_STAGES

# The least difference that can be a finding: as many events a minute as spikes or muscle can add,
# and else a share.
LEAST = {
    "spindle_density": 0.2, "spindle_amplitude": 0.05, "spindle_duration": 0.05,
    "spindle_frequency": 0.01, "slow_density": 0.2, "slow_amplitude": 0.05,
    "slow_duration": 0.02, "slow_frequency": 0.02,
}  # fmt: skip
# A channel's means need this many events, and its density this much time (s).
_FEWEST_EVENTS, _LEAST_SECONDS = 3, 20.0
_NO_CHANNEL = "No searched channel outside the SOZ and EIZ has"
_COMPARED = ("outcome", "strict_outcome", "log_floor")


def channel_outcomes(summary: pd.DataFrame) -> pd.DataFrame:
    """Pool the recordings' summaries into a row per patient, channel, stage and measure."""
    keys = [summary[key] for key in (*CELL, "kind")]
    seconds, parts = summary["seconds"].groupby(keys).sum(), []
    log_rms, log_floor = (np.log(summary[n]).groupby(keys).mean() for n in ("background", "floor"))
    for name in ("density", "amplitude", "duration", "frequency"):
        found = {"seconds": seconds, "log_rms": log_rms, "log_floor": log_floor}
        for prefix in ("", "strict_"):
            count, time = (summary[prefix + each].astype(float) for each in ("count", "seconds"))
            counts, times = count.groupby(keys).sum(), time.groupby(keys).sum()
            if name == "density":
                found[f"{prefix}outcome"] = (60 * counts / times).where(times >= _LEAST_SECONDS)
            else:
                sums = (count * np.log(summary[prefix + name])).groupby(keys).sum()
                found[f"{prefix}outcome"] = (sums / counts).where(counts >= _FEWEST_EVENTS)
        rows = pd.DataFrame(found).dropna(subset="outcome").reset_index()
        value = rows["outcome"] if name == "density" else np.exp(rows["outcome"])
        parts.append(rows.assign(measure=rows.pop("kind") + f"_{name}", value=value))
    return pd.concat(parts, ignore_index=True)


def region_contrasts(outcomes: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Compare every two regions in a mixed model and within patients, in one stage."""
    rows, found = outcomes.dropna(subset="region"), []
    patients = rows.groupby("stage")["participant"].nunique().reindex(NREM_STAGES).fillna(0)
    stage = patients.idxmax()
    for measure, own in rows[rows["stage"] == stage].groupby("measure", sort=False):
        sizes = own.groupby("region")["participant"].nunique()
        regions = sorted(sizes.index[sizes >= settings.min_participants])
        own, fit, note = own[own["region"].isin(regions)], None, None
        if len(regions) < 2:
            continue
        design = np.equal(own["region"].to_numpy()[:, None], regions).astype(float)
        # The fit takes its first column for the intercept, so the others count from the first
        # region.
        design[:, 0] = 1
        try:
            fit = fit_mixed(
                own, own["outcome"].to_numpy(), design, ["region"], settings.min_participants
            )
        except NoFitError as error:
            note = str(error)
        means = own.groupby(["participant", "region"])[list(_COMPARED)].mean().unstack()
        for reference, region in combinations(regions, 2):
            paired, strict, floor = (
                (means[c, region] - means[c, reference]).dropna() for c in _COMPARED
            )
            test = patient_mean(paired, "estimate", settings)
            row: dict[str, Any] = {
                "measure": measure,
                "stage": stage,
                "region": region,
                "reference": reference,
            }
            row |= {
                "n_paired": len(paired),
                "n_agreeing": count_agreeing(paired),
                "estimate_strict": strict.mean(),
                "p_strict": patient_mean(strict, "estimate", settings).get("p", np.nan),
                **background_columns(floor.mean(), at_equal_background(paired, floor)),
                "note": note or test.get("note"),
            }
            row |= {
                f"{name}_by_patient": test.get(name, np.nan)
                for name in ("estimate", "ci_low", "ci_high", "p")
            }
            weights = np.equal(regions, region).astype(float) - np.equal(regions, reference)
            weights[0] = 0
            found.append(
                row
                | (
                    fit.estimate(weights).columns("estimate")
                    if fit
                    else {"estimate": np.nan, "p": np.nan}
                )
            )
    if not found:
        return _not_testable(f"No two regions have {settings.min_participants} patients each.")
    table = pd.DataFrame(found)
    table["p_by_patient_adjusted"] = holm(table["p_by_patient"])
    level = settings.alpha / max(table["p_by_patient"].count(), 1)
    verdicts = [_region_verdict(row, settings.alpha, level) for row in table.itertuples()]
    return with_verdicts(table, verdicts)


def _region_verdict(row: Any, alpha: float, level: float) -> Verdict:
    """Judge a difference between regions; `level` is alpha divided among all of them."""
    if pd.isna(row.p_by_patient) or pd.isna(row.p):
        return Verdict(NOT_TESTABLE, as_clause(row.note))
    if pd.isna(row.p_strict):
        return Verdict(
            NOT_TESTABLE, "too few patients have results under the strict exclusion of spikes"
        )
    effect = row.estimate_by_patient
    if reason := _why_region_is_not_shown(row, alpha):
        detectable = detectable_difference(
            row.ci_low_by_patient, row.ci_high_by_patient, row.n_paired - 1, level
        )
        return Verdict(
            NOT_SHOWN,
            f"{reason}; the smallest difference that this cohort could have shown is "
            f"{max(detectable, LEAST[row.measure]):.2g}",
        )
    confounds = []
    if row.p_strict >= alpha:
        confounds.append(
            f"missed spikes ({effect:.2g}, and {row.estimate_strict:.2g} under the strict "
            f"exclusion of spikes, p = {row.p_strict:.2g})"
        )
    if background := masking(row, effect):
        confounds.append(background)
    if confounds:
        return Verdict(
            QUALIFIED, f"it holds, but cannot be told from {', or from '.join(confounds)}"
        )
    return Verdict(
        FINDING, "it holds with patients as the units and under the strict exclusion of spikes"
    )


def _why_region_is_not_shown(row: Any, alpha: float) -> str | None:
    effect = row.estimate_by_patient
    if row.p_by_patient_adjusted >= alpha:
        return "the difference is not significant with patients as the units"
    if row.p >= alpha or row.estimate / effect < LEAST_SHARE:
        return "the mixed model does not find the difference"
    if abs(effect) < LEAST[row.measure]:
        return f"the difference is below {LEAST[row.measure]:.2g}, the least that counts here"
    if row.estimate_strict / effect < LEAST_SHARE:
        return (
            f"missed spikes can explain it ({effect:.2g}, but {row.estimate_strict:.2g} under the "
            "strict exclusion of spikes)"
        )
    return None


def after_kcomplexes(coupling: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test per stage the patients' spindles per K-complex against chance."""
    found, columns = [], ["n_after_kc", "n_after_kc_chance", "n_kcs"]
    for stage, rows in coupling.dropna(subset="n_after_kc").groupby("stage"):
        sums = rows.groupby("participant")[columns].sum().astype(float)
        observed, expected = (sums[name] / sums["n_kcs"] for name in columns[:2])
        row = {"stage": stage, "observed": observed.mean(), "expected": expected.mean()}
        row["n_agreeing"] = count_agreeing(observed - expected)
        found.append(
            row | count_units(rows) | patient_mean(observed - expected, "estimate", settings)
        )
    return judge_stages(found, "K-complexes", _kc_verdict, settings)


def _kc_verdict(row: Any, is_significant: bool, level: float) -> Verdict:
    # Few counts are skewed, so that a t test finds too many deficits.
    if is_significant and row.estimate > 0:
        return Verdict(FINDING, "the excess holds with patients as the units")
    detectable = detectable_difference(row.ci_low, row.ci_high, row.df, level)
    return Verdict(
        NOT_SHOWN,
        "there is no significant excess; the smallest that this cohort could have shown is "
        f"{100 * detectable:.2g} spindles per 100 K-complexes",
    )


def judge_stages(
    tests: list[dict[str, Any]],
    needed: str,
    verdict: Callable[[Any, bool, float], Verdict],
    settings: GroupSettings,
) -> pd.DataFrame:
    """Tabulate one test per stage, with Holm's adjustment and verdicts.

    `needed` says what the channels lack if there is no test. `verdict` gets each tested row,
    whether its adjusted p is significant, and alpha divided among the stages.
    """
    if not tests:
        return _not_testable(f"{_NO_CHANNEL} {needed}.")
    table = pd.DataFrame([{"p": np.nan} | test for test in tests])
    table["p_adjusted"] = holm(table["p"])
    level, verdicts = settings.alpha / max(table["p"].count(), 1), []
    for row in table.itertuples():
        if pd.isna(row.p):
            verdicts.append(Verdict(NOT_TESTABLE, as_clause(row.note)))
        else:
            verdicts.append(verdict(row, row.p_adjusted < settings.alpha, level))
    return with_verdicts(table, verdicts)


def _not_testable(note: str) -> pd.DataFrame:
    return with_verdicts(pd.DataFrame([{"note": note}]), [Verdict(NOT_TESTABLE, as_clause(note))])
