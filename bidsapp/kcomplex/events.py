"""K-complexes across channels: which channels count, and which peaks are one event."""

from collections.abc import Hashable, Mapping, Sequence, Set

import numpy as np
import pandas as pd

from bidsapp.vocabulary import Floats, Integers

# Lets a peak exactly at the window's end count, whatever rounding did to it (s).
_TOLERANCE = 1e-9


def select_channels(best_first: Mapping[str, Set[Hashable]]) -> list[str]:
    """Of channels, given with their contacts, those that share none with a better chosen one."""
    chosen: list[str] = []
    taken: set[Hashable] = set()
    for name, contacts in best_first.items():
        if taken.isdisjoint(contacts):
            chosen.append(name)
            taken |= contacts
    return chosen


def group_peaks(
    peak_times: Floats, channels: Sequence[str], window: float, crawling: bool = False
) -> Integers:
    """An event number, from one, for each peak.

    The window starts at an event's first peak or, crawling, at its latest. A channel's second
    peak starts a new event.
    """
    numbers = np.zeros(len(peak_times), dtype=np.int64)
    number, anchor = 0, -np.inf
    members: set[str] = set()
    for index in np.argsort(peak_times, kind="stable"):
        time = peak_times[index]
        if time - anchor > window + _TOLERANCE or channels[index] in members:
            number, anchor, members = number + 1, time, set()
        elif crawling:
            anchor = time
        members.add(channels[index])
        numbers[index] = number
    return numbers


def describe_events(peak_times: Floats, numbers: Integers) -> dict[str, float]:
    """How many events there are, and the first-to-last delay in ms of those on several channels."""
    events = pd.Series(peak_times).groupby(numbers).agg(["size", "min", "max"])
    delays = 1000 * (events["max"] - events["min"])[events["size"] > 1]
    return {
        "n_events": len(events),
        "n_multichannel": len(delays),
        "delay_mean": delays.mean(),
        "delay_sd": delays.std(),
    }
