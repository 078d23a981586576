"""Whether channels peak in a consistent order in the events that they share.

The functions take three arrays with one value per K-complex: its peak time (s), its channel
(counted from zero) and the number of its event.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.vocabulary import Floats, Integers

_LARGEST_SET = 5  # channels


class _OrderCounts(NamedTuple):
    """One set of channels. Its fields are columns of the table of order tests."""

    size: int
    order: tuple[int, ...]
    n_events: int
    n_in_order: int
    n_ties: int
    delay: float


def order_tests(times: Floats, channels: Integers, events: Integers, least: int) -> pd.DataFrame:
    """Test sets of channels for an order that is more common than by chance.

    The sets are all pairs, and each set of three to five channels that makes up a whole event at
    least once. A set counts in every event that holds it, unless two of its peaks are tied.

    Args:
        times: The peak times (s), shape (n_kcs,).
        channels: The channel of each peak.
        events: The event of each peak.
        least: The fewest events on which a set is tested.

    Returns:
        One row per set: size, order (a tuple of channels, the earliest first), n_events,
        n_in_order, n_ties, delay (ms), p and p_adjusted (Bonferroni, over the sets of one size).
    """
    counted_sets = []
    for channel_set, peak_times in _channel_sets(times, channels, events, least):
        # 1. Find the order in each event, and leave out the events with a tie.
        orders = np.argsort(peak_times, axis=1)
        sorted_times = np.take_along_axis(peak_times, orders, axis=1)
        is_untied = np.diff(sorted_times, axis=1).min(axis=1) >= PEAK_TIE
        n_events = int(is_untied.sum())
        if n_events < least:
            continue

        # 2. Count the orders, each coded as one integer, and take the most common.
        size = len(channel_set)
        code_shape = (size,) * size
        counts = np.bincount(np.ravel_multi_index(orders[is_untied].T, code_shape))
        most_common = np.array(np.unravel_index(counts.argmax(), code_shape))
        delays = peak_times[:, most_common[-1]] - peak_times[:, most_common[0]]
        counted_sets.append(
            _OrderCounts(
                size=size,
                order=tuple(channel_set[most_common].tolist()),
                n_events=n_events,
                n_in_order=counts.max(),
                n_ties=len(peak_times) - n_events,
                delay=float(1000 * np.mean(delays)),
            )
        )

    # 3. Test the count of the most common order.
    tests = pd.DataFrame(counted_sets, columns=list(_OrderCounts._fields))
    tests = tests.astype({"n_events": int, "n_in_order": int, "n_ties": int})
    tests["p"] = most_common_order_p(tests["n_in_order"], tests["n_events"], tests["size"])
    n_sets_of_size = tests.groupby("size")["p"].transform("size")
    tests["p_adjusted"] = np.minimum(tests["p"] * n_sets_of_size, 1)
    return tests


def most_common_order_p(n_in_order: Integers, n_events: Integers, sizes: Integers) -> Floats:
    """Return the probability that some order is this common, if all orders are equally likely.

    It is exact if the order has over half of the events, as for pairs. Otherwise it is a little
    too high. Each argument has one value per set of channels.
    """
    n_orders = np.array([math.factorial(size) for size in sizes], dtype=float)
    return np.minimum(n_orders * stats.binom.sf(n_in_order - 1, n_events, 1 / n_orders), 1)


def participation(
    times: Floats, channels: Integers, events: Integers, n_channels: int
) -> pd.DataFrame:
    """Count each channel's events, those that it shares, and those in which it peaks first.

    Returns:
        One row per channel: n_events, n_shared, n_leads, share_of_events, share_leads and
        share_leads_chance.
    """
    by_event_and_time = np.lexsort((times, events))
    times = times[by_event_and_time]
    channels = channels[by_event_and_time]
    events = events[by_event_and_time]

    event_sizes = np.bincount(events)[events]
    is_shared = event_sizes > 1
    is_first = np.diff(events, prepend=-1) > 0
    is_untied = np.diff(times, append=np.inf) >= PEAK_TIE
    is_leading = is_shared & is_first & is_untied
    counts = pd.DataFrame(
        {
            "n_events": np.bincount(channels, minlength=n_channels),
            "n_shared": np.bincount(channels[is_shared], minlength=n_channels),
            "n_leads": np.bincount(channels[is_leading], minlength=n_channels),
        }
    )
    # By chance, each channel of an event is equally likely to lead it.
    chance_to_lead = np.where(is_shared, 1 / event_sizes, 0)
    n_leads_chance = np.bincount(channels, weights=chance_to_lead, minlength=n_channels)
    return counts.assign(
        share_of_events=counts["n_events"] / (len(np.unique(events)) or np.nan),
        share_leads=counts["n_leads"] / counts["n_shared"],
        share_leads_chance=n_leads_chance / counts["n_shared"],
    )


def count_shared(channels: Integers, events: Integers, n_channels: int) -> Integers:
    """Count the events that each channel shares with others; the shape is (n_channels,)."""
    is_shared = np.bincount(events)[events] > 1
    return np.bincount(channels[is_shared], minlength=n_channels)


def _channel_sets(
    times: Floats, channels: Integers, events: Integers, min_events: int
) -> Iterator[tuple[Integers, Floats]]:
    """Yield each set of channels, with their peak times in the events that hold them all.

    The peak times have the shape (n_events, n_channels_in_set).
    """
    # 1. Sort the peaks of the shared events by event and channel.
    kept = np.lexsort((channels, events))
    kept = kept[np.bincount(events)[events[kept]] > 1]
    if not len(kept):
        return
    channels = channels[kept]
    _, first_peaks, event_indices, event_sizes = np.unique(
        events[kept], return_index=True, return_inverse=True, return_counts=True
    )

    # 2. Arrange them with the shape (n_channels, n_events).
    peak_times = np.full((channels.max() + 1, len(first_peaks)), np.nan)
    peak_times[channels, event_indices] = times[kept]
    has_peak = ~np.isnan(peak_times)
    events_of_channel = [np.flatnonzero(channel_row) for channel_row in has_peak]

    # 3. List the sets. A set can share enough events only if each of its pairs does.
    shares_enough = has_peak.astype(np.float32) @ has_peak.T.astype(np.float32) >= min_events
    channel_sets = list(np.argwhere(np.triu(shares_enough, 1)))
    for size in range(3, _LARGEST_SET + 1):
        peaks_by_event = first_peaks[event_sizes == size, None] + np.arange(size)
        sets = np.unique(channels[peaks_by_event], axis=0)
        is_possible = shares_enough[sets[:, :, None], sets[:, None]].all(axis=(1, 2))
        channel_sets.extend(sets[is_possible])

    # 4. Find the events that hold all channels of a set.
    for channel_set in channel_sets:
        shared_events = events_of_channel[channel_set[0]]
        for channel in channel_set[1:]:
            shared_events = shared_events[has_peak[channel, shared_events]]
        if len(shared_events) >= min_events:
            yield channel_set, peak_times[channel_set[:, None], shared_events].T
