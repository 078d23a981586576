"""Spindles in an array or a Raw."""

import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from bidsapp.analyses.spindles.method.detection import AROUND_SPIKE, filter_sigma, find_spindles
from bidsapp.api.cautions import Cautions, NeededBand
from bidsapp.api.channels import MIN_RATE, downsample, event_table, on_array, on_raw
from bidsapp.api.checks import checked_channel, checked_rate
from bidsapp.api.raw import InputChannel, Picks, RawChannels, Stages, array_channel, is_raw
from bidsapp.settings import SpindleSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import MIN_NREM_SECONDS, Reference

# A spindle must stand out from the activity below and above the sigma band.
_NEEDED = NeededBand(low=6.0, high=25.0, purpose="Spindle detection")


def detect_spindles(
    signal: ArrayLike | BaseRaw,
    sfreq: float | None = None,
    *,
    picks: Picks = None,
    stages: Stages = None,
    mask: ArrayLike | None = None,
) -> pd.DataFrame:
    """Detect sleep spindles: brief bursts at 10.5-16 Hz, away from spikes.

    The threshold is learned from the time that is searched. With `stages` or `mask`, that time
    should be NREM sleep, and the threshold comes from its lighter part, so that the amount of deep
    sleep does not change it. Without either, the whole signal sets the threshold.

    Args:
        signal: One channel of shape (n_samples,) in microvolts, or an mne.io.Raw. Its scale and
            sign do not change the detection. A Raw's bad channels and BAD_ annotations are left
            out.
        sfreq: The sampling rate of an array, 100 Hz or more.
        picks: The channels of a Raw: names, indices or types. The default is its intracranial
            channels, or else its EEG channels.
        stages: Search only these sleep stages among a Raw's annotations, such as ["N2", "N3"].
        mask: Shape (n_samples,). True where a sample may be used. The other samples may be NaN.

    Returns:
        One row per spindle: its onset, duration and peak_time in seconds, its amplitude from trough
        to peak in the sigma band in microvolts, and its frequency in Hz. For a Raw, the table also
        has `channel`, and its `attrs["reason"]` says, by channel, why one was left out.

    Raises:
        ValueError: On NaNs, a flat or too short signal, or an empty mask.
    """
    if is_raw(signal, sfreq, picks, stages):
        return event_table(on_raw(_detect, RawChannels(signal, picks, stages, mask)))
    return on_array(_detect, array_channel(signal, sfreq, mask))


def _detect(given: InputChannel, cautions: Cautions) -> pd.DataFrame:
    checked_rate(given.sfreq, MIN_RATE)
    checked = checked_channel(given.signal, given.sfreq, given.mask, MIN_NREM_SECONDS)
    cautions.check_is_nrem(given)
    cautions.check(given, checked, _NEEDED)
    channel = downsample(checked, given.sfreq)
    settings = SpindleSettings()
    searched = intervals.subtract(channel.usable, intervals.around(channel.spikes, AROUND_SPIKE))
    # The threshold comes from the time without spikes, unless the spikes leave too little.
    reference_time = (
        searched if intervals.total(searched) >= MIN_NREM_SECONDS / 2 else channel.usable
    )
    reference = Reference("NREM" if given.is_restricted else "sleep", reference_time)
    traces = filter_sigma(channel.signal, channel.sfreq, reference, settings)
    spindles = find_spindles(traces, searched, settings)
    return spindles.assign(amplitude=spindles["amplitude"] * channel.unit)
