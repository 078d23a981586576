"""Trials of PAC and of the spike detector on real signals.

The tests run them on a few channels, and the benchmarks on all. The argument `pieces` is a list of
(channel, stage, samples) from `tests.support.atlas.stage_pieces`.
"""

from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy.io import loadmat

import bidsapp
from bidsapp.analyses.pac.method import filtering
from tests.support.analyses import mask_around
from tests.support.signals import add_at, phase_randomised, spike_shape

ATLAS_RATE = 200
GAMMA = [(low, low + 10) for low in range(30, 80, 10)]


class CoupledRecording(NamedTuple):
    """A real signal, with the bands in which it is known to have coupling."""

    samples: np.ndarray
    sfreq: float
    phase_band: tuple[float, float]
    amplitude_bands: list[tuple[float, float]]


class ZWithSpikes(NamedTuple):
    """The z of every pair of bands in a signal with added spikes."""

    spikes_kept: np.ndarray
    spikes_excluded: np.ndarray


def coupled_recordings(data):
    """Yield two recordings of rats with theta coupling, and two of humans in slow-wave sleep."""
    rat = loadmat(data / "signals/tort-lfp/LFP_HG_HFO.mat")
    for name in ("lfpHG", "lfpHFO"):
        yield CoupledRecording(rat[name].ravel(), 1000, (6, 12), [(60, 100), (120, 160)])
    for name in ("ieeg_I1", "ecog_I1"):
        samples = loadmat(data / f"signals/zurich-sws-1ch/{name}.mat")["channels"].ravel()
        yield CoupledRecording(samples, 2000, (0.3, 4), [(30, 40), (50, 60), (80, 110), (140, 170)])


def shortcut_errors(data):
    """Return the relative error of the MI that downsampling causes, in every cell with coupling."""
    errors = []
    for recording in coupled_recordings(data):
        arguments = {
            "signal": recording.samples,
            "sfreq": recording.sfreq,
            "phase_bands": [recording.phase_band],
            "amplitude_bands": recording.amplitude_bands,
        }
        downsampled = bidsapp.comodulogram(**arguments)
        with mock.patch.object(filtering, "MIN_RATE", recording.sfreq):
            full_rate = bidsapp.comodulogram(**arguments)
        errors += list((downsampled.mi / full_rate.mi - 1)[full_rate.p < 0.05])
    return np.abs(errors)


def null_rates(pieces, *, masked):
    """Measure the false positive rates on phase-randomised signals, which have no coupling.

    If `masked`, the time around 15 random moments of every piece is masked, as it is for spikes.

    Returns:
        The share of cells with p < 0.05, and the share of channels with any p_fwe < 0.05.
    """
    n_masked = 15 if masked else 0
    rates = []
    for seed, (_channel, _stage, piece) in enumerate(pieces):
        rng = np.random.default_rng(seed)
        masked_times = rng.uniform(0, len(piece) / ATLAS_RATE, n_masked)
        mask = mask_around(masked_times, ATLAS_RATE, len(piece))
        samples = phase_randomised(rng, piece)
        result = bidsapp.comodulogram(
            samples, ATLAS_RATE, amplitude_bands=GAMMA, mask=mask, seed=seed
        )
        rates.append([(result.p < 0.05).mean(), (result.p_fwe < 0.05).any()])
    return np.mean(rates, axis=0)


def planted_spikes(pieces):
    """Add spikes of 3 to 12 SD of the background. Return every spike's size and if it was found."""
    rng = np.random.default_rng(0)
    outcomes = []
    for _channel, stage, piece in pieces:
        samples = piece.copy()
        times = np.arange(3, len(piece) / ATLAS_RATE - 3, 5)
        times += rng.uniform(-1, 1, len(times))
        sizes = rng.uniform(3, 12, len(times))
        for time, size in zip(times, sizes, strict=True):
            shape = rng.choice([-1, 1]) * spike_shape(rng, ATLAS_RATE, rng.uniform(0.02, 0.07))
            add_at(samples, ATLAS_RATE, time - 0.3, size * piece.std() * shape)
        detected = bidsapp.detect_spikes(samples, ATLAS_RATE)
        is_found = (np.abs(times[:, None] - detected) < 0.05).any(axis=1)
        outcomes.append(pd.DataFrame({"stage": stage, "size": sizes, "found": is_found}))
    return pd.concat(outcomes, ignore_index=True)


def spike_rates(pieces):
    """Return the number of detected spikes per minute in every piece."""
    return np.array(
        [
            len(bidsapp.detect_spikes(samples, ATLAS_RATE)) / len(samples) * 60 * ATLAS_RATE
            for _channel, _stage, samples in pieces
        ]
    )


def z_with_added_spikes(rng, background, sfreq, **options):
    """Add 15 spikes a minute, and measure z with and without the spikes that are then detected."""
    samples = background.copy()
    shape = spike_shape(rng, sfreq, rng.uniform(0.02, 0.07))
    for time in np.arange(2, len(samples) / sfreq - 3, 4):
        size = rng.uniform(6, 20) * background.std()
        add_at(samples, sfreq, time + rng.uniform(-1, 1), size * shape)
    mask = mask_around(bidsapp.detect_spikes(samples, sfreq), sfreq, len(samples))
    return ZWithSpikes(
        spikes_kept=bidsapp.comodulogram(samples, sfreq, **options).z,
        spikes_excluded=bidsapp.comodulogram(samples, sfreq, mask=mask, **options).z,
    )
