"""The events of the selected channels, as recorded and in circular-shift surrogates.

In a surrogate, each channel keeps its waves and its rate, and loses its timing relative to the
other channels. What the surrogates show is therefore the chance level.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.circular_shifts import CircularShifts
from bidsapp.analyses.kc.method.across_channels.events import group_peaks
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.settings import KcSettings
from bidsapp.vocabulary import STAGES, Floats, Integers, Mask

# With more K-complexes, the surrogates differ less from each other. This many K-complexes in all
# surrogates together are enough.
_ENOUGH_SURROGATE_KCS = 200_000
_MIN_SURROGATES = 5
# Local surrogates shift within stretches of at most this length (s). So they keep the slow changes
# of rate that channels share.
_LOCAL_STRETCH = 3.0
_SURROGATES_PER_LOCAL = 4
_MIN_LOCAL_SURROGATES = 2

Value = TypeVar("Value")
Result = TypeVar("Result")


@dataclass(frozen=True)
class SelectedChannel:
    """A channel that takes part in the analyses across channels.

    Attributes:
        primary: Its primary K-complexes in the searched stages, in the order of time, with the
            `KC_COLUMNS` and the stage.
        polarity: The sign of its downstate.
        shifts: The stretches within which its K-complexes are shifted.
        load_search: Loads its filtered signals. Those of all channels would not fit in memory.
    """

    primary: pd.DataFrame
    polarity: int
    shifts: CircularShifts
    load_search: Callable[[], ChannelSearch]

    @property
    def peak_times(self) -> Floats:
        """The peak times of its primary K-complexes (s)."""
        return self.primary["peak_time"].to_numpy()


@dataclass(frozen=True)
class WithSurrogates(Generic[Value]):
    """A value for the data as recorded, and the same value for each surrogate.

    Attributes:
        recorded: The value for the channels as recorded.
        shifted: The value for each surrogate. The list is empty if there is only one channel.
        local: The value for each local surrogate, whose shifts stay within 3 s.
    """

    recorded: Value
    shifted: list[Value]
    local: list[Value]

    def map(self, function: Callable[[Value], Result]) -> "WithSurrogates[Result]":
        """Apply a function to every value, in the order of the attributes."""
        return WithSurrogates(
            recorded=function(self.recorded),
            shifted=[function(value) for value in self.shifted],
            local=[function(value) for value in self.local],
        )


class MatchLags(NamedTuple):
    """One channel's template matches, placed relative to their events."""

    events: Integers  # the index of each match's event, counted from zero
    lags: Floats  # each match's peak minus the mean primary peak of its event (s)


class EventSet:
    """The primary K-complexes of all channels, grouped into events: as recorded, or one surrogate.

    Attributes:
        peaks: One row per K-complex, by channel: peak_time (s), number (of the channel, from zero),
            stage and event_id (from one).
        middles: The time halfway between each event's first and last peak (s), shape (n_events,).
        mean_peaks: The mean peak time of each event (s).
        stage_codes: The stage of each event's first peak, as an index into `STAGES`.
    """

    def __init__(
        self,
        channels: Sequence[SelectedChannel],
        event_window: float,
        *,
        rng: np.random.Generator | None = None,
        is_local: bool = False,
    ) -> None:
        """Group the peaks within `event_window` (s). With `rng`, shift the channels first."""
        # 1. For a surrogate, shift every stretch of every channel by a random part of its length.
        self._shifts = [channel.shifts for channel in channels]
        if is_local:
            self._shifts = [shifts.subdivided(_LOCAL_STRETCH) for shifts in self._shifts]
        self._fractions: list[Floats] = []
        times_by_channel = [channel.peak_times for channel in channels]
        if rng is not None:
            for number, shifts in enumerate(self._shifts):
                fractions = rng.random(len(shifts.starts))
                self._fractions.append(fractions)
                times_by_channel[number] = shifts.shift(times_by_channel[number], fractions)

        # 2. Group the peaks into events.
        n_peaks = [len(times) for times in times_by_channel]
        times = np.concatenate(times_by_channel)
        numbers = np.repeat(range(len(channels)), n_peaks)
        event_ids = group_peaks(times, numbers, event_window)
        stage_names = np.concatenate([channel.primary["stage"] for channel in channels])
        stages = pd.Categorical(stage_names, STAGES)
        self.peaks = pd.DataFrame(
            {"peak_time": times, "number": numbers, "stage": stages, "event_id": event_ids}
        )
        self._events_of_channel = np.split(event_ids - 1, np.cumsum(n_peaks)[:-1])

        # 3. Describe each event. In the order of time, its peaks follow each other.
        by_time = np.argsort(times, kind="stable")
        sizes = np.bincount(event_ids)[1:]
        first_peaks = by_time[np.cumsum(sizes) - sizes]
        last_peaks = by_time[np.cumsum(sizes) - 1]
        self.middles = (times[first_peaks] + times[last_peaks]) / 2
        self.mean_peaks = np.bincount(event_ids, weights=times)[1:] / sizes
        self.stage_codes = stages.codes[first_peaks]

    def is_missed_by(self, number: int) -> Mask:
        """Tell for each event whether the channel of this number has no primary peak in it."""
        is_missed = np.ones(len(self.middles), bool)
        is_missed[self._events_of_channel[number]] = False
        return is_missed

    def to_signal_time(self, number: int, times: Floats) -> Floats:
        """Undo a channel's shift, to find where these times (s) lie in its recorded signal."""
        if not self._fractions:
            return times
        return self._shifts[number].shift(times, -self._fractions[number])

    def peaks_with_matches(self, matches_by_channel: Sequence[MatchLags]) -> pd.DataFrame:
        """Return `peaks` with a further row for each template match."""
        events = np.concatenate([matches.events for matches in matches_by_channel])
        lags = np.concatenate([matches.lags for matches in matches_by_channel])
        n_matches = [len(matches.events) for matches in matches_by_channel]
        matched_peaks = pd.DataFrame(
            {
                "peak_time": self.mean_peaks[events] + lags,
                "number": np.repeat(range(len(matches_by_channel)), n_matches),
                "stage": pd.Categorical.from_codes(self.stage_codes[events], STAGES),
                "event_id": events + 1,
            }
        )
        return pd.concat([self.peaks, matched_peaks], ignore_index=True)


def make_event_sets(
    channels: Sequence[SelectedChannel], settings: KcSettings, rng: np.random.Generator
) -> WithSurrogates[EventSet]:
    """Group the channels' K-complexes (at least one) into events, as recorded and in surrogates."""
    window = settings.event_window
    recorded = EventSet(channels, window)
    if len(channels) < 2:
        return WithSurrogates(recorded=recorded, shifted=[], local=[])
    n_needed = max(_MIN_SURROGATES, _ENOUGH_SURROGATE_KCS // len(recorded.peaks))
    n_shifted = min(settings.n_shifts, n_needed)
    n_local = max(_MIN_LOCAL_SURROGATES, n_shifted // _SURROGATES_PER_LOCAL)
    return WithSurrogates(
        recorded=recorded,
        shifted=[EventSet(channels, window, rng=rng) for _ in range(n_shifted)],
        local=[EventSet(channels, window, rng=rng, is_local=True) for _ in range(n_local)],
    )
