"""Means by stage and zone, PAC as a marker of the onset zone, and PAC against delta power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, jackknife, require_patients
from bidsapp.stats.summaries import CHANNEL_AND_STAGE, count_units, holm, patient_mean
from bidsapp.vocabulary import Floats

# A correlation needs this many points, whose values differ by more than rounding.
_FEWEST_POINTS = 4
_LEAST_RANGE = 1e-9
_LEAST_VARIANCE_PRODUCT = 1e-18


def cell_means(rows: pd.DataFrame, by: Sequence[str], settings: GroupSettings) -> pd.DataFrame:
    """Average the patients' mean `outcome` per value of the columns `by`, stage and zone.

    If the rows have `significant`, the result also has the patients' mean share of such channels.
    """
    keys = [*by, "stage", "zone"]
    table = []
    for labels, cell_rows in rows.groupby(keys, sort=False, dropna=False):
        patients = cell_rows.groupby("participant").mean(numeric_only=True)
        mean = patient_mean(patients["outcome"], "mean", settings)
        row = dict(zip(keys, labels, strict=True)) | count_units(cell_rows)
        row |= {name: mean.get(name) for name in ("mean", "ci_low", "ci_high", "df")}
        if "significant" in cell_rows:
            row["share_significant"] = patients["significant"].mean()
        table.append(row)
    return pd.DataFrame(table)


def mean_comodulograms(pac: pd.DataFrame) -> pd.DataFrame:
    """Average excess MI per stage, zone and pair of sub-bands, by patient first."""
    edges = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
    keys = ["stage", "zone", *BAND_COLUMNS, *edges, "resolvable"]
    rows = pac.assign(excess=pac["mi"] - pac["mi_surrogate"]).dropna(subset="excess")
    patients = rows.groupby([*keys, "participant"], dropna=False).agg(
        excess=("excess", "mean"), n_channels=("channel", "nunique")
    )
    means = patients.groupby(keys, dropna=False).agg(
        excess=("excess", "mean"),
        n_participants=("excess", "size"),
        n_channels=("n_channels", "sum"),
    )
    return means.reset_index()


def soz_auc(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Estimate per patient the chance that an SOZ channel has more PAC than an NoZ channel."""
    keys = [*BAND_COLUMNS, "stage", "participant"]
    rows = outcomes[outcomes["zone"].isin(["SOZ", "NoZ"])]
    is_soz = rows["zone"] == "SOZ"
    soz_ranks = rows.groupby(keys)["outcome"].rank().where(is_soz, 0)
    rows = rows.assign(n_soz=is_soz, n_noz=~is_soz, soz_ranks=soz_ranks)
    sums = rows.groupby(keys, sort=False)[["n_soz", "n_noz", "soz_ranks"]].sum()
    sums = sums[(sums["n_soz"] > 0) & (sums["n_noz"] > 0)]
    mann_whitney_u = sums.pop("soz_ranks") - sums["n_soz"] * (sums["n_soz"] + 1) / 2
    return sums.assign(auc=mann_whitney_u / (sums["n_soz"] * sums["n_noz"])).reset_index()


def delta_correlations(
    outcomes: pd.DataFrame, power: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Correlate PAC with relative delta power per stage: over patients, and over channels.

    Both `outcomes` and `power` have their value in the column `outcome`.
    """
    keys = [*BAND_COLUMNS, "stage"]
    rows = []
    for labels, stage_rows in _with_power(outcomes, power).groupby(keys, sort=False):
        row = dict(zip(keys, labels, strict=True)) | count_units(stage_rows)
        can_test = row["n_participants"] >= settings.min_participants
        channels = stage_rows[["power", "outcome"]]
        patients = channels.groupby(stage_rows["participant"]).mean()
        rows.append(row | {"unit": "patient"} | _pearson(patients, can_test=can_test))
        rows.append(row | {"unit": "channel"} | _pearson(channels, can_test=can_test))
    table = pd.DataFrame(rows)
    if "p" in table:
        table["p_adjusted"] = table.groupby("unit")["p"].transform(holm)
    return table


def mean_delta_correlations(
    outcomes: pd.DataFrame, power: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Average over the stages the correlation of PAC with delta power over channels.

    Each pair of bands gets two rows: one for the channels of all patients together, and one for
    the correlations within each patient. In both, the test has patients as the units.
    """
    rows = []
    for labels, pair_rows in _with_power(outcomes, power).groupby(BAND_COLUMNS, sort=False):
        sums = _sums_of_products(pair_rows)
        total = sums.sum(axis=0)
        by_stage = _correlations(total[None]).iloc[0].dropna()
        row = dict(zip(BAND_COLUMNS, labels, strict=True)) | {"n_stages": len(by_stage)}

        pooled = {"channels": "pooled", "r": by_stage.mean(), "sd": by_stage.std()}
        try:
            require_patients(len(sums), settings.min_participants)
            leave_one_out = _correlations(total - sums)[by_stage.index].mean(axis="columns")
            pooled |= jackknife(by_stage.mean(), leave_one_out.to_numpy()).columns("r")
        except NoFitError as error:
            pooled["note"] = str(error)
        rows.append(row | pooled | count_units(pair_rows))

        by_patient = _correlations(sums).mean(axis="columns").dropna()
        within_patient = {
            "channels": "within_patient",
            "sd": by_patient.std(),
            "n_participants": len(by_patient),
        }
        rows.append(row | within_patient | patient_mean(by_patient, "r", settings))
    table = pd.DataFrame(rows)
    if "p" in table:
        table["p_adjusted"] = table.groupby("channels")["p"].transform(holm)
    return table


def _with_power(outcomes: pd.DataFrame, power: pd.DataFrame) -> pd.DataFrame:
    power = power[[*CHANNEL_AND_STAGE, "outcome"]].rename(columns={"outcome": "power"})
    return outcomes.merge(power, on=CHANNEL_AND_STAGE)


def _sums_of_products(rows: pd.DataFrame) -> Floats:
    """Sum the six terms of a correlation of power with PAC, into (patients, terms, stages)."""
    x = rows["power"] - rows["power"].mean()
    y = rows["outcome"] - rows["outcome"].mean()
    terms = pd.DataFrame({"n": 1, "x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y})
    sums = terms.groupby([rows["participant"], rows["stage"]]).sum().unstack(fill_value=0)
    return sums.to_numpy().reshape(len(sums), terms.shape[1], -1)


def _correlations(sums: Floats) -> pd.DataFrame:
    """Compute Pearson's r from `_sums_of_products`, with a row per sample, a column per stage."""
    n, x, y, xx, yy, xy = np.moveaxis(sums, 1, 0)
    n = np.where(n >= _FEWEST_POINTS, n, np.nan)
    variance_product = (xx - x * x / n) * (yy - y * y / n)
    does_vary = variance_product > _LEAST_VARIANCE_PRODUCT
    return pd.DataFrame((xy - x * y / n) / np.sqrt(np.where(does_vary, variance_product, np.nan)))


def _pearson(points: pd.DataFrame, *, can_test: bool) -> dict[str, Any]:
    """Return the columns of the correlation of `power` with `outcome`."""
    if len(points) < _FEWEST_POINTS or not np.all(np.ptp(points.to_numpy(), axis=0) > _LEAST_RANGE):
        return {"note": f"A correlation needs {_FEWEST_POINTS} points that vary."}
    result = stats.pearsonr(points["power"], points["outcome"])
    if not can_test:
        return {"r": result.statistic, "note": "Too few patients for a test."}
    low, high = result.confidence_interval()
    test = {"ci_low": low, "ci_high": high, "df": len(points) - 2, "p": result.pvalue}
    return {"r": result.statistic} | test
