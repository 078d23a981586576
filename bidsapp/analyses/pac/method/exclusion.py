"""The time that PAC drops for spikes and other sharp transients."""

from dataclasses import dataclass

import numpy as np

from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.signal.transients import Transients, find_transients
from bidsapp.vocabulary import Floats, Intervals

# A small peak has no slow wave to speak of, and costs only this much time (s).
_SMALL_WINDOW = (-0.12, 0.12)
# The strict exclusion drops every peak of this height, which noise too reaches (robust SD).
_STRICT_THRESHOLD = 3.5


@dataclass(frozen=True)
class Exclusion:
    """What is dropped from one window of a channel."""

    dropped: Intervals
    strict: Intervals  # also dropped, for the check of a finding


def exclude_transients(
    signal: Floats,
    sfreq: float,
    bandwidth: float,
    window: Intervals,
    spikes: Floats,
    nearby_spikes: Floats,
    settings: PacSettings,
) -> Exclusion:
    """Choose the time to drop around spikes, sharp transients and runs of them."""
    high, low = settings.transient_threshold or np.inf, settings.transient_threshold_if_dense
    quiet = intervals.subtract(window, intervals.around(spikes, settings.spike_window))
    found = find_transients(
        signal, sfreq, window, quiet, bandwidth, min(_STRICT_THRESHOLD, low, high)
    )
    clear, (before, after) = np.r_[spikes, found.above(high)], settings.spike_window
    # At the edge of a spike's field, its slow wave and the lull in gamma show where it does not.
    strict = intervals.union(
        intervals.around(np.r_[clear, nearby_spikes], (2 * before, 2 * after)),
        intervals.around(found.times, _SMALL_WINDOW),
    )
    if not settings.exclude_spikes:
        return Exclusion(intervals.union(), strict)
    # The short gaps of a run hold its smaller spikes.
    widened = intervals.widen(intervals.around(clear, (before, after)), settings.run_gap / 2)
    dropped = intervals.widen(widened, -settings.run_gap / 2)
    # Spikes come in all sizes, so where many are seen, many more lie just below the threshold.
    if np.isfinite(high) and _rate(spikes, found, (high + low) / 2, window) >= settings.dense_rate:
        dropped = intervals.union(dropped, intervals.around(found.above(low), _SMALL_WINDOW))
    return Exclusion(dropped, strict)


def _rate(spikes: Floats, found: Transients, height: float, window: Intervals) -> float:
    """Count spikes and peaks of this height per minute of the window; a cluster counts once."""
    times = np.r_[spikes, found.above(height)]
    clusters = intervals.around(times[intervals.locate(window, times) >= 0], _SMALL_WINDOW)
    return 60 * len(clusters) / intervals.total(window)
