"""Finding the mains frequency, 50 or 60 Hz, from the spectra of short segments."""

import numpy as np
from scipy import fft, stats

from bidsapp.vocabulary import Floats, Integers

_CANDIDATES = (50.0, 60.0)  # Hz
# Below this sampling rate (Hz), the spectrum does not reach 5 Hz beyond both candidates.
_MIN_RATE = 130
_SEGMENT_SECONDS = 2.0
_MAX_SEGMENTS = 24
# A peak is sought within this distance (Hz) of a candidate. The floor of the spectrum is measured
# between the next two distances.
_PEAK_WIDTH = 0.6
_FLOOR_FROM = 1.5
_FLOOR_TO = 5
# A peak must have this many times the power of the floor.
_MIN_PEAK_RATIO = 3.0
# A spectrum of few segments is ragged, so a peak must also pass an F test at this level.
_ALPHA = 1e-7
# The floor is a median of overlapping bins. It varies about as much as a mean of this many bins.
_EFFECTIVE_FLOOR_BINS = 4
# Hum is often on a few channels only, so this high quantile over channels decides.
_CHANNEL_QUANTILE = 0.9


def segment_starts(n_samples: int, sfreq: float) -> tuple[Integers, int]:
    """Spread up to 24 segments of 2 s evenly over a signal.

    Returns:
        The first sample of each segment, and the segments' length in samples.
    """
    length = round(_SEGMENT_SECONDS * sfreq)
    n_segments = min(_MAX_SEGMENTS, n_samples // length)
    return np.linspace(0, n_samples - length, n_segments, dtype=int), length


def spectra(segments: Floats) -> Floats:
    """Compute the power spectra of detrended, Hann-tapered segments, on an arbitrary scale.

    The shape (n_segments, n_samples) gives (n_segments, n_samples // 2 + 1).
    """
    time = np.linspace(-1, 1, segments.shape[1], dtype=np.float32)
    detrended = segments - segments.mean(axis=1, keepdims=True)
    detrended -= np.outer(detrended @ time / (time @ time), time)
    detrended *= np.float32(np.cos(np.pi / 2 * np.linspace(-1, 1, len(time), endpoint=False)) ** 2)
    return np.abs(fft.rfft(detrended)) ** 2


def find_mains(segments: Floats, sfreq: float, stated: float | None) -> float | None:
    """Decide on the mains frequency.

    Args:
        segments: Shape (n_channels, n_segments, n_samples). Segments with a NaN are ignored.
        sfreq: The sampling rate (Hz).
        stated: The frequency (Hz) that the sidecar gives, or None.

    Returns:
        `stated`, unless the spectrum has a clear peak at 50 or 60 Hz and none at `stated`. Then
        the frequency of the highest clear peak.
    """
    is_intact = np.isfinite(segments.sum(axis=-1))
    if sfreq < _MIN_RATE or not is_intact.any():
        return stated

    # 1. Sum each channel's spectra, and find the ratio of peak to floor that the channel needs.
    frequencies = fft.rfftfreq(segments.shape[-1], 1 / sfreq)
    power = np.array(
        [
            spectra(channel[intact]).sum(axis=0)
            for channel, intact in zip(segments, is_intact, strict=True)
        ]
    )
    n_segments = np.maximum(is_intact.sum(axis=1), 1)
    critical_ratio = stats.f.isf(_ALPHA, 2 * n_segments, 2 * _EFFECTIVE_FLOOR_BINS * n_segments)
    needed_ratio = np.maximum(_MIN_PEAK_RATIO, critical_ratio)

    # 2. Measure each candidate's peak, as a multiple of the power that it needs.
    heights = dict.fromkeys(_CANDIDATES, 0.0)
    for candidate in _CANDIDATES:
        distance = np.abs(frequencies - candidate)
        peak = power[:, distance < _PEAK_WIDTH].max(axis=1)
        floor = np.median(power[:, (distance > _FLOOR_FROM) & (distance < _FLOOR_TO)], axis=1)
        threshold = floor * needed_ratio
        has_power = threshold > 0
        if has_power.any():
            ratios = peak[has_power] / threshold[has_power]
            heights[candidate] = np.quantile(ratios, _CHANNEL_QUANTILE)

    # 3. Overrule the sidecar only if the spectrum contradicts it.
    clear = [candidate for candidate, height in heights.items() if height > 1]
    if not clear or stated in clear:
        return stated
    return max(clear, key=lambda candidate: heights[candidate])
