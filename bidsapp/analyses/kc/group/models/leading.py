"""Which regions take part in K-complex events, and which regions peak first."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p
from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.settings import GroupSettings
from bidsapp.stats.summaries import patient_mean

_SUMMED_OVER_PATIENTS = [
    "n_channels",
    "n_events",
    "n_involved",
    "n_shared",
    "n_leads",
    "n_trails",
    "n_first",
    "n_last",
]


def count_by_region(
    events: Events, regions: pd.Series, *, min_events: int, alpha: float
) -> pd.DataFrame:
    """Count how often each region of one patient takes part in events, and leads them.

    The chance levels assume that each event keeps its number of channels, and that any channels
    can make it up, in any order.

    Args:
        events: The patient's events.
        regions: The region of each channel, indexed by the channel's number.
        min_events: The fewest shared events on which the order of two channels is tested.
        alpha: The significance level of that test.

    Returns:
        One row per region, with the counts that the table kc_leading describes, and the counts
        expected by chance (`involved_by_chance`, `leads_by_chance`).
    """
    # Regions are numbered from zero here. A channel without a region has -1.
    region_of_channel, region_names = pd.factorize(regions.reindex(events.numbers))
    region_of_peak = region_of_channel[events.channels]

    # 1. Find each event's first and last peak, and whether either ties with the peak next to it.
    n_events = len(events.sizes)
    event_of_peak = np.arange(n_events).repeat(events.sizes)
    first_peaks = np.cumsum(events.sizes) - events.sizes
    last_peaks = first_peaks + events.sizes - 1
    time_to_next = np.diff(events.times, append=np.inf)
    has_clear_first = time_to_next[first_peaks] >= PEAK_TIE
    has_clear_last = time_to_next[last_peaks - 1] >= PEAK_TIE

    # 2. Find the pairs of channels that have a consistent order and lie in different regions.
    _, ordered_pairs = events.consistent(min_events, alpha)
    earlier_region, later_region = region_of_channel[ordered_pairs].T
    crosses_regions = earlier_region != later_region

    # 3. Count for each region.
    sizes, n_events_of_size = np.unique(events.sizes, return_counts=True)
    counts = []
    for region, name in enumerate(region_names):
        n_channels = np.sum(region_of_channel == region)
        n_peaks_in_region = np.bincount(event_of_peak[region_of_peak == region], minlength=n_events)
        is_involved = n_peaks_in_region > 0
        reaches_elsewhere = n_peaks_in_region < events.sizes
        is_shared = is_involved & reaches_elsewhere & has_clear_first & has_clear_last
        # The probability that an event of each size has no channel in the region.
        p_absent = stats.hypergeom.pmf(0, len(region_of_channel), n_channels, sizes)
        counts.append(
            {
                "region": name,
                "n_channels": n_channels,
                "n_events": n_events,
                "n_involved": np.sum(is_involved),
                "involved_by_chance": n_events_of_size @ (1 - p_absent),
                "n_shared": is_shared.sum(),
                "n_leads": np.sum(is_shared & (region_of_peak[first_peaks] == region)),
                "n_trails": np.sum(is_shared & (region_of_peak[last_peaks] == region)),
                "leads_by_chance": np.sum(n_peaks_in_region[is_shared] / events.sizes[is_shared]),
                "n_first": np.sum(crosses_regions & (earlier_region == region)),
                "n_last": np.sum(crosses_regions & (later_region == region)),
            }
        )
    return pd.DataFrame(counts)


def leading_by_region(counts: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test over patients whether each region peaks first more often than it peaks last.

    Leading is not tested against its chance level. A region whose peak times only vary more than
    those of other regions is first more often than by chance, but it is also last more often.

    Args:
        counts: The results of `count_by_region` for all patients.
        settings: The settings of the group models.

    Returns:
        The rows of the table kc_leading, one per region.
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
    leading_minus_trailing = (counts["n_leads"] - counts["n_trails"]) / counts["n_shared"]
    tests = []
    for region, region_shares in shares.groupby(counts["region"]):
        patients = region_shares.index
        test: dict[str, Any] = {"region": region, "n_participants": len(patients)}
        test |= counts.loc[patients, _SUMMED_OVER_PATIENTS].sum().to_dict()
        test |= region_shares.mean().to_dict()
        test |= patient_mean(leading_minus_trailing[patients].dropna(), "estimate", settings)
        tests.append(test)
    return with_adjusted_p(pd.DataFrame(tests))
