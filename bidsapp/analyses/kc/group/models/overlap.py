"""Co-occurrence of K-complexes on channels whose signals are not correlated.

Two channels that record overlapping fields show the same K-complexes even if nothing spreads. So
true spread must also show in the other pairs of channels, which are called separate here.
"""

from collections.abc import Set

import numpy as np
import pandas as pd

from bidsapp.vocabulary import Floats, Integers, Mask

# The chance level is counted at delays between these multiples of the event window. Peaks so far
# apart do not belong to one K-complex, but the rate of K-complexes is still the same.
_CHANCE_FROM = 3
_CHANCE_TO = 9


def separate_excess(
    kcs: pd.DataFrame, overlapping: Set[tuple[str, str]], window: float
) -> pd.DataFrame:
    """Count the pairs of close peaks on separate channels, minus the count expected by chance.

    Args:
        kcs: The K-complexes of one recording, with `channel`, `peak_time` (s) and `stage`.
        overlapping: The pairs of channels that do not count, each given in both orders.
        window: The longest delay (s) at which two peaks are close.

    Returns:
        One row per `stage`, with its number of K-complexes (`n_kcs`) and its `excess` of pairs.
    """
    kcs = kcs.sort_values("peak_time")
    channels, names = pd.factorize(kcs["channel"])
    is_separate = np.array(
        [
            [first != second and (first, second) not in overlapping for second in names]
            for first in names
        ]
    )
    excess = _excess_per_peak(kcs["peak_time"].to_numpy(float), channels, is_separate, window)
    by_stage = kcs.assign(excess=excess).groupby("stage")["excess"]
    return by_stage.agg(n_kcs="size", excess="sum").reset_index()


def _excess_per_peak(
    peak_times: Floats, channels: Integers, is_separate: Mask, window: float
) -> Floats:
    """Count the peaks within `window` after each peak, minus the count expected by chance.

    Args:
        peak_times: The sorted peak times (s), shape (n_peaks,).
        channels: The index of each peak's channel, shape (n_peaks,).
        is_separate: Which pairs of channels count, shape (n_channels, n_channels).
        window: The longest delay (s) at which two peaks are close.
    """
    # A close peak counts as 1. The peaks at the chance delays are subtracted, scaled to one window.
    chance_weight = -1 / (_CHANCE_TO - _CHANCE_FROM)
    excess = np.zeros(len(peak_times))
    # Each pass pairs a peak with the one that is `offset` places later. A peak is finished when
    # that later peak is too far away.
    earlier = np.arange(len(peak_times))
    offset = 0
    while len(earlier):
        offset += 1
        earlier = earlier[earlier + offset < len(peak_times)]
        delays = (peak_times[earlier + offset] - peak_times[earlier]) / window
        is_in_range = delays <= _CHANCE_TO
        earlier = earlier[is_in_range]
        delays = delays[is_in_range]
        if len(earlier):
            weights = np.select([delays <= 1, delays > _CHANCE_FROM], [1, chance_weight])
            pair_counts = is_separate[channels[earlier], channels[earlier + offset]]
            excess[earlier] += np.where(pair_counts, weights, 0)
    return excess
