"""Means by stage and zone, PAC as a marker of the onset zone, and PAC against delta power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, jackknife, require_patients
from bidsapp.stats.pac import CELL
from bidsapp.stats.summaries import count_units, holm, patient_mean
from bidsapp.vocabulary import BAND_COLUMNS, Floats

_FEWEST_POINTS = 4


def cell_means(rows: pd.DataFrame, by: Sequence[str], settings: GroupSettings) -> pd.DataFrame:
    """Average the patients' means per stage and zone, with their share of coupled channels."""
    keys, table = [*by, "stage", "zone"], []
    for labels, own in rows.groupby(keys, sort=False, dropna=False):
        patients = own.groupby("participant").mean(numeric_only=True)
        row = dict(zip(keys, labels, strict=True)) | count_units(own)
        mean = patient_mean(patients["outcome"], "mean", settings)
        row |= {name: mean.get(name) for name in ("mean", "ci_low", "ci_high", "df")}
        if "significant" in own:
            row["share_significant"] = patients["significant"].mean()
        table.append(row)
    return pd.DataFrame(table)


def mean_comodulograms(pac: pd.DataFrame) -> pd.DataFrame:
    """Average excess MI per stage, zone and pair of sub-bands, by patient first."""
    edges = [f"{band}_{end}" for band in ("phase", "amplitude") for end in ("low", "high")]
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
    soz = rows["zone"] == "SOZ"
    ranks = rows.groupby(keys)["outcome"].rank()
    sums = rows.assign(n_soz=soz, n_noz=~soz, ranks=ranks * soz)
    sums = sums.groupby(keys, sort=False)[["n_soz", "n_noz", "ranks"]].sum()
    sums = sums[(sums["n_soz"] > 0) & (sums["n_noz"] > 0)]
    wins = sums.pop("ranks") - sums["n_soz"] * (sums["n_soz"] + 1) / 2
    return sums.assign(auc=wins / (sums["n_soz"] * sums["n_noz"])).reset_index()


def delta_correlations(
    outcomes: pd.DataFrame, power: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Correlate PAC with relative delta power, over channels and over patients."""
    keys, rows = [*BAND_COLUMNS, "stage"], []
    for labels, own in _with_power(outcomes, power).groupby(keys, sort=False):
        points = own[["power", "outcome"]]
        for unit, some in (
            ("patient", points.groupby(own["participant"]).mean()),
            ("channel", points),
        ):
            row = dict(zip(keys, labels, strict=True)) | {"unit": unit} | count_units(own)
            enough = own["participant"].nunique() >= settings.min_participants
            rows.append(row | _pearson(some, enough))
    table = pd.DataFrame(rows)
    if "p" in table:
        table["p_adjusted"] = table.groupby("unit")["p"].transform(holm)
    return table


def mean_delta_correlations(
    outcomes: pd.DataFrame, power: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Average the stages' r over channels: of all patients together, and within each."""
    rows = []
    for labels, own in _with_power(outcomes, power).groupby(BAND_COLUMNS, sort=False):
        x, y = (own[name] - own[name].mean() for name in ("power", "outcome"))
        terms = pd.DataFrame({"n": 1, "x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y})
        sums = terms.groupby([own["participant"], own["stage"]]).sum()
        # Shaped (patient, term, stage).
        cells = sums.unstack(fill_value=0).to_numpy().reshape(own["participant"].nunique(), 6, -1)
        by_stage = _correlations(cells.sum(axis=0)[None]).iloc[0].dropna()
        shared = dict(zip(BAND_COLUMNS, labels, strict=True)) | {"n_stages": len(by_stage)}
        pooled = {"channels": "pooled", "r": by_stage.mean(), "sd": by_stage.std()} | count_units(
            own
        )
        try:
            require_patients(len(cells), settings.min_participants)
            others = _correlations(cells.sum(axis=0) - cells)[by_stage.index].mean(axis="columns")
            pooled |= jackknife(by_stage.mean(), others.to_numpy()).columns("r")
        except NoFitError as error:
            pooled["note"] = str(error)
        patients = _correlations(cells).mean(axis="columns").dropna()
        within = {
            "channels": "within_patient",
            "sd": patients.std(),
            "n_participants": len(patients),
        }
        rows += [shared | pooled, shared | within | patient_mean(patients, "r", settings)]
    table = pd.DataFrame(rows)
    if "p" in table:
        table["p_adjusted"] = table.groupby("channels")["p"].transform(holm)
    return table


def _with_power(outcomes: pd.DataFrame, power: pd.DataFrame) -> pd.DataFrame:
    return outcomes.merge(power[[*CELL, "outcome"]].rename(columns={"outcome": "power"}), on=CELL)


def _correlations(cells: Floats) -> pd.DataFrame:
    n, x, y, xx, yy, xy = np.moveaxis(cells, 1, 0)
    n = np.where(n >= _FEWEST_POINTS, n, np.nan)
    spread = (xx - x * x / n) * (yy - y * y / n)
    return pd.DataFrame((xy - x * y / n) / np.sqrt(np.where(spread > 1e-18, spread, np.nan)))


def _pearson(points: pd.DataFrame, enough_patients: bool) -> dict[str, Any]:
    if len(points) < _FEWEST_POINTS or not np.all(np.ptp(points.to_numpy(), axis=0) > 1e-9):
        return {"note": f"A correlation needs {_FEWEST_POINTS} points that vary."}
    result = stats.pearsonr(points["power"], points["outcome"])
    if not enough_patients:
        return {"r": result.statistic, "note": "Too few patients for a test."}
    low, high = result.confidence_interval()
    test = {"ci_low": low, "ci_high": high, "df": len(points) - 2, "p": result.pvalue}
    return {"r": result.statistic} | test
