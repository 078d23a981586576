"""Tests of whether spikes, often those of other channels, explain a channel's slow waves."""

import numpy as np
from scipy import stats

from bidsapp.analyses.kc.method.traces import Traces, cut_epochs, subsample, time_grid
from bidsapp.analyses.kc.method.waves import has_spike_in
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Intervals

# This level is low, because every channel is tested against every other.
_ALPHA = 1e-4
# The tests take at most this many spikes and waves, to save time.
_MAX_SPIKES = 200
_MAX_WAVES = 2000
# Control times lie this far from a wave: in the same depth of sleep, but away from its spike (s).
_CONTROL_OFFSETS = np.array([-7.0, -5.0, -3.0, 3.0, 5.0, 7.0])
# Fast activity at these times around a spike is compared with that a little earlier (s).
_TIMES_AT_SPIKE = time_grid((-0.02, 0.02))
_BASELINE_OFFSET = -0.3
# Fast activity clearly rises or falls at a spike if it changes by this factor.
_CLEAR_CHANGE = 1.5
# Spikes are visible on a channel if clear rises outnumber clear falls by this factor.
_MIN_RISES_PER_FALL = 3


def share_after_spikes(peak_times: Floats, spike_times: Floats, settings: KcSettings) -> float:
    """Estimate the share of waves that follow a spike, beyond what chance gives.

    Args:
        peak_times: The peaks of the waves (s).
        spike_times: The spikes (s), sorted.
        settings: They give the window around a peak in which a spike counts.

    Returns:
        The share, or 0 if a binomial test against the control times is not significant.
    """
    peak_times = subsample(peak_times, _MAX_WAVES)
    control_times = (peak_times + _CONTROL_OFFSETS[:, None]).ravel()
    n_observed = has_spike_in(peak_times, spike_times, settings.spike_window).sum()
    n_control = has_spike_in(control_times, spike_times, settings.spike_window).sum()
    p = stats.binom.sf(n_observed - 1, n_observed + n_control, 1 / (1 + len(_CONTROL_OFFSETS)))
    if p >= _ALPHA:
        return 0.0
    n_expected = n_control / len(_CONTROL_OFFSETS)
    return float((n_observed - n_expected) / (len(peak_times) - n_expected))


def are_spikes_visible(traces: Traces, usable: Intervals, spike_times: Floats) -> bool:
    """Tell whether another channel's spikes (s) raise this channel's fast activity."""
    spike_times = subsample(spike_times, _MAX_SPIKES)
    spike_times = spike_times[intervals.covers(usable, spike_times + _BASELINE_OFFSET, spike_times)]

    def fast_activity(times: Floats) -> Floats:
        return cut_epochs(traces.spike_envelope, traces.sfreq, times, _TIMES_AT_SPIKE).max(axis=1)

    at_spike = fast_activity(spike_times)
    baseline = fast_activity(spike_times + _BASELINE_OFFSET)
    # A sign test of the clear changes also finds a channel that only some of the spikes reach.
    n_rises = np.sum(at_spike > _CLEAR_CHANGE * baseline)
    n_falls = np.sum(baseline > _CLEAR_CHANGE * at_spike)
    if n_rises <= _MIN_RISES_PER_FALL * n_falls:
        return False
    return bool(stats.binom.sf(n_rises - 1, n_rises + n_falls, 0.5) < _ALPHA)
