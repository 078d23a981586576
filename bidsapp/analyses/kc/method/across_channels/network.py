"""The analysis across the selected channels. `analyse_network` lists its steps."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.cooccurrence import shuffled_size_counts
from bidsapp.analyses.kc.method.across_channels.event_tables import Grouping
from bidsapp.analyses.kc.method.across_channels.events import group_peaks
from bidsapp.analyses.kc.method.across_channels.surrogates import (
    EventSet,
    SelectedChannel,
    WithSurrogates,
    make_event_sets,
)
from bidsapp.analyses.kc.method.across_channels.template_matches import (
    ChannelMatches,
    match_channel,
)
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import KcSettings


@dataclass
class Network:
    """The results across channels. The tests and the matches need at least two channels.

    Attributes:
        kcs: The primary K-complexes and the template matches, with channel, event_id and matched.
        peaks: The tables of `EventSet.peaks`, by the kind of events: "primary", and "all" if
            templates were matched.
        grouping: The numbers of events and their delays, per way of grouping.
        extent: The observed and expected numbers of events of each size.
        cooccurrence: The tests of co-occurrence.
        order: The tests of order.
        participation: How often each channel takes part in events, and leads them.
        templates: The statistics of each channel's template matches.
        matches_by_stage: One table per channel, with its numbers of matches per stage.
        match_waveforms: One table per channel that has matches, with their mean waveform.
    """

    kcs: pd.DataFrame
    peaks: dict[str, WithSurrogates[pd.DataFrame]] = field(default_factory=dict)
    grouping: pd.DataFrame = field(default_factory=pd.DataFrame)
    extent: pd.DataFrame = field(default_factory=pd.DataFrame)
    cooccurrence: pd.DataFrame = field(default_factory=pd.DataFrame)
    order: pd.DataFrame = field(default_factory=pd.DataFrame)
    participation: pd.DataFrame = field(default_factory=pd.DataFrame)
    templates: pd.DataFrame = field(default_factory=pd.DataFrame)
    matches_by_stage: list[pd.DataFrame] = field(default_factory=list)
    match_waveforms: list[pd.DataFrame] = field(default_factory=list)


def analyse_network(
    selected: Mapping[str, SelectedChannel],
    settings: KcSettings,
    generator_for: Callable[[str], np.random.Generator],
    threads: Threads = ONE,
) -> Network:
    """Group the channels' K-complexes into events, match templates, and test the events.

    Args:
        selected: The selected channels (at least one), by name.
        settings: The settings of the K-complex analysis.
        generator_for: Returns the random generator of a channel's name. The generator of ""
            draws the shifts and the shuffles.
        threads: The threads that share the shuffles and the template matching.
    """
    names = sorted(selected)
    channels = [selected[name] for name in names]
    rng = generator_for("")
    network = Network(
        kcs=_stack(selected[name].primary.assign(channel=name, matched=False) for name in names)
    )
    if network.kcs.empty:
        return network

    # 1. Group the primary K-complexes into events, as recorded and in each surrogate.
    event_sets = make_event_sets(channels, settings, rng)
    network.peaks["primary"] = event_sets.map(lambda events: events.peaks)
    network.kcs["event_id"] = event_sets.recorded.peaks["event_id"]

    # 2. Shuffle the intervals between them, for the test of co-occurrence.
    shuffled_counts = None
    if len(channels) > 1:
        peak_times = [channel.peak_times for channel in channels]
        shifts = [channel.shifts for channel in channels]
        shuffled_counts = shuffled_size_counts(peak_times, shifts, settings, rng, threads)

    # 3. Try each channel's template at the events that it missed.
    if len(channels) > 1 and settings.templates:

        def match(number: int) -> ChannelMatches:
            return match_channel(channels[number], number, event_sets, generator_for(names[number]))

        matches = threads.map(match, range(len(channels)))
        _add_matches(network, dict(zip(names, matches, strict=True)))
        network.peaks["all"] = _peaks_with_matches(event_sets, matches)

    # 4. Describe the events: the primary ones, their control with a crawling window, and all.
    primary = network.peaks["primary"]
    groupings = [
        Grouping(
            kind="primary",
            window="fixed",
            names=names,
            recorded=primary.recorded,
            shifted=primary.shifted,
            shuffled_counts=shuffled_counts,
        ),
        Grouping(
            kind="primary",
            window="crawling",
            names=names,
            recorded=_regroup_crawling(primary.recorded, settings),
            shifted=[_regroup_crawling(peaks, settings) for peaks in primary.shifted],
        ),
    ]
    if with_matches := network.peaks.get("all"):
        groupings.append(
            Grouping(
                kind="all",
                window="fixed",
                names=names,
                recorded=with_matches.recorded,
                shifted=with_matches.shifted,
            )
        )
    network.grouping = _stack(grouping.summary_table() for grouping in groupings)
    network.extent = _stack(grouping.size_table() for grouping in groupings)

    # 5. Test co-occurrence and order.
    if len(channels) > 1:
        fixed = [grouping for grouping in groupings if grouping.window == "fixed"]
        min_events = settings.min_events
        network.cooccurrence = _stack(grouping.cooccurrence_table(min_events) for grouping in fixed)
        network.order = _stack(grouping.order_table(min_events) for grouping in fixed)
        network.participation = _stack(grouping.participation_table() for grouping in fixed)
    return network


def _add_matches(network: Network, matches_by_name: dict[str, ChannelMatches]) -> None:
    """Add the channels' recorded matches and their statistics to the network's tables."""
    kcs = [network.kcs]
    statistics = []
    for name, matches in matches_by_name.items():
        statistics.append({"channel": name} | matches.statistics)
        network.matches_by_stage.append(matches.by_stage.assign(channel=name))
        if len(matches.kcs):
            kcs.append(matches.kcs.assign(channel=name, matched=True))
            network.match_waveforms.append(matches.waveform.assign(channel=name))
    network.kcs = _stack(kcs)
    network.templates = pd.DataFrame(statistics)


def _peaks_with_matches(
    event_sets: WithSurrogates[EventSet], matches: list[ChannelMatches]
) -> WithSurrogates[pd.DataFrame]:
    """Add to each set of events the matches that all channels had in it."""
    lags_by_channel = [channel_matches.lags for channel_matches in matches]
    return WithSurrogates(
        recorded=event_sets.recorded.peaks_with_matches(
            [lags.recorded for lags in lags_by_channel]
        ),
        shifted=[
            events.peaks_with_matches([lags.shifted[index] for lags in lags_by_channel])
            for index, events in enumerate(event_sets.shifted)
        ],
        local=[
            events.peaks_with_matches([lags.local[index] for lags in lags_by_channel])
            for index, events in enumerate(event_sets.local)
        ],
    )


def _regroup_crawling(peaks: pd.DataFrame, settings: KcSettings) -> pd.DataFrame:
    """Group the same peaks again, with a window that restarts at every peak."""
    times = peaks["peak_time"].to_numpy()
    channels = peaks["number"].to_numpy()
    return peaks.assign(event_id=group_peaks(times, channels, settings.event_window, crawling=True))


def _stack(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(list(tables), ignore_index=True)
