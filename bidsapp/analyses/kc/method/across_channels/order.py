"""Whether channels take part in their shared events in a consistent order."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.vocabulary import Floats, Integers

LARGEST_SET = 5


def order_tests(times: Floats, channels: Integers, events: Integers, least: int) -> pd.DataFrame:
    """Test each set of channels with `least` shared events for a prevailing order.

    The sets are all pairs, and those of three to five channels that make up some whole event. A
    set counts in every event that holds it, unless two of its peaks tie.
    """
    rows = []
    for members, peaks in _sets(times, channels, events, least):
        orders = np.argsort(peaks, axis=1)
        untied = np.diff(np.take_along_axis(peaks, orders, axis=1), axis=1).min(axis=1) >= PEAK_TIE
        if (n_events := int(untied.sum())) < least:
            continue
        shape = (len(members),) * len(members)
        counts = np.bincount(np.ravel_multi_index(orders[untied].T, shape))
        commonest = np.array(np.unravel_index(counts.argmax(), shape))
        delay = 1000 * np.mean(peaks[:, commonest[-1]] - peaks[:, commonest[0]])
        ordered = tuple(members[commonest].tolist())
        rows.append((len(members), ordered, n_events, counts.max(), len(peaks) - n_events, delay))
    columns = ["size", "order", "n_events", "n_in_order", "n_ties", "delay"]
    tests = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:5], int))
    tests["p"] = prevailing_p(tests["n_in_order"], tests["n_events"], tests["size"])
    tests["p_adjusted"] = np.minimum(tests["p"] * tests.groupby("size")["p"].transform("size"), 1)
    return tests


def prevailing_p(n_in_order: Integers, n_events: Integers, size: Integers) -> Floats:
    """Return the chance that some order is this common, if all are equally likely.

    It is exact where that order has over half the events, as for pairs, and else slightly too high.
    """
    n_orders = np.array([math.factorial(each) for each in size], dtype=float)
    return np.minimum(n_orders * stats.binom.sf(n_in_order - 1, n_events, 1 / n_orders), 1)


def participation(
    times: Floats, channels: Integers, events: Integers, n_channels: int
) -> pd.DataFrame:
    """Count each channel's events, those shared with others, and those that it leads."""
    order = np.lexsort((times, events))
    times, channels, events = times[order], channels[order], events[order]
    sizes = np.bincount(events)[events]
    shared = sizes > 1
    leads = shared & (np.diff(events, prepend=-1) > 0) & (np.diff(times, append=np.inf) >= PEAK_TIE)
    counts = pd.DataFrame(
        {
            name: np.bincount(channels[rows], minlength=n_channels)
            for name, rows in (("n_events", ...), ("n_shared", shared), ("n_leads", leads))
        }
    )
    return counts.assign(
        share_of_events=counts["n_events"] / (len(np.unique(events)) or np.nan),
        share_leads=counts["n_leads"] / counts["n_shared"],
        share_leads_chance=np.bincount(channels, shared / sizes, n_channels) / counts["n_shared"],
    )


def count_shared(channels: Integers, events: Integers, n_channels: int) -> Integers:
    """Count the events that each channel shares with others."""
    return np.bincount(channels[np.bincount(events)[events] > 1], minlength=n_channels)


def _sets(
    times: Floats, channels: Integers, events: Integers, least: int
) -> Iterator[tuple[Integers, Floats]]:
    """List each set of channels, with their peaks in the events that hold all of them."""
    order = np.lexsort((channels, events))
    order = order[np.bincount(events)[events[order]] > 1]
    if not len(order):
        return
    times, channels = times[order], channels[order]
    _, starts, rows, sizes = np.unique(
        events[order], return_index=True, return_inverse=True, return_counts=True
    )
    peaks = np.full((channels.max() + 1, len(starts)), np.nan)
    peaks[channels, rows] = times
    present = ~np.isnan(peaks)
    events_of = [np.flatnonzero(each) for each in present]

    together = present.astype(np.float32) @ present.T.astype(np.float32) >= least
    candidates = [np.argwhere(np.triu(together, 1))]
    for size in range(3, LARGEST_SET + 1):
        wholes = np.unique(channels[starts[sizes == size, None] + np.arange(size)], axis=0)
        candidates.append(wholes[together[wholes[:, :, None], wholes[:, None]].all(axis=(1, 2))])
    for members in (members for sets in candidates for members in sets):
        holding = events_of[members[0]]
        for member in members[1:]:
            holding = holding[present[member, holding]]
        if len(holding) >= least:
            yield members, peaks[members[:, None], holding].T
