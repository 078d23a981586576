"""The spread of K-complex events against chance, per patient and over patients.

`chance` is a patient's rows of the recordings' spread_stats, of one kind of events.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import Estimate
from bidsapp.stats.summaries import holm, patient_mean

NO_CHANCE = "These results hold no chance level. Run the participant level again."
_PER_EVENT = ("share_single", "share_all", "mean_channels")
_MEASURES = ("share_single", "share_all", "share_consistent", "mean_channels", "share_added")
# With fewer in a stage, their mean size is far from normal.
_LEAST_EVENTS = 10


def pooled_chance(chance: pd.DataFrame) -> dict[str, float]:
    """Pool the chance levels of several stages and recordings."""
    if chance.empty:
        return {}
    weights = chance["n_events_chance"] / chance["n_events_chance"].sum()
    pooled = {f"{name}_chance": (weights * chance[f"{name}_chance"]).sum() for name in _PER_EVENT}
    pooled["mean_channels_local"] = (weights * chance["mean_channels_local"]).sum()
    n_pairs = max(chance["n_pairs_chance"].sum(), 1)
    pooled["share_consistent_chance"] = chance["n_consistent_chance"].sum() / n_pairs
    return pooled | {"n_events_chance": chance["n_events_chance"].sum()}


def excess_by_stage(events: Events, chance: pd.DataFrame) -> dict[str, Any]:
    """Test whether channels per event exceed chance by more in N3 than in N2."""
    if chance.empty:
        return {"note": NO_CHANCE}
    row: dict[str, Any] = {}
    excess, variance, counts = {}, 0.0, []
    for stage in ("N2", "N3"):
        sizes, own = events.in_stage(stage).sizes, chance[chance["stage"] == stage]
        counts.append(len(sizes))
        if len(sizes) < 2 or own.empty:
            continue
        row[f"mean_channels_{stage.lower()}_chance"] = level = pooled_chance(own)[
            "mean_channels_chance"
        ]
        excess[stage] = sizes.mean() - level
        shifted = (
            own["mean_channels_sd"] * own["n_events_chance"] / own["n_events_chance"].sum()
        ) ** 2
        # Events that truly spread vary more in size than the shifts' do.
        variance += max(stats.sem(sizes) ** 2, shifted.sum()) + (shifted / own["n_shifts"]).sum()
    if min(counts) < _LEAST_EVENTS or len(excess) < 2 or not variance > 0:
        return row | {"note": f"A test needs {_LEAST_EVENTS} events of varying size in each stage."}
    difference = Estimate(excess["N3"] - excess["N2"], np.sqrt(variance), min(counts) - 1)
    return row | {"excess_difference": difference.value, "p": difference.p}


def spread_means(spread: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test each measure of spread against its chance level, over patients."""
    if spread.empty:
        return pd.DataFrame([{"note": "No patient has K-complexes on two selected channels."}])
    rows = []
    for measure in (name for name in _MEASURES if name in spread):
        own = spread.dropna(subset=measure)
        mean = patient_mean(own[measure], "mean", settings)
        row = {name: mean.get(name) for name in ("mean", "ci_low", "ci_high", "df", "note")}
        row |= own[["n_channels", "n_events", "n_pairs"]].sum().to_dict()
        chance = _chance_of(own, measure)
        if chance.isna().any():
            row["note"] = NO_CHANCE
        else:
            excess = patient_mean(own[measure] - chance, "excess", settings)
            row |= {"mean_chance": chance.mean(), "excess": excess["excess"], "p": excess.get("p")}
            row |= {f"excess_{end}": excess.get(end) for end in ("ci_low", "ci_high")}
        if f"{measure}_local" in own and chance.notna().all():
            local = patient_mean(own[measure] - own[f"{measure}_local"], "excess", settings)
            row |= {"excess_local": local["excess"], "p_local": local.get("p")}
        if measure == "mean_channels" and _has_separate(own):
            separate = patient_mean(own["excess_separate"], "excess", settings)
            row |= {"excess_separate": separate["excess"], "p_separate": separate.get("p")}
            row["n_overlapping"] = own["n_overlapping"].sum()
        rows.append({"measure": measure, "n_participants": len(own)} | row)
    return _adjusted(pd.DataFrame(rows))


def stage_tests(
    by_stage: pd.DataFrame, orders: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Test N3 against N2 over patients, in spread beyond chance and in ordered pairs."""
    if by_stage.empty:
        return pd.DataFrame([{"note": "No patient has K-complexes on two selected channels."}])
    rows = []
    for measure in (name for name in (*_PER_EVENT, "share_added") if name in by_stage):
        own = by_stage.dropna(subset=measure).set_index("participant")
        own = own.assign(mean=own[measure], chance=_chance_of(own, measure))
        n2, n3 = own[own["stage"] == "N2"].align(own[own["stage"] == "N3"], "inner", axis="index")
        rows.append({"measure": measure} | _paired(n2, n3, settings))
        if (local := f"{measure}_local") in own:
            found = _paired(n2.assign(chance=n2[local]), n3.assign(chance=n3[local]), settings)
            rows[-1] |= {"estimate_local": found.get("estimate"), "p_local": found.get("p")}
        if measure == "mean_channels" and _has_separate(own):
            found = patient_mean(n3["excess_separate"] - n2["excess_separate"], "mean", settings)
            rows[-1] |= {"estimate_separate": found["mean"], "p_separate": found.get("p")}
    tested = orders[orders["n_pairs_both"] > 0]
    n2, n3 = (
        pd.DataFrame({"mean": tested[f"n_ordered_{end}"] / tested["n_pairs_both"]})
        for end in ("n2", "n3")
    )
    labels = {"measure": "share_ordered", "n_pairs": tested["n_pairs_both"].sum()}
    table = _adjusted(pd.DataFrame([*rows, labels | _paired(n2, n3, settings)]))
    pooled = pd.DataFrame([labels | _pooled_order(tested)])
    return pd.concat([table.assign(unit="patient"), pooled.assign(unit="pair")])


def _has_separate(rows: pd.DataFrame) -> bool:
    """Tell whether every patient's channels were compared for shared sources."""
    return "excess_separate" in rows and bool(rows["excess_separate"].notna().all())


def _chance_of(rows: pd.DataFrame, measure: str) -> pd.Series:
    return rows.reindex(columns=[f"{measure}_chance"]).iloc[:, 0]


def _adjusted(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(p_adjusted=holm(table["p"])) if "p" in table else table


def _paired(n2: pd.DataFrame, n3: pd.DataFrame, settings: GroupSettings) -> dict[str, Any]:
    row: dict[str, Any] = {"n_participants": len(n2)}
    row |= {"mean_n2": n2["mean"].mean(), "mean_n3": n3["mean"].mean()}
    differences = n3["mean"] - n2["mean"]
    if "chance" in n2:
        row |= {"mean_n2_chance": n2["chance"].mean(), "mean_n3_chance": n3["chance"].mean()}
        differences -= n3["chance"] - n2["chance"]
    if differences.isna().any():
        return row | {"note": NO_CHANCE}
    return row | patient_mean(differences, "estimate", settings)


def _pooled_order(tested: pd.DataFrame) -> dict[str, Any]:
    """Compare ordered pairs between stages by the paper's pooled chi-square."""
    n_pairs = tested["n_pairs_both"].sum()
    ordered = tested[["n_ordered_n2", "n_ordered_n3"]].sum().to_numpy(float)
    row: dict[str, Any] = {"n_participants": len(tested)}
    if not 0 < ordered.sum() < 2 * n_pairs:
        return row | {"note": "No pair is tested in both stages, or all come out alike."}
    n2, n3 = ordered / n_pairs
    result = stats.chi2_contingency([ordered, n_pairs - ordered], correction=False)
    test = {"chi2": result.statistic, "df": result.dof, "p": result.pvalue}
    return row | {"mean_n2": n2, "mean_n3": n3, "estimate": n3 - n2} | test
