"""The selected channels together: events, co-occurrence, template matches and order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels import cooccurrence, events, order, shifts
from bidsapp.analyses.kc.method.across_channels.shifts import Member
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import KcSettings
from bidsapp.vocabulary import Floats, Integers

_TABLES = ("grouping", "extent", "cooccurrence", "order", "participation")


@dataclass
class Network:
    """The tables that relate channels' K-complexes. Tests need at least two channels."""

    kcs: pd.DataFrame  # primary KCs and matches, with channel, event_id and `matched`
    grouping: pd.DataFrame = field(default_factory=pd.DataFrame)
    extent: pd.DataFrame = field(default_factory=pd.DataFrame)
    cooccurrence: pd.DataFrame = field(default_factory=pd.DataFrame)
    order: pd.DataFrame = field(default_factory=pd.DataFrame)
    participation: pd.DataFrame = field(default_factory=pd.DataFrame)
    templates: pd.DataFrame = field(default_factory=pd.DataFrame)
    # These two have a piece per channel.
    matches_by_stage: list[pd.DataFrame] = field(default_factory=list)
    match_waveforms: list[pd.DataFrame] = field(default_factory=list)
    # By kind of events, the peaks as recorded and then in each shift.
    arranged: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    local: dict[str, list[pd.DataFrame]] = field(default_factory=dict)  # in the local shifts


def relate(
    members: Mapping[str, Member],
    settings: KcSettings,
    generator_for: Callable[[str], np.random.Generator],
    threads: Threads = ONE,
) -> Network:
    """Group the channels' K-complexes into events, match templates, and test the events."""
    names, rng = sorted(members), generator_for("")
    in_order = [members[name] for name in names]
    parts = [members[name].primary.assign(channel=name, matched=False) for name in names]
    network = Network(pd.concat(parts, ignore_index=True))
    if network.kcs.empty:
        return network
    arrangements = shifts.arrange(in_order, settings, rng)
    network.kcs["event_id"] = arrangements[0].peaks["event_id"]
    network.arranged["primary"] = primary = [e.peaks for e in arrangements if not e.is_local]
    network.local["primary"] = [each.peaks for each in arrangements if each.is_local]
    crawling = [
        each.assign(event_id=events.group_peaks(*_arrays(each)[:2], settings.event_window, True))
        for each in primary
    ]
    groupings = {("primary", "fixed"): primary, ("primary", "crawling"): crawling}
    shuffled = None
    if len(names) > 1:
        peaks = [each.primary["peak_time"].to_numpy() for each in in_order]
        circles = [each.circles for each in in_order]
        shuffled = cooccurrence.shuffled_extents(peaks, circles, settings, rng, threads)
        if settings.templates:
            matched = threads.map(
                lambda n: shifts.match_channel(
                    in_order[n], n, arrangements, generator_for(names[n])
                ),
                range(len(names)),
            )
            _add_matches(network, dict(zip(names, matched, strict=True)), arrangements)
            groupings["all", "fixed"] = network.arranged["all"]

    described = [
        (kind, _describe(peaks, names, window, shuffled if peaks is primary else None, settings))
        for (kind, window), peaks in groupings.items()
    ]
    for table in _TABLES:
        if pieces := [own[table].assign(events=kind) for kind, own in described if table in own]:
            setattr(network, table, pd.concat(pieces, ignore_index=True))
    return network


def _add_matches(
    network: Network, matched: dict[str, shifts.Matched], arrangements: list[shifts.Arrangement]
) -> None:
    found = {name: each for name, each in matched.items() if len(each.kcs)}
    kcs = [each.kcs.assign(channel=name, matched=True) for name, each in found.items()]
    network.kcs = pd.concat([network.kcs, *kcs], ignore_index=True)
    network.match_waveforms = [each.waveform.assign(channel=name) for name, each in found.items()]
    network.matches_by_stage = [each.by_stage.assign(channel=n) for n, each in matched.items()]
    network.templates = pd.DataFrame(
        {"channel": n} | each.comparison for n, each in matched.items()
    )
    for index, arrangement in enumerate(arrangements):
        peaks = arrangement.with_matches([each.lags[index] for each in matched.values()])
        (network.local if arrangement.is_local else network.arranged).setdefault("all", []).append(
            peaks
        )


def _arrays(peaks: pd.DataFrame) -> tuple[Floats, Integers, Integers]:
    return peaks["peak_time"].to_numpy(), peaks["number"].to_numpy(), peaks["event_id"].to_numpy()


def _describe(
    arranged: list[pd.DataFrame],
    names: list[str],
    window: str,
    shuffled: Integers | None,
    settings: KcSettings,
) -> dict[str, pd.DataFrame]:
    """Tabulate the events by extent, with chance from the shuffles or else the shifts."""
    recorded, *shifted = every = list(map(_arrays, arranged))
    observed, *by_shift = (events.count_by_extent(ids, len(names)) for *_, ids in every)
    chance = np.array(by_shift) if shuffled is None else shuffled
    expected = chance.mean(axis=0) if shifted else np.nan
    extent = {"n_channels": np.arange(len(names)) + 1, "observed": observed, "expected": expected}
    rows = pd.DataFrame(events.describe_events(times, ids) for times, _, ids in every)
    tables = {
        "grouping": rows[:1].assign(window=window, **rows[1:].mean().add_suffix("_chance")),
        "extent": pd.DataFrame(extent).assign(window=window),
    }
    if window == "crawling" or not shifted:
        return tables
    tests = order.order_tests(*recorded, settings.min_events)
    ordered = [[names[number] for number in numbers] for numbers in tests["order"]]
    least = None if shuffled is None else settings.min_events
    n_shared = [order.count_shared(channels, ids, len(names)) for _, channels, ids in shifted]
    return tables | {
        "cooccurrence": cooccurrence.against_chance(observed, chance, least),
        "order": tests.assign(
            order=[" > ".join(each) for each in ordered],
            first=[each[0] for each in ordered],
            last=[each[-1] for each in ordered],
        ),
        "participation": order.participation(*recorded, len(names)).assign(
            channel=names, n_shared_chance=np.mean(n_shared, axis=0)
        ),
    }
