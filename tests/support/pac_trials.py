"""Trials of PAC and the spike detector on real signals: small in the tests, whole in benchmarks."""

import numpy as np
import pandas as pd
from scipy.io import loadmat

import bidsapp
from bidsapp.analyses.pac.method import bands
from tests.support.analyses import mask_around
from tests.support.signals import add_at, phase_randomised, spike_shape

ATLAS_RATE = 200
GAMMA = [(low, low + 10) for low in range(30, 80, 10)]


def coupled_recordings(data):
    """(Name, samples, rate, phase band, amplitude bands) of real signals with known coupling."""
    rat = loadmat(data / "signals/tort-lfp/LFP_HG_HFO.mat")
    for name in ("lfpHG", "lfpHFO"):
        yield name, rat[name].ravel(), 1000, (6, 12), [(60, 100), (120, 160)]
    for name in ("ieeg_I1", "ecog_I1"):
        samples = loadmat(data / f"signals/zurich-sws-1ch/{name}.mat")["channels"].ravel()
        yield name, samples, 2000, (0.3, 4), [(30, 40), (50, 60), (80, 110), (140, 170)]


def shortcut_errors(data):
    """The relative error of MI at the lower rate, in each cell with coupling."""
    errors = []
    for _, samples, sfreq, phase, amplitudes in coupled_recordings(data):
        options = {"phase_bands": [phase], "amplitude_bands": amplitudes}
        quick, usual = bidsapp.comodulogram(samples, sfreq, **options), bands.LEAST_RATE
        bands.LEAST_RATE = sfreq
        try:
            full = bidsapp.comodulogram(samples, sfreq, **options)
        finally:
            bands.LEAST_RATE = usual
        errors += list((quick.mi / full.mi - 1)[full.p < 0.05])
    return np.abs(errors)


def null_rates(pieces, masked):
    """Shares of cells with p < 0.05, and of channels with any p_fwe < 0.05, without coupling."""
    rates = []
    for seed, (_, _, piece) in enumerate(pieces):
        rng = np.random.default_rng(seed)
        spikes = rng.uniform(0, len(piece) / ATLAS_RATE, 15 * masked)
        mask = mask_around(spikes, ATLAS_RATE, len(piece))
        samples = phase_randomised(rng, piece)
        result = bidsapp.comodulogram(
            samples, ATLAS_RATE, amplitude_bands=GAMMA, mask=mask, seed=seed
        )
        rates.append([(result.p < 0.05).mean(), (result.p_fwe < 0.05).any()])
    return np.mean(rates, axis=0)


def planted_spikes(pieces):
    """One row per spike of 3 to 12 SD of its background: its size, and whether it was found."""
    rng, rows = np.random.default_rng(0), []
    for _, stage, piece in pieces:
        samples = piece.copy()
        times = np.arange(3, len(piece) / ATLAS_RATE - 3, 5)
        times += rng.uniform(-1, 1, len(times))
        sizes = rng.uniform(3, 12, len(times))
        for time, size in zip(times, sizes, strict=True):
            shape = rng.choice([-1, 1]) * spike_shape(rng, ATLAS_RATE, rng.uniform(0.02, 0.07))
            add_at(samples, ATLAS_RATE, time - 0.3, size * piece.std() * shape)
        found = bidsapp.detect_spikes(samples, ATLAS_RATE)
        hits = (np.abs(times[:, None] - found) < 0.05).any(axis=1)
        rows += [(stage, size, hit) for size, hit in zip(sizes, hits, strict=True)]
    return pd.DataFrame(rows, columns=["stage", "size", "found"])


def spike_rates(pieces):
    """Detections per minute in each piece."""
    return np.array(
        [len(bidsapp.detect_spikes(x, ATLAS_RATE)) / len(x) * 60 * ATLAS_RATE for *_, x in pieces]
    )


def spiking_z(rng, background, sfreq, **options):
    """z without and with exclusion, once 15 spikes a minute are added and then detected."""
    samples = background.copy()
    shape = spike_shape(rng, sfreq, rng.uniform(0.02, 0.07))
    for time in np.arange(2, len(samples) / sfreq - 3, 4):
        size = rng.uniform(6, 20) * background.std()
        add_at(samples, sfreq, time + rng.uniform(-1, 1), size * shape)
    mask = mask_around(bidsapp.detect_spikes(samples, sfreq), sfreq, len(samples))
    return [bidsapp.comodulogram(samples, sfreq, mask=each, **options).z for each in (None, mask)]
