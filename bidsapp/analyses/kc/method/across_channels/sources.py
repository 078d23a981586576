"""Which channels show the same source, judged by their correlation at zero lag.

Separate generators can share K-complexes, and the rise and fall of gamma power. They do not share
the waveform of gamma or of the background. Volume conduction, in contrast, copies every band with
the same sign. Shared muscle activity and mains hum do not reach the low band. Slow waves may be
conducted further than gamma, so a clear correlation in the low band alone counts as overlap.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from bidsapp.vocabulary import Band, Floats, Intervals, Mask


class Thresholds(NamedTuple):
    """Two channels meet these if they reach both `low` and `gamma`, or else `low_alone`."""

    low: float  # the absolute correlation in the low band
    gamma: float  # the correlation in gamma, with the same sign as in the low band
    low_alone: float


EPOCH_SECONDS = 2.0
LOW_BAND = (0.5, 12.0)  # Hz
GAMMA_BAND = (30.0, 80.0)  # Hz
ONE_SOURCE = Thresholds(low=0.4, gamma=0.25, low_alone=0.8)
OVERLAP = Thresholds(low=0.05, gamma=0.05, low_alone=0.2)
_MAX_EPOCHS = 200
# Two channels that share fewer usable epochs have no correlation.
_MIN_EPOCHS = 5
# This floor keeps a partial correlation finite if the common signal explains a channel fully.
_MIN_UNEXPLAINED_VARIANCE = 1e-6


@dataclass(frozen=True)
class Epochs:
    """One channel's signal in the epochs on which all channels are compared.

    Attributes:
        samples: Shape (n_epochs, n_samples).
        usable: Whether each epoch is free of artefacts, shape (n_epochs,).
    """

    samples: Floats
    usable: Mask


@dataclass(frozen=True)
class Correlations:
    """How similar each two channels are. Every array has the shape (n_channels, n_channels).

    Attributes:
        low: The correlation in the low band; NaN if the two share too little usable time.
        gamma: The correlation in the gamma band, with NaN in the same places.
        one_source: Whether the two show the same source.
        overlapping: Whether their fields overlap. It is also true for one source.
    """

    low: Floats
    gamma: Floats
    one_source: Mask
    overlapping: Mask


def epoch_onsets(time: Intervals) -> Floats:
    """Spread up to 200 epochs evenly over this time, and return their onsets (s)."""
    grids = [
        start + EPOCH_SECONDS * np.arange((stop - start) // EPOCH_SECONDS) for start, stop in time
    ]
    onsets = np.concatenate([np.empty(0), *grids])
    if len(onsets) <= _MAX_EPOCHS:
        return onsets
    return onsets[np.linspace(0, len(onsets) - 1, _MAX_EPOCHS).round().astype(int)]


def common_signal(channels: Iterable[Epochs]) -> Epochs:
    """Return the channels' median, which estimates what most of them share, such as a reference."""
    samples = np.array([signal.detrend(channel.samples, type="constant") for channel in channels])
    return Epochs(samples=np.median(samples, axis=0), usable=np.ones(samples.shape[1], bool))


def correlate_channels(
    channels: Iterable[Epochs], sfreq: float, bandwidth: float, common: Epochs | None = None
) -> Correlations:
    """Correlate each two channels, and tell which show one source or overlapping fields.

    Args:
        channels: The same epochs of every channel.
        sfreq: Their sampling rate (Hz).
        bandwidth: The highest frequency that all channels hold (Hz).
        common: The result of `common_signal`. Correlations in both bands that it explains do not
            make two channels one source.
    """
    gamma_band = (GAMMA_BAND[0], min(GAMMA_BAND[1], bandwidth))
    low_vectors = []
    gamma_vectors = []
    usable = []

    def add(epochs: Epochs) -> None:
        spectra = _whitened_spectra(epochs)
        frequencies = fft.rfftfreq(epochs.samples.shape[1], 1 / sfreq)
        low_vectors.append(_band_vector(spectra, frequencies, LOW_BAND))
        gamma_vectors.append(_band_vector(spectra, frequencies, gamma_band))
        usable.append(epochs.usable)

    # 1. Whiten the channels. The common signal is treated as one more channel, the last.
    for channel in channels:
        add(channel)
    n_channels = len(usable)
    if common is not None:
        add(common)

    # 2. Correlate them in each band.
    low = _correlations(np.array(low_vectors), np.array(usable))
    gamma = _correlations(np.array(gamma_vectors), np.array(usable))

    # 3. Apply the thresholds.
    one_source = _reach_both(low, gamma, ONE_SOURCE)
    if common is not None:
        one_source &= _reach_both(_partial_out_last(low), _partial_out_last(gamma), ONE_SOURCE)
    one_source |= np.abs(low) >= ONE_SOURCE.low_alone
    overlapping = one_source | _reach_both(low, gamma, OVERLAP) | (np.abs(low) >= OVERLAP.low_alone)

    without_common = np.s_[:n_channels, :n_channels]
    return Correlations(
        low=low[without_common],
        gamma=gamma[without_common],
        one_source=one_source[without_common],
        overlapping=overlapping[without_common],
    )


def find_copies(one_source: Mask, amplitudes: Floats) -> dict[int, int]:
    """Keep the largest channel of each source, and call the others its copies.

    Args:
        one_source: Whether two channels show one source, shape (n_channels, n_channels).
        amplitudes: The size of each channel's K-complexes, shape (n_channels,).

    Returns:
        The index of the kept channel, by the index of its copy.
    """
    kept: list[int] = []
    copies: dict[int, int] = {}
    for channel in np.argsort(-amplitudes, kind="stable").tolist():
        originals = [other for other in kept if one_source[channel, other]]
        if originals:
            copies[channel] = originals[0]
        else:
            kept.append(channel)
    return copies


def _whitened_spectra(epochs: Epochs) -> np.ndarray:
    """Return the epochs' complex spectra, each frequency divided by its median amplitude.

    Every frequency then has the same weight, so that no hum decides. Unusable epochs are zero.
    """
    taper = signal.windows.hann(epochs.samples.shape[1], sym=False)
    spectra = fft.rfft(taper * signal.detrend(epochs.samples, type="constant"))
    spectra[~epochs.usable] = 0
    if epochs.usable.any():
        spectra = _divide_or_zero(spectra, np.median(np.abs(spectra[epochs.usable]), axis=0))
    return spectra


def _band_vector(spectra: np.ndarray, frequencies: Floats, band: Band) -> Floats:
    """Return a band of the spectra as one real vector, in which each usable epoch has length one.

    Every epoch then has the same weight, so that no burst or K-complex decides. The dot product of
    two such vectors is the sum of the epochs' correlations.
    """
    low, high = band
    in_band = spectra[:, (frequencies >= low) & (frequencies <= high)]
    in_band = _divide_or_zero(in_band, np.linalg.norm(in_band, axis=1, keepdims=True))
    return np.r_[in_band.real.ravel(), in_band.imag.ravel()].astype(np.float32)


def _divide_or_zero(values: np.ndarray, divisors: np.ndarray) -> np.ndarray:
    return np.divide(values, divisors, out=np.zeros_like(values), where=divisors > 0)


def _correlations(vectors: Floats, usable: Mask) -> Floats:
    """Average the epochs' correlations over the epochs that are usable on both channels."""
    n_shared = usable.astype(float) @ usable.T
    return (vectors @ vectors.T) / np.where(n_shared >= _MIN_EPOCHS, n_shared, np.nan)


def _partial_out_last(correlations: Floats) -> Floats:
    """Return the partial correlations that remain when the last channel is regressed out."""
    with_last = correlations[-1]
    unexplained = np.sqrt(np.maximum(1 - with_last**2, _MIN_UNEXPLAINED_VARIANCE))
    return (correlations - np.outer(with_last, with_last)) / np.outer(unexplained, unexplained)


def _reach_both(low: Floats, gamma: Floats, thresholds: Thresholds) -> Mask:
    """Tell where the correlations in both bands reach their thresholds, with the same sign."""
    return (np.abs(low) >= thresholds.low) & (np.sign(low) * gamma >= thresholds.gamma)
