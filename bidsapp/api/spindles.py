"""Spindles in one channel."""

import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.analyses.spindles.method.detection import AROUND_SPIKE, find_spindles, measure_sigma
from bidsapp.api.checks import checked_rate
from bidsapp.api.detectors import prepare_channel
from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import LEAST_NREM, Reference

_LEAST_RATE = 100.0


def detect_spindles(
    signal: ArrayLike, sfreq: float, *, mask: ArrayLike | None = None
) -> pd.DataFrame:
    """Detect the sleep spindles in one channel: brief bursts at 10.5-16 Hz, clear of spikes.

    Args:
        signal: One channel, in microvolts. Its scale and sign do not matter.
        sfreq: Its sampling rate, 100 Hz or more.
        mask: True where a sample may be used, which should be NREM sleep. The threshold comes from
            its lighter part, so that deep sleep does not move it. The others may be NaN. Without a
            mask, the whole signal is learned from and searched.

    Returns:
        onset, duration and peak_time in seconds, the amplitude from trough to peak in the sigma
        band, and the frequency in Hz.

    Raises:
        ValueError: On NaNs, a flat or too short signal, or an empty mask.
    """
    channel = prepare_channel(signal, checked_rate(sfreq, _LEAST_RATE), mask, LEAST_NREM)
    settings = SpindleSettings()
    searched = intervals.subtract(channel.usable, intervals.around(channel.spikes, AROUND_SPIKE))
    time = searched if intervals.total(searched) >= LEAST_NREM / 2 else channel.usable
    reference = Reference("sleep" if mask is None else "NREM", time)
    found = find_spindles(
        measure_sigma(channel.signal, channel.sfreq, reference, settings), searched, settings
    )
    return found.assign(amplitude=found["amplitude"] * channel.unit)
