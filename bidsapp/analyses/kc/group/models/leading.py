"""Which regions take part in K-complex events, and which lead them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.settings import GroupSettings
from bidsapp.stats.summaries import holm, patient_mean

_COUNTS = [
    "n_channels",
    "n_events",
    "n_involved",
    "n_shared",
    "n_leads",
    "n_trails",
    "n_first",
    "n_last",
]


def count_by_region(events: Events, regions: pd.Series, least: int, alpha: float) -> pd.DataFrame:
    """Count one patient's events per region; `regions` is by the channels' numbers.

    Chance is that each event has its size, and any channels in any order.
    """
    codes, names = pd.factorize(regions.reindex(events.numbers))
    of_peak, firsts = codes[events.channels], np.cumsum(events.sizes) - events.sizes
    in_event = np.arange(len(firsts)).repeat(events.sizes)
    lasts, steps = firsts + events.sizes - 1, np.diff(events.times, append=np.inf)
    untied = (steps[firsts] >= PEAK_TIE) & (steps[lasts - 1] >= PEAK_TIE)
    ends = codes[events.consistent(least, alpha)[1]]
    ends = ends[ends[:, 0] != ends[:, 1]]
    sizes, n_of_size = np.unique(events.sizes, return_counts=True)
    rows = []
    for code, name in enumerate(names):
        own = np.bincount(in_event[of_peak == code], minlength=len(firsts))
        shared, n_channels = (own > 0) & (own < events.sizes) & untied, np.sum(codes == code)
        missed = stats.hypergeom.pmf(0, len(codes), n_channels, sizes)
        rows.append(
            {
                "region": name,
                "n_channels": n_channels,
                "n_events": len(own),
                "n_involved": np.sum(own > 0),
                "involved_by_chance": n_of_size @ (1 - missed),
                "n_shared": shared.sum(),
                "n_leads": np.sum(shared & (of_peak[firsts] == code)),
                "n_trails": np.sum(shared & (of_peak[lasts] == code)),
                "leads_by_chance": np.sum(own[shared] / events.sizes[shared]),
                "n_first": np.sum(ends[:, 0] == code),
                "n_last": np.sum(ends[:, 1] == code),
            }
        )
    return pd.DataFrame(rows)


def leading_by_region(counts: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Average the patients' shares, and test leading against trailing.

    A region whose peaks merely scatter more is more often first than chance has it, and last too.
    """
    if counts.empty:
        return pd.DataFrame(
            [{"note": "No recording has selected channels with regions to compare."}]
        )
    shares = pd.DataFrame(
        {
            "share_of_events": counts["n_involved"] / counts["n_events"],
            "share_of_events_chance": counts["involved_by_chance"] / counts["n_events"],
            "share_leads": counts["n_leads"] / counts["n_shared"],
            "share_leads_chance": counts["leads_by_chance"] / counts["n_shared"],
        }
    )
    ahead, rows = (counts["n_leads"] - counts["n_trails"]) / counts["n_shared"], []
    for region, own in shares.groupby(counts["region"]):
        row: dict[str, Any] = {"region": region, "n_participants": len(own)}
        row |= counts.loc[own.index, _COUNTS].sum().to_dict() | own.mean().to_dict()
        rows.append(row | patient_mean(ahead[own.index].dropna(), "estimate", settings))
    table = pd.DataFrame(rows)
    return table.assign(p_adjusted=holm(table["p"])) if "p" in table else table
