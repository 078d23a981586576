"""Which channels show one source, going by their correlation at zero lag.

Separate generators may share K-complexes and the rise and fall of gamma, but not the waveform of
gamma or of the background. Volume conduction copies every band at once, with one sign. Shared
muscle and mains hum leave the low band alone. Slow waves may reach further than gamma, so a clear
correlation in the low band is enough for overlap.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from bidsapp.vocabulary import Band, Floats, Intervals, Mask

EPOCH = 2.0  # s
LOW_BAND, GAMMA_BAND = (0.5, 12.0), (30.0, 80.0)
# Least correlations in the low band and in gamma, for one source and for overlapping fields.
ONE_SOURCE, OVERLAP = (0.4, 0.25), (0.05, 0.05)
# From these correlations in the low band, the same holds whatever their gamma.
SAME_WAVES, OVERLAPPING_WAVES = 0.8, 0.2
_MOST_EPOCHS, _FEWEST_EPOCHS = 200, 5


@dataclass(frozen=True)
class Epochs:
    """The same short stretches of time on one channel."""

    samples: Floats  # (epochs, samples)
    usable: Mask  # (epochs,)


@dataclass(frozen=True)
class Relations:
    """How each two channels are related. All arrays are (channels, channels)."""

    low: Floats  # correlation; NaN where they share too little usable time
    gamma: Floats
    one_source: Mask
    overlapping: Mask  # also true for one source


def epoch_onsets(time: Intervals) -> Floats:
    """Spread a bounded number of epochs evenly over this time, and return their onsets in s."""
    grids = [start + EPOCH * np.arange((stop - start) // EPOCH) for start, stop in time]
    onsets = np.concatenate([np.empty(0), *grids])
    if len(onsets) <= _MOST_EPOCHS:
        return onsets
    return onsets[np.linspace(0, len(onsets) - 1, _MOST_EPOCHS).round().astype(int)]


def common_signal(channels: Iterable[Epochs]) -> Epochs:
    """Estimate what most channels share, such as their reference, as their median."""
    samples = np.array([signal.detrend(channel.samples, type="constant") for channel in channels])
    return Epochs(np.median(samples, axis=0), np.ones(samples.shape[1], bool))


def relate_channels(
    channels: Iterable[Epochs], sfreq: float, bandwidth: float, common: Epochs | None = None
) -> Relations:
    """Correlate each two channels, and tell which show one source or overlapping fields.

    `bandwidth` is the highest frequency that all of them hold, in Hz. A correlation that `common`
    explains does not make two channels one source.
    """
    bands = (LOW_BAND, (GAMMA_BAND[0], min(GAMMA_BAND[1], bandwidth)))
    spectra, usable = [], []
    for channel in channels:
        spectra.append(_whitened(channel, sfreq, bands))
        usable.append(channel.usable)
    n_channels = len(spectra)
    if common is not None:
        spectra.append(_whitened(common, sfreq, bands))
        usable.append(common.usable)
    low, gamma = (
        _correlations(np.array(band), np.array(usable)) for band in zip(*spectra, strict=True)
    )
    is_copy = _reach(low, gamma, ONE_SOURCE)
    if common is not None:
        is_copy &= _reach(_given_last(low), _given_last(gamma), ONE_SOURCE)
    one_source = is_copy | (np.abs(low) >= SAME_WAVES)
    overlapping = one_source | _reach(low, gamma, OVERLAP) | (np.abs(low) >= OVERLAPPING_WAVES)
    pairs = np.s_[:n_channels, :n_channels]
    return Relations(low[pairs], gamma[pairs], one_source[pairs], overlapping[pairs])


def find_copies(one_source: Mask, sizes: Floats) -> dict[int, int]:
    """Keep the largest channel of each source, and map every other to a kept one that it copies."""
    kept: list[int] = []
    copies: dict[int, int] = {}
    for channel in np.argsort(-sizes, kind="stable").tolist():
        original = next((other for other in kept if one_source[channel, other]), None)
        if original is None:
            kept.append(channel)
        else:
            copies[channel] = original
    return copies


def _whitened(channel: Epochs, sfreq: float, bands: Iterable[Band]) -> list[Floats]:
    """Return per band a vector in which every usable epoch has unit length.

    Every frequency and epoch then counts alike, so that no hum, burst or K-complex decides.
    """
    n_samples = channel.samples.shape[1]
    taper = signal.windows.hann(n_samples, sym=False)
    spectra = fft.rfft(taper * signal.detrend(channel.samples, type="constant"))
    spectra[~channel.usable] = 0
    if channel.usable.any():
        spectra = _divided(spectra, np.median(np.abs(spectra[channel.usable]), axis=0))
    frequencies, vectors = fft.rfftfreq(n_samples, 1 / sfreq), []
    for low, high in bands:
        in_band = spectra[:, (frequencies >= low) & (frequencies <= high)]
        in_band = _divided(in_band, np.linalg.norm(in_band, axis=1, keepdims=True))
        vectors.append(np.r_[in_band.real.ravel(), in_band.imag.ravel()].astype(np.float32))
    return vectors


def _divided(values: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.divide(values, by, out=np.zeros_like(values), where=by > 0)


def _correlations(vectors: Floats, usable: Mask) -> Floats:
    """Average the epochs' correlations over those that are usable on both channels."""
    n_shared = usable.astype(float) @ usable.T
    return (vectors @ vectors.T) / np.where(n_shared >= _FEWEST_EPOCHS, n_shared, np.nan)


def _given_last(correlations: Floats) -> Floats:
    """Return the partial correlations, given the last channel."""
    with_last = correlations[-1]
    unexplained = np.sqrt(np.maximum(1 - with_last**2, 1e-6))
    return (correlations - np.outer(with_last, with_last)) / np.outer(unexplained, unexplained)


def _reach(low: Floats, gamma: Floats, least: tuple[float, float]) -> Mask:
    """Tell where both correlations reach their least size, with one sign."""
    least_low, least_gamma = least
    return (np.abs(low) >= least_low) & (np.sign(low) * gamma >= least_gamma)
