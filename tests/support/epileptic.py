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
# The first two chose the thresholds. The third is another channel of the second's recording.
SOURCES = ("zurich", "ripplelab 1", "ripplelab 3")


def spiking_channel(data, source):
    """Samples and rate of a real channel with frequent spikes."""
    if source == "zurich":
        return read_mat(data / "signals/zurich-sws-1ch/ecog_I1.mat")["channels"].astype(float), 2000
    rows = np.array(read_mat(data / "signals/ripplelab-ieeg/TestFile_01.mat")["Data"], float)
    return (rows if len(rows) == 3 else rows.T)[int(source[-1]) - 1], 1024


def in_band(samples, sfreq, band, order=3):
    filters = signal.butter(order, band, "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(filters, samples)


def plain_spikes(samples, sfreq):
    """Times of the 20-80 Hz peaks above 8 robust SD, found without the product's code."""
    size = np.abs(in_band(samples, sfreq, (20, 80)))
    return signal.find_peaks(size, 8 * 1.4826 * np.median(size), distance=0.15 * sfreq)[0] / sfreq


def found_among(times, samples, sfreq):
    """Whether the detector has a spike within 0.1 s of each time."""
    return (np.abs(times[:, None] - detect_spikes(samples, sfreq)) < 0.1).any(axis=1)


def planted_recall(spikes, pieces):
    """The share of real shapes found on real sleep, by their size in SD of that background."""
    rng, rows = np.random.default_rng(0), []
    for *_, piece in pieces:
        samples, times = piece.copy(), np.arange(3, len(piece) / spikes.sfreq - 3, 10)
        sizes = rng.uniform(3, 12, len(times))
        for time, size in zip(times, sizes, strict=True):
            shape = spikes.shapes[rng.integers(len(spikes.shapes))]
            height = np.ptp(shape[: spikes.sfreq // 5])
            add_at(samples, spikes.sfreq, time - 0.1, size * piece.std() * shape / height)
        rows += zip(sizes, found_among(times, samples, spikes.sfreq), strict=True)
    table = pd.DataFrame(rows, columns=["size", "found"])
    return table.groupby(pd.cut(table["size"], [3, 5, 7, 12]).astype(str))["found"].mean()


def noise_like(rng, samples, sfreq, seconds=SECONDS):
    """Gaussian noise with the median spectrum of these samples: no coupling and no events."""
    frequencies, power = signal.welch(samples, sfreq, nperseg=2 * sfreq, average="median")
    n = round(seconds * sfreq)
    gain = np.sqrt(np.interp(np.fft.rfftfreq(n, 1 / sfreq), frequencies, power) * sfreq * n / 4)
    return np.fft.irfft(gain * (rng.normal(size=(len(gain), 2)) @ [1, 1j]), n)


def decoupled(rng, samples, sfreq):
    """A real channel with all above 25 Hz moved in time: its own bursts, and no coupling."""
    fast = np.fft.irfft(
        np.fft.rfft(samples) * (np.fft.rfftfreq(len(samples), 1 / sfreq) > 25), len(samples)
    )
    return samples - fast + np.roll(fast, round(rng.uniform(0.2, 0.8) * len(samples)))


def with_coupling(samples, sfreq, depth, phase=0.0):
    """The same signal, with its fast activity following its own delta phase."""
    delta = np.angle(signal.hilbert(in_band(samples, sfreq, (0.3, 4), 4)))
    fast = in_band(samples, sfreq, (28, min(280, 0.45 * sfreq)), 4)
    return samples + depth * fast * np.cos(delta - phase)


@dataclass(frozen=True)
class Spikes:
    """Shapes that start 0.1 s before their peak, and the channel that they come from."""

    shapes: list
    background: np.ndarray
    sfreq: int

    @classmethod
    def real(cls, data, source, sfreq=1000):
        samples, rate = spiking_channel(data, source)
        samples, half = signal.resample_poly(samples, sfreq, rate), sfreq // 2
        starts = np.rint((plain_spikes(samples, sfreq) - 0.1) * sfreq).astype(int)
        cuts = [samples[n : n + half] for n in starts if 0 < n < len(samples) - half]
        taper = signal.windows.tukey(half, 0.25)
        return cls([signal.detrend(cut) * taper for cut in cuts], samples, sfreq)

    @classmethod
    def simulated(cls, rng, sfreq=256):
        """For where the real ones are absent. Many are too small for the spike detector."""
        background = signal.lfilter([1], [1, -0.6], pink_noise(rng, 60, sfreq))
        spike, wave = (bumps(0.5, sfreq, [at], width) for at, width in ((0.1, 0.006), (0.22, 0.07)))
        sizes = rng.uniform(0.7, 4, 40) * background.std()
        return cls([size * (spike + 0.8 * wave) for size in sizes], background, sfreq)

    def on(self, background, size):
        """The same shapes for another channel, with a median height of so many of its SD."""
        height = np.median([np.ptp(shape[: self.sfreq // 5]) for shape in self.shapes])
        scaled = [size * background.std() / height * shape for shape in self.shapes]
        return Spikes(scaled, background, self.sfreq)

    def noise(self, rng, seconds=SECONDS):
        return noise_like(rng, self.background, self.sfreq, seconds)

    def planted(self, rng, samples, per_minute, size=1.0, in_runs=False):
        """A copy with spikes at random times: single, or five in a row at 3 Hz."""
        lags, samples = np.arange(5 if in_runs else 1) / 3, samples.copy()
        gap = lags[-1] + 0.5
        onsets = 2 + np.cumsum(gap + rng.exponential(60 * len(lags) / per_minute - gap, 2000))
        for time in (onsets[onsets < len(samples) / self.sfreq - 4, None] + lags).ravel():
            add_at(samples, self.sfreq, time, size * self.shapes[rng.integers(len(self.shapes))])
        return samples


def artefact(rng, kind, size, samples, sfreq, onsets, real=None):
    """Chewing, movements, pops or four `real` scalp artefacts for one channel, at these onsets.

    At size 1, muscle has the SD of the channel's gamma, and a pop the SD of the channel.
    """
    if not size:
        return 0
    time, sd = np.arange(len(samples)) / sfreq, samples.std()
    if kind == "pops":
        steps = sum(np.where(time >= on, np.exp(-np.abs(time - on) / 0.3), 0) for on in onsets)
        return (
            size * sd * signal.sosfilt(signal.butter(4, 0.4 * sfreq, fs=sfreq, output="sos"), steps)
        )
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
        return sum(np.exp(-0.5 * ((time - on) / 0.25) ** 2) for on in onsets[:3]) * (
            8 * sd + muscle
        )
    cycle = np.sin(2 * np.pi * 1.3 * time)
    return ((time > onsets[0]) & (time < onsets[0] + 10)) * (
        cycle.clip(0) * muscle + 2 * sd * cycle
    )


def scalp_artefacts(data, n=40):
    """The seconds of a real scalp night with most muscle: 3 s each at 250 Hz, gamma SD of one."""
    night = mne.io.read_raw(data / "mayo-night/night.edf", verbose="error").get_data()[0]
    cuts = night[: len(night) // 750 * 750].reshape(-1, 750)
    gamma = in_band(cuts, 250, (30, 80))
    # Bursts within the cut, and no steady noise.
    rise = gamma[:, 250:500].std(axis=1) / (gamma.std(axis=1) + np.median(gamma.std(axis=1)))
    top = np.argsort(-rise)[:n]
    taper = signal.windows.tukey(750, 0.3)
    return signal.detrend(cuts[top]) * taper / gamma[top, 250:500].std(axis=1, keepdims=True)
