"""What each 30 s epoch of one channel shows: its spectrum, and how that varies within it."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import fft, ndimage

from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Intervals

EPOCH = 30.0
# Nothing lower, which clinical high-pass filters change, and nothing near the mains (Hz).
EDGES = (
    0.75, 1.25, 2.25, 3.25, 4.75, 6.25, 7.75, 9.25, 10.75, 12.25, 13.75, 15.75, 19.25, 24.25, 31.25,
    38.25, 45.25,
)  # fmt: skip
LEAST_RATE = 100.0
BANDS = list(pairwise(EDGES))
# Wake and REM sleep differ most in whether slow and fast power rise together, and in spectral
# peaks.
_BROAD = list(pairwise((0.75, 3.75, 7.75, 12.75, 19.75, 29.75, 45.25)))
_PEAKS = list(pairwise((3.75, 6.75, 10.25, 15.75, 29.75)))
NAMES = [
    *(
        f"{kind} {low:g}-{high:g} Hz"
        for kind in ("power", "spread", "bursts")
        for low, high in BANDS
    ),
    *(f"peak {low:g}-{high:g} Hz" for low, high in _PEAKS),
    "unevenness",
    *(f"correlation {a:g}-{b:g} with {c:g}-{d:g} Hz" for (a, b), (c, d) in combinations(_BROAD, 2)),
]
SPECTROGRAM_FREQUENCIES = np.arange(1.0, 31.0)
# Windows of two seconds start every second, and an epoch needs so many clean ones.
_WINDOW, _PER_EPOCH, _FEWEST = 2.0, 29, 8
_BINS = np.arange(round(_WINDOW * EDGES[0] + 0.5), round(_WINDOW * EDGES[-1] + 0.5))
_FREQUENCIES = _BINS / _WINDOW
_AROUND_SPIKE = (-0.1, 0.4)
_EPOCHS_AT_ONCE = 120


@dataclass(frozen=True)
class ChannelEpochs:
    """One channel's epochs. A row is NaN where too little of the epoch is clean."""

    features: Floats  # (epochs, NAMES); none depends on gain or sign
    spectrogram: Floats  # (epochs, SPECTROGRAM_FREQUENCIES), in dB of µV²/Hz
    spike_rate: float  # per usable minute


def count_epochs(duration: float) -> int:
    """Count the whole epochs in a recording, allowing for a last sample that is missing."""
    return int(duration / EPOCH + 1e-3)


def measure_epochs(
    signal: Floats, sfreq: float, usable: Intervals, spikes: Floats, onsets: Floats
) -> ChannelEpochs:
    """Measure the epochs that start at `onsets`, in usable time that is clear of spikes."""
    clean = intervals.subtract(usable, intervals.around(spikes, _AROUND_SPIKE))
    parts = [
        _measure(signal, sfreq, clean, onsets[first : first + _EPOCHS_AT_ONCE])
        for first in range(0, max(len(onsets), 1), _EPOCHS_AT_ONCE)
    ]
    features, spectrogram = (
        np.concatenate(each, dtype=np.float32) for each in zip(*parts, strict=True)
    )
    return ChannelEpochs(features, spectrogram, 60 * len(spikes) / (intervals.total(usable) or 1))


def _measure(
    signal: Floats, sfreq: float, clean: Intervals, onsets: Floats
) -> tuple[Floats, Floats]:
    length, starts = round(_WINDOW * sfreq), (onsets[:, None] + np.arange(_PER_EPOCH)).ravel()
    # The taper is near zero in a window's outer tenths.
    kept = intervals.covers(clean, starts + 0.2, starts + _WINDOW - 0.2).reshape(-1, _PER_EPOCH, 1)
    firsts = np.rint(starts * sfreq).astype(int).clip(0, len(signal) - length)
    windows = np.lib.stride_tricks.sliding_window_view(signal, length)[firsts].astype(np.float32)
    taper = np.hanning(length + 1)[:-1].astype(np.float32)
    windows -= windows.mean(axis=1, keepdims=True)
    spectra = fft.rfft(windows * taper)[:, _BINS]
    density = (spectra.real**2 + spectra.imag**2) * (2 / (sfreq * taper @ taper))
    density = np.maximum(density, 1e-20).reshape(-1, _PER_EPOCH, len(_BINS))
    counts = np.where(kept.sum(axis=1) >= _FEWEST, kept.sum(axis=1), np.nan)

    def mean(values: Floats) -> Floats:
        return (values * kept).sum(axis=1) / counts

    logs = np.log(_band_means(density, BANDS))
    typical = mean(logs)
    spread = np.sqrt(mean((logs - typical[:, None]) ** 2) * counts / (counts - 1))
    bursts = np.log(mean(np.exp(logs - typical[:, None])))
    # Ranks keep a missed spike from making all bands rise together.
    ranks = np.where(kept, _band_means(density, _BROAD), np.inf).argsort(axis=1).argsort(axis=1)
    scores = (ranks - (counts[:, None] - 1) / 2) / np.sqrt((counts[:, None] ** 2 - 1) / 12)
    first, second = np.triu_indices(len(_BROAD), 1)
    correlations = mean(scores[..., first] * scores[..., second])
    shape = typical - typical.mean(axis=1, keepdims=True)
    features = np.hstack([shape, spread, bursts, _peaks(mean(np.log(density))), correlations])
    shown = density[..., np.searchsorted(_FREQUENCIES, SPECTROGRAM_FREQUENCIES)]
    return features, 10 * np.log10(mean(shown))


def _band_means(density: Floats, bands: list[Band]) -> Floats:
    lows, highs = np.transpose(bands)
    within = (_FREQUENCIES[:, None] > lows) & (_FREQUENCIES[:, None] < highs)
    return density @ np.float32(within / within.sum(axis=0))


def _peaks(logs: Floats) -> Floats:
    """Measure each log spectrum's peaks above its smooth fall, and the log SD about that."""
    smooth, weights = np.vander(np.log(_FREQUENCIES), 3), _FREQUENCIES**-0.5
    fit = smooth @ (np.linalg.pinv(smooth * weights[:, None]) * weights)
    above = ndimage.uniform_filter1d(logs - logs @ fit.T, 3)
    ranges = [above[:, (low < _FREQUENCIES) & (high > _FREQUENCIES)] for low, high in _PEAKS]
    unevenness = np.log(np.hstack(ranges).std(axis=1) + 1e-6)
    return np.column_stack([*(each.max(axis=1) for each in ranges), unevenness])
