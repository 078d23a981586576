"""Spindles and slow oscillations over patients: their measures, regions and coupling."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.by_patient import PatientContrasts
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.pac import CELL
from bidsapp.stats.summaries import count_agreeing, count_units, holm, patient_mean
from bidsapp.vocabulary import KC_STAGES

# The least difference that can be a finding: as many events a minute as spikes or muscle can add,
# and else a share.
LEAST = {
    "spindle_density": 0.2, "spindle_amplitude": 0.05, "spindle_duration": 0.05,
    "spindle_frequency": 0.01, "slow_density": 0.2, "slow_amplitude": 0.05,
    "slow_duration": 0.02, "slow_frequency": 0.02,
}  # fmt: skip
# A channel's means need this many events, and its density this much time (s).
_FEWEST_EVENTS, _LEAST_SECONDS = 3, 20.0
# From this difference in its logarithm, the background can hide or enlarge events.
_MASKING = 0.1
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


def with_masking_check(
    contrasts: pd.DataFrame, outcomes: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Fail the contrasts of stage and zone that a difference in background could make."""
    if contrasts.empty:
        return contrasts
    floors = {
        measure: PatientContrasts(rows, "log_floor", settings.min_participants)
        for measure, rows in outcomes.groupby("measure")
    }
    differences = []
    for row in contrasts.itertuples():
        later, earlier = row.contrast.split(" - ")
        differences.append(floors[row.measure].differences(earlier, later, row.within).mean())
    masked = _is_masked(table := contrasts.assign(floor_difference=differences))
    failed = (table["failed_checks"] + ", masking").fillna("masking")
    return table.assign(
        finding=table["finding"] & ~masked,
        failed_checks=failed.where(masked, table["failed_checks"]),
    )


def _is_masked(rows: pd.DataFrame) -> pd.Series:
    """Tell where more background goes with fewer or shorter events, or with larger ones."""
    floor = rows["floor_difference"]
    along = (
        floor
        * rows["estimate_by_patient"]
        * np.where(rows["measure"].str.endswith("amplitude"), 1, -1)
        > 0
    )
    return (floor.abs() > _MASKING) & (along | rows["measure"].str.endswith("frequency"))


def region_contrasts(outcomes: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Compare every two regions in a mixed model and within patients, in one stage."""
    rows, found = outcomes.dropna(subset="region"), []
    patients = rows.groupby("stage")["participant"].nunique().reindex(KC_STAGES).fillna(0)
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
                "floor_difference": floor.mean(),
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
        return pd.DataFrame(
            [{"note": f"No two regions have {settings.min_participants} patients each."}]
        )
    table = pd.DataFrame(found)
    table["p_by_patient_adjusted"], effect = (
        holm(table["p_by_patient"]),
        table["estimate_by_patient"],
    )
    is_clear = (table[["p", "p_by_patient_adjusted"]] < settings.alpha).all(axis="columns")
    agrees = (table[["estimate", "estimate_strict"]].div(effect, axis="index") >= 0.5).all(
        axis="columns"
    )
    agrees &= ~_is_masked(table)
    return table.assign(finding=is_clear & agrees & (effect.abs() >= table["measure"].map(LEAST)))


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
    table = adjust_over_stages(found, "K-complexes", settings)
    # Few counts are skewed, so that a t test finds too many deficits.
    return table.assign(finding=table["finding"] & (table["estimate"] > 0)) if found else table


def adjust_over_stages(
    tests: list[dict[str, Any]], needed: str, settings: GroupSettings
) -> pd.DataFrame:
    """Tabulate the stages' tests with Holm's adjustment, or say that channels lack `needed`."""
    table = pd.DataFrame(tests or [{"note": f"{_NO_CHANNEL} {needed}."}])
    adjusted = holm(table["p"]) if "p" in table else np.nan
    return table.assign(p_adjusted=adjusted, finding=adjusted < settings.alpha)
