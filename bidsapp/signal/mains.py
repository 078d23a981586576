"""Telling 50 Hz mains from 60 Hz."""

import numpy as np
from scipy.signal import welch

from bidsapp.vocabulary import Floats

_CLEAR_PEAK = 3.0


def find_mains(signals: Floats, sfreq: float, stated: float | None) -> float | None:
    """The mains frequency of (channels, samples): the stated one, unless only the other shows."""
    if sfreq < 130 or signals.shape[1] < 2 * sfreq:
        return stated
    frequencies, power = welch(np.nan_to_num(signals), sfreq, nperseg=round(2 * sfreq))
    heights = {}
    for candidate in (50.0, 60.0):
        distance = np.abs(frequencies - candidate)
        peak = power[:, distance < 0.6].max(axis=1)
        floor = np.median(power[:, (distance > 1.5) & (distance < 5)], axis=1)
        live = floor > 0
        # Hum often sits on a few channels only.
        heights[candidate] = np.quantile(peak[live] / floor[live], 0.9) if live.any() else 0.0
    clear = [candidate for candidate, height in heights.items() if height > _CLEAR_PEAK]
    if not clear or stated in clear:
        return stated
    return max(clear, key=lambda candidate: heights[candidate])
