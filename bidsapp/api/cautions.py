"""Warnings about signals that give a result, but probably a wrong one."""

import warnings
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bidsapp.api.checks import CheckedChannel
from bidsapp.api.raw import InputChannel
from bidsapp.signal import intervals
from bidsapp.signal.passband import Passband
from bidsapp.signal.robust import robust_sd

# No brain signal has a robust SD outside these limits (µV), and none in volts has one within them.
_PLAUSIBLE_SD = (0.01, 1e5)
_SAMPLES_FOR_SD = 10_000
_MOST_NAMED = 5
SHARED_FILTERS = (
    "A Raw states the narrowest filters of all its channels, so if only an EOG or EMG channel has "
    "this filter, read the file without that channel."
)


@dataclass(frozen=True)
class NeededBand:
    """The frequencies that a function needs.

    Attributes:
        low: A high-pass filter above this frequency (Hz) spoils the result.
        high: So does a low-pass filter below this one.
        purpose: What needs them, as the subject of a sentence.
    """

    low: float
    high: float
    purpose: str


class Cautions:
    """Collects the warnings of a call, so that each is given once however many channels have it."""

    def __init__(self) -> None:
        self._channels: dict[str, list[str]] = defaultdict(list)

    def add(self, text: str, channel_name: str) -> None:
        """Note a warning for one channel. An array has the name ""."""
        self._channels[text].append(channel_name)

    def check(self, given: InputChannel, checked: CheckedChannel, needed: NeededBand) -> None:
        """Note a wrong unit, and filters that remove a needed band."""
        for text in (_about_unit(given, checked), *_about_filters(given, checked, needed)):
            if text:
                self.add(text, given.name)

    def check_is_nrem(self, given: InputChannel) -> None:
        """Note that a detector would learn its threshold from wake or REM sleep too."""
        if given.holds_wake_or_rem:
            self.add(
                "The annotations include wake or REM sleep, which then also set the threshold and "
                'are searched. Give stages=["N2", "N3"].',
                channel_name="",
            )

    def warn(self, stacklevel: int) -> None:
        """Give the warnings. `stacklevel` counts from the caller, as in `warnings.warn`."""
        for text, channel_names in self._channels.items():
            names = [name for name in channel_names if name]
            if len(names) > _MOST_NAMED:
                names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
            where = f" Channels: {', '.join(names)}." if names else ""
            warnings.warn(text + where, stacklevel=stacklevel + 1)


def _about_unit(given: InputChannel, checked: CheckedChannel) -> str:
    seconds = np.linspace(0, intervals.total(checked.usable), _SAMPLES_FOR_SD, endpoint=False)
    indices = (intervals.at_seconds(checked.usable, seconds) * given.sfreq).astype(int)
    samples = checked.signal[indices]
    microvolts = checked.unit * (robust_sd(samples) or samples.std())
    least, most = _PLAUSIBLE_SD
    if least <= microvolts <= most:
        return ""
    if given.name:
        return (
            "The signal is far too large or too small for EEG. A Raw must hold volts, and results "
            "are wrong by the same factor as its unit. Rescale it with raw.apply_function."
        )
    if microvolts < least:
        return (
            "The signal looks like volts, but microvolts are expected. Multiply it by 1e6, or give "
            "the mne.io.Raw itself."
        )
    return "The signal is far too large for EEG in microvolts. Check its unit."


def _about_filters(given: InputChannel, checked: CheckedChannel, needed: NeededBand) -> list[str]:
    # An array states no filter, and a file's header may omit one. So the spectrum is checked too.
    passband = Passband(checked.signal, given.sfreq, checked.usable)
    remedy = "The result is unreliable; give the signal as it was before that filter."
    if given.name:
        remedy += f" {SHARED_FILTERS}"
    texts = []
    high = min(needed.high, given.sfreq / 2)
    if given.lowpass < high or passband.lacks_fast_activity(high):
        texts.append(
            f"{needed.purpose} needs activity up to {high:g} Hz, but the signal is low-pass "
            f"filtered below that. {remedy}"
        )
    if given.highpass > needed.low or passband.lacks_slow_activity(needed.low):
        texts.append(
            f"{needed.purpose} needs activity down to {needed.low:g} Hz, but the signal is "
            f"high-pass filtered above that. {remedy}"
        )
    return texts
