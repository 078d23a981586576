"""How far a recording's events spread in each stage, beside the chance level from surrogates."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.analyses.kc.method.across_channels.network import Network
from bidsapp.analyses.kc.method.across_channels.surrogates import WithSurrogates
from bidsapp.analyses.kc.participant import tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import GroupSettings, KcSettings
from bidsapp.vocabulary import ordered_stages


def spread_tables(
    network: Network, n_selected: int, settings: KcSettings
) -> dict[TableSpec, pd.DataFrame]:
    """Build the tables of spread and of event sizes. Both are empty with one selected channel."""

    def to_events(peaks: pd.DataFrame) -> Events:
        return Events.of(peaks.assign(event=peaks["event_id"], n_selected=n_selected))

    spread_rows = []
    size_tables = []
    if n_selected > 1:
        for kind, peaks in network.peaks.items():
            events = peaks.map(to_events)
            for stage in ordered_stages(events.recorded.stages):
                stage_events = _in_stage(events, stage)
                labels = {"events": kind, "stage": stage}
                spread_rows.append(labels | _spread_and_chance(stage_events, settings))
                size_tables.append(_size_counts(stage_events, n_selected).assign(**labels))
    return {
        tables.SPREAD: tables.SPREAD.frame(spread_rows),
        tables.STAGE_EXTENT: tables.STAGE_EXTENT.stack(size_tables),
    }


def _in_stage(events: WithSurrogates[Events], stage: str) -> WithSurrogates[Events]:
    return events.map(lambda all_stages: all_stages.in_stage(stage))


def _spread_and_chance(events: WithSurrogates[Events], settings: KcSettings) -> dict[str, Any]:
    """Return the measures of spread and their chance levels, by column."""
    # This is the default level, because a recording's results must not depend on group settings.
    alpha = GroupSettings().alpha
    measures = pd.DataFrame(
        event_set.spread(least=settings.min_events, alpha=alpha)
        for event_set in (events.recorded, *events.shifted)
    ).drop(columns="n_channels")
    recorded = measures.iloc[0]
    surrogates = measures[1:]

    chance = surrogates.mean()
    # The counts are pooled, because a surrogate without a testable pair has no share of its own.
    chance["share_consistent"] = chance["n_consistent"] / max(chance["n_pairs"], 1)
    local_sizes = np.concatenate([event_set.sizes for event_set in events.local])
    return {
        **recorded.to_dict(),
        **chance.add_suffix("_chance").to_dict(),
        "mean_channels_sd": surrogates["mean_channels"].std(),
        "n_shifts": len(surrogates),
        "mean_channels_local": local_sizes.sum() / (len(local_sizes) or np.nan),
    }


def _size_counts(events: WithSurrogates[Events], n_selected: int) -> pd.DataFrame:
    """Return the observed and expected numbers of events, for each size that occurs in either."""
    counts = events.map(lambda event_set: np.bincount(event_set.sizes, minlength=n_selected + 1))
    sizes = pd.DataFrame(
        {
            "n_channels": np.arange(n_selected + 1),
            "observed": counts.recorded,
            "expected": np.mean(counts.shifted, axis=0),
        }
    )
    return sizes[(sizes["observed"] > 0) | (sizes["expected"] > 0)]
