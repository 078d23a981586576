"""Choosing the time to drop around spikes and other sharp transients, which mimic coupling."""

from dataclasses import dataclass

import numpy as np

from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.signal.transients import find_transients
from bidsapp.vocabulary import Floats, Intervals

# The time dropped on each side of a small peak (s). It is short, as no large slow wave follows.
SMALL_PEAK_MARGIN = 0.12
_AROUND_SMALL_PEAK = (-SMALL_PEAK_MARGIN, SMALL_PEAK_MARGIN)
# The strict exclusion drops every peak of this height, although noise reaches it too (robust SD).
_STRICT_THRESHOLD = 3.5
# The strict exclusion makes the time around a spike this many times as long.
_STRICT_WINDOW_FACTOR = 2


@dataclass(frozen=True)
class Exclusion:
    """The time that is dropped from one window of a channel.

    Attributes:
        dropped: The time that is dropped from all measures.
        strict: The time that is also dropped in the sensitivity analysis, `strict_excess`.
    """

    dropped: Intervals
    strict: Intervals


def exclude_transients(
    signal: Floats,
    sfreq: float,
    *,
    bandwidth: float,
    window: Intervals,
    spikes: Floats,
    neighbour_spikes: Floats,
    settings: PacSettings,
) -> Exclusion:
    """Choose the time to drop around spikes, sharp transients and runs of them.

    Args:
        signal: Shape (n_samples,). The whole downsampled channel (µV).
        sfreq: The sampling rate of `signal` (Hz).
        bandwidth: The highest frequency that the channel holds (Hz).
        window: The time in which PAC will be measured.
        spikes: The times of this channel's spikes (s).
        neighbour_spikes: The times of the spikes on neighbouring channels (s).
        settings: The thresholds, and the time to drop around a spike.

    Returns:
        The dropped time. It may reach beyond `window`.
    """
    # 1. Find the sharp transients, down to the lowest height that a later step needs.
    threshold = settings.transient_threshold or np.inf
    dense_threshold = settings.transient_threshold_if_dense
    lowest_threshold = min(_STRICT_THRESHOLD, dense_threshold, threshold)
    spike_free = intervals.subtract(window, intervals.around(spikes, settings.spike_window))
    transients = find_transients(signal, sfreq, window, spike_free, bandwidth, lowest_threshold)
    large_peaks = np.r_[spikes, transients.above(threshold)]

    # 2. The strict exclusion also uses the neighbours' spikes. At the edge of a spike's field, the
    # spike itself is too small to detect, but its slow wave and the fall in gamma still show.
    before, after = settings.spike_window
    strict_window = (_STRICT_WINDOW_FACTOR * before, _STRICT_WINDOW_FACTOR * after)
    strict = intervals.union(
        intervals.around(np.r_[large_peaks, neighbour_spikes], strict_window),
        intervals.around(transients.times, _AROUND_SMALL_PEAK),
    )
    if not settings.exclude_spikes:
        return Exclusion(dropped=intervals.union(), strict=strict)

    # 3. Drop the time around spikes and large transients. Drop the short gaps between those
    # stretches too, because the gaps in a run of spikes hold its smaller spikes.
    around_peaks = intervals.around(large_peaks, settings.spike_window)
    half_gap = settings.run_gap / 2
    dropped = intervals.widen(intervals.widen(around_peaks, half_gap), -half_gap)

    # 4. Where transients are dense, drop the small peaks too. Spikes come in all sizes, so a
    # channel with many visible spikes has many more just below the threshold.
    if np.isfinite(threshold):
        counted_peaks = np.r_[spikes, transients.above((threshold + dense_threshold) / 2)]
        if _clusters_per_minute(counted_peaks, window) >= settings.dense_rate:
            small_peaks = transients.above(dense_threshold)
            dropped = intervals.union(dropped, intervals.around(small_peaks, _AROUND_SMALL_PEAK))
    return Exclusion(dropped=dropped, strict=strict)


def _clusters_per_minute(peak_times: Floats, window: Intervals) -> float:
    """Count the peaks per minute of the window. Peaks that lie close together count once."""
    in_window = peak_times[intervals.locate(window, peak_times) >= 0]
    clusters = intervals.around(in_window, _AROUND_SMALL_PEAK)
    return 60 * len(clusters) / intervals.total(window)
