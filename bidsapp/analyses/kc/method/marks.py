"""K-complexes that the user has marked, in place of detected ones."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from bidsapp.analyses.kc.method.detection import ChannelKcs, confirm
from bidsapp.analyses.kc.method.polarity import NoPolarity, drops_by_sign, find_polarity
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.waves import measure_waves
from bidsapp.signal import intervals
from bidsapp.vocabulary import Intervals

# The time between two marks, on any channels, counts as reviewed if it is at most this long (s).
_LONGEST_GAP = 300.0
# The reviewed time reaches this far beyond the first and the last of such marks (s).
_MARGIN = 10.0


def unreviewed_time(marks: Iterable[Intervals]) -> Intervals:
    """Return the time (s) in which nobody seems to have looked, given all channels' marks."""
    # Widening merges the marks that are close, and shrinking then leaves only the margin.
    merged = intervals.widen(np.concatenate(list(marks)), _LONGEST_GAP / 2)
    reviewed = intervals.widen(merged, _MARGIN - _LONGEST_GAP / 2)
    return intervals.subtract(np.array([[0, np.inf]]), reviewed)


def from_marks(search: ChannelSearch, marks: Intervals) -> ChannelKcs:
    """Turn a channel's marks into K-complexes, if gamma confirms them.

    Args:
        search: The channel.
        marks: Shape (n_marks, 2): the start and stop of each mark (s).
    """
    if not len(marks):
        return ChannelKcs(reason="no K-complex is marked on it")

    # 1. For each possible sign, move the marks to the highest peak nearby.
    waves_by_sign = {sign: _waves_at(search, marks, sign) for sign in search.allowed_signs}

    # 2. Find the sign of the downstate. Peaks of the wrong sign lie close enough to the marks to
    # share some of the drop, so the deeper drop wins.
    drops = drops_by_sign(search, waves_by_sign)
    significant = [drop for drop in drops if drop.is_significant(search.settings.alpha)]
    deepest = min(significant, key=lambda drop: drop.log_ratio, default=None)
    # If the marks show no drop, as when they are few, the channel's other slow waves may.
    drop = deepest or find_polarity(search)
    if isinstance(drop, NoPolarity):
        return ChannelKcs(reason=drop.reason, gamma_p=drop.gamma_p)

    # 3. Confirm the channel in the same way as for detected K-complexes.
    result = confirm(search, waves_by_sign[drop.sign], drop)
    if not result.is_confirmed and result.gamma_drop is None:
        return replace(result, reason="no mark lies in usable NREM sleep")
    return result


def _waves_at(search: ChannelSearch, marks: Intervals, sign: int) -> pd.DataFrame:
    """Return the table of the highest wave of this sign near each mark, within usable time."""
    traces = search.traces
    settings = search.settings
    peak_samples, _ = find_peaks(sign * traces.slow, height=np.finfo(np.float32).tiny)
    windows = marks + np.array([-1, 1]) * settings.mark_reach
    highest = []
    for first, last in np.searchsorted(peak_samples, windows * traces.sfreq):
        nearby = peak_samples[first:last]
        if len(nearby):
            highest.append(nearby[np.abs(traces.slow[nearby]).argmax()])
    waves = measure_waves(traces, np.unique(highest).astype(int), settings)

    # A marked wave counts however long it lasts. An edge that was not found is put at half the
    # longest allowed duration from the peak.
    half_duration = settings.duration[1] / 2
    waves = waves.fillna({"onset": waves["peak_time"] - half_duration})
    waves = waves.fillna({"duration": waves["peak_time"] - waves["onset"] + half_duration})
    return waves[intervals.locate(search.usable, waves["peak_time"].to_numpy()) >= 0]
