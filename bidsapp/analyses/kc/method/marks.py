"""K-complexes that the user has marked, in place of detected ones."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from bidsapp.analyses.kc.method import waves
from bidsapp.analyses.kc.method.detection import ChannelKcs, Search
from bidsapp.signal import intervals
from bidsapp.vocabulary import Intervals

# Sleep counts as looked at between marks that are this close, on any channels, and a little
# beyond them (s).
_LONGEST_GAP, _BEYOND = 300.0, 10.0


def unmarked_time(marks: Iterable[Intervals]) -> Intervals:
    """Find the time in which nobody seems to have looked for K-complexes."""
    reached = intervals.widen(np.concatenate(list(marks)), _LONGEST_GAP / 2)
    looked_at = intervals.widen(reached, _BEYOND - _LONGEST_GAP / 2)
    return intervals.subtract(np.array([[0, np.inf]]), looked_at)


def from_marks(search: Search, marks: Intervals) -> ChannelKcs:
    """Move a channel's marks, each a (start, stop), to the peaks of its downstates."""
    if not len(marks):
        return ChannelKcs("no K-complex is marked on it")
    at_sign = {sign: _waves_at(search, marks, sign) for sign in search.signs}
    drops = (search.drop_at(some, sign) for sign, some in at_sign.items())
    # Waves of the wrong sign lie near enough to the marks to share some of the drop.
    clear = [d for d in drops if d and d.p < search.settings.alpha and d.log_ratio < 0]
    # Too few marks prove nothing alone, but the channel's other slow waves may.
    drop = min(clear, key=lambda each: each.log_ratio) if clear else search.downstate()
    if isinstance(drop, ChannelKcs):
        return drop
    result = search.confirm(at_sign[drop.sign], drop)
    if result.unconfirmed and result.gamma_drop is None:
        return replace(result, unconfirmed="no mark lies in usable NREM sleep")
    return result


def _waves_at(search: Search, marks: Intervals, sign: int) -> pd.DataFrame:
    """Find the highest peak of this sign near each mark, within usable time."""
    traces, settings = search.traces, search.settings
    peaks, _ = find_peaks(sign * traces.slow, height=np.finfo(np.float32).tiny)
    reach = marks + np.array([-1, 1]) * settings.mark_reach
    near = [peaks[first:last] for first, last in np.searchsorted(peaks, reach * traces.sfreq)]
    highest = [some[np.abs(traces.slow[some]).argmax()] for some in near if len(some)]
    found = waves.describe(traces, np.unique(highest).astype(int), settings)
    # A marked wave counts however long it lasts.
    longest = settings.duration[1]
    found = found.fillna({"onset": found["peak_time"] - longest / 2})
    found = found.fillna({"duration": found["peak_time"] - found["onset"] + longest / 2})
    return found[intervals.locate(search.usable, found["peak_time"].to_numpy()) >= 0]
