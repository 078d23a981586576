"""The second spike detector, which finds peaks of the 20-80 Hz signal.

The envelope detector in `spikes` compares a spike with the seconds around it. It therefore misses
spikes that come in runs, and those that are small beside slow waves. Here the background is a
median over minutes.
"""

from itertools import pairwise

import numpy as np

from bidsapp.settings import SpikeSettings
from bidsapp.signal.peaks import around, offsets_within, peaks_above
from bidsapp.signal.robust import SD_PER_MAD, median
from bidsapp.vocabulary import Band, Floats, Integers, Mask

_BAND = (20.0, 80.0)  # Hz
# The band ends at this share of the sampling rate at most.
_MAX_SHARE_OF_RATE = 0.4
# One sample in this many is enough for the background.
_BACKGROUND_STEP = 7
# A spike is at least 7 times the median fast activity within this time (s) of it. Muscle is not.
_SPIKE_SURROUNDINGS = 0.15
_MIN_PEAK_TO_MEDIAN = 7.0
# A polyspike reaches that ratio only over this longer time (s). It differs from muscle by its low
# mean frequency (Hz).
_POLYSPIKE_SURROUNDINGS = 0.6
_MAX_POLYSPIKE_FREQUENCY = 30.0
# Within this time (s), a spike both rises and falls. An electrode pop only jumps.
_FLANK = 0.04
# The apex of the waveform lies within this time (s) of the filtered signal's peak.
_APEX_SEARCH = 0.03
# A lower threshold applies where this many clear spikes lie within this time (s).
_MIN_NEARBY_SPIKES = 3
_NEARBY_SPIKES_WINDOW = 30.0


def fast_band(sfreq: float) -> Band:
    """Return the band (Hz) of this detector, narrowed if the sampling rate is low."""
    low, high = _BAND
    return low, min(high, _MAX_SHARE_OF_RATE * sfreq)


def fast_peaks(
    signal: Floats,
    fast: Floats,
    sfreq: float,
    usable: Mask,
    edges: Integers,
    settings: SpikeSettings,
) -> tuple[Integers, Floats]:
    """Find the peaks of the 20-80 Hz signal that have the shape of a spike.

    Args:
        signal: Shape (n_samples,), unfiltered.
        fast: Shape (n_samples,), the signal filtered to `fast_band`.
        sfreq: The sampling rate (Hz).
        usable: Shape (n_samples,), true where peaks and background count.
        edges: The samples that bound the blocks to search. Each block has its own background.
        settings: The lower of the two fast thresholds applies here.

    Returns:
        The samples of the peaks, and their heights in robust SD. Both have shape (n_peaks,).
    """
    # 1. Express the rectified signal in robust SD of its block.
    heights = np.zeros(len(fast), dtype=np.float32)
    for start, stop in pairwise(edges):
        block = np.abs(fast[start:stop], out=heights[start:stop])
        background = block[::_BACKGROUND_STEP][usable[start:stop:_BACKGROUND_STEP]]
        sd = SD_PER_MAD * median(background) if len(background) else 0
        block *= np.float32(1 / sd if sd > 0 else 0)

    # 2. Find the peaks above the threshold.
    threshold = min(settings.fast_threshold or np.inf, settings.fast_threshold_among_spikes)
    peaks = peaks_above(heights, threshold, round(settings.merge * sfreq))
    peaks = peaks[usable[peaks]]

    # 3. Reject muscle, and then electrode pops.
    peaks = peaks[_differs_from_muscle(fast, sfreq, peaks)]
    peaks = peaks[_smaller_flank(signal, sfreq, peaks) >= np.abs(fast[peaks])]
    return peaks, heights[peaks]


def is_among_spikes(times: Floats, spike_times: Floats) -> Mask:
    """Tell which `times` (s) have three or more of the sorted `spike_times` within 30 s."""
    first = np.searchsorted(spike_times, times - _NEARBY_SPIKES_WINDOW)
    last = np.searchsorted(spike_times, times + _NEARBY_SPIKES_WINDOW)
    return last - first >= _MIN_NEARBY_SPIKES


def _differs_from_muscle(fast: Floats, sfreq: float, peaks: Integers) -> Mask:
    """Tell which peaks stand out from the fast activity around them, as a spike or a polyspike."""
    near = around(fast, peaks, offsets_within(_SPIKE_SURROUNDINGS, sfreq))
    far = around(fast, peaks, offsets_within(_POLYSPIKE_SURROUNDINGS, sfreq))
    heights = np.abs(fast[peaks])
    stands_out_near = heights >= _MIN_PEAK_TO_MEDIAN * median(np.abs(near))
    stands_out_far = heights >= _MIN_PEAK_TO_MEDIAN * median(np.abs(far))
    # For a sine of frequency f, the first difference has (2 sin(pi f / sfreq))^2 times its power.
    max_power_ratio = (2 * np.sin(np.pi * _MAX_POLYSPIKE_FREQUENCY / sfreq)) ** 2
    difference_power = np.square(np.diff(near)).sum(axis=1)
    is_slow = difference_power <= max_power_ratio * np.square(near).sum(axis=1)
    return stands_out_near | (stands_out_far & is_slow)


def _smaller_flank(signal: Floats, sfreq: float, peaks: Integers) -> Floats:
    """Measure the smaller of the rise and the fall, at the best apex near each peak."""
    apex_offsets = offsets_within(_APEX_SEARCH, sfreq)
    flank_offsets = offsets_within(_FLANK, sfreq)
    waveforms = around(signal, (peaks[:, None] + apex_offsets).ravel(), flank_offsets)
    middle = len(flank_offsets) // 2
    before = waveforms[:, :middle]
    apex = waveforms[:, middle]
    after = waveforms[:, middle + 1 :]
    upward = apex - np.maximum(before.min(axis=1), after.min(axis=1))
    downward = np.minimum(before.max(axis=1), after.max(axis=1)) - apex
    return np.maximum(upward, downward).reshape(len(peaks), len(apex_offsets)).max(axis=1)
