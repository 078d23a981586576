"""Spindles in one channel."""

import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.analyses.spindles.method.detection import AROUND_SPIKE, filter_sigma, find_spindles
from bidsapp.api.checks import checked_rate
from bidsapp.api.detectors import prepare_channel
from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS, Reference

_MIN_RATE = 100.0  # Hz


def detect_spindles(
    signal: ArrayLike, sfreq: float, *, mask: ArrayLike | None = None
) -> pd.DataFrame:
    """Detect the sleep spindles in one channel: brief bursts at 10.5-16 Hz, away from spikes.

    Args:
        signal: Shape (n_samples,). One channel, in microvolts. The detection does not depend on the
            signal's scale or sign.
        sfreq: The sampling rate, 100 Hz or more.
        mask: Shape (n_samples,). True where a sample may be used, which should be NREM sleep. The
            other samples may be NaN. The threshold comes from the lighter part of that sleep, so
            that the amount of deep sleep does not change it. Without a mask, the whole signal sets
            the threshold and is searched.

    Returns:
        One row per spindle: its onset, duration and peak_time in seconds, its amplitude from trough
        to peak in the sigma band in microvolts, and its frequency in Hz.

    Raises:
        ValueError: On NaNs, a flat or too short signal, or an empty mask.
    """
    channel = prepare_channel(signal, checked_rate(sfreq, _MIN_RATE), mask, MIN_NREM_SECONDS)
    settings = SpindleSettings()
    searched = intervals.subtract(channel.usable, intervals.around(channel.spikes, AROUND_SPIKE))
    # The threshold comes from the time without spikes, unless the spikes leave too little.
    reference_time = (
        searched if intervals.total(searched) >= MIN_NREM_SECONDS / 2 else channel.usable
    )
    reference = Reference("sleep" if mask is None else "NREM", reference_time)
    traces = filter_sigma(channel.signal, channel.sfreq, reference, settings)
    spindles = find_spindles(traces, searched, settings)
    return spindles.assign(amplitude=spindles["amplitude"] * channel.unit)
