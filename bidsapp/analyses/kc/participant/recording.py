"""The K-complex tables of a recording, from its searched channels."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pandas as pd

from bidsapp.analyses.kc.method.across_channels import propagation
from bidsapp.analyses.kc.method.across_channels.circular_shifts import Circles, shuffling_stretches
from bidsapp.analyses.kc.method.across_channels.network import relate
from bidsapp.analyses.kc.method.across_channels.shifts import Member
from bidsapp.analyses.kc.method.detection import CONTRADICTED, intervals_since_previous
from bidsapp.analyses.kc.method.marks import unmarked_time
from bidsapp.analyses.kc.method.polarity import gamma_band
from bidsapp.analyses.kc.participant import record_facts, tables
from bidsapp.analyses.kc.participant.channel import SearchedChannel
from bidsapp.analyses.kc.participant.channel_columns import CHANNELS
from bidsapp.analyses.kc.participant.maps import kc_maps, with_kc_measures
from bidsapp.analyses.kc.participant.marked_events import marked_kcomplexes
from bidsapp.analyses.kc.participant.selection import distant_spike_notes, small_wave_notes
from bidsapp.analyses.kc.participant.sources import select_sources
from bidsapp.analyses.kc.participant.spread import spread_tables
from bidsapp.analyses.protocol import Outputs, dry_run_answer
from bidsapp.anatomy import spaces
from bidsapp.dataset.recording import Recording
from bidsapp.derivatives.schema import TableSpec, tables_in
from bidsapp.preprocessing.channel_steps import ChannelResults, ScreenedRecording
from bidsapp.preprocessing.screening import stage_at, time_in
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.runtime.seeds import generator
from bidsapp.runtime.threads import Threads
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.signal.background import LEAST_NREM
from bidsapp.vocabulary import NREM_STAGES, Band, Info, ordered_stages

_TESTS = (
    tables.COOCCURRENCE, tables.ORDER, tables.KC_PARTICIPATION, tables.TEMPLATES, tables.SPREAD,
    tables.STAGE_EXTENT,
)  # fmt: skip


def add_tables(whole: ScreenedRecording, results: ChannelResults, outputs: Outputs) -> None:
    """Relate the channels' K-complexes, and add their columns, tables and maps."""
    searched = (replace(result.value, load_search=result.load_bulk) for result in results)
    kcs, given = _Kcomplexes(whole, searched), outputs.channels
    columns, unsearched = kcs.channel_columns(), {"kc_confirmed": False, "kc_selected": False}
    own = CHANNELS.frame([columns.get(name, unsearched) for name in given["name"]])
    own.loc[own["kc_polarity"].notna(), "kc_polarity_source"] = "gamma"
    outputs.channels = given.fillna(own.filter(like="kc_"))
    found, reasons = kcs.tables(outputs.channels, outputs.notes, whole.threads)
    outputs.tables |= found
    for spec in found:
        why = {"Reason": reasons[spec]} if spec in reasons else {}
        outputs.sidecars[spec] = {"GammaBands": kcs.gamma_bands()} | why
    good = analysed_channels(outputs.channels, "")
    measured = with_kc_measures(good, found[tables.KC_EVENTS], found[tables.KC_SUMMARY])
    outputs.maps.append(kc_maps(measured))
    outputs.facts[record_facts.MARKED] = bool(marked_kcomplexes(whole.recording))
    outputs.facts[record_facts.HAS_CHANCE_LEVELS] = True


def feasibility(recording: Recording) -> dict[str, str]:
    """Say whether the header and sidecars allow K-complexes and their delays."""
    kc = _stages_possible(recording, recording.settings)
    located = sum(channel.position is not None for channel in recording.kept_channels)
    delay = dry_run_answer(
        kc, located > 1 and spaces.is_ras(recording.space), "no coordinates in an RAS space"
    )
    return {"K-complexes": kc, "front-to-back delay": delay}


def _stages_possible(recording: Recording, settings: Settings) -> str:
    if intervals.total(time_in(recording, NREM_STAGES)) < LEAST_NREM:
        return f"no, it has under {LEAST_NREM:g} s of N2, N3, NREM or unspecified sleep"
    present = ordered_stages(recording.stages.keys() & settings.kc_stages)
    if not present:
        return f"no, it has none of the stages {', '.join(settings.kc_stages)}"
    band = gamma_band(
        max(map(recording.bandwidth, recording.kept_channels)), recording.stated_mains
    )
    if band is None:
        return "no, no channel holds the gamma that confirms them"
    source = "from the marks, " * bool(marked_kcomplexes(recording))
    return f"yes, {source}in {', '.join(present)}, confirmed at {band[0]:g}-{band[1]:g} Hz"


class _Kcomplexes:
    """The K-complexes of all of a recording's channels, and the selection among them."""

    def __init__(self, whole: ScreenedRecording, searched: Iterable[SearchedChannel]) -> None:
        self._recording, self._settings = whole.recording, whole.recording.settings
        self._channels = {each.screened.channel.name: each for each in searched}
        self._confirmed = {n: c for n, c in self._channels.items() if not c.result.unconfirmed}
        eligible = [name for name, each in self._confirmed.items() if each.load_search]
        eligible.sort(key=lambda name: (self._channels[name].result.gamma_p, name))
        self._sources = select_sources(whole, {name: self._channels[name] for name in eligible})
        self._selected = self._sources.selected

    def gamma_bands(self) -> list[Band]:
        """Return the bands that served as high gamma on any channel."""
        return sorted({each.gamma for each in self._channels.values() if each.gamma})

    def channel_columns(self) -> dict[str, dict[str, object]]:
        """Return the kc_ columns of the channel table, by channel."""
        columns: dict[str, dict[str, object]] = {}
        for name, each in self._channels.items():
            result = each.result
            reason = result.unconfirmed or each.ineligibility
            if original := self._sources.copies.get(name):
                reason = f"shows the same source as {original}"
            elif not reason and name not in self._selected:
                reason = "shares a contact with a selected channel"
            low, high = each.gamma or (None, None)
            columns[name] = {
                "kc_polarity": result.polarity,
                "kc_confirmed": not result.unconfirmed,
                "kc_selected": name in self._selected,
                "kc_reason": reason or None,
                "kc_same_source": original,
                "kc_gamma_low": low,
                "kc_gamma_high": high,
                "kc_gamma_p": result.gamma_p,
                "kc_gamma_drop": result.gamma_drop,
            } | each.levels
        return columns

    def tables(
        self, channels: pd.DataFrame, notes: list[str], threads: Threads
    ) -> tuple[dict[TableSpec, pd.DataFrame], dict[TableSpec, str]]:
        """Build all K-complex tables, and give the reason for each that has no rows."""
        found = {spec: spec.frame() for spec in tables_in(tables)}
        found[tables.KC_CORRELATIONS] = self._sources.pairs
        notes += self._sources.notes()
        ineligible = [channel.ineligibility for channel in self._confirmed.values()]
        notes += small_wave_notes(ineligible, self._settings)
        primary = {name: self._primary(name) for name in self._confirmed}
        parts = [rows.assign(channel=n) for n, rows in primary.items() if n not in self._selected]
        averages: dict[TableSpec, list[pd.DataFrame]] = defaultdict(list)
        for name, each in self._confirmed.items():
            for spec, pieces in each.averages.items():
                averages[spec] += [piece.assign(channel=name) for piece in pieces]
        matches: list[pd.DataFrame] = []
        if self._selected:
            members = {name: self._member(name, primary[name]) for name in self._selected}
            names = (self._settings.seed, self._recording.files.name, "kc")
            network = relate(members, self._settings.kc, partial(generator, *names), threads)
            parts.append(network.kcs)
            averages[tables.KC_SUBSET_WAVEFORMS] += [
                waveform.assign(subset="template") for waveform in network.match_waveforms
            ]
            found |= {
                tables.KC_GROUPING: network.grouping,
                tables.KC_EXTENT: network.extent,
                tables.COOCCURRENCE: network.cooccurrence,
                tables.ORDER: network.order,
                tables.KC_PARTICIPATION: network.participation,
                tables.TEMPLATES: network.templates,
            } | spread_tables(network, len(members), self._settings.kc)
            matches = network.matches_by_stage
            peaks = network.kcs["peak_time"][~network.kcs["matched"]].to_numpy()
            screened = (each.screened for each in self._channels.values())
            notes += distant_spike_notes(peaks, screened, self._settings)
        if parts:
            found[tables.KC_EVENTS] = kcs = self._events(pd.concat(parts, ignore_index=True))
            found[tables.KC_SUMMARY] = self._summary(kcs[kcs["source"] != "template"], matches)
            if spaces.is_ras(self._recording.space):
                gap = self._settings.kc.max_lateral_gap
                pairs = propagation.front_to_back_pairs(channels[channels["kc_selected"]], gap)
                found[tables.KC_PAIRS] = propagation.pair_delays(pairs, kcs)
        found |= {spec: spec.stack(pieces) for spec, pieces in averages.items()}
        reasons = {spec: self._why_empty(spec) for spec, table in found.items() if table.empty}
        notes += self._about_marks(found[tables.KC_EVENTS]) + [
            Info(why) if self._confirmed else why for why in dict.fromkeys(reasons.values())
        ]
        sources = {str(each.levels["kc_background_stage"]) for each in self._confirmed.values()}
        if (others := sorted(sources - {"N2"})) and not marked_kcomplexes(self._recording):
            notes.append(
                f"For lack of N2, K-complex backgrounds come from {' and '.join(others)}. "
                "Densities and amplitudes then depend on the depth of sleep, unless "
                "kc.fixed_threshold is set."
            )
        if against := [
            n for n, c in self._channels.items() if c.result.unconfirmed == CONTRADICTED
        ]:
            notes.append(
                f"On {', '.join(against)}, {CONTRADICTED} by --overrides. Check kc_polarity there: "
                "it orients their phases as given, and they have no K-complexes."
            )
        return found, reasons

    def _primary(self, name: str) -> pd.DataFrame:
        kcs, searched = self._channels[name].result.events, self._settings.kc_stages
        rows = intervals.locate(time_in(self._recording, searched), kcs["peak_time"].to_numpy())
        kcs = kcs[rows >= 0]
        return kcs.assign(
            matched=False, stage=stage_at(self._recording, kcs["peak_time"].to_numpy())
        )

    def _member(self, name: str, primary: pd.DataFrame) -> Member:
        each = self._channels[name]
        stages = [time_in(self._recording, (stage,)) for stage in set(self._settings.kc_stages)]
        stretches = shuffling_stretches(stages, each.screened.usable, self._settings.kc)
        assert each.result.polarity and each.load_search
        return Member(
            primary, each.result.polarity, Circles(stretches, each.blocked), each.load_search
        )

    def _events(self, kcs: pd.DataFrame) -> pd.DataFrame:
        kcs = kcs.sort_values("peak_time", ignore_index=True)
        matched, peaks = kcs.pop("matched").to_numpy(bool), kcs["peak_time"].to_numpy()
        kcs["source"] = "marked" if marked_kcomplexes(self._recording) else "detected"
        kcs.loc[matched, "source"] = "template"
        kcs = tables.KC_EVENTS.frame(kcs.assign(stage=stage_at(self._recording, peaks)))
        nrem = time_in(self._recording, tuple(set(NREM_STAGES) & set(self._settings.kc_stages)))
        for name, rows in kcs.groupby("channel").indices.items():
            unbroken = intervals.intersect(nrem, self._channels[name].screened.usable)
            for column, own in (("interval", rows[~matched[rows]]), ("interval_all", rows)):
                kcs.loc[own, column] = intervals_since_previous(peaks[own], unbroken)
        return kcs.sort_values(["onset", "channel"], ignore_index=True)

    def _summary(self, kcs: pd.DataFrame, matches: list[pd.DataFrame]) -> pd.DataFrame:
        counts = kcs.value_counts(["channel", "stage"])
        rows = []
        for name, each in self._confirmed.items():
            for stage in ordered_stages(self._settings.kc_stages):
                time = intervals.intersect(time_in(self._recording, (stage,)), each.screened.usable)
                if seconds := intervals.total(intervals.subtract(time, each.blocked)):
                    count = counts.get((name, stage), 0)
                    blocked = intervals.total(intervals.intersect(time, each.blocked))
                    # Time without marks lies between no two of them.
                    blocked *= not marked_kcomplexes(self._recording)
                    rows.append((name, stage, seconds, count, 60 * count / seconds, blocked))
        columns = ["channel", "stage", "seconds", "count", "density", "blocked_seconds"]
        summary = pd.DataFrame(rows, columns=columns)
        matches = [each for each in matches if len(each)]
        return summary.merge(pd.concat(matches), "left") if matches else summary

    def _about_marks(self, kcs: pd.DataFrame) -> list[str]:
        if not (marks := marked_kcomplexes(self._recording)):
            return []
        n_marks = sum(map(len, marks.values()))
        n_confirmed = sum(len(marks[name]) for name in self._confirmed)
        n_used = int((kcs["source"] == "marked").sum())
        note = f"K-complexes come from the {n_marks} marks in events.tsv, not from the detector."
        searched = time_in(self._recording, self._settings.kc_stages)
        if seconds := intervals.total(intervals.intersect(searched, unmarked_time(marks.values()))):
            note += f" {seconds:.0f} s far from any mark were taken as not looked at, and left out."
        if n_confirmed < n_marks:
            note += f" {n_marks - n_confirmed} lie on channels that are left out or not confirmed."
        if n_used < n_confirmed:
            note += (
                f" {n_confirmed - n_used} lie outside the usable time of the searched stages, have "
                "no peak nearby, or share their peak with another."
            )
        return [note]

    def _why_empty(self, spec: TableSpec) -> str:
        if not len(time_in(self._recording, NREM_STAGES)):
            return "No K-complexes: the recording has no N2, N3, NREM or unspecified sleep."
        if not self._confirmed:
            reasons = pd.Series([each.result.unconfirmed for each in self._channels.values()])
            return f"No channel has confirmed K-complexes; the usual reason: {reasons.mode()[0]}."
        if not any(len(self._primary(name)) for name in self._confirmed):
            return f"No K-complexes lie in the stages {', '.join(self._settings.kc_stages)}."
        if spec is tables.KC_PAIRS and not spaces.is_ras(self._recording.space):
            return "No front-to-back pairs: they need coordinates in an RAS space."
        if spec is tables.KC_SUBSET_WAVEFORMS:
            return "No mean K-complexes of N2 and N3: the scoring lacks these stages."
        if spec is tables.KC_CORRELATIONS and len(self._selected) > 1:
            return "The channels were not compared for shared sources (see kc.one_per_source)."
        if len(self._selected) < 2 or spec not in (tables.KC_PAIRS, *_TESTS):
            return (
                "Co-occurrence, template matches, order and front-to-back pairs need K-complexes "
                f"on two selected channels; {'one' if self._selected else 'none'} is selected."
            )
        return {
            tables.KC_PAIRS: "No front-to-back pairs: no event falls on two selected channels "
            "known to lie one behind the other.",
            tables.ORDER: f"No test of order: no channels share {self._settings.kc.min_events} "
            "events without a tie.",
            tables.TEMPLATES: "No template matches were sought (see kc.templates).",
        }.get(spec, "No selected channel has a K-complex in the searched stages.")
