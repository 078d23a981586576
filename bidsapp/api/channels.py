"""Applying a method to an array, or to every picked channel of a Raw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from bidsapp.api.cautions import Cautions
from bidsapp.api.checks import CheckedChannel, UnusableSignalError
from bidsapp.api.raw import MARKED_BAD, InputChannel, RawChannels
from bidsapp.settings import SpikeSettings
from bidsapp.signal import intervals
from bidsapp.signal.downsampling import Downsampler
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.signal.spikes import detect_spikes
from bidsapp.vocabulary import Floats, Intervals

Result = TypeVar("Result")
# The detectors need this sampling rate (Hz).
MIN_RATE = 100.0
# A warning points past this module's function and the public one, at the user's line.
_CALLER = 3


@dataclass(frozen=True)
class DownsampledChannel:
    """A checked channel as the detectors take it.

    Attributes:
        signal: Shape (n_samples,), downsampled, without mains, and scaled to a range of one.
        sfreq: The sampling rate of `signal` (Hz).
        unit: The microvolts that a value of one stands for.
        usable: The time that may be analysed (s).
        mains: The mains frequency that was removed (Hz), or None.
        spikes: The peak times of the channel's spikes (s).
    """

    signal: Floats
    sfreq: float
    unit: float
    usable: Intervals
    mains: float | None
    spikes: Floats


def mains_of(checked: CheckedChannel, sfreq: float) -> float | None:
    """Return the mains frequency (Hz) that a channel's spectrum shows, or None."""
    starts, length = segment_starts(len(checked.signal), sfreq)
    segments = checked.signal[starts[:, None] + np.arange(length)]
    return find_mains(segments[None], sfreq, None)


def downsample(checked: CheckedChannel, sfreq: float) -> DownsampledChannel:
    """Downsample a channel of this sampling rate (Hz), and find its mains and its spikes."""
    mains = mains_of(checked, sfreq)
    sampler = Downsampler(sfreq, mains)
    signal = sampler.downsample(checked.signal)
    is_searched = intervals.to_mask(checked.usable, sampler.sfreq, len(signal))
    return DownsampledChannel(
        signal=signal,
        sfreq=sampler.sfreq,
        unit=checked.unit,
        usable=checked.usable,
        mains=mains,
        spikes=detect_spikes(signal, sampler.sfreq, is_searched, SpikeSettings()),
    )


def on_array(method: Callable[[InputChannel, Cautions], Result], channel: InputChannel) -> Result:
    """Apply a method to one array, and give its warnings."""
    cautions = Cautions()
    result = method(channel, cautions)
    cautions.warn(_CALLER)
    return result


@dataclass(frozen=True)
class ByChannel(Generic[Result]):
    """A method's `results` by channel, and why the other picked channels were `left_out`."""

    results: dict[str, Result]
    left_out: dict[str, str]


def on_raw(
    method: Callable[[InputChannel, Cautions], Result], channels: RawChannels
) -> ByChannel[Result]:
    """Apply a method to the channels of a Raw. One that is unusable is left out, with a warning."""
    cautions = Cautions()
    results: dict[str, Result] = {}
    unusable: dict[str, str] = {}
    for channel in channels:
        try:
            results[channel.name] = method(channel, cautions)
        except UnusableSignalError as error:
            unusable[channel.name] = str(error)
    if not results:
        name, reason = next(iter(unusable.items()))
        raise ValueError(f"No picked channel can be analysed. {name}: {reason}")
    for text in channels.warnings:
        cautions.add(text, "")
    for name, reason in unusable.items():
        cautions.add(f"Left out. {reason}", name)
    for name in channels.bads_by_name:
        cautions.add(f"Left out, as {MARKED_BAD}.", name)
    cautions.warn(_CALLER)
    return ByChannel(results, left_out=dict.fromkeys(channels.bads, MARKED_BAD) | unusable)


def event_table(events: ByChannel[pd.DataFrame]) -> pd.DataFrame:
    """Join the channels' events into one table with `channel`, sorted by onset.

    Every entry of the channels' `attrs` becomes a dictionary by channel. `reason` is always there:
    it says why a channel has no result, and is "" for the others.
    """
    parts = [table.assign(channel=name) for name, table in events.results.items()]
    joined = pd.concat(parts, ignore_index=True).astype({"channel": "str"})
    joined = joined.sort_values("onset", kind="stable", ignore_index=True)
    attrs: dict[str, dict[str, object]] = {"reason": dict.fromkeys(events.results, "")}
    for name, table in events.results.items():
        for key, value in table.attrs.items():
            attrs.setdefault(key, {})[name] = value
    for values in attrs.values():
        values |= dict.fromkeys(events.left_out)
    attrs["reason"] |= events.left_out
    joined.attrs = attrs
    return joined
