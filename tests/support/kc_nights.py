"""Simulated NREM sleep with K-complexes and what resembles them, made without the product."""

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


def kc_shape(sfreq, duration, rebound=0.3):
    """A unit downstate that peaks at 1 s, then its rebound; and how silent each sample is."""
    time, width = np.arange(-1, 1.5, 1 / sfreq), duration / 4.3
    silence = np.exp(-0.5 * (time / width) ** 2)
    upstate = np.exp(-0.5 * ((time - 2.5 * width - 0.2) / 0.13) ** 2)
    return silence - rebound * upstate, silence**0.7


def slow_oscillation(rng, sfreq):
    """Three to six waves, with or without upstates and a taper; and how silent each sample is."""
    frequency, n_waves = rng.uniform(0.6, 1.3), rng.integers(3, 7)
    waves = np.sin(2 * np.pi * frequency * np.arange(0, n_waves / frequency, 1 / sfreq))
    waves = np.where(waves > 0, waves, rng.uniform(0.3, 1) * waves)
    waves *= signal.windows.tukey(len(waves), rng.uniform(0, 0.6))
    return waves, waves.clip(0)


def night(
    rng, seconds=600, sfreq=512, polarity=-1, sizes=(120, 400), drop=0.6, kinds="KKKOSSI", hum=5
):
    """A channel and its KCs' peaks. Every 7 s or so comes one of `kinds`.

    K is a KC, O a slow oscillation, S a spindle, I a spike with its slow wave, and - nothing.
    """
    n_samples = round(seconds * sfreq)
    waves, silence, peaks, time = np.zeros(n_samples), np.zeros(n_samples), [], 3.0
    while time < seconds - 12:
        kind, size = rng.choice(list(kinds)), np.exp(rng.uniform(*np.log(sizes)))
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
            shape, quiet, size = (
                carrier * np.hanning(len(shape)) ** 3,
                0 * quiet,
                60 * (kind == "S"),
            )
        add_at(waves, sfreq, time, size * shape)
        add_at(silence, sfreq, time, quiet)
        time += len(shape) / sfreq + rng.uniform(1, 7)
    gamma = 3 * (1 - drop * silence) * band_noise(rng, seconds, sfreq, (35, min(150, 0.47 * sfreq)))
    background = signal.sosfiltfilt(
        signal.butter(2, 35, fs=sfreq, output="sos"), pink_noise(rng, seconds, sfreq, 25)
    )
    mains = hum * np.sin(2 * np.pi * 50 * np.arange(n_samples) / sfreq)
    return polarity * waves + gamma + background + mains, np.array(peaks)


def score(found, planted, tolerance=0.15):
    """F1, and the absolute errors of the peaks that match."""
    errors = np.abs(np.subtract.outer(planted, np.asarray(found))).min(axis=1, initial=np.inf)
    errors = errors[errors < tolerance]
    return 2 * len(errors) / (len(found) + len(planted)), errors


def trial(n_channels):
    """Over channels of either polarity: mean F1, median peak error, share of right polarities."""
    scores, right = [], []
    for seed in range(n_channels):
        samples, peaks = night(np.random.default_rng(seed), polarity=(-1) ** seed)
        found = detect_kcomplexes(samples, 512)
        scores.append(score(found["peak_time"], peaks))
        right.append(found.attrs["polarity"] == (-1) ** seed)
    f1, errors = zip(*scores, strict=True)
    return np.mean(f1), np.median(np.concatenate(errors)), np.mean(right)
