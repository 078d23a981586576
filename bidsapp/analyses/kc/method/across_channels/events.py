"""Grouping the K-complex peaks of several channels into events."""

import numpy as np
import pandas as pd

from bidsapp.runtime.compiled import compiled
from bidsapp.vocabulary import Floats, Integers

# Peak times are known to about a millisecond, so peaks that are closer than this are tied (s).
PEAK_TIE = 0.0005
# With this tolerance, a peak exactly at the end of the window counts despite rounding (s).
_TOLERANCE = 1e-7


def group_peaks(
    peak_times: Floats, channels: Integers, window: float, *, crawling: bool = False
) -> Integers:
    """Group K-complex peaks into events. A channel's second peak always starts a new event.

    Args:
        peak_times: Shape (n_peaks,), in s, in any order.
        channels: The channel of each peak, counted from zero.
        window: A peak joins an event if it lies at most this long after the event's first peak (s).
        crawling: Measure the window from the event's latest peak instead.

    Returns:
        The event of each peak. Events are numbered from one, in the order of time.
    """
    by_time = np.lexsort((channels, peak_times))
    event_ids = np.empty(len(by_time), dtype=np.int64)
    event_ids[by_time] = group_sorted_peaks(
        peak_times[by_time], channels[by_time], window, crawling=crawling
    )
    return event_ids


@compiled
def group_sorted_peaks(
    peak_times: Floats, channels: Integers, window: float, crawling: bool
) -> Integers:
    """Do the work of `group_peaks`, for peaks that are already in the order of time."""
    event_ids = np.empty(len(peak_times), np.int64)
    n_channels = channels.max() + 1 if len(peak_times) else 0
    last_event_of_channel = np.zeros(n_channels, np.int64)
    event_id = 0
    window_start = -np.inf
    for index, time in enumerate(peak_times):
        channel = channels[index]
        if time - window_start > window + _TOLERANCE or last_event_of_channel[channel] == event_id:
            event_id += 1
            window_start = time
        elif crawling:
            window_start = time
        event_ids[index] = event_id
        last_event_of_channel[channel] = event_id
    return event_ids


def count_by_size(event_ids: Integers, n_channels: int) -> Integers:
    """Count the events on one channel, on two, and so on; the shape is (n_channels,)."""
    sizes = np.bincount(event_ids)
    return np.bincount(sizes, minlength=n_channels + 1)[1:]


def describe_events(peak_times: Floats, event_ids: Integers) -> dict[str, float]:
    """Count the events, and measure the first-to-last delay (ms) of those on several channels."""
    sizes = np.bincount(event_ids)
    first_peaks = np.full(len(sizes), np.inf)
    last_peaks = np.full(len(sizes), -np.inf)
    np.minimum.at(first_peaks, event_ids, peak_times)
    np.maximum.at(last_peaks, event_ids, peak_times)
    delays = pd.Series(1000 * (last_peaks - first_peaks)[sizes > 1])
    return {
        "n_events": np.count_nonzero(sizes),
        "n_multichannel": len(delays),
        "delay_mean": delays.mean(),
        "delay_sd": delays.std(),
    }
