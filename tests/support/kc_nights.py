"""Simulated NREM sleep with K-complexes and what resembles them, made without the product."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from bidsapp import detect_kcomplexes
from tests.support.signals import add_at, band_noise, pink_noise, spike_shape

# Arguments of `night` for channels that must not be confirmed.
IMPOSTORS = {
    "no gamma drop": {"drop": 0},
    "white matter": {"drop": 0, "sizes": (20, 80), "kinds": "KO-"},
    "only spikes' slow waves": {"kinds": "I"},
}


class Score(NamedTuple):
    f1: float
    errors: np.ndarray  # the absolute error of each planted peak that was found (s)


class DetectorTrial(NamedTuple):
    mean_f1: float
    median_error: float  # s
    share_right_polarity: float


def kc_shape(sfreq, duration, rebound=0.3):
    """Return a unit downstate with its peak at 1 s and a rebound, and each sample's silence."""
    time = np.arange(-1, 1.5, 1 / sfreq)
    width = duration / 4.3  # a Gaussian is 4.3 SD wide at a tenth of its height
    silence = np.exp(-0.5 * (time / width) ** 2)
    upstate = np.exp(-0.5 * ((time - 2.5 * width - 0.2) / 0.13) ** 2)
    return silence - rebound * upstate, silence**0.7


def slow_oscillation(rng, sfreq):
    """Return three to six waves with random upstates and taper, and each sample's silence."""
    frequency = rng.uniform(0.6, 1.3)
    n_waves = rng.integers(3, 7)
    waves = np.sin(2 * np.pi * frequency * np.arange(0, n_waves / frequency, 1 / sfreq))
    waves = np.where(waves > 0, waves, rng.uniform(0.3, 1) * waves)
    waves *= signal.windows.tukey(len(waves), rng.uniform(0, 0.6))
    return waves, waves.clip(0)


def night(
    rng, seconds=600, sfreq=512, polarity=-1, sizes=(120, 400), drop=0.6, kinds="KKKOSSI", hum=5
):
    """Return a channel (µV) and its KCs' peak times (s). One of `kinds` comes about every 7 s.

    K is a KC, O a slow oscillation, S a spindle, I a spike with its slow wave, and - nothing.
    """
    n_samples = round(seconds * sfreq)
    waves = np.zeros(n_samples)
    silence = np.zeros(n_samples)
    peaks = []
    time = 3.0
    while time < seconds - 12:
        kind = rng.choice(list(kinds))
        size = np.exp(rng.uniform(*np.log(sizes)))
        shape, quiet = kc_shape(sfreq, rng.uniform(0.35, 0.8), rng.uniform(0.1, 0.5))
        time = round(time * sfreq) / sfreq
        if kind == "K":
            peaks.append(time + shape.argmax() / sfreq)
        elif kind == "O":
            shape, quiet = slow_oscillation(rng, sfreq)
            size *= 0.7
        elif kind == "I":
            spike = spike_shape(rng, sfreq, rng.uniform(0.02, 0.07))
            add_at(waves, sfreq, time + rng.uniform(0.3, 0.5), rng.uniform(1, 2) * size * spike)
            size *= 0.7
        else:
            carrier = np.sin(2 * np.pi * rng.uniform(11, 15) * np.arange(len(shape)) / sfreq)
            shape = carrier * np.hanning(len(shape)) ** 3
            quiet = np.zeros_like(quiet)
            size = 60 if kind == "S" else 0
        add_at(waves, sfreq, time, size * shape)
        add_at(silence, sfreq, time, quiet)
        time += len(shape) / sfreq + rng.uniform(1, 7)
    gamma = 3 * (1 - drop * silence) * band_noise(rng, seconds, sfreq, (35, min(150, 0.47 * sfreq)))
    background = signal.sosfiltfilt(
        signal.butter(2, 35, fs=sfreq, output="sos"), pink_noise(rng, seconds, sfreq, 25)
    )
    mains = hum * np.sin(2 * np.pi * 50 * np.arange(n_samples) / sfreq)
    return polarity * waves + gamma + background + mains, np.array(peaks)


def score(detected, planted, tolerance=0.15):
    """Compare detected with planted peak times (s)."""
    errors = np.abs(np.subtract.outer(planted, np.asarray(detected))).min(axis=1, initial=np.inf)
    errors = errors[errors < tolerance]
    return Score(f1=2 * len(errors) / (len(detected) + len(planted)), errors=errors)


def trial(n_channels):
    """Run the detector on simulated channels of alternating polarity."""
    scores = []
    is_right = []
    for seed in range(n_channels):
        polarity = (-1) ** seed
        samples, peaks = night(np.random.default_rng(seed), polarity=polarity)
        kcs = detect_kcomplexes(samples, 512)
        scores.append(score(kcs["peak_time"], peaks))
        is_right.append(kcs.attrs["polarity"] == polarity)
    return DetectorTrial(
        mean_f1=np.mean([channel.f1 for channel in scores]),
        median_error=np.median(np.concatenate([channel.errors for channel in scores])),
        share_right_polarity=np.mean(is_right),
    )
