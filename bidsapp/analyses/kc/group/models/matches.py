"""Template matches against primary K-complexes."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients
from bidsapp.stats.summaries import count_units, holm

_CHANNEL = ["participant", "channel"]
_MEANS = ["mean_primary", "mean_template", "mean_template_chance"]


def channel_means(kcs: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Average one patient's primary KCs and template matches per channel and measure."""
    by_channel, parts = scores.groupby(_CHANNEL), {}
    for measure in ("amplitude_z", "variance_z"):
        columns = [name.replace("mean", measure) for name in _MEANS]
        parts[measure] = by_channel[columns].mean().set_axis(_MEANS, axis="columns")
    kcs = kcs.assign(kind=np.where(kcs["matched"], "mean_template", "mean_primary"))
    for measure, values in {
        "amplitude": kcs["amplitude"],
        "pre_ratio_n2": kcs["pre_ratio"].where(kcs["stage"] == "N2"),
        "pre_ratio_n3": kcs["pre_ratio"].where(kcs["stage"] == "N3"),
    }.items():
        means = values.groupby([kcs[name] for name in (*_CHANNEL, "kind")]).mean()
        parts[measure] = means.unstack().reindex(columns=_MEANS)
    return pd.concat(parts, names=["measure"]).dropna(subset=_MEANS[:2]).reset_index()


def event_lags(kcs: pd.DataFrame) -> pd.Series:
    """Measure each event's mean template peak minus its mean primary peak, in ms."""
    peaks = kcs.groupby(["event", "matched"])["peak_time"].mean().unstack()
    peaks = peaks.reindex(columns=[False, True]).dropna()
    return 1000 * peaks.diff(axis="columns").iloc[:, 1]


def match_tests(means: pd.DataFrame, lags: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test template matches against primary KCs in paired tests, and their lag."""
    rows = []
    for measure, own in means.groupby("measure", sort=False):
        by_patient = own.groupby("participant")[_MEANS].mean()
        for unit, values in (("patient", by_patient), ("channel", own[_MEANS])):
            row = {"measure": measure, "unit": unit} | count_units(own) | values.mean().to_dict()
            differences = values["mean_template"] - values["mean_primary"]
            rows.append(row | _tested(differences, len(by_patient), settings))
    if len(lags := lags[lags["count"] > 0]):
        n = lags["count"]
        squares = (n - 1) * lags["std"].fillna(0) ** 2
        squares += n * (lags["mean"] - np.average(lags["mean"], weights=n)) ** 2
        row = {"measure": "lag", "unit": "patient", "n_participants": len(n), "n_events": n.sum()}
        row["sd"] = np.sqrt(squares.sum() / (n.sum() - 1 or np.nan))
        rows.append(row | _tested(lags["mean"], len(lags), settings))
    table = pd.DataFrame(rows or [{"note": "There are no template matches."}])
    if "p" in table:
        table["p_adjusted"] = table.groupby("unit")["p"].transform(holm)
    return table


def _tested(differences: pd.Series, n_patients: int, settings: GroupSettings) -> dict[str, Any]:
    try:
        require_patients(n_patients, settings.min_participants)
        return mean_of(differences.to_numpy(float)).columns("estimate")
    except NoFitError as error:
        return {"estimate": differences.mean(), "note": str(error)}
