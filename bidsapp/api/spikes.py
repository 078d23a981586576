"""Interictal spikes in an array or a Raw."""

from typing import overload

import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from bidsapp.api.cautions import Cautions, NeededBand
from bidsapp.api.channels import MIN_RATE, downsample, event_table, on_array, on_raw
from bidsapp.api.checks import checked_channel, checked_rate
from bidsapp.api.raw import InputChannel, Picks, RawChannels, Stages, array_channel, is_raw
from bidsapp.settings import SpikeSettings
from bidsapp.vocabulary import Floats

_MIN_SECONDS = 3.0
_NEEDED = NeededBand(*SpikeSettings().band, purpose="Spike detection")


@overload
def detect_spikes(signal: ArrayLike, sfreq: float) -> Floats: ...
@overload
def detect_spikes(
    signal: BaseRaw, *, picks: Picks = None, stages: Stages = None
) -> pd.DataFrame: ...
def detect_spikes(
    signal: ArrayLike | BaseRaw,
    sfreq: float | None = None,
    *,
    picks: Picks = None,
    stages: Stages = None,
) -> Floats | pd.DataFrame:
    """Detect interictal spikes.

    Candidates are peaks of the envelope of Janca et al. (2015), at a lower threshold than theirs.
    A spike must also be brief and sharp, so that spindles and K-complexes are not taken for spikes.
    Mains is removed if the spectrum shows it. Flat or clipped stretches and half a second at each
    end are not searched.

    Args:
        signal: One channel of shape (n_samples,) in microvolts, or an mne.io.Raw. Its scale and
            sign do not change the result. A Raw's bad channels and BAD_ annotations are left out.
        sfreq: The sampling rate of an array, 100 Hz or more.
        picks: The channels of a Raw: names, indices or types. The default is its intracranial
            channels, or else its EEG channels.
        stages: Search only these sleep stages among a Raw's annotations, such as ["N2", "N3"].

    Returns:
        For an array, the peak times in seconds. For a Raw, a table with `onset`, `duration` (zero),
        `peak_time` and `channel`. Its `attrs["reason"]` says, by channel, why one was left out.

    Raises:
        ValueError: On NaNs, or a flat or too short signal.
    """
    if is_raw(signal, sfreq, picks, stages):
        return event_table(on_raw(_detect, RawChannels(signal, picks, stages)))
    return on_array(_detect, array_channel(signal, sfreq))["peak_time"].to_numpy(copy=True)


def _detect(given: InputChannel, cautions: Cautions) -> pd.DataFrame:
    checked_rate(given.sfreq, MIN_RATE)
    checked = checked_channel(given.signal, given.sfreq, given.mask, _MIN_SECONDS)
    cautions.check(given, checked, _NEEDED)
    peaks = downsample(checked, given.sfreq).spikes
    return pd.DataFrame({"onset": peaks, "duration": 0.0, "peak_time": peaks})
