"""One patient's events: how far they spread and how orderly they are, overall and by stage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.vocabulary import Floats, Integers, Mask

_LEAST_EXPECTED = 5


@dataclass(frozen=True)
class Events:
    """KCs in the order of their events and of time."""

    times: Floats
    channels: Integers  # counted from zero
    numbers: Integers  # of each of those channels, as it was given
    # The rest is per event.
    sizes: Integers
    stages: np.ndarray  # of its first peak
    n_selected: Integers  # in its recording

    @classmethod
    def of(cls, kcs: pd.DataFrame) -> Self:
        """Build events from rows of peak_time, stage, n_selected, event and channel number."""
        times, events = kcs["peak_time"].to_numpy(float), kcs["event"].to_numpy(int)
        order = np.lexsort((times, events))
        firsts = np.flatnonzero(np.diff(events[order], prepend=-1))
        channels, numbers = pd.factorize(kcs["number"].to_numpy(int)[order], sort=True)
        return cls(
            times[order],
            channels,
            numbers,
            np.diff(firsts, append=len(order)),
            np.asarray(kcs["stage"].array[order[firsts]]),
            kcs["n_selected"].to_numpy(int)[order[firsts]],
        )

    def where(self, kept: Mask) -> "Events":
        """Keep some of the events."""
        rows = kept.repeat(self.sizes)
        per_event = (each[kept] for each in (self.sizes, self.stages, self.n_selected))
        return Events(self.times[rows], self.channels[rows], self.numbers, *per_event)

    def in_stage(self, stage: str) -> "Events":
        """Keep the events that begin in a stage."""
        return self.where(self.stages == stage)

    @cached_property
    def leads(self) -> Integers:
        """How often the channel of each row peaks before that of each column."""
        shared = self.where(self.sizes > 1)
        peaks = np.full((len(shared.sizes), len(self.numbers)), np.nan)
        peaks[np.arange(len(peaks)).repeat(shared.sizes), shared.channels] = shared.times
        leads = np.zeros((len(self.numbers),) * 2, dtype=int)
        for channel, own in enumerate(peaks.T):
            held = ~np.isnan(own)
            leads[channel] = (peaks[held] - own[held, None] >= PEAK_TIE).sum(axis=0)
        return leads

    def consistent(self, least: int, alpha: float) -> tuple[int, Integers]:
        """Count the pairs tested for order, and list (first, last) where one prevails."""
        totals = self.leads + self.leads.T
        n_pairs = int(np.sum(totals >= least)) // 2
        pairs = np.argwhere((totals >= least) & (2 * self.leads > totals))
        p = order_p(self.leads[tuple(pairs.T)], totals[tuple(pairs.T)])
        return n_pairs, pairs[p * n_pairs < alpha]

    def spread(self, least: int, alpha: float) -> dict[str, Any]:
        """Measure the channels per event, and the share of pairs with a consistent order."""
        n_pairs, pairs = self.consistent(least, alpha)
        n_events = len(self.sizes) or np.nan
        return {
            "n_channels": np.count_nonzero(np.bincount(self.channels)),
            "n_events": len(self.sizes),
            "mean_channels": self.sizes.sum() / n_events,
            "share_single": np.sum(self.sizes == 1) / n_events,
            "share_all": np.sum(self.sizes == self.n_selected) / n_events,
            "n_pairs": n_pairs,
            "n_consistent": len(pairs),
            "share_consistent": len(pairs) / (n_pairs or np.nan),
        }


def order_p(n_first: Integers, n_events: Integers) -> Floats:
    """Test a pair of channels' order by a two-sided binomial test."""
    return 2 * stats.binom.sf(np.maximum(n_first, n_events - n_first) - 1, n_events, 0.5)


def n2_against_n3(
    events: Events, least: int, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    """Compare N2 and N3 in channels per event, and in consistent pairs at equal counts."""
    by_stage = {stage.lower(): events.in_stage(stage) for stage in ("N2", "N3")}
    n_equal = min(len(own.sizes) for own in by_stage.values())
    row: dict[str, Any] = {"n_channels": len(events.numbers)}
    for stage, own in by_stage.items():
        drawn = own.where(rng.permutation(len(own.sizes)) < n_equal)
        n_pairs, pairs = drawn.consistent(least, alpha)
        counts = {"n_events": len(own.sizes), "n_pairs": n_pairs, "n_consistent": len(pairs)}
        row |= {f"{name}_{stage}": value for name, value in counts.items()}
        row[f"mean_channels_{stage}"] = own.sizes.sum() / (len(own.sizes) or np.nan)

    # Chance adds more events to a pair in N3, so here each pair is thinned on its own.
    upper = np.triu_indices(len(events.numbers), 1)
    counted = {s: (own.leads[upper], own.leads.T[upper]) for s, own in by_stage.items()}
    equal = np.minimum(*(first + second for first, second in counted.values()))
    tested = equal >= least
    for stage, (first, second) in counted.items():
        drawn_first = rng.hypergeometric(first[tested], second[tested], equal[tested])
        row[f"n_ordered_{stage}"] = np.sum(order_p(drawn_first, equal[tested]) < alpha)
    row["n_pairs_both"] = tested.sum()
    return row | extent_test(*(own.sizes for own in by_stage.values()))


def extent_test(first: Integers, second: Integers) -> dict[str, Any]:
    """Compare two sets of channels per event by chi-square, merging rare sizes."""
    sizes = np.arange(max(first.max(initial=0), second.max(initial=0)) + 1)
    table = np.array([np.bincount(each, minlength=len(sizes)) for each in (first, second)])
    needed = _LEAST_EXPECTED * table.sum() / max(min(len(first), len(second)), 1e-9)
    columns, pending = [], np.zeros(2, dtype=int)
    for column in table.T:
        pending = pending + column
        if pending.sum() >= max(needed, 1):
            columns.append(pending)
            pending = np.zeros(2, dtype=int)
    if len(columns) < 2:
        return {}
    columns[-1] = columns[-1] + pending
    result = stats.chi2_contingency(columns, correction=False)
    return {"chi2": result.statistic, "df": result.dof, "p_paper": result.pvalue}
