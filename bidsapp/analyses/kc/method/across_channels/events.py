"""K-complexes across channels: which channels count, and which peaks are one event."""

from collections.abc import Hashable, Mapping, Set

import numpy as np
import pandas as pd

from bidsapp.runtime.compiled import compiled
from bidsapp.vocabulary import Floats, Integers

# Peaks are known to about a millisecond, so closer ones are a tie (s).
PEAK_TIE = 0.0005
# Lets a peak exactly at the window's end count, whatever rounding did to it (s).
_TOLERANCE = 1e-7


def select_channels(best_first: Mapping[str, Set[Hashable]]) -> list[str]:
    """Select the channels that share no contact with a better selected one."""
    chosen: list[str] = []
    taken: set[Hashable] = set()
    for name, contacts in best_first.items():
        if taken.isdisjoint(contacts):
            chosen.append(name)
            taken |= contacts
    return chosen


def group_peaks(
    peak_times: Floats, channels: Integers, window: float, crawling: bool = False
) -> Integers:
    """Group K-complex peaks into events, numbered from one. Channels count from zero.

    The window starts at an event's first peak or, crawling, at its latest. A channel's second
    peak starts a new event.
    """
    order = np.lexsort((channels, peak_times))
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = group_sorted(peak_times[order], channels[order], window, crawling)
    return numbers


@compiled
def group_sorted(times: Floats, channels: Integers, window: float, crawling: bool) -> Integers:
    """Group K-complex peaks that are already in the order of time into events."""
    numbers = np.empty(len(times), np.int64)
    last_event_of = np.zeros(channels.max() + 1 if len(times) else 0, np.int64)
    number, anchor = 0, -np.inf
    for index, time in enumerate(times):
        if time - anchor > window + _TOLERANCE or last_event_of[channels[index]] == number:
            number, anchor = number + 1, time
        elif crawling:
            anchor = time
        numbers[index] = last_event_of[channels[index]] = number
    return numbers


def count_by_extent(numbers: Integers, n_channels: int) -> Integers:
    """Count the events that lie on one channel, on two, and so on up to all."""
    return np.bincount(np.bincount(numbers), minlength=n_channels + 1)[1:]


def describe_events(peak_times: Floats, numbers: Integers) -> dict[str, float]:
    """Count the events, and measure the first-to-last delay in ms of shared ones."""
    sizes = np.bincount(numbers)
    first, last = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(first, numbers, peak_times)
    np.maximum.at(last, numbers, peak_times)
    delays = pd.Series(1000 * (last - first)[sizes > 1])
    return {
        "n_events": np.count_nonzero(sizes),
        "n_multichannel": len(delays),
        "delay_mean": delays.mean(),
        "delay_sd": delays.std(),
    }
