"""One channel's template matches at the events of the others, and their chance level."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.surrogates import (
    EventSet,
    MatchLags,
    SelectedChannel,
    WithSurrogates,
)
from bidsapp.analyses.kc.method.averages import mean_waveform
from bidsapp.analyses.kc.method.templates import Matcher, Matches
from bidsapp.signal import intervals
from bidsapp.vocabulary import STAGES, Floats, Integers


@dataclass(frozen=True)
class ChannelMatches:
    """One channel's template matches. The tables are empty if it could not be matched.

    Attributes:
        lags: The matches as recorded and in each surrogate.
        statistics: The channel's row in the table of templates, by column.
        kcs: The recorded matches, with the `KC_COLUMNS` and event_id.
        by_stage: The numbers of tried events and of matches per stage, with their chance levels.
        waveform: The mean waveform of the recorded matches.
    """

    lags: WithSurrogates[MatchLags]
    statistics: dict[str, object]
    kcs: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_stage: pd.DataFrame = field(default_factory=pd.DataFrame)
    waveform: pd.DataFrame = field(default_factory=pd.DataFrame)


class _Trial(NamedTuple):
    """The outcome of trying a channel's template in one set of events."""

    matches: Matches
    lags: MatchLags
    n_tried: Integers  # per stage
    n_matched: Integers  # per stage


def match_channel(
    channel: SelectedChannel,
    number: int,
    event_sets: WithSurrogates[EventSet],
    rng: np.random.Generator,
) -> ChannelMatches:
    """Try a channel's template at the events that it missed, as recorded and in each surrogate.

    Args:
        channel: The channel.
        number: Its number in the event sets.
        event_sets: The events of all selected channels.
        rng: It draws new null epochs for each set of events.
    """
    # 1. Build the template.
    search = channel.load_search()
    matcher = Matcher(search, channel.polarity, channel.peak_times, channel.shifts.open_time)
    statistics: dict[str, object] = {"n_primary": len(channel.primary)}
    if matcher.why_unusable:
        statistics["note"] = f"Not matched: {matcher.why_unusable}."
        no_matches = MatchLags(events=np.empty(0, int), lags=np.empty(0))
        return ChannelMatches(lags=event_sets.map(lambda _: no_matches), statistics=statistics)

    # 2. Try it in every set of events.
    trials = event_sets.map(lambda events: _try_template(channel, number, matcher, events, rng))
    matches = trials.recorded.matches

    # 3. Compare the recorded matches with those in the surrogates: number, size and timing.
    by_stage = _counts_by_stage(trials)
    statistics |= by_stage.sum().to_dict()
    surrogate_times = np.concatenate([trial.matches.times for trial in trials.shifted])
    statistics |= matcher.compare_with_null(matches, channel.primary, surrogate_times)
    lags = trials.map(lambda trial: trial.lags)
    recorded_ms = pd.Series(1000 * lags.recorded.lags)
    surrogate_ms = pd.Series(1000 * np.concatenate([shifted.lags for shifted in lags.shifted]))
    statistics["lag_mean"] = recorded_ms.mean()
    statistics["lag_sd"] = recorded_ms.std()
    statistics["lag_sd_chance"] = surrogate_ms.std()

    # 4. Average the matches that have a clean baseline. A baseline in an interpolated artefact has
    # no gamma, and would raise the whole mean gamma change.
    kcs = matcher.kc_table(matches, channel.primary)
    averaged_peaks = kcs["peak_time"][search.is_testable(kcs)].to_numpy()
    return ChannelMatches(
        lags=lags,
        statistics=statistics,
        kcs=kcs.assign(event_id=lags.recorded.events + 1),
        by_stage=by_stage.rename_axis("stage").reset_index(),
        waveform=mean_waveform(search.traces, averaged_peaks, search.settings.gamma_baseline),
    )


def _try_template(
    channel: SelectedChannel,
    number: int,
    matcher: Matcher,
    events: EventSet,
    rng: np.random.Generator,
) -> _Trial:
    """Try the template at the events that lie in the channel's open time and that it missed."""
    in_open_time = np.flatnonzero(intervals.locate(channel.shifts.open_time, events.middles) >= 0)
    # The signal itself is never shifted. The events are shifted back to it instead.
    middles = events.to_signal_time(number, events.middles[in_open_time])
    missed = np.flatnonzero(events.is_missed_by(number)[in_open_time])
    matches = matcher.match(middles, missed, rng)

    tried_events = in_open_time[matches.tried]
    matched_events = in_open_time[matches.matched]
    lags_to_middle = matches.times - middles[matches.matched]
    lags = lags_to_middle + (events.middles - events.mean_peaks)[matched_events]
    return _Trial(
        matches=matches,
        lags=MatchLags(events=matched_events, lags=lags),
        n_tried=np.bincount(events.stage_codes[tried_events], minlength=len(STAGES)),
        n_matched=np.bincount(events.stage_codes[matched_events], minlength=len(STAGES)),
    )


def _counts_by_stage(trials: WithSurrogates[_Trial]) -> pd.DataFrame:
    """Count the tried events and the matches per stage, and the matches that chance would give."""
    # Shifts break a shared event into many small ones, so a surrogate has more events to try. Its
    # rate of matches is comparable with the recorded one, but its number is not.
    n_tried = trials.recorded.n_tried
    return pd.DataFrame(
        {
            "n_tried": n_tried,
            "n_matches": trials.recorded.n_matched,
            "n_matches_chance": _match_rate(trials.shifted) * n_tried,
            "n_matches_local": _match_rate(trials.local) * n_tried,
        },
        index=list(STAGES),
    )


def _match_rate(trials: list[_Trial]) -> Floats:
    """Return the share of tried events that matched, per stage, pooled over the trials."""
    n_matched = np.sum([trial.n_matched for trial in trials], axis=0)
    n_tried = np.sum([trial.n_tried for trial in trials], axis=0)
    return n_matched / np.maximum(n_tried, 1)
