"""The 68 features of a channel's 30 s epoch: its spectrum, and how that varies within the epoch.

An epoch is cut into windows of 2 s, and only the windows without artefact or spike are used. No
feature depends on the gain or the sign of the signal.

| Feature | Number | Meaning |
|---|---|---|
| power | 16 | A band's mean log power, minus the mean of all bands |
| spread | 16 | The SD of a band's log power over the windows |
| bursts | 16 | The log of a band's arithmetic mean power over its geometric mean power |
| peak | 4 | The highest point of the log spectrum above its smooth trend, in a range |
| unevenness | 1 | The log SD of the log spectrum about that trend |
| correlation | 15 | Spearman's correlation over the windows between two broad bands' power |
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import fft, ndimage

from bidsapp.signal import intervals
from bidsapp.vocabulary import Band, Floats, Intervals, Mask

EPOCH = 30.0  # s
# The edges of the bands (Hz). Clinical high-pass filters change lower frequencies, and higher ones
# are near the mains.
_BAND_EDGES = (
    0.75, 1.25, 2.25, 3.25, 4.75, 6.25, 7.75, 9.25, 10.75, 12.25, 13.75, 15.75, 19.25, 24.25, 31.25,
    38.25, 45.25,
)  # fmt: skip
BANDS = list(pairwise(_BAND_EDGES))
HIGHEST_FREQUENCY = _BAND_EDGES[-1]
# The lowest sampling rate (Hz) that can be staged.
MIN_RATE = 100.0
# Wake and REM sleep differ most in whether slow and fast power rise together, and in the peaks of
# the spectrum. These are the bands (Hz) of those two kinds of feature.
_CORRELATION_BANDS = list(pairwise((0.75, 3.75, 7.75, 12.75, 19.75, 29.75, 45.25)))
_PEAK_BANDS = list(pairwise((3.75, 6.75, 10.25, 15.75, 29.75)))
SPECTROGRAM_FREQUENCIES = np.arange(1.0, 31.0)

# Windows of this length (s) start every second.
_WINDOW = 2.0
_WINDOWS_PER_EPOCH = 29
_MIN_CLEAN_WINDOWS = 8
# The taper is near zero for this time (s) at each end of a window, so an artefact may lie there.
_TAPERED_END = 0.2
# The FFT bins of a window that lie within the bands, and their frequencies (Hz).
_BINS = np.arange(round(_WINDOW * _BAND_EDGES[0] + 0.5), round(_WINDOW * HIGHEST_FREQUENCY + 0.5))
_FREQUENCIES = _BINS / _WINDOW
# This time (s) around a spike's peak is left out.
_AROUND_SPIKE = (-0.1, 0.4)
# Epochs are measured in batches, which keeps the temporary arrays small.
_EPOCHS_PER_BATCH = 120


def _band_name(band: Band) -> str:
    low, high = band
    return f"{low:g}-{high:g}"


# The names of the features, in their order. They label the rows of model.tsv.
NAMES = [
    *(f"{kind} {_band_name(band)} Hz" for kind in ("power", "spread", "bursts") for band in BANDS),
    *(f"peak {_band_name(band)} Hz" for band in _PEAK_BANDS),
    "unevenness",
    *(
        f"correlation {_band_name(slower)} with {_band_name(faster)} Hz"
        for slower, faster in combinations(_CORRELATION_BANDS, 2)
    ),
]


@dataclass(frozen=True)
class ChannelEpochs:
    """The measurements of one channel. An epoch with too few clean windows is a row of NaN.

    Attributes:
        features: Shape (n_epochs, len(NAMES)).
        spectrogram: Shape (n_epochs, len(SPECTROGRAM_FREQUENCIES)), in dB of µV²/Hz.
        spike_rate: The spikes per minute of usable time.
    """

    features: Floats
    spectrogram: Floats
    spike_rate: float


def count_epochs(duration: float) -> int:
    """Count the whole epochs in a duration (s), allowing for a last sample that is missing."""
    return int(duration / EPOCH + 1e-3)


def measure_epochs(
    signal: Floats, sfreq: float, usable: Intervals, spikes: Floats, onsets: Floats
) -> ChannelEpochs:
    """Measure the features and the spectrogram of one channel.

    Args:
        signal: Shape (n_samples,), in µV.
        sfreq: The sampling rate (Hz), at least `MIN_RATE`.
        usable: The intervals (s) that are free of artefacts.
        spikes: The times (s) of the channel's spikes.
        onsets: Shape (n_epochs,), the start (s) of each epoch.
    """
    clean = intervals.subtract(usable, intervals.around(spikes, _AROUND_SPIKE))
    batches = [
        _measure_batch(signal, sfreq, clean, onsets[first : first + _EPOCHS_PER_BATCH])
        for first in range(0, max(len(onsets), 1), _EPOCHS_PER_BATCH)
    ]
    features, spectrograms = zip(*batches, strict=True)
    return ChannelEpochs(
        features=np.concatenate(features, dtype=np.float32),
        spectrogram=np.concatenate(spectrograms, dtype=np.float32),
        spike_rate=60 * len(spikes) / (intervals.total(usable) or 1),
    )


def _measure_batch(
    signal: Floats, sfreq: float, clean: Intervals, onsets: Floats
) -> tuple[Floats, Floats]:
    """Return the features and the spectrogram of the epochs that start at `onsets`."""
    # 1. Compute each window's spectrum, shape (n_epochs, n_windows, n_frequencies).
    starts = (onsets[:, None] + np.arange(_WINDOWS_PER_EPOCH)).ravel()
    density = _power_density(signal, sfreq, starts).reshape(-1, _WINDOWS_PER_EPOCH, len(_BINS))

    # 2. Find the clean windows. A count of NaN makes all results of its epoch NaN.
    is_clean: Mask = intervals.covers(
        clean, starts + _TAPERED_END, starts + _WINDOW - _TAPERED_END
    ).reshape(-1, _WINDOWS_PER_EPOCH, 1)
    n_clean = np.where(is_clean.sum(axis=1) >= _MIN_CLEAN_WINDOWS, is_clean.sum(axis=1), np.nan)

    def mean_of_clean(values: Floats) -> Floats:
        # Multiplying by the mask sets the other windows to zero.
        return (values * is_clean).sum(axis=1) / n_clean

    # 3. Measure each band's power, and how it varies over the windows.
    log_power = np.log(_band_means(density, BANDS))
    mean_log_power = mean_of_clean(log_power)
    relative_power = mean_log_power - mean_log_power.mean(axis=1, keepdims=True)
    deviations = log_power - mean_log_power[:, None]
    spread = np.sqrt(mean_of_clean(deviations**2) * n_clean / (n_clean - 1))
    bursts = np.log(mean_of_clean(np.exp(deviations)))

    # 4. Measure the peaks of the mean log spectrum.
    peaks = _peak_features(mean_of_clean(np.log(density)))

    # 5. Correlate the broad bands. With ranks, a missed spike cannot make all bands rise together.
    # The windows that are not clean get the highest ranks, and are then ignored.
    broad_power = np.where(is_clean, _band_means(density, _CORRELATION_BANDS), np.inf)
    ranks = broad_power.argsort(axis=1).argsort(axis=1)
    mean_rank = (n_clean[:, None] - 1) / 2
    sd_of_ranks = np.sqrt((n_clean[:, None] ** 2 - 1) / 12)
    scores = (ranks - mean_rank) / sd_of_ranks
    slower, faster = np.triu_indices(len(_CORRELATION_BANDS), 1)
    correlations = mean_of_clean(scores[..., slower] * scores[..., faster])

    features = np.hstack([relative_power, spread, bursts, peaks, correlations])
    shown_density = density[..., np.searchsorted(_FREQUENCIES, SPECTROGRAM_FREQUENCIES)]
    return features, 10 * np.log10(mean_of_clean(shown_density))


def _power_density(signal: Floats, sfreq: float, starts: Floats) -> Floats:
    """Compute the periodogram (µV²/Hz) of a Hann window at each start (s), at `_FREQUENCIES`."""
    length = round(_WINDOW * sfreq)
    first_samples = np.rint(starts * sfreq).astype(int).clip(0, len(signal) - length)
    all_windows = np.lib.stride_tricks.sliding_window_view(signal, length)
    windows = all_windows[first_samples].astype(np.float32)
    windows -= windows.mean(axis=1, keepdims=True)
    taper = np.hanning(length + 1)[:-1].astype(np.float32)
    spectra = fft.rfft(windows * taper)[:, _BINS]
    density = (spectra.real**2 + spectra.imag**2) * (2 / (sfreq * taper @ taper))
    # The floor keeps the logarithm of a flat window finite.
    return np.maximum(density, 1e-20)


def _band_means(density: Floats, bands: list[Band]) -> Floats:
    """Average shape (..., n_frequencies) within each band, to shape (..., n_bands)."""
    lows, highs = np.transpose(bands)
    is_in_band = (_FREQUENCIES[:, None] > lows) & (_FREQUENCIES[:, None] < highs)
    return density @ np.float32(is_in_band / is_in_band.sum(axis=0))


def _peak_features(log_spectra: Floats) -> Floats:
    """Measure the four peaks and the unevenness of each log spectrum, shape (n_epochs, 5)."""
    # The trend is a parabola over log frequency. The weights give each octave the same influence.
    design = np.vander(np.log(_FREQUENCIES), 3)
    weights = _FREQUENCIES**-0.5
    projection = design @ (np.linalg.pinv(design * weights[:, None]) * weights)
    residuals = ndimage.uniform_filter1d(log_spectra - log_spectra @ projection.T, 3)
    by_band = [
        residuals[:, (low < _FREQUENCIES) & (high > _FREQUENCIES)] for low, high in _PEAK_BANDS
    ]
    unevenness = np.log(np.hstack(by_band).std(axis=1) + 1e-6)
    return np.column_stack([*(band.max(axis=1) for band in by_band), unevenness])
