"""Spikes of other channels that bear on a channel's slow waves."""

import numpy as np
from scipy import stats

from bidsapp.analyses.kc.method.traces import Traces, around, times_in
from bidsapp.analyses.kc.method.waves import has_event_in
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals

# Fast activity at a spike is set against that of an equally long time just before (s).
_AT_SPIKE, _EARLIER = times_in((-0.02, 0.02)), -0.3
# A spike shows on a channel where it raises the fast activity this many times.
_SHOWS = 1.5
# Low, as every channel is tried against every other.
_ALPHA = 1e-4
_MOST_SPIKES, _MOST_WAVES = 200, 2000
# Waves moved so far keep their depth of sleep, and lose their spike (s).
_MOVES = np.array([-7.0, -5.0, -3.0, 3.0, 5.0, 7.0])


def share_after_spikes(peaks: Floats, spikes: Floats, settings: KcSettings) -> float:
    """Estimate the share of waves that follow a spike beyond chance; 0 if unclear."""
    peaks = peaks[:: -(-len(peaks) // _MOST_WAVES) or 1]
    observed = has_event_in(peaks, spikes, settings.spike_window).sum()
    moved = has_event_in((peaks + _MOVES[:, None]).ravel(), spikes, settings.spike_window).sum()
    if stats.binom.sf(observed - 1, observed + moved, 1 / (1 + len(_MOVES))) >= _ALPHA:
        return 0.0
    expected = moved / len(_MOVES)
    return float((observed - expected) / (len(peaks) - expected))


def spikes_show(traces: Traces, usable: Intervals, spikes: Floats) -> bool:
    """Tell whether another channel's spikes also show on this one, however small."""
    spikes = spikes[:: -(-len(spikes) // _MOST_SPIKES) or 1]
    spikes = spikes[intervals.covers(usable, spikes + _EARLIER, spikes)]
    at, before = (
        around(traces.sharp, traces.sfreq, times, _AT_SPIKE).max(axis=1)
        for times in (spikes, spikes + _EARLIER)
    )
    # Counting the clear cases also finds a channel that only some of the spikes reach.
    rises, falls = np.sum(at > _SHOWS * before), np.sum(before > _SHOWS * at)
    return bool(rises > 3 * falls and stats.binom.sf(rises - 1, rises + falls, 0.5) < _ALPHA)
