"""One patient's K-complexes, reduced to what the group's tables need; millions of KCs may come."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group.models import leading as kc_leading
from bidsapp.analyses.kc.group.models import matches as kc_matches
from bidsapp.analyses.kc.group.models import propagation
from bidsapp.analyses.kc.group.models import spread as kc_spread
from bidsapp.analyses.kc.group.models import stages as kc_stages
from bidsapp.analyses.kc.group.models.overlap import separate_excess
from bidsapp.analyses.kc.group.models.pairwise import Matched
from bidsapp.analyses.kc.method.across_channels import event_statistics as kc_events
from bidsapp.analyses.kc.method.across_channels.propagation import front_to_back_pairs
from bidsapp.analyses.kc.participant import channel_columns, tables
from bidsapp.anatomy import spaces
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.runtime.seeds import generator
from bidsapp.settings import Settings
from bidsapp.vocabulary import NREM_STAGES, ordered_stages

_Tables = dict[TableSpec, pd.DataFrame]
_READ = (
    tables.KC_EVENTS, tables.KC_SUMMARY, tables.KC_PAIRS, tables.TEMPLATES, tables.SPREAD,
    tables.STAGE_EXTENT,
)  # fmt: skip
_ChannelPairs = set[tuple[str, str]]


@dataclass(frozen=True)
class Reduced:
    """One patient's K-complexes as small tables, and the matched peaks for each delay model."""

    parts: dict[tuple[str, str], pd.DataFrame]
    matched: dict[str, Matched]


def reduce_patient(
    recordings: list[SavedRecording],
    channels: pd.DataFrame,
    kinds: tuple[str, ...],
    settings: Settings,
) -> Reduced:
    """Reduce one patient's K-complexes to sums; the index of `channels` numbers them."""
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
    read |= {tables.KC_EVENTS: every, tables.KC_SUMMARY: summary}
    comparable = {spec: rows[rows["comparable"]] for spec, rows in read.items()}
    delays, scores = read[tables.KC_PAIRS], read[tables.TEMPLATES]
    delays = delays[delays[["anterior", "posterior"]].isin(selected).all(axis="columns")]
    kcs, scores = (rows[rows["channel"].isin(selected)] for rows in (every, scores))
    parts = {("primary", "seconds"): summary[summary["channel"].isin(selected)]}
    for kind in kinds:
        if kind == "primary":
            rows, pairs = kcs[~kcs["matched"]], delays[~delays["matched"].astype(bool)]
        else:
            rows, pairs = kcs.assign(interval=kcs["interval_all"].fillna(kcs["interval"])), delays
            parts[kind, "lags"] = (
                kc_matches.event_lags(rows).agg(["count", "mean", "std"]).to_frame().T
            )
            parts[kind, "matches"] = kc_matches.channel_means(rows, scores)
        means = kc_stages.stage_means(rows[rows["comparable"]])
        if kind == "primary":
            means = means[means["measure"] != "share_matches"]
        else:
            means = kc_stages.with_chance_matches(means, comparable[tables.KC_SUMMARY])
        parts[kind, "values"] = rows[["number", "amplitude", "interval"]]
        parts[kind, "means"], parts[kind, "pairs"] = means, propagation.pair_means(pairs)
        spread = compared = _Spread(read, kind, settings)
        by_stage = spread.by_stage()
        if not every["comparable"].all():
            compared = _Spread(comparable, kind, settings)
        of_events = {
            "spread": spread.overall(),
            "stage_spread": by_stage,
            "compared_spread": by_stage if compared is spread else compared.by_stage(),
            "stages": compared.n2_against_n3(generator(settings.seed, label, kind)),
            "extent": spread.extent(),
            "leading": kc_leading.count_by_region(spread.events, channels["region"], *spread.tests),
        }
        parts |= {(kind, n): table.assign(participant=label) for n, table in of_events.items()}
    return Reduced(parts, matched)


def background_stages(recording: SavedRecording) -> set[str]:
    """Return the stages that gave the thresholds of a recording's selected channels."""
    rows = recording.table(channel_columns.CHANNELS)
    return set(rows["kc_background_stage"][rows["kc_selected"].fillna(False)].dropna())


def _read(
    recordings: list[SavedRecording], channels: pd.DataFrame, settings: Settings
) -> tuple[_Tables, dict[str, Matched]]:
    """Read the NREM K-complexes of each recording's selected channels, and match their peaks."""
    stages, read = set(NREM_STAGES) & set(settings.kc_stages), defaultdict(list)
    cohort, matched = channels.set_index("channel"), dict[str, Matched]()
    backgrounds = [background_stages(each) for each in recordings]
    has_n2 = any("N2" in each for each in backgrounds) and not settings.kc.fixed_threshold
    for index, each in enumerate(recordings):
        # A file without N2 has a higher threshold, which would pass for a difference of stages.
        comparable = not has_n2 or "N2" in backgrounds[index]
        own = each.table(channel_columns.CHANNELS)
        own = own[own["kc_selected"].fillna(False)]
        for spec in _READ:
            rows = each.table(spec)
            for column, kept in (("stage", stages), ("channel", set(own["name"]))):
                rows = rows[rows[column].isin(kept)] if column in rows else rows
            labels = {"participant": each.participant, "run": index, "n_selected": len(own)}
            read[spec].append(rows.assign(**labels, comparable=comparable))
        kcs, correlations = read[tables.KC_EVENTS][-1], each.table(tables.KC_CORRELATIONS)
        overlapping = _overlapping_pairs(correlations, set(own["name"]))
        if len(correlations):
            primary = kcs[kcs["source"] != "template"]
            excess = separate_excess(primary, overlapping, settings.kc.event_window)
            spread = read[tables.SPREAD][-1].merge(excess, "left", "stage")
            read[tables.SPREAD][-1] = spread.assign(n_overlapping=len(overlapping) // 2)
        for model, found in _match_pairs(kcs, own, overlapping, cohort, settings).items():
            matched[model] = matched[model] + found if model in matched else found
    return {spec: pd.concat(parts, ignore_index=True) for spec, parts in read.items()}, matched


def _overlapping_pairs(correlations: pd.DataFrame, selected: set[str]) -> _ChannelPairs:
    """Return the pairs of selected channels whose signals are correlated, in both orders."""
    rows = correlations[correlations["overlapping"]]
    pairs = set(zip(rows["first"], rows["second"], strict=True))
    pairs = {pair for pair in pairs if selected.issuperset(pair)}
    return pairs | {(second, first) for first, second in pairs}


def _match_pairs(
    kcs: pd.DataFrame,
    selected: pd.DataFrame,
    overlapping: _ChannelPairs,
    cohort: pd.DataFrame,
    settings: Settings,
) -> dict[str, Matched]:
    """Match one recording's primary KCs on its front-to-back pairs, for each pairwise model."""
    ras = [space for space in selected["space"].dropna().unique() if spaces.is_ras(space)]
    kept = selected["space"].isin(ras) & selected["name"].isin(cohort.index[cohort["kc_selected"]])
    pairs = front_to_back_pairs(selected[kept], settings.kc.max_lateral_gap)
    # A conducted wave arrives at once, which would pull the slope towards zero.
    ends = zip(pairs["anterior"], pairs["posterior"], strict=True)
    pairs = pairs[np.array([pair not in overlapping for pair in ends], bool)].copy()
    front, back = (
        pairs[end].map(selected.set_index("name")["y"]) for end in ("anterior", "posterior")
    )
    pairs["gap"] = front.astype(float) - back.astype(float)
    by_channel = kcs[kcs["source"] != "template"].groupby("channel")
    peaks, onsets = ({n: np.sort(t) for n, t in by_channel[c]} for c in ("peak_time", "onset"))
    elsewhere = pairs[pairs["posterior"].map(cohort["lobe"]) != "Temporal"]
    return {
        "pairwise": Matched.of(pairs, peaks),
        "pairwise_onset": Matched.of(pairs, onsets),
        "pairwise_without_temporal": Matched.of(elsewhere, peaks),
    }


class _Spread:
    """A patient's events. They keep each recording's selection, for which chance was measured."""

    def __init__(self, read: _Tables, kind: str, settings: Settings) -> None:
        # One channel has no spread and no order.
        kcs, self._summary, self._chance, self._by_size = (
            read[spec][read[spec]["n_selected"] > 1]
            for spec in (tables.KC_EVENTS, tables.KC_SUMMARY, tables.SPREAD, tables.STAGE_EXTENT)
        )
        self._chance, self._by_size = (
            rows[rows["events"] == kind] for rows in (self._chance, self._by_size)
        )
        self._matches = kcs["stage"][kcs["matched"]] if kind == "all" else None
        self.events = kc_events.Events.of(kcs if kind == "all" else kcs[~kcs["matched"]])
        self.tests = (settings.kc.min_events, settings.group.alpha)

    def overall(self) -> pd.DataFrame:
        stages = ordered_stages(self.events.stages)
        return pd.DataFrame([self._in(stages)] if stages else [])

    def by_stage(self) -> pd.DataFrame:
        stages = ordered_stages(self.events.stages)
        return pd.DataFrame(self._in([stage]) | {"stage": stage} for stage in stages)

    def n2_against_n3(self, rng: np.random.Generator) -> pd.DataFrame:
        if not len(self.events.sizes):
            return pd.DataFrame()
        row = kc_events.n2_against_n3(self.events, *self.tests, rng)
        return pd.DataFrame([row | kc_spread.excess_by_stage(self.events, self._chance)])

    def extent(self) -> pd.DataFrame:
        if not len(self.events.sizes):
            return pd.DataFrame()
        sizes = pd.DataFrame({"stage": self.events.stages, "n_channels": self.events.sizes})
        expected = self._by_size.astype({"n_channels": int}).groupby(list(sizes))["expected"].sum()
        both = {"n_events": sizes.value_counts(), "n_events_chance": expected}
        extent = pd.concat(both, axis="columns").sort_index().reset_index()
        return extent.fillna(0) if len(self._chance) else extent

    def _in(self, stages: list[str]) -> dict[str, object]:
        chance, summary = (r[r["stage"].isin(stages)] for r in (self._chance, self._summary))
        some = self.events.where(np.isin(self.events.stages, stages))
        row = some.spread(*self.tests) | kc_spread.pooled_chance(chance)
        if self._matches is None and "excess" in chance and chance["n_kcs"].sum():
            row["excess_separate"] = chance["excess"].sum() / chance["n_kcs"].sum()
            row["n_overlapping"] = chance.groupby("run")["n_overlapping"].first().sum()
        if self._matches is not None and (n_primary := summary["count"].sum()):
            row["share_added"] = self._matches.isin(stages).sum() / n_primary
            for end in ("chance", "local") if len(chance) else ():
                row[f"share_added_{end}"] = summary[f"n_matches_{end}"].sum() / n_primary
        return row
