"""One patient's K-complexes, reduced to what the group's tables need; millions of KCs may come."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from bidsapp.anatomy import spaces
from bidsapp.derivatives import kc_tables as tables
from bidsapp.derivatives import recording_tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.kcomplex.propagation import front_to_back_pairs
from bidsapp.settings import Settings
from bidsapp.stats import kc_events, kc_leading, kc_matches, kc_spread, kc_stages, propagation
from bidsapp.stats.pairwise import Matched
from bidsapp.vocabulary import KC_STAGES, ordered_stages
from bidsapp.workflows.seeds import generator

_READ = (
    tables.KC_EVENTS, tables.KC_SUMMARY, tables.KC_PAIRS, tables.TEMPLATES, tables.SPREAD,
    tables.STAGE_EXTENT,
)  # fmt: skip


@dataclass(frozen=True)
class Reduced:
    """Small tables by kind of events and name, and the matched peaks by model."""

    parts: dict[tuple[str, str], pd.DataFrame]
    matched: dict[str, Matched]


def reduce_patient(
    recordings: list[SavedRecording],
    channels: pd.DataFrame,
    kinds: tuple[str, ...],
    settings: Settings,
) -> Reduced:
    """`channels` are the patient's rows of the cohort's table, whose index numbers them."""
    label, selected = recordings[0].participant, set(channels["channel"][channels["kc_selected"]])
    read, matched = _read(recordings, channels, settings)
    number_of = pd.Series(channels.index, channels["channel"].to_numpy())
    every, summary = (
        rows.assign(number=rows["channel"].map(number_of).astype(int))
        for rows in (read[tables.KC_EVENTS], read[tables.KC_SUMMARY])
    )
    every = every.assign(
        event=every.groupby(["run", "event_id"]).ngroup(), matched=every["source"] == "template"
    )
    # The KCs that spikes rule out would else lengthen the intervals near the epileptic zones.
    cell = ["run", "channel", "stage"]
    times = every[cell].merge(summary, "left", cell)
    open_share = (times["seconds"] / (times["seconds"] + times["blocked_seconds"])).fillna(1)
    every[["interval", "interval_all"]] *= open_share.to_numpy()[:, None]
    delays, scores = read[tables.KC_PAIRS], read[tables.TEMPLATES]
    delays = delays[delays[["anterior", "posterior"]].isin(selected).all(axis="columns")]
    kcs, scores = (rows[rows["channel"].isin(selected)] for rows in (every, scores))
    parts = {("primary", "seconds"): summary[summary["channel"].isin(selected)]}
    for kind in kinds:
        if kind == "primary":
            rows, pairs = kcs[~kcs["matched"]], delays[~delays["matched"].astype(bool)]
            means = kc_stages.stage_means(rows).query("measure != 'share_matches'")
        else:
            rows, pairs = kcs.assign(interval=kcs["interval_all"].fillna(kcs["interval"])), delays
            means = kc_stages.with_chance_matches(kc_stages.stage_means(rows), summary)
            lags = kc_matches.event_lags(rows).agg(["count", "mean", "std"])
            parts[kind, "lags"] = lags.to_frame().T
            parts[kind, "matches"] = kc_matches.channel_means(rows, scores)
        parts[kind, "values"] = rows[["number", "amplitude", "interval"]]
        parts[kind, "means"], parts[kind, "pairs"] = means, propagation.pair_means(pairs)
        spread = _spread(every, summary, read, kind, channels["region"], label, settings)
        parts |= {(kind, name): table.assign(participant=label) for name, table in spread.items()}
    return Reduced(parts, matched)


def _read(
    recordings: list[SavedRecording], channels: pd.DataFrame, settings: Settings
) -> tuple[dict[TableSpec, pd.DataFrame], dict[str, Matched]]:
    """The rows of NREM sleep and of each recording's selected channels, and their matched peaks."""
    stages, read = set(KC_STAGES) & set(settings.kc_stages), defaultdict(list)
    cohort, matched = channels.set_index("channel"), dict[str, Matched]()
    for index, each in enumerate(recordings):
        own = each.table(recording_tables.CHANNELS)
        own = own[own["kc_selected"].fillna(False)]
        for spec in _READ:
            rows = each.table(spec)
            for column, kept in (("stage", stages), ("channel", set(own["name"]))):
                rows = rows[rows[column].isin(kept)] if column in rows else rows
            labels = {"participant": each.participant, "run": index, "n_selected": len(own)}
            read[spec].append(rows.assign(**labels))
        kcs = read[tables.KC_EVENTS][-1].query("source != 'template'").sort_values("peak_time")
        peaks = {name: times.to_numpy() for name, times in kcs.groupby("channel")["peak_time"]}
        ras = [space for space in own["space"].dropna().unique() if spaces.is_ras(space)]
        placed = own[own["space"].isin(ras) & own["name"].isin(cohort.index[cohort["kc_selected"]])]
        pairs, y = (
            front_to_back_pairs(placed, settings.kc.max_lateral_gap),
            placed.set_index("name")["y"],
        )
        pairs["gap"] = pairs["anterior"].map(y).astype(float) - pairs["posterior"].map(y).astype(
            float
        )
        elsewhere = pairs[pairs["posterior"].map(cohort["lobe"]) != "Temporal"]
        for model, some in (("pairwise", pairs), ("pairwise_without_temporal", elsewhere)):
            found = Matched.of(some, peaks)
            matched[model] = matched[model] + found if model in matched else found
    return {spec: pd.concat(parts, ignore_index=True) for spec, parts in read.items()}, matched


def _spread(
    kcs: pd.DataFrame,
    summary: pd.DataFrame,
    read: dict[TableSpec, pd.DataFrame],
    kind: str,
    regions: pd.Series,
    label: str,
    settings: Settings,
) -> dict[str, pd.DataFrame]:
    """The tables of events. They keep each recording's selection, for which chance was measured."""
    # One channel has no spread and no order.
    kcs, summary = (rows[rows["n_selected"] > 1] for rows in (kcs, summary))
    events = kc_events.Events.of(kcs if kind == "all" else kcs[~kcs["matched"]])
    if not len(events.sizes):
        return dict.fromkeys(
            ("spread", "stage_spread", "stages", "extent", "leading"), pd.DataFrame()
        )
    chance, by_size = (
        read[s][read[s]["events"] == kind] for s in (tables.SPREAD, tables.STAGE_EXTENT)
    )
    tests = (settings.kc.min_events, settings.group.alpha)

    def spread_in(stages: list[str]) -> dict[str, object]:
        some = events.where(pd.Series(events.stages).isin(stages).to_numpy())
        row = some.spread(*tests) | kc_spread.pooled_chance(chance[chance["stage"].isin(stages)])
        if kind == "all" and (n_primary := summary["count"][summary["stage"].isin(stages)].sum()):
            row["share_added"] = kcs["matched"][kcs["stage"].isin(stages)].sum() / n_primary
            n_chance = summary["n_matches_chance"][summary["stage"].isin(stages)].sum()
            row["share_added_chance"] = n_chance / n_primary if len(chance) else None
        return row

    stages, keys = ordered_stages(events.stages), ["stage", "n_channels"]
    extent = pd.DataFrame({"stage": events.stages, "n_channels": events.sizes}).value_counts()
    expected = by_size.astype({"n_channels": int}).groupby(keys)["expected"].sum()
    extent = pd.concat({"n_events": extent, "n_events_chance": expected}, axis="columns")
    rng = generator(settings.seed, label, kind)
    compared = kc_events.n2_against_n3(events, *tests, rng) | kc_spread.excess_by_stage(
        events, chance
    )
    return {
        "spread": pd.DataFrame([spread_in(stages)]),
        "stage_spread": pd.DataFrame(spread_in([stage]) | {"stage": stage} for stage in stages),
        "stages": pd.DataFrame([compared]),
        "extent": (extent.fillna(0) if len(chance) else extent).sort_index().reset_index(),
        "leading": kc_leading.count_by_region(events, regions, *tests),
    }
