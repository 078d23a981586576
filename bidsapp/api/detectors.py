"""Events in one channel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidsapp.analyses.kc.method.detection import detect, detect_with_polarity
from bidsapp.analyses.kc.method.gamma import gamma_band
from bidsapp.analyses.kc.method.search import ChannelSearch
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.api.checks import checked_channel, checked_rate
from bidsapp.settings import KcSettings, SpikeSettings
from bidsapp.signal import intervals, spikes
from bidsapp.signal.background import MIN_NREM_SECONDS, Reference
from bidsapp.signal.downsampling import Downsampler
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.vocabulary import Floats, Intervals

_LEAST_RATE = 100.0
_LEAST_FOR_SPIKES = 3.0  # s


def detect_spikes(signal: ArrayLike, sfreq: float) -> Floats:
    """Detect the interictal spikes in one channel, and return their peak times in seconds.

    Candidates are peaks of the envelope of Janca et al. (2015), at a lower threshold than theirs.
    They must be brief and sharp, so that spindles and K-complexes pass. Mains is removed where the
    spectrum shows it. Flat or clipped stretches and half a second at each end are not searched.

    Args:
        signal: One channel, in microvolts. Its scale and sign do not matter.
        sfreq: Its sampling rate, 100 Hz or more.

    Raises:
        ValueError: On NaNs, or a flat or too short signal.
    """
    sfreq = checked_rate(sfreq, _LEAST_RATE)
    return prepare_channel(signal, sfreq, None, _LEAST_FOR_SPIKES).spikes


def detect_kcomplexes(
    signal: ArrayLike, sfreq: float, *, mask: ArrayLike | None = None, polarity: int | None = None
) -> pd.DataFrame:
    """Detect the K-complexes in one channel: large, isolated downstates after no spike.

    Mak-McCully et al. (2015) marked them by eye and tested high gamma at the marks. Here they are
    detected, and gamma is tested at all larger slow waves, of both signs. Mains is removed where
    the spectrum shows it. Flat or clipped stretches are not searched.

    Args:
        signal: One channel, in microvolts. There is no threshold in microvolts.
        sfreq: Its sampling rate, 100 Hz or more.
        mask: True where a sample may be used. The threshold and polarity are learned from these
            samples, so they should be NREM sleep; the threshold comes from their quiet part, so
            that deep sleep does not raise it. The others may be NaN.
        polarity: The sign of the downstate, -1 or 1. None asks high gamma, and gives no events if
            that confirms neither sign.

    Returns:
        onset, duration and peak_time in seconds, and the positive amplitude. Its `attrs` hold the
        `polarity` (None if undecided) and the `reason` why a channel is not confirmed (else "").

    Raises:
        ValueError: On NaNs, a flat or too short signal, or an empty mask.
    """
    sfreq = checked_rate(sfreq, _LEAST_RATE)
    if polarity not in (None, -1, 1) or isinstance(polarity, bool):
        raise ValueError(f"polarity is {polarity!r}. Give -1, 1, or None to ask high gamma.")
    channel = prepare_channel(signal, sfreq, mask, MIN_NREM_SECONDS)
    settings = KcSettings()
    gamma = gamma_band(sfreq / 2, channel.mains)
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


@dataclass(frozen=True)
class Prepared:
    """A checked channel, downsampled and scaled to a range of one, with its spikes."""

    signal: Floats
    sfreq: float
    unit: float  # in microvolts
    usable: Intervals
    mains: float | None
    spikes: Floats


def prepare_channel(
    signal: ArrayLike, sfreq: float, mask: ArrayLike | None, least: float
) -> Prepared:
    """Check and downsample one channel, and find its mains and spikes."""
    samples, unit, usable = checked_channel(signal, sfreq, mask, least)
    mains = _mains(samples, sfreq)
    sampler = Downsampler(sfreq, mains)
    downsampled, rate = sampler.downsample(samples), sampler.sfreq
    searched = intervals.to_mask(usable, rate, len(downsampled))
    found = spikes.detect_spikes(downsampled, rate, searched, SpikeSettings())
    return Prepared(downsampled, rate, unit, usable, mains, found)


def _mains(samples: Floats, sfreq: float) -> float | None:
    starts, length = segment_starts(len(samples), sfreq)
    return find_mains(samples[starts[:, None] + np.arange(length)][None], sfreq, None)
