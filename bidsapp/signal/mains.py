"""Telling 50 Hz mains from 60 Hz."""

import numpy as np
from scipy import fft, stats

from bidsapp.vocabulary import Floats, Integers

_SEGMENT_SECONDS = 2.0
_MOST_SEGMENTS = 24
_CLEAR_PEAK = 3.0
# A spectrum of few segments is ragged, so a peak must also be this unlikely in noise.
_CHANCE = 1e-7
# The floor, a median of overlapping bins, is about as steady as a mean of this many.
_FLOOR_BINS = 4


def segment_starts(n_samples: int, sfreq: float) -> tuple[Integers, int]:
    """Choose segments from all over a signal: their first samples, and their length."""
    length = round(_SEGMENT_SECONDS * sfreq)
    n_segments = min(_MOST_SEGMENTS, n_samples // length)
    return np.linspace(0, n_samples - length, n_segments, dtype=int), length


def spectra(segments: Floats) -> Floats:
    """Compute the power spectrum of each row, detrended and tapered, on no particular scale."""
    time = np.linspace(-1, 1, segments.shape[1], dtype=np.float32)
    level = segments - segments.mean(axis=1, keepdims=True)
    level -= np.outer(level @ time / (time @ time), time)
    level *= np.float32(np.cos(np.pi / 2 * np.linspace(-1, 1, len(time), endpoint=False)) ** 2)
    return np.abs(fft.rfft(level)) ** 2


def find_mains(segments: Floats, sfreq: float, stated: float | None) -> float | None:
    """Decide the mains frequency: the stated one, unless only the other shows.

    `segments` is shaped (channels, segments, samples). Those that hold a NaN do not count.
    """
    intact = np.isfinite(segments.sum(axis=-1))
    if sfreq < 130 or not intact.any():
        return stated
    frequencies = fft.rfftfreq(segments.shape[-1], 1 / sfreq)
    power = np.array(
        [spectra(own[kept]).sum(axis=0) for own, kept in zip(segments, intact, strict=True)]
    )
    n_segments = np.maximum(intact.sum(axis=1), 1)
    needed = np.maximum(
        _CLEAR_PEAK, stats.f.isf(_CHANCE, 2 * n_segments, 2 * _FLOOR_BINS * n_segments)
    )
    heights = {}
    for candidate in (50.0, 60.0):
        distance = np.abs(frequencies - candidate)
        peak = power[:, distance < 0.6].max(axis=1)
        floor = np.median(power[:, (distance > 1.5) & (distance < 5)], axis=1) * needed
        live = floor > 0
        # Hum often sits on a few channels only.
        heights[candidate] = np.quantile(peak[live] / floor[live], 0.9) if live.any() else 0.0
    clear = [candidate for candidate, height in heights.items() if height > 1]
    if not clear or stated in clear:
        return stated
    return max(clear, key=lambda candidate: heights[candidate])
