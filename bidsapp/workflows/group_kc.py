"""The group's K-complex tables. Each patient is reduced in turn, as millions of KCs may come."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import pandas as pd

from bidsapp.anatomy.lobes import is_orbitofrontal
from bidsapp.derivatives import group_kc_tables as tables
from bidsapp.derivatives import kc_tables, recording_tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import GroupSettings, Settings
from bidsapp.stats import kc_events, kc_stages, propagation, regions
from bidsapp.stats.summaries import holm, patient_mean
from bidsapp.vocabulary import KC_STAGES
from bidsapp.workflows.seeds import generator

_Parts = dict[tuple[str, str], list[pd.DataFrame]]
# The random effects within the patient. The paper's model of amplitude is the same as ours.
_REGION_MODELS = {
    "amplitude": {"mixed": ["channel"]},
    "interval": {"mixed": ["channel"], "paper": []},
}


def kc_tables_of(
    recordings: list[SavedRecording], channels: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, dict[TableSpec, pd.DataFrame]]:
    """The channels with their KC amplitude and density, and the tables."""
    kinds = ("primary", "all") if settings.kc.templates else ("primary",)
    parts: _Parts = defaultdict(list)
    for label, runs in groupby(sorted(recordings, key=_patient), _patient):
        selected = channels[(channels["participant"] == label) & channels["kc_selected"]]
        _reduce_patient(list(runs), selected["channel"], kinds, settings, parts)

    found: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
    seconds = pd.concat(parts["primary", "seconds"]).groupby("number")["seconds"].sum()
    for kind in kinds:
        own = {n: pd.concat(p, ignore_index=True) for (k, n), p in parts.items() if k == kind}
        for spec, table in _tables(own, channels, settings.group).items():
            found[spec].append(table.assign(events=kind))
        logs = np.log(own["values"]["amplitude"]).groupby(own["values"]["number"])
        ending = "" if kind == "primary" else "_all"
        channels = channels.assign(
            **{
                f"kc_amplitude{ending}": np.exp(logs.mean()),
                f"kc_density{ending}": 60 * logs.size().reindex(seconds.index).fillna(0) / seconds,
            }
        )
    return channels, {spec: spec.stack(each) for spec, each in found.items()}


def _patient(recording: SavedRecording) -> str:
    return recording.participant


def _reduce_patient(
    recordings: list[SavedRecording],
    selected: pd.Series,
    kinds: tuple[str, ...],
    settings: Settings,
    parts: _Parts,
) -> None:
    """`selected` has the channels' names, by their row in the cohort's table."""
    label, stages = recordings[0].participant, set(KC_STAGES) & set(settings.kc_stages)
    number_of = pd.Series(selected.index, selected.to_numpy())
    read = defaultdict(list)
    for index, each in enumerate(recordings):
        own = each.table(recording_tables.CHANNELS)
        names = set(own["name"][own["kc_selected"].fillna(False)]) & set(selected)
        for spec, columns in (
            (kc_tables.KC_EVENTS, ["channel"]),
            (kc_tables.KC_SUMMARY, ["channel"]),
            (kc_tables.KC_PAIRS, ["anterior", "posterior"]),
        ):
            rows = each.table(spec)
            rows = rows[rows[columns].isin(names).all(axis=1) & rows["stage"].isin(stages)]
            read[spec].append(rows.assign(participant=label, run=index, n_selected=len(names)))
    kcs, summary, delays = (pd.concat(each, ignore_index=True) for each in read.values())
    summary["number"] = summary["channel"].map(number_of).astype(int)
    parts["primary", "seconds"].append(summary[["number", "seconds"]])
    kcs = kcs.assign(
        number=kcs["channel"].map(number_of).astype(int),
        event=kcs.groupby(["run", "event_id"]).ngroup(),
        matched=kcs["source"] == "template",
    )

    tests = (settings.kc.min_events, settings.group.alpha)
    for kind in kinds:
        if kind == "primary":
            rows, pairs = kcs[~kcs["matched"]], delays[~delays["matched"].astype(bool)]
        else:
            rows, pairs = kcs.assign(interval=kcs["interval_all"].fillna(kcs["interval"])), delays
        means = kc_stages.stage_means(rows)
        if kind == "primary":
            means = means[means["measure"] != "share_matches"]
        # One channel has no spread and no order.
        rows_shared = rows[rows["n_selected"] > 1]
        events, rng = kc_events.describe_events(rows_shared), generator(settings.seed, label, kind)
        of_patient = {
            "spread": [kc_events.spread(rows_shared, events, *tests)] * bool(len(events)),
            "stages": [kc_events.n2_against_n3(rows_shared, events, *tests, rng)]
            * bool(len(events)),
            "extent": events.value_counts(["stage", "n_channels"], sort=False).reset_index(),
        }
        for name, content in of_patient.items():
            parts[kind, name].append(pd.DataFrame(content).assign(participant=label))
        parts[kind, "values"].append(rows[["number", "amplitude", "interval"]])
        parts[kind, "means"].append(means)
        parts[kind, "pairs"].append(propagation.pair_means(pairs))


def _tables(
    parts: dict[str, pd.DataFrame], channels: pd.DataFrame, settings: GroupSettings
) -> dict[TableSpec, pd.DataFrame]:
    lobes = channels[["participant", "channel", "lobe"]].rename(columns={"channel": "posterior"})
    pairs = parts["pairs"].merge(lobes, how="left", on=["participant", "posterior"])
    stages = parts["stages"]
    main = propagation.delay_on_distance(pairs, settings)
    by_patient = propagation.slope_by_patient(pairs, settings)
    elsewhere = pairs[pairs["lobe"] != "Temporal"]
    without_temporal = propagation.delay_on_distance(elsewhere, settings)
    if n_unknown := elsewhere["lobe"].isna().sum():
        unknown = f" {n_unknown} pairs end in no known lobe, and were kept."
        without_temporal["note"] = (without_temporal["note"].fillna("") + unknown).str.strip()
    variants = [
        pd.DataFrame([by_patient]).assign(model="by_patient"),
        propagation.delay_on_distance(pairs, settings, random_pair=False).assign(model="paper"),
        without_temporal.assign(model="without_temporal"),
    ]
    return {
        tables.KC_AMPLITUDE: _by_region(parts["values"], "amplitude", channels, settings),
        tables.KC_INTERVAL: _by_region(parts["values"], "interval", channels, settings),
        tables.KC_PAIR_MEANS: pairs,
        tables.KC_PROPAGATION: main.assign(p_by_patient=by_patient.get("p")),
        tables.KC_PROPAGATION_VARIANTS: tables.KC_PROPAGATION_VARIANTS.stack(variants),
        tables.KC_DELAY_CORRELATION: propagation.delay_correlations(pairs, settings),
        tables.KC_EXTENT: parts["extent"].rename(columns={"count": "n_events"}),
        tables.KC_SPREAD: parts["spread"],
        tables.KC_SPREAD_MEANS: _spread_means(parts["spread"], settings),
        tables.KC_STAGE_TESTS: kc_stages.paired_tests(parts["means"], settings),
        tables.KC_STAGE_EVENTS: (
            stages.assign(p_adjusted=holm(stages["p"])) if "p" in stages else stages
        ),
    }


def _by_region(
    values: pd.DataFrame, measure: str, channels: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    own = values[measure].where(values[measure] > 0).to_numpy()
    exponent = regions.box_cox_exponent(own) if measure == "interval" else 0.0
    described = channels[["participant", "channel", "region"]].assign(
        is_reference=[
            isinstance(name, str) and is_orbitofrontal(name) for name in channels["region"]
        ]
    )
    sums = regions.per_channel(described, values["number"].to_numpy(), own, exponent)
    return tables.KC_AMPLITUDE.stack(
        [
            regions.by_region(sums, exponent, within, settings).assign(model=model)
            for model, within in _REGION_MODELS[measure].items()
        ]
    )


def _spread_means(spread: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    if spread.empty:
        return pd.DataFrame([{"note": "No patient has K-complexes on two selected channels."}])
    rows = []
    for measure in ("share_single", "share_all", "share_consistent"):
        own = spread.dropna(subset=measure)
        mean = patient_mean(own[measure], "mean", settings)
        shown = {name: mean.get(name) for name in ("mean", "ci_low", "ci_high", "df", "note")}
        counts = own[["n_channels", "n_events", "n_pairs"]].sum().to_dict()
        rows.append({"measure": measure, "n_participants": len(own)} | shown | counts)
    return pd.DataFrame(rows)
