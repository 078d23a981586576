"""One patient's events: how far they spread and how consistent their order is, also by stage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.vocabulary import Floats, Integers, Mask

# The chi-square test needs this expected count in every cell.
_MIN_EXPECTED_COUNT = 5


class ConsistentPairs(NamedTuple):
    """The outcome of testing all pairs of channels for a consistent order."""

    n_tested: int
    pairs: Integers  # shape (n_consistent, 2): the channel that leads, and the one that follows


@dataclass(frozen=True)
class Events:
    """K-complexes, sorted by event and then by time.

    Attributes:
        times: The peak time of each K-complex (s), shape (n_kcs,).
        channels: The channel of each K-complex, as an index into `numbers`.
        numbers: The number that the caller gave to each channel, shape (n_channels,).
        sizes: The number of channels in each event, shape (n_events,).
        stages: The stage of each event's first peak.
        n_selected: The number of selected channels in each event's recording.
    """

    times: Floats
    channels: Integers
    numbers: Integers
    sizes: Integers
    stages: np.ndarray
    n_selected: Integers

    @classmethod
    def of(cls, kcs: pd.DataFrame) -> Self:
        """Build events from KCs with peak_time, event, number (channel), stage and n_selected."""
        times = kcs["peak_time"].to_numpy(float)
        event_ids = kcs["event"].to_numpy(int)
        order = np.lexsort((times, event_ids))
        event_starts = np.flatnonzero(np.diff(event_ids[order], prepend=-1))
        first_peaks = order[event_starts]
        channels, numbers = pd.factorize(kcs["number"].to_numpy(int)[order], sort=True)
        return cls(
            times=times[order],
            channels=channels,
            numbers=numbers,
            sizes=np.diff(event_starts, append=len(order)),
            stages=np.asarray(kcs["stage"].array[first_peaks]),
            n_selected=kcs["n_selected"].to_numpy(int)[first_peaks],
        )

    def where(self, kept: Mask) -> "Events":
        """Keep the events at which `kept`, of shape (n_events,), is true."""
        is_kept_kc = kept.repeat(self.sizes)
        return Events(
            times=self.times[is_kept_kc],
            channels=self.channels[is_kept_kc],
            numbers=self.numbers,
            sizes=self.sizes[kept],
            stages=self.stages[kept],
            n_selected=self.n_selected[kept],
        )

    def in_stage(self, stage: str) -> "Events":
        """Keep the events that begin in a stage."""
        return self.where(self.stages == stage)

    @property
    def mean_size(self) -> float:
        """The mean number of channels in an event; NaN without events."""
        return self.sizes.sum() / (len(self.sizes) or np.nan)

    @cached_property
    def leads(self) -> Integers:
        """How often the row's channel peaks before the column's: (n_channels, n_channels)."""
        shared = self.where(self.sizes > 1)
        n_events = len(shared.sizes)
        n_channels = len(self.numbers)
        peak_times = np.full((n_events, n_channels), np.nan)
        peak_times[np.arange(n_events).repeat(shared.sizes), shared.channels] = shared.times
        leads = np.zeros((n_channels, n_channels), dtype=int)
        for channel, channel_times in enumerate(peak_times.T):
            has_peak = ~np.isnan(channel_times)
            delays = peak_times[has_peak] - channel_times[has_peak, None]
            leads[channel] = (delays >= PEAK_TIE).sum(axis=0)
        return leads

    def consistent(self, least: int, alpha: float) -> ConsistentPairs:
        """Find the pairs of channels in which one channel peaks first more often than by chance.

        Args:
            least: The fewest shared events without a tie on which a pair is tested.
            alpha: The significance level, after Bonferroni's adjustment for the tested pairs.
        """
        n_shared = self.leads + self.leads.T
        is_tested = n_shared >= least
        n_tested = int(np.sum(is_tested)) // 2
        mostly_leads = is_tested & (2 * self.leads > n_shared)
        p = order_p(self.leads[mostly_leads], n_shared[mostly_leads])
        pairs = np.argwhere(mostly_leads)[p * n_tested < alpha]
        return ConsistentPairs(n_tested=n_tested, pairs=pairs)

    def spread(self, least: int, alpha: float) -> dict[str, Any]:
        """Measure the sizes of the events, and the share of pairs with a consistent order.

        The arguments are those of `consistent`. The keys are columns of the tables of spread.
        """
        n_pairs, consistent_pairs = self.consistent(least, alpha)
        n_events = len(self.sizes)
        return {
            "n_channels": np.count_nonzero(np.bincount(self.channels)),
            "n_events": n_events,
            "mean_channels": self.mean_size,
            "share_single": np.sum(self.sizes == 1) / (n_events or np.nan),
            "share_all": np.sum(self.sizes == self.n_selected) / (n_events or np.nan),
            "n_pairs": n_pairs,
            "n_consistent": len(consistent_pairs),
            "share_consistent": len(consistent_pairs) / (n_pairs or np.nan),
        }


def order_p(n_first: Integers, n_events: Integers) -> Floats:
    """Return the two-sided binomial p value of a channel that peaks first in `n_first` events."""
    return 2 * stats.binom.sf(np.maximum(n_first, n_events - n_first) - 1, n_events, 0.5)


def n2_against_n3(
    events: Events, least: int, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    """Compare N2 with N3 in the size of their events and in the consistency of their order.

    More events give a test more power, so order is tested on equal numbers from both stages.

    Args:
        events: A patient's events.
        least: The fewest shared events on which a pair of channels is tested.
        alpha: The significance level.
        rng: It draws the subsamples.

    Returns:
        The patient's row in the table that compares the stages, by column.
    """
    by_stage = {"n2": events.in_stage("N2"), "n3": events.in_stage("N3")}
    cells: dict[str, Any] = {"n_channels": len(events.numbers)}

    # 1. Count the consistent pairs in an equal number of events from each stage.
    n_drawn = min(len(stage_events.sizes) for stage_events in by_stage.values())
    for stage, stage_events in by_stage.items():
        drawn = stage_events.where(rng.permutation(len(stage_events.sizes)) < n_drawn)
        n_pairs, consistent_pairs = drawn.consistent(least, alpha)
        cells[f"n_events_{stage}"] = len(stage_events.sizes)
        cells[f"n_pairs_{stage}"] = n_pairs
        cells[f"n_consistent_{stage}"] = len(consistent_pairs)
        cells[f"mean_channels_{stage}"] = stage_events.mean_size

    # 2. A pair shares more events by chance in N3, so also draw equal numbers pair by pair.
    pairs = np.triu_indices(len(events.numbers), 1)
    n_first = {stage: by_stage[stage].leads[pairs] for stage in by_stage}
    n_second = {stage: by_stage[stage].leads.T[pairs] for stage in by_stage}
    n_equal = np.minimum(n_first["n2"] + n_second["n2"], n_first["n3"] + n_second["n3"])
    is_tested = n_equal >= least
    for stage in by_stage:
        n_first_drawn = rng.hypergeometric(
            n_first[stage][is_tested], n_second[stage][is_tested], n_equal[is_tested]
        )
        cells[f"n_ordered_{stage}"] = np.sum(order_p(n_first_drawn, n_equal[is_tested]) < alpha)
    cells["n_pairs_both"] = is_tested.sum()

    # 3. Compare the sizes of the events, as the paper does.
    return cells | extent_test(by_stage["n2"].sizes, by_stage["n3"].sizes)


def extent_test(first: Integers, second: Integers) -> dict[str, Any]:
    """Compare two samples of event sizes by a chi-square test, in which rare sizes are merged.

    Returns:
        chi2, df and p_paper; or nothing if fewer than two categories of size remain.
    """
    n_sizes = max(first.max(initial=0), second.max(initial=0)) + 1
    counts = np.array([np.bincount(sizes, minlength=n_sizes) for sizes in (first, second)])
    n_smaller_sample = min(len(first), len(second))
    if not n_smaller_sample:
        return {}

    # Merge neighbouring sizes until the smaller sample's expected count is large enough.
    min_total = _MIN_EXPECTED_COUNT * counts.sum() / n_smaller_sample
    categories = []
    merged = np.zeros(2, dtype=int)
    for counts_of_size in counts.T:
        merged = merged + counts_of_size
        if merged.sum() >= min_total:
            categories.append(merged)
            merged = np.zeros(2, dtype=int)
    if len(categories) < 2:
        return {}
    categories[-1] = categories[-1] + merged

    result = stats.chi2_contingency(categories, correction=False)
    return {"chi2": result.statistic, "df": result.dof, "p_paper": result.pvalue}
