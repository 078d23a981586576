"""Real spikes and artefacts, and backgrounds without coupling to plant them on."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from pymatreader import read_mat
from scipy import signal

from bidsapp import detect_spikes
from tests.support.signals import add_at, band_noise, bumps, pink_noise

SECONDS = 240
# The detector's thresholds were chosen on the first two. The third is held out, but it is another
# channel of the second's recording.
SOURCES = ("zurich", "ripplelab 1", "ripplelab 3")


def spiking_channel(data, source):
    """Samples and rate of a real channel with frequent spikes."""
    if source == "zurich":
        return read_mat(data / "signals/zurich-sws-1ch/ecog_I1.mat")["channels"].astype(float), 2000
    channels = np.array(read_mat(data / "signals/ripplelab-ieeg/TestFile_01.mat")["Data"], float)
    if len(channels) != 3:
        channels = channels.T
    channel_number = int(source[-1])
    return channels[channel_number - 1], 1024


def in_band(samples, sfreq, band, order=3):
    filters = signal.butter(order, band, "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(filters, samples)


def reference_spike_times(samples, sfreq):
    """Times of the 20-80 Hz peaks above 8 robust SD, found without the product's code."""
    rectified = np.abs(in_band(samples, sfreq, (20, 80)))
    threshold = 8 * 1.4826 * np.median(rectified)
    peaks, _ = signal.find_peaks(rectified, threshold, distance=0.15 * sfreq)
    return peaks / sfreq


def is_detected(times, samples, sfreq):
    """Whether the detector has a spike within 0.1 s of each time."""
    return (np.abs(times[:, None] - detect_spikes(samples, sfreq)) < 0.1).any(axis=1)


def planted_sensitivity(spikes, pieces):
    """Sensitivity to real spikes that are added to real sleep, by their size in SD of the sleep."""
    rng = np.random.default_rng(0)
    outcomes = []
    for *_, piece in pieces:
        samples = piece.copy()
        times = np.arange(3, len(piece) / spikes.sfreq - 3, 10)
        sizes = rng.uniform(3, 12, len(times))
        for time, size in zip(times, sizes, strict=True):
            shape = spikes.shapes[rng.integers(len(spikes.shapes))]
            height = np.ptp(shape[: spikes.sfreq // 5])
            add_at(samples, spikes.sfreq, time - 0.1, size * piece.std() * shape / height)
        outcomes += zip(sizes, is_detected(times, samples, spikes.sfreq), strict=True)
    table = pd.DataFrame(outcomes, columns=["size", "found"])
    return table.groupby(pd.cut(table["size"], [3, 5, 7, 12]).astype(str))["found"].mean()


def noise_like(rng, samples, sfreq, seconds=SECONDS):
    """Gaussian noise with the median spectrum of these samples: no coupling and no events."""
    frequencies, power = signal.welch(samples, sfreq, nperseg=2 * sfreq, average="median")
    n_samples = round(seconds * sfreq)
    power = np.interp(np.fft.rfftfreq(n_samples, 1 / sfreq), frequencies, power)
    gain = np.sqrt(power * sfreq * n_samples / 4)
    return np.fft.irfft(gain * (rng.normal(size=(len(gain), 2)) @ [1, 1j]), n_samples)


def decoupled(rng, samples, sfreq):
    """A surrogate with real bursts and no coupling: all above 25 Hz is shifted circularly."""
    fast = np.fft.irfft(
        np.fft.rfft(samples) * (np.fft.rfftfreq(len(samples), 1 / sfreq) > 25), len(samples)
    )
    return samples - fast + np.roll(fast, round(rng.uniform(0.2, 0.8) * len(samples)))


def with_coupling(samples, sfreq, depth, phase=0.0):
    """Modulate a signal's fast activity by its delta phase, with the maximum at `phase`."""
    delta = np.angle(signal.hilbert(in_band(samples, sfreq, (0.3, 4), 4)))
    fast = in_band(samples, sfreq, (28, min(280, 0.45 * sfreq)), 4)
    return samples + depth * fast * np.cos(delta - phase)


@dataclass(frozen=True)
class Spikes:
    """Spike waveforms of 0.5 s with their peak at 0.1 s, and the channel that they come from."""

    shapes: list
    background: np.ndarray
    sfreq: int

    @classmethod
    def real(cls, data, source, sfreq=1000):
        """Cut the spikes out of one of the real `SOURCES`."""
        samples, rate = spiking_channel(data, source)
        samples = signal.resample_poly(samples, sfreq, rate)
        length = sfreq // 2
        starts = np.rint((reference_spike_times(samples, sfreq) - 0.1) * sfreq).astype(int)
        starts = starts[(starts > 0) & (starts < len(samples) - length)]
        cuts = [samples[start : start + length] for start in starts]
        taper = signal.windows.tukey(length, 0.25)
        return cls([signal.detrend(cut) * taper for cut in cuts], samples, sfreq)

    @classmethod
    def simulated(cls, rng, sfreq=256):
        """Simulate spikes, for tests without real data. Many are too small to be detected."""
        background = signal.lfilter([1], [1, -0.6], pink_noise(rng, 60, sfreq))
        spike = bumps(0.5, sfreq, [0.1], 0.006)
        wave = bumps(0.5, sfreq, [0.22], 0.07)
        sizes = rng.uniform(0.7, 4, 40) * background.std()
        return cls([size * (spike + 0.8 * wave) for size in sizes], background, sfreq)

    def on(self, background, size):
        """Scale the spikes to another channel, to a median height of `size` times its SD."""
        height = np.median([np.ptp(shape[: self.sfreq // 5]) for shape in self.shapes])
        scaled = [size * background.std() / height * shape for shape in self.shapes]
        return Spikes(scaled, background, self.sfreq)

    def noise(self, rng, seconds=SECONDS):
        return noise_like(rng, self.background, self.sfreq, seconds)

    def planted(self, rng, samples, per_minute, size=1.0, in_runs=False):
        """Return a copy with spikes added at random times: single, or in runs of five at 3 Hz."""
        samples = samples.copy()
        lags = np.arange(5 if in_runs else 1) / 3
        gap = lags[-1] + 0.5
        onsets = 2 + np.cumsum(gap + rng.exponential(60 * len(lags) / per_minute - gap, 2000))
        for time in (onsets[onsets < len(samples) / self.sfreq - 4, None] + lags).ravel():
            add_at(samples, self.sfreq, time, size * self.shapes[rng.integers(len(self.shapes))])
        return samples


def artefact(rng, kind, size, samples, sfreq, onsets, real=None):
    """Make an artefact that can be added to one channel.

    Args:
        rng: The random generator.
        kind: "pops", "scalp", "movements", or else chewing.
        size: At 1, muscle has the SD of the channel's gamma, and a pop has the channel's SD.
        samples: The channel, shape (n_samples,).
        sfreq: Its sampling rate (Hz).
        onsets: The times (s) of the artefacts. Pops use all of them, scalp artefacts the first
            four, movements the first three, and 10 s of chewing the first.
        real: For the kind "scalp", the result of `scalp_artefacts`.
    """
    if not size:
        return 0
    time = np.arange(len(samples)) / sfreq
    sd = samples.std()
    if kind == "pops":
        steps = sum(
            np.where(time >= onset, np.exp(-np.abs(time - onset) / 0.3), 0) for onset in onsets
        )
        anti_aliasing = signal.butter(4, 0.4 * sfreq, fs=sfreq, output="sos")
        return size * sd * signal.sosfilt(anti_aliasing, steps)
    gamma_sd = in_band(samples, sfreq, (30, 80)).std()
    if kind == "scalp":
        added = np.zeros(len(samples))
        for onset in onsets[:4]:
            # Channels that share an onset share its artefact.
            cut = real[int(1000 * onset) % len(real)]
            add_at(added, sfreq, onset, size * gamma_sd * signal.resample_poly(cut, sfreq, 250))
        return added
    muscle = band_noise(rng, len(samples) / sfreq, sfreq, (20, min(300, 0.4 * sfreq)))
    muscle *= size * gamma_sd
    if kind == "movements":
        envelope = sum(np.exp(-0.5 * ((time - onset) / 0.25) ** 2) for onset in onsets[:3])
        return envelope * (8 * sd + muscle)
    jaw_cycle = np.sin(2 * np.pi * 1.3 * time)
    is_chewing = (time > onsets[0]) & (time < onsets[0] + 10)
    return np.where(is_chewing, jaw_cycle.clip(0) * muscle + 2 * sd * jaw_cycle, 0.0)


def scalp_artefacts(data, n=40):
    """Cut the `n` strongest muscle bursts out of a real scalp night.

    Each is 3 s at 250 Hz, and is scaled so that the gamma of its middle second has an SD of 1.
    """
    rate = 250
    length = 3 * rate
    night = mne.io.read_raw(data / "mayo-night/night.edf", verbose="error").get_data()[0]
    cuts = night[: len(night) // length * length].reshape(-1, length)
    gamma = in_band(cuts, rate, (30, 80))
    middle_sd = gamma[:, rate : 2 * rate].std(axis=1)
    # Dividing by the whole cut's SD prefers a burst to steady noise.
    rise = middle_sd / (gamma.std(axis=1) + np.median(gamma.std(axis=1)))
    strongest = np.argsort(-rise)[:n]
    taper = signal.windows.tukey(length, 0.3)
    return signal.detrend(cuts[strongest]) * taper / middle_sd[strongest, None]
