"""The spread of one patient's K-complex events, and its chance levels, over all recordings."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.group.models import leading
from bidsapp.analyses.kc.group.models.spread import NO_CHANCE
from bidsapp.analyses.kc.group.reading import KcTables
from bidsapp.analyses.kc.method.across_channels import event_statistics
from bidsapp.settings import Settings
from bidsapp.stats.estimates import Estimate
from bidsapp.vocabulary import ordered_stages

# These columns of spread_stats are means over events, so they are pooled by the number of events.
_CHANCE_LEVELS_PER_EVENT = (
    "share_single_chance",
    "share_all_chance",
    "mean_channels_chance",
    "mean_channels_local",
)
# With fewer events in a stage, their mean size is far from normally distributed.
_LEAST_EVENTS = 10


class PatientSpread:
    """One patient's events of one kind, and the measures of their spread.

    The size of an event is its number of channels. Each recording keeps its own selection of
    channels here, because its chance levels were measured with that selection.
    """

    def __init__(self, saved: KcTables, kind: str, settings: Settings) -> None:
        """Take the primary KCs (`kind` is primary), or those and the template matches (all)."""
        self._has_matches = kind == "all"
        self._min_events = settings.kc.min_events
        self._alpha = settings.group.alpha

        kcs = _of_multichannel_recordings(saved.kcs)
        self._stages_of_matches = kcs["stage"][kcs["matched"]]
        if not self._has_matches:
            kcs = kcs[~kcs["matched"]]
        self._events = event_statistics.Events.of(kcs)

        self._summary = _of_multichannel_recordings(saved.summary)
        spread_stats = _of_multichannel_recordings(saved.spread_stats)
        self._spread_stats = spread_stats[spread_stats["events"] == kind]
        stage_sizes = _of_multichannel_recordings(saved.stage_sizes)
        self._stage_sizes = stage_sizes[stage_sizes["events"] == kind]

    def overall(self) -> pd.DataFrame:
        """Return the patient's row of the table kc_spread, or no row if there are no events."""
        stages = ordered_stages(self._events.stages)
        if not stages:
            return pd.DataFrame()
        return pd.DataFrame([self._measures_in(stages)])

    def by_stage(self) -> pd.DataFrame:
        """Return the patient's rows of the table kc_spread_by_stage."""
        stages = ordered_stages(self._events.stages)
        return pd.DataFrame(self._measures_in([stage]) | {"stage": stage} for stage in stages)

    def extent(self) -> pd.DataFrame:
        """Return the patient's rows of the table kc_extent: events counted by stage and size."""
        if not len(self._events.sizes):
            return pd.DataFrame()
        events = pd.DataFrame({"stage": self._events.stages, "n_channels": self._events.sizes})
        stage_sizes = self._stage_sizes.astype({"n_channels": int})
        counts = {
            "n_events": events.value_counts(),
            "n_events_chance": stage_sizes.groupby(["stage", "n_channels"])["expected"].sum(),
        }
        extent = pd.concat(counts, axis="columns").sort_index().reset_index()
        if self._spread_stats.empty:
            # An earlier release measured no chance levels, so they are unknown and not zero.
            return extent
        return extent.fillna(0)

    def counts_by_region(self, regions: pd.Series) -> pd.DataFrame:
        """Count how often each region leads. `regions` is indexed by the channels' numbers."""
        return leading.count_by_region(
            self._events, regions, min_events=self._min_events, alpha=self._alpha
        )

    def n2_against_n3(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return the patient's row of the table kc_stage_events. `rng` subsamples the events."""
        if not len(self._events.sizes):
            return pd.DataFrame()
        comparison = event_statistics.n2_against_n3(
            self._events, self._min_events, self._alpha, rng
        )
        return pd.DataFrame([comparison | self._test_excess_between_stages()])

    def _measures_in(self, stages: list[str]) -> dict[str, Any]:
        """Measure the spread of the events in these stages, with the chance levels."""
        events = self._events.where(np.isin(self._events.stages, stages))
        spread_stats = self._spread_stats[self._spread_stats["stage"].isin(stages)]
        measures = events.spread(self._min_events, self._alpha) | _pool_chance(spread_stats)

        if self._has_matches:
            summary = self._summary[self._summary["stage"].isin(stages)]
            n_primary = summary["count"].sum()
            if n_primary:
                measures["share_added"] = self._stages_of_matches.isin(stages).sum() / n_primary
            if n_primary and len(spread_stats):
                measures["share_added_chance"] = summary["n_matches_chance"].sum() / n_primary
                measures["share_added_local"] = summary["n_matches_local"].sum() / n_primary
        elif "excess" in spread_stats and spread_stats["n_kcs"].sum():
            measures["excess_separate"] = spread_stats["excess"].sum() / spread_stats["n_kcs"].sum()
            measures["n_overlapping"] = spread_stats.groupby("run")["n_overlapping"].first().sum()
        return measures

    def _test_excess_between_stages(self) -> dict[str, Any]:
        """Test whether the mean size of events exceeds chance by more in N3 than in N2."""
        if self._spread_stats.empty:
            return {"note": NO_CHANCE}
        test: dict[str, Any] = {}
        excess = {}
        n_events = []
        variance = 0.0  # of the difference between the two excesses
        for stage in ("N2", "N3"):
            sizes = self._events.in_stage(stage).sizes
            spread_stats = self._spread_stats[self._spread_stats["stage"] == stage]
            n_events.append(len(sizes))
            if len(sizes) < 2 or spread_stats.empty:
                continue
            chance = _pool_chance(spread_stats)["mean_channels_chance"]
            test[f"mean_channels_{stage.lower()}_chance"] = chance
            excess[stage] = sizes.mean() - chance

            # What each recording adds to the variance of the pooled mean size over the shifts.
            n_by_chance = spread_stats["n_events_chance"]
            shift_variances = (
                spread_stats["mean_channels_sd"] * n_by_chance / n_by_chance.sum()
            ) ** 2
            # Events that truly spread vary more in size than those of the shifts do.
            variance_of_observed = max(stats.sem(sizes) ** 2, shift_variances.sum())
            variance_of_chance = (shift_variances / spread_stats["n_shifts"]).sum()
            variance += variance_of_observed + variance_of_chance

        if min(n_events) < _LEAST_EVENTS or len(excess) < 2 or not variance > 0:
            note = f"A test needs {_LEAST_EVENTS} events of varying size in each stage."
            return test | {"note": note}
        difference = Estimate(
            value=excess["N3"] - excess["N2"],
            standard_error=np.sqrt(variance),
            df=min(n_events) - 1,
        )
        return test | {"excess_difference": difference.value, "p": difference.p}


def _of_multichannel_recordings(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the recordings with one selected channel, which have no spread and no order."""
    return table[table["n_selected"] > 1]


def _pool_chance(spread_stats: pd.DataFrame) -> dict[str, float]:
    """Pool the chance levels of several stages and recordings, from their rows of spread_stats."""
    if spread_stats.empty:
        return {}
    n_events = spread_stats["n_events_chance"].sum()
    weights = spread_stats["n_events_chance"] / n_events
    pooled = {name: (weights * spread_stats[name]).sum() for name in _CHANCE_LEVELS_PER_EVENT}
    n_pairs = max(spread_stats["n_pairs_chance"].sum(), 1)
    pooled["share_consistent_chance"] = spread_stats["n_consistent_chance"].sum() / n_pairs
    pooled["n_events_chance"] = n_events
    return pooled
