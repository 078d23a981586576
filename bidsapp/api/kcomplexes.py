"""K-complexes in an array or a Raw."""

from functools import partial

import pandas as pd
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from bidsapp.analyses.kc.method.detection import detect, detect_with_polarity
from bidsapp.analyses.kc.method.gamma import gamma_band
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.api.cautions import Cautions, NeededBand
from bidsapp.api.channels import MIN_RATE, downsample, event_table, on_array, on_raw
from bidsapp.api.checks import checked_channel, checked_rate
from bidsapp.api.raw import InputChannel, Picks, RawChannels, Stages, array_channel, is_raw
from bidsapp.settings import KcSettings
from bidsapp.signal.background import MIN_NREM_SECONDS, Reference
from bidsapp.vocabulary import Band

# A high-pass filter above this frequency shrinks a K-complex and adds a wave after it (Hz).
_LOWEST_NEEDED = 0.5
# What a channel must hold if it holds none of the gamma bands (Hz).
_NEEDED_WITHOUT_GAMMA = 50.0


def detect_kcomplexes(
    signal: ArrayLike | BaseRaw,
    sfreq: float | None = None,
    *,
    picks: Picks = None,
    stages: Stages = None,
    mask: ArrayLike | None = None,
    polarity: int | None = None,
) -> pd.DataFrame:
    """Detect K-complexes: large, isolated downstates that follow no spike.

    Mak-McCully et al. (2015) marked them by eye, and tested high gamma at the marks. Here they are
    detected, and gamma is tested at all larger slow waves of both signs. Mains is removed if the
    spectrum shows it. Flat or clipped stretches are not searched.

    The threshold and the polarity are learned from the time that is searched. That should be NREM
    sleep, so give `stages` or `mask` unless the signal holds nothing else. The threshold comes from
    the quiet part of that time, so that deep sleep does not raise it.

    Args:
        signal: One channel of shape (n_samples,) in microvolts, or an mne.io.Raw. A Raw's bad
            channels and BAD_ annotations are left out.
        sfreq: The sampling rate of an array, 100 Hz or more.
        picks: The channels of a Raw: names, indices or types. The default is its intracranial
            channels, or else its EEG channels.
        stages: Search only these sleep stages among a Raw's annotations, such as ["N2", "N3"].
        mask: Shape (n_samples,). True where a sample may be used. The other samples may be NaN.
        polarity: The sign of the downstate, -1 or 1. With None, the fall of high gamma decides, and
            a channel has no events if that confirms neither sign.

    Returns:
        One row per K-complex: its onset, duration and peak_time in seconds, and its positive
        amplitude in microvolts. The table's `attrs` hold the `polarity` (None if undecided) and the
        `reason` why the channel is not confirmed (else ""). For a Raw, the table also has
        `channel`, and both attrs are dictionaries by channel.

    Raises:
        ValueError: On NaNs, a flat or too short signal, or an empty mask.
    """
    if polarity not in (None, -1, 1) or isinstance(polarity, bool):
        raise ValueError(f"polarity is {polarity!r}. Give -1, 1, or None to ask high gamma.")
    method = partial(_detect, polarity=polarity)
    if is_raw(signal, sfreq, picks, stages):
        return event_table(on_raw(method, RawChannels(signal, picks, stages, mask)))
    return on_array(method, array_channel(signal, sfreq, mask))


def _detect(given: InputChannel, cautions: Cautions, polarity: int | None) -> pd.DataFrame:
    checked_rate(given.sfreq, MIN_RATE)
    checked = checked_channel(given.signal, given.sfreq, given.mask, MIN_NREM_SECONDS)
    channel, settings = downsample(checked, given.sfreq), KcSettings()
    gamma = gamma_band(given.bandwidth, channel.mains)
    cautions.check_is_nrem(given)
    cautions.check(given, checked, _needed_band(gamma, polarity, settings))

    reference = Reference("NREM", channel.usable)
    traces = make_traces(channel.signal, channel.sfreq, reference, gamma, settings)
    search = ChannelSearch(
        traces, usable=channel.usable, nrem=channel.usable, spikes=channel.spikes, settings=settings
    )
    result = detect_with_polarity(search, int(polarity)) if polarity else detect(search)
    events = result.kcs[["onset", "duration", "peak_time", "amplitude"]]
    events = events.assign(amplitude=events["amplitude"] * channel.unit)
    events.attrs = {"polarity": result.polarity, "reason": result.reason}
    return events


def _needed_band(gamma: Band | None, polarity: int | None, settings: KcSettings) -> NeededBand:
    if polarity:
        return NeededBand(_LOWEST_NEEDED, settings.band[1], purpose="K-complex detection")
    high = sum(gamma) / 2 if gamma else _NEEDED_WITHOUT_GAMMA
    return NeededBand(_LOWEST_NEEDED, high, purpose="K-complex detection without a given polarity")
