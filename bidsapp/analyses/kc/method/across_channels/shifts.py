"""Events and template matches, of the channels as recorded and shifted against each other in time.

The shifted channels keep their own waves and rates and lose all relation, so they give chance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.circular_shifts import Circles
from bidsapp.analyses.kc.method.across_channels.events import group_peaks
from bidsapp.analyses.kc.method.averages import mean_waveform
from bidsapp.analyses.kc.method.detection import Search
from bidsapp.analyses.kc.method.templates import Matcher, Matches
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import STAGES, Floats

# The more KCs, the less one shift differs from the next: this many shifted ones are plenty.
_ENOUGH_KCS, _FEWEST_SHIFTS = 200_000, 5
# Local shifts stay within this, and so keep the changes of rate that channels share (s).
_LOCAL = 3.0
_PEAK_COLUMNS = ["peak_time", "number", "stage", "event_id"]


@dataclass(frozen=True)
class Member:
    """A selected channel, with its K-complexes and the time in which they can be shifted."""

    primary: pd.DataFrame  # its KCs in the searched time, in order, with their stage
    polarity: int
    circles: Circles
    load_search: Callable[[], Search]  # a night of all channels would not fit in memory


class Arrangement:
    """The primary KCs of all channels: as recorded, or with each channel turned at random."""

    def __init__(
        self,
        members: Sequence[Member],
        span: float,
        rng: np.random.Generator | None = None,
        is_local: bool = False,
    ) -> None:
        self.is_local = is_local
        self._circles = [m.circles.divided(_LOCAL) if is_local else m.circles for m in members]
        self._turns = [rng.random(len(each.starts)) for each in self._circles] if rng else []
        own = [each.primary["peak_time"].to_numpy() for each in members]
        if rng:
            own = [
                c.turned(*each) for c, *each in zip(self._circles, own, self._turns, strict=True)
            ]
        times, numbers = np.concatenate(own), np.repeat(range(len(own)), list(map(len, own)))
        ids = group_peaks(times, numbers, span)
        stages = pd.Categorical(np.concatenate([m.primary["stage"] for m in members]), STAGES)
        self.peaks = pd.DataFrame(
            dict(zip(_PEAK_COLUMNS, (times, numbers, stages, ids), strict=True))
        )
        self._events_of = np.split(ids - 1, np.cumsum(list(map(len, own)))[:-1])
        order, sizes = np.argsort(times, kind="stable"), np.bincount(ids)[1:]
        firsts, lasts = order[np.cumsum(sizes) - sizes], order[np.cumsum(sizes) - 1]
        self._middles, self.stages = (times[firsts] + times[lasts]) / 2, stages.codes[firsts]
        self._means = np.bincount(ids, times)[1:] / sizes

    def match(
        self, number: int, matcher: Matcher, rng: np.random.Generator
    ) -> tuple[Matches, Floats]:
        """Try a channel on the events; also give each match's lag on its event's mean peak (s).

        The matches' times are those of the channel's own signal, and their events count from zero.
        """
        circles = self._circles[number]
        seen = np.flatnonzero(intervals.locate(circles.time, self._middles) >= 0)
        middles = self._middles[seen]
        if self._turns:
            middles = circles.turned(middles, -self._turns[number])
        missed = np.ones(len(self._middles), bool)
        missed[self._events_of[number]] = False
        found = matcher.match(middles, np.flatnonzero(missed[seen]), rng)
        events = seen[found.matched]
        lags = found.times - middles[found.matched] + (self._middles - self._means)[events]
        return Matches(seen[found.tried], events, found.times, found.null), lags

    def with_matches(self, found: Sequence["Lags"]) -> pd.DataFrame:
        """Return the peaks of all channels, with their template matches added to the events."""
        events, lags = (np.concatenate(each) for each in zip(*found, strict=True))
        numbers = np.repeat(range(len(found)), [len(each) for each, _ in found])
        stages = pd.Categorical.from_codes(self.stages[events], STAGES)
        columns = (self._means[events] + lags, numbers, stages, events + 1)
        matches = pd.DataFrame(dict(zip(_PEAK_COLUMNS, columns, strict=True)))
        return pd.concat([self.peaks, matches], ignore_index=True)


# The events that a channel matched, and its lag on each.
Lags = tuple[np.ndarray, Floats]


@dataclass(frozen=True)
class Matched:
    """One channel's matches, and what chance would have given."""

    lags: list[Lags]  # per arrangement
    comparison: dict[str, object]
    kcs: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_stage: pd.DataFrame = field(default_factory=pd.DataFrame)
    waveform: pd.DataFrame = field(default_factory=pd.DataFrame)


def arrange(
    members: Sequence[Member], settings: KcSettings, rng: np.random.Generator
) -> list[Arrangement]:
    """Arrange the channels as recorded, and then in each of the shifts, the local ones last."""
    n_kcs = sum(len(each.primary) for each in members)
    n_shifts = min(settings.n_shifts, max(_FEWEST_SHIFTS, _ENOUGH_KCS // n_kcs))
    kinds = [False] * n_shifts + [True] * max(2, n_shifts // 4) if len(members) > 1 else []
    shifted = [Arrangement(members, settings.event_window, rng, is_local) for is_local in kinds]
    return [Arrangement(members, settings.event_window), *shifted]


def match_channel(
    member: Member, number: int, arrangements: Sequence[Arrangement], rng: np.random.Generator
) -> Matched:
    """Try one channel's template in every arrangement, of which the first is the recorded one."""
    search, own = member.load_search(), member.primary["peak_time"].to_numpy()
    matcher = Matcher(search, member.polarity, own, member.circles.time)
    if matcher.obstacle:
        note = f"Not matched: {matcher.obstacle}."
        none = (np.empty(0, int), np.empty(0))
        return Matched([none] * len(arrangements), {"n_primary": len(own), "note": note})
    found, lags = zip(*(each.match(number, matcher, rng) for each in arrangements), strict=True)
    by_stage = _counts_by_stage(arrangements, found)
    row = {"n_primary": len(own)} | by_stage.sum().to_dict()
    wide = slice(1, sum(not each.is_local for each in arrangements))
    row |= matcher.compare(found[0], member.primary, np.concatenate([m.times for m in found[wide]]))
    real, chance = pd.Series(1000 * lags[0]), pd.Series(1000 * np.concatenate(lags[wide]))
    row |= {"lag_mean": real.mean(), "lag_sd": real.std(), "lag_sd_chance": chance.std()}
    kcs = matcher.described(found[0], member.primary)
    # A baseline in bridged time holds no gamma, and would lift the whole mean.
    averaged = kcs["peak_time"][search.testable(kcs)].to_numpy()
    return Matched(
        [(matches.matched, each) for matches, each in zip(found, lags, strict=True)],
        row,
        kcs.assign(event_id=found[0].matched + 1),
        by_stage.rename_axis("stage").reset_index(),
        mean_waveform(search.traces, averaged, search.settings.gamma_baseline),
    )


def _counts_by_stage(arrangements: Sequence[Arrangement], found: Sequence[Matches]) -> pd.DataFrame:
    tried, matched = (
        np.array(
            [
                np.bincount(each.stages[getattr(matches, name)], minlength=len(STAGES))
                for each, matches in zip(arrangements, found, strict=True)
            ]
        )
        for name in ("tried", "matched")
    )
    counts = {"n_tried": tried[0], "n_matches": matched[0]}
    is_local = np.array([each.is_local for each in arrangements[1:]])
    for name, own in (("chance", ~is_local), ("local", is_local)):
        # Shifts break shared events into many, so it is their rate of matches that carries over.
        rate = matched[1:][own].sum(axis=0) / np.maximum(tried[1:][own].sum(axis=0), 1)
        counts[f"n_matches_{name}"] = rate * tried[0]
    return pd.DataFrame(counts, list(STAGES))
