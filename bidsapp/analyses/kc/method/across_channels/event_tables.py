"""The tables that describe a recording's events beside their chance levels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels import cooccurrence, events, order
from bidsapp.vocabulary import Integers


@dataclass(frozen=True)
class Grouping:
    """One way of grouping K-complexes into events.

    Attributes:
        kind: "primary" for the primary K-complexes alone, or "all" with the template matches.
        window: "fixed" or "crawling" (see `events.group_peaks`).
        names: The names of the channels, in the order of their numbers.
        recorded: The recorded peaks, with the columns of `EventSet.peaks`.
        shifted: The peaks of each surrogate.
        shuffled_counts: The result of `cooccurrence.shuffled_size_counts`, if these events were
            shuffled. It then gives the expected sizes, and allows a test of co-occurrence.
    """

    kind: str
    window: str
    names: list[str]
    recorded: pd.DataFrame
    shifted: list[pd.DataFrame]
    shuffled_counts: Integers | None = None

    def summary_table(self) -> pd.DataFrame:
        """Return one row: the numbers of events and their delays, and the surrogates' means."""
        summaries = pd.DataFrame(
            events.describe_events(peaks["peak_time"].to_numpy(), peaks["event_id"].to_numpy())
            for peaks in (self.recorded, *self.shifted)
        )
        chance = summaries[1:].mean().add_suffix("_chance")
        return summaries[:1].assign(events=self.kind, window=self.window, **chance)

    def size_table(self) -> pd.DataFrame:
        """Return the observed and expected numbers of events, with one row per size."""
        counts = pd.DataFrame(
            {
                "n_channels": np.arange(len(self.names)) + 1,
                "observed": self._count_by_size(self.recorded),
                "expected": self._chance_counts().mean(axis=0) if self.shifted else np.nan,
            }
        )
        return counts.assign(events=self.kind, window=self.window)

    def cooccurrence_table(self, min_events: int) -> pd.DataFrame:
        """Compare events on several channels with chance. Only shuffled events get a p value."""
        is_tested = self.shuffled_counts is not None
        comparisons = cooccurrence.compare_with_chance(
            observed=self._count_by_size(self.recorded),
            by_chance=self._chance_counts(),
            min_events=min_events if is_tested else None,
        )
        return comparisons.assign(events=self.kind)

    def order_table(self, min_events: int) -> pd.DataFrame:
        """Test the order of the sets of channels that share at least `min_events` events."""
        tests = order.order_tests(
            times=self.recorded["peak_time"].to_numpy(),
            channels=self.recorded["number"].to_numpy(),
            events=self.recorded["event_id"].to_numpy(),
            least=min_events,
        )
        orders = [[self.names[number] for number in numbers] for numbers in tests["order"]]
        return tests.assign(
            events=self.kind,
            order=[" > ".join(names) for names in orders],
            first=[names[0] for names in orders],
            last=[names[-1] for names in orders],
        )

    def participation_table(self) -> pd.DataFrame:
        """Return one row per channel: how often it takes part in events, and leads them."""
        n_channels = len(self.names)
        counts = order.participation(
            times=self.recorded["peak_time"].to_numpy(),
            channels=self.recorded["number"].to_numpy(),
            events=self.recorded["event_id"].to_numpy(),
            n_channels=n_channels,
        )
        n_shared = [
            order.count_shared(peaks["number"].to_numpy(), peaks["event_id"].to_numpy(), n_channels)
            for peaks in self.shifted
        ]
        return counts.assign(
            events=self.kind, channel=self.names, n_shared_chance=np.mean(n_shared, axis=0)
        )

    def _count_by_size(self, peaks: pd.DataFrame) -> Integers:
        return events.count_by_size(peaks["event_id"].to_numpy(), len(self.names))

    def _chance_counts(self) -> Integers:
        """Return the events by size in each shuffle or, without shuffles, in each surrogate."""
        if self.shuffled_counts is not None:
            return self.shuffled_counts
        return np.array([self._count_by_size(peaks) for peaks in self.shifted])
