"""What the public functions do with input that cannot give a result."""

import subprocess
import sys

import numpy as np
import pytest

import bidsapp
from tests.support.signals import pink_noise

# stage_sleep takes several, and leaves out what is bad; tests/staging has its cases.
OF_ONE_CHANNEL = [name for name in bidsapp.__all__ if name not in ("stage_sleep", "read_results")]
NOISE = pink_noise(np.random.default_rng(0), 60, 600)
GAP = np.where(np.arange(len(NOISE)) == 9, np.nan, NOISE)


@pytest.mark.parametrize("name", OF_ONE_CHANNEL)
@pytest.mark.parametrize(
    ("signal", "sfreq", "words"),
    [
        (GAP, 600, "1 samples that are NaN"),
        (np.full(36_000, 7.0), 600, "flat"),
        (np.r_[NOISE[:600], np.zeros(36_000)], 600, "flat stretches leave"),
        (NOISE[:600], 600, "too short"),
        ([], 600, "too short"),
        (NOISE[None], 600, "1-D"),
        (NOISE + 0j, 600, "real numbers"),
        (NOISE, 0, "positive"),
        (NOISE, "600", "positive"),
    ],
)
def test_a_bad_signal_is_refused_with_the_cause(name, signal, sfreq, words):
    with pytest.raises(ValueError, match=words):
        getattr(bidsapp, name)(signal, sfreq)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mask": np.zeros(len(NOISE), bool)}, "mask is empty"),
        ({"mask": np.arange(len(NOISE)) < 600}, "too short"),
        ({"mask": np.ones(5, bool)}, "one value for each"),
        ({"mask": np.arange(len(NOISE))}, "boolean"),
        ({"phase_bands": (4, 8)}, "sequence of"),
        ({"phase_bands": []}, "sequence of"),
        ({"phase_bands": [(8, 4)]}, "low < high"),
        ({"phase_bands": [(0, 4)]}, "low < high"),
        ({"phase_bands": [(0.01, 4)]}, "too short"),
        ({"amplitude_bands": [(280, 320)]}, "Nyquist"),
        ({"amplitude_bands": [(50.0001, 50.0002)]}, "no signal"),
        ({"phase_bands": [(30, 80)], "amplitude_bands": [(4, 8)]}, "Swap"),
        ({"n_surrogates": -1}, "whole number"),
        ({"mains": 55}, "50, 60"),
    ],
)
def test_bad_options_of_a_comodulogram_are_refused_with_the_cause(options, words):
    with pytest.raises(ValueError, match=words):
        bidsapp.comodulogram(NOISE, 600, **options)


def test_the_default_comodulogram_is_the_papers_and_shifts_are_optional():
    full, bare = (bidsapp.comodulogram(NOISE, 600, n_surrogates=n) for n in (200, 0))
    for name in ("mi", "z", "p", "p_fwe", "preferred_phase"):
        assert getattr(full, name).shape == (4, 11)
    assert (bare.mi == full.mi).all()
    assert np.isnan([bare.z, bare.p, bare.p_fwe]).all()


@pytest.mark.parametrize("name", OF_ONE_CHANNEL)
def test_the_callers_array_is_left_alone(name):
    signal = NOISE.copy()
    getattr(bidsapp, name)(signal, 600)
    assert (signal == NOISE).all()


def test_importing_the_package_loads_no_numerics():
    code = "import sys, bidsapp; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
