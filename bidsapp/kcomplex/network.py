"""The selected channels together: events, co-occurrence, template matches and order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.kcomplex import cooccurrence, events, order
from bidsapp.kcomplex.detection import Search
from bidsapp.kcomplex.templates import Matches, match_events
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.threads import ONE, Threads
from bidsapp.vocabulary import Intervals


@dataclass(frozen=True)
class Member:
    """A selected channel."""

    primary: pd.DataFrame  # its KCs in the searched time, in order
    polarity: int
    stretches: Intervals  # the searched time, as `shuffling_stretches` cuts it
    load_search: Callable[[], Search]  # a night of all channels would not fit in memory


@dataclass(frozen=True)
class Network:
    """The tables that relate channels. Those of tests have no rows with fewer than two."""

    kcs: pd.DataFrame  # primary KCs and matches, with channel, event_id and `matched`
    grouping: pd.DataFrame
    extent: pd.DataFrame
    cooccurrence: pd.DataFrame
    order: pd.DataFrame
    participation: pd.DataFrame
    templates: pd.DataFrame
    match_waveforms: list[pd.DataFrame]  # each with its channel


def relate(
    members: Mapping[str, Member],
    settings: KcSettings,
    generator_for: Callable[[str], np.random.Generator],
    threads: Threads = ONE,
) -> Network:
    """Steps 4 to 7 of the method, for one channel or more."""
    names = sorted(members)
    kcs = pd.concat(
        [members[name].primary.assign(number=n, matched=False) for n, name in enumerate(names)],
        ignore_index=True,
    )
    times, numbers = kcs["peak_time"].to_numpy(), kcs["number"].to_numpy()
    kcs["event_id"] = events.group_peaks(times, numbers, settings.event_window)
    crawling = events.group_peaks(times, numbers, settings.event_window, crawling=True)
    groupings = {("primary", "fixed"): kcs, ("primary", "crawling"): kcs.assign(event_id=crawling)}
    comparison, waveforms, shuffled = pd.DataFrame(), list[pd.DataFrame](), None
    if len(names) > 1 and len(kcs):
        shuffled = cooccurrence.shuffled_extents(
            [members[name].primary["peak_time"].to_numpy() for name in names],
            [members[name].stretches for name in names],
            settings,
            generator_for(""),
            threads,
        )
        if settings.templates:
            kcs, comparison, waveforms = _with_matches(kcs, members, names, generator_for, threads)
            groupings["all", "fixed"] = kcs

    parts: dict[str, list[pd.DataFrame]] = {}
    for (kind, window), rows in groupings.items() if len(kcs) else ():
        chance = shuffled if (kind, window) == ("primary", "fixed") else None
        for table, part in _describe(rows, names, window, chance, settings).items():
            parts.setdefault(table, []).append(part.assign(events=kind))
    tables = {
        table: pd.concat(parts.get(table, [pd.DataFrame()]), ignore_index=True)
        for table in ("grouping", "extent", "cooccurrence", "order", "participation")
    }
    kcs = kcs.assign(channel=np.array(names, dtype=object)[kcs["number"]]).drop(columns="number")
    return Network(kcs=kcs, templates=comparison, match_waveforms=waveforms, **tables)


def _with_matches(
    kcs: pd.DataFrame,
    members: Mapping[str, Member],
    names: list[str],
    generator_for: Callable[[str], np.random.Generator],
    threads: Threads,
) -> tuple[pd.DataFrame, pd.DataFrame, list[pd.DataFrame]]:
    peaks = kcs.groupby("event_id")["peak_time"].agg(["min", "max", "mean"])
    middles = (peaks["min"] + peaks["max"]) / 2

    def match(number: int) -> Matches:
        member = members[names[number]]
        return match_events(
            member.load_search(),
            member.polarity,
            member.primary,
            middles.drop(kcs["event_id"][kcs["number"] == number]),
            middles.to_numpy(),
            intervals.union(member.stretches),
            generator_for(names[number]),
        )

    parts, rows, waveforms = [kcs], [], []
    for number, matches in enumerate(threads.map(match, range(len(names)))):
        name = names[number]
        rows.append({"channel": name} | matches.comparison)
        if len(found := matches.events):
            lags = 1000 * (found["peak_time"] - found["event_id"].map(peaks["mean"]))
            rows[-1] |= {"lag_mean": lags.mean(), "lag_sd": lags.std()}
            parts.append(found.assign(number=number, matched=True))
            waveforms.append(matches.waveform.assign(channel=name))
    return pd.concat(parts, ignore_index=True), pd.DataFrame(rows), waveforms


def _describe(
    kcs: pd.DataFrame,
    names: list[str],
    window: str,
    shuffled: np.ndarray | None,
    settings: KcSettings,
) -> dict[str, pd.DataFrame]:
    times, channels, ids = (kcs[name].to_numpy() for name in ("peak_time", "number", "event_id"))
    observed = events.count_by_extent(ids, len(names))
    expected = np.nan if shuffled is None else shuffled.mean(axis=0)
    extent = {"n_channels": np.arange(len(names)) + 1, "observed": observed, "expected": expected}
    tables = {
        "grouping": pd.DataFrame([events.describe_events(times, ids)]).assign(window=window),
        "extent": pd.DataFrame(extent).assign(window=window),
    }
    if window == "crawling" or len(names) < 2:
        return tables
    tests = order.order_tests(times, channels, ids, settings.min_events)
    ordered = [[names[number] for number in numbers] for numbers in tests["order"]]
    return tables | {
        "cooccurrence": cooccurrence.against_chance(observed, shuffled, settings.min_events),
        "order": tests.assign(
            order=[" > ".join(each) for each in ordered],
            first=[each[0] for each in ordered],
            last=[each[-1] for each in ordered],
        ),
        "participation": order.participation(times, channels, ids, len(names)).assign(
            channel=names
        ),
    }
