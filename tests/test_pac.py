"""Phase-amplitude coupling, by the claims of Amiri et al. (2016) and Tort et al. (2010)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.pac import windows
from bidsapp.pac.bands import is_resolvable
from bidsapp.pac.modulation import measure_modulation
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from tests.analyses import comodulogram, plain_mi
from tests.signals import coupled

DEFAULTS = PacSettings()


def mi_of(phase, amplitude, settings=DEFAULTS, sfreq=10):
    rng = np.random.default_rng(0)
    return measure_modulation(phase[None], amplitude[None], sfreq, settings, rng).indices[:, 0, 0]


@pytest.mark.parametrize("n_filled", [1, 2, 9, 18])
def test_mi_of_amplitude_spread_evenly_over_some_bins(n_filled):
    bins = np.tile(np.repeat(np.arange(18), 5), 10)
    mi = mi_of((bins + 0.5) * np.pi / 9 - np.pi, 1.0 * (bins < n_filled))[0]
    assert mi == pytest.approx(1 - np.log(n_filled) / np.log(18), abs=1e-9)


@given(st.integers(0, 1000), st.integers(600, 9000), st.floats(0.3, 3), st.integers(4, 18))
def test_mi_equals_the_plain_formula(seed, n_samples, pace, n_bins):
    rng = np.random.default_rng(seed)
    phase = np.angle(np.exp(1j * np.cumsum(rng.normal(0.2, pace, n_samples))))
    amplitude = rng.rayleigh(size=n_samples) * (1.5 + np.cos(phase))
    mi = mi_of(phase, amplitude, PacSettings(n_bins=n_bins, n_surrogates=19))[0]
    assert mi == pytest.approx(plain_mi(phase, amplitude, n_bins), rel=1e-7)


def test_surrogates_are_circular_shifts_at_least_a_second_from_zero_both_ways():
    rng = np.random.default_rng(0)
    phase, amplitude = rng.uniform(-np.pi, np.pi, 400), rng.rayleigh(size=400)
    by_shift = np.array([plain_mi(phase, np.roll(amplitude, -shift)) for shift in range(400)])
    errors = np.abs(mi_of(phase, amplitude, sfreq=100)[1:, None] - by_shift)
    shifts = errors.argmin(axis=1)
    assert errors.min(axis=1).max() < 1e-12
    assert 100 <= shifts.min() < 110 < 290 < shifts.max() <= 300


@pytest.mark.parametrize("phase", [0, 1, np.pi, -2])
def test_planted_coupling_is_found_in_its_cell_and_at_its_phase(phase):
    result = comodulogram(coupled(np.random.default_rng(0), 60, 250, phase), 250)
    assert np.unravel_index(result.mi.argmax(), result.mi.shape) == (0, 0)
    assert result.p[0, 0] == result.p_fwe[0, 0] == 1 / 201
    assert abs(np.angle(np.exp(1j * (result.preferred_phase[0, 0] - phase)))) < np.pi / 9


def test_scale_and_sign_change_only_the_preferred_phase():
    signal = coupled(np.random.default_rng(0), 60, 250)
    first, second = comodulogram(signal, 250), comodulogram(-1e3 * signal, 250)
    assert second.mi == pytest.approx(first.mi, rel=1e-2)
    assert np.cos(second.preferred_phase[0, 0] - first.preferred_phase[0, 0]) < -0.999


def test_paper_bands_resolve_delta_and_not_alpha():
    assert is_resolvable((0.3, 4), (30, 40))
    assert not is_resolvable((8, 13), (30, 40))
    assert is_resolvable((8, 13), (80, 110))


def test_stage_margin_applies_at_changes_and_not_at_the_recordings_ends():
    steady = windows.clear_of_changes(np.array([[0.0, 100], [200, 300]]), 300, 15)
    assert steady.tolist() == [[0, 85], [215, 300]]


def test_the_first_cycle_with_enough_time_gives_the_window():
    cycles = windows.sleep_cycles(np.array([[1000.0, 1100], [1400, 1500], [6000, 6500]]), DEFAULTS)
    usable = np.array([[100.0, 200], [2000, 2100], [2200, 3000], [7000, 8000]])
    (window,) = windows.choose_windows(usable, cycles, np.array([2050.0]), DEFAULTS)
    assert window == pytest.approx(np.array([[2000, 2049.9], [2050.4, 2100], [2200, 2340]]))


def test_the_whole_night_is_cut_into_windows():
    usable, settings = np.array([[0.0, 300], [400, 700]]), PacSettings(whole_night=True)
    chosen = windows.choose_windows(usable, np.empty((0, 2)), np.empty(0), settings)
    assert list(map(intervals.total, chosen)) == [240, 240, 120]
