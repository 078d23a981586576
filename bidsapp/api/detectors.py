"""Events in one channel."""

import numpy as np
from numpy.typing import ArrayLike

from bidsapp.api.checks import checked_channel, checked_rate
from bidsapp.settings import SpikeSettings
from bidsapp.signal import intervals, spikes
from bidsapp.signal.filters import reduce_rate, reduction_step
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.vocabulary import Floats


def detect_spikes(signal: ArrayLike, sfreq: float) -> Floats:
    """Peak times in seconds of the interictal spikes in one channel.

    Candidates are peaks of the envelope of Janca et al. (2015), at a lower threshold than theirs.
    They must be brief and sharp, so that spindles and K-complexes pass. Mains is removed where the
    spectrum shows it. Flat or clipped stretches and half a second at each end are not searched.

    Args:
        signal: One channel, in microvolts. Its scale and sign do not matter.
        sfreq: Its sampling rate, 100 Hz or more.

    Raises:
        ValueError: On NaNs, or a flat or too short signal.
    """
    sfreq = checked_rate(sfreq, 100)
    samples, usable = checked_channel(signal, sfreq, None, 3)
    samples /= np.ptp(samples)
    reduced, rate = reduce_rate(samples, sfreq, _mains(samples, sfreq)), _reduced_rate(sfreq)
    mask = intervals.to_mask(usable, rate, len(reduced))
    return spikes.detect_spikes(reduced, rate, mask, SpikeSettings())


def _reduced_rate(sfreq: float) -> float:
    return sfreq / reduction_step(sfreq)


def _mains(samples: Floats, sfreq: float) -> float | None:
    starts, length = segment_starts(len(samples), sfreq)
    return find_mains(samples[starts[:, None] + np.arange(length)][None], sfreq, None)
