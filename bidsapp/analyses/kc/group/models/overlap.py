"""Co-occurrence of K-complexes on channels whose signals are not correlated.

Channels with overlapping fields share K-complexes without any spread, so spread must also show
between the others.
"""

from collections.abc import Set

import numpy as np
import pandas as pd

from bidsapp.vocabulary import Floats, Integers, Mask

# Chance is counted at delays between these multiples of the event's window.
_CHANCE_DELAYS = (3, 9)


def separate_excess(
    kcs: pd.DataFrame, overlapping: Set[tuple[str, str]], window: float
) -> pd.DataFrame:
    """Count, per stage of one recording, the pairs of close peaks beyond chance.

    `kcs` has channel, peak_time and stage. Pairs of `overlapping` channels, given in both orders,
    do not count. The result has stage, n_kcs and excess.
    """
    kcs = kcs.sort_values("peak_time")
    channels, names = pd.factorize(kcs["channel"])
    separate = np.array([[a != b and (a, b) not in overlapping for b in names] for a in names])
    excess = _excess_after(kcs["peak_time"].to_numpy(float), channels, separate, window)
    by_stage = kcs.assign(excess=excess).groupby("stage")["excess"]
    return by_stage.agg(n_kcs="size", excess="sum").reset_index()


def _excess_after(peaks: Floats, channels: Integers, separate: Mask, window: float) -> Floats:
    """Count for each sorted peak those within `window` after it, less the number by chance."""
    start, stop = _CHANCE_DELAYS
    excess, earlier, step = np.zeros(len(peaks)), np.arange(len(peaks)), 0
    while len(earlier):
        step += 1
        earlier = earlier[earlier + step < len(peaks)]
        delays = (peaks[earlier + step] - peaks[earlier]) / window
        earlier, delays = earlier[delays <= stop], delays[delays <= stop]
        if len(earlier):
            weights = np.select([delays <= 1, delays > start], [1, -1 / (stop - start)])
            excess[earlier] += weights * separate[channels[earlier], channels[earlier + step]]
    return excess
