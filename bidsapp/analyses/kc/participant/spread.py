"""A recording's spread of events per stage, beside that of its channels shifted in time."""

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.analyses.kc.method.across_channels.network import Network
from bidsapp.analyses.kc.participant import tables
from bidsapp.derivatives.schema import TableSpec
from bidsapp.settings import GroupSettings, KcSettings
from bidsapp.vocabulary import ordered_stages


def spread_tables(
    network: Network, n_selected: int, settings: KcSettings
) -> dict[TableSpec, pd.DataFrame]:
    """Tabulate the channels per event, as recorded and in each shift in time."""
    rows, extents = [], []
    # A recording's results do not depend on the group's settings.
    tests = (settings.min_events, GroupSettings().alpha)
    for kind in network.arranged if n_selected > 1 else ():
        every, local = (
            [
                Events.of(each.assign(event=each["event_id"], n_selected=n_selected))
                for each in peaks
            ]
            for peaks in (network.arranged[kind], network.local[kind])
        )
        for stage in ordered_stages(every[0].stages):
            own, labels = [each.in_stage(stage) for each in every], {"events": kind, "stage": stage}
            spread = pd.DataFrame(each.spread(*tests) for each in own).drop(columns="n_channels")
            chance = spread[1:].mean()
            # A shift in which no pair can be tested has none that is consistent.
            chance["share_consistent"] = chance["n_consistent"] / max(chance["n_pairs"], 1)
            sizes = np.concatenate([each.in_stage(stage).sizes for each in local])
            rows.append(
                labels
                | spread.iloc[0].to_dict()
                | chance.add_suffix("_chance").to_dict()
                | {"mean_channels_sd": spread["mean_channels"][1:].std(), "n_shifts": len(own) - 1}
                | {"mean_channels_local": sizes.sum() / (len(sizes) or np.nan)}
            )
            counts = np.array([np.bincount(each.sizes, minlength=n_selected + 1) for each in own])
            extent = pd.DataFrame({"observed": counts[0], "expected": counts[1:].mean(axis=0)})
            extents.append(extent.assign(n_channels=extent.index, **labels)[counts.any(axis=0)])
    return {
        tables.SPREAD: tables.SPREAD.frame(rows),
        tables.STAGE_EXTENT: tables.STAGE_EXTENT.stack(extents),
    }
