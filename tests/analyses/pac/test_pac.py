"""Phase-amplitude coupling, by the claims of Amiri et al. (2016) and Tort et al. (2010)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy_signal

from bidsapp import comodulogram
from bidsapp.analyses.pac.method import windows
from bidsapp.analyses.pac.method.bands import is_resolvable, widen_for_sidebands
from bidsapp.analyses.pac.method.influence import mi_without_top_seconds
from bidsapp.analyses.pac.method.modulation import measure_modulation, phase_bins
from bidsapp.analyses.pac.method.surrogates import draw_distant_shifts
from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.signal.phase_bins import bin_centres
from tests.support.analyses import mask_around, plain_mi
from tests.support.pac_trials import z_with_added_spikes
from tests.support.signals import bumps, coupled, pink_noise

DEFAULTS = PacSettings()
BANDS = {"phase_bands": [(0.3, 4), (4, 8)], "amplitude_bands": [(40, 70), (80, 110)]}


def mi_of(phase, amplitude, n_bins=18, shifts=()):
    """Return the observed and the shifted MI, shaped (1 + n_shifts, n_phases, n_amplitudes)."""
    bins = phase_bins(np.exp(1j * np.atleast_2d(phase)), n_bins)
    shifts = np.array(shifts, dtype=np.int64)
    return measure_modulation(
        bins,
        np.atleast_2d(amplitude),
        sfreq=10,
        shifts=shifts,
        n_distant=len(shifts),
        n_bins=n_bins,
    ).mi


@pytest.mark.parametrize("n_filled", [1, 2, 9, 18])
def test_mi_of_amplitude_spread_evenly_over_some_bins(n_filled):
    bins = np.tile(np.repeat(np.arange(18), 5), 10)
    mi = mi_of((bins + 0.5) * np.pi / 9 - np.pi, np.where(bins < n_filled, 1.0, 0.0)).item()
    assert mi == pytest.approx(1 - np.log(n_filled) / np.log(18), abs=1e-9)


@pytest.mark.parametrize("depth", [0.01, 0.3, 1])
def test_mi_of_a_cosine_modulation_has_its_closed_form(depth):
    phase = (np.arange(18_000) + 0.5) * np.pi / 9000 - np.pi
    shares = (1 + depth * np.sinc(1 / 18) * np.cos(bin_centres(18) - 1)) / 18
    expected = np.sum(shares * np.log(18 * shares)) / np.log(18)
    assert mi_of(phase, 1 + depth * np.cos(phase - 1)).item() == pytest.approx(expected, rel=1e-6)


@given(
    seed=st.integers(0, 1000),
    n_samples=st.integers(600, 9000),
    phase_noise=st.floats(0.3, 3),
    n_bins=st.integers(4, 19),
    n_amplitudes=st.sampled_from([1, 3, 11, 17]),
)
def test_mi_and_its_shifts_equal_the_plain_formula(
    seed, n_samples, phase_noise, n_bins, n_amplitudes
):
    rng = np.random.default_rng(seed)
    phases = np.angle(np.exp(1j * np.cumsum(rng.normal(0.2, phase_noise, (2, n_samples)), axis=1)))
    amplitudes = rng.rayleigh(size=(n_amplitudes, n_samples)) * (1.5 + np.cos(phases[0]))
    shifts = [1, rng.integers(n_samples), n_samples - 1]
    plain = [
        [
            [plain_mi(phase, np.roll(amplitude, -shift), n_bins) for amplitude in amplitudes]
            for phase in phases
        ]
        for shift in (0, *shifts)
    ]
    mi = mi_of(phases, amplitudes, n_bins, shifts)
    np.testing.assert_allclose(mi[0], plain[0], rtol=1e-9)
    np.testing.assert_allclose(mi[1:], plain[1:], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("depth", [0, 0.6])
def test_mi_equals_tensorpacs(depth):
    from tensorpac.methods import modulation_index

    samples = coupled(np.random.default_rng(0), 60, 250, depth=depth)

    def analytic(band):
        filters = scipy_signal.butter(3, band, "band", fs=250, output="sos")
        return scipy_signal.hilbert(scipy_signal.sosfiltfilt(filters, samples))

    slow = analytic((1, 4))
    fast = analytic((40, 70))
    theirs = modulation_index(np.angle(slow)[None, None], np.abs(fast)[None, None]).item()
    assert mi_of(np.angle(slow), np.abs(fast)).item() == pytest.approx(theirs, rel=1e-6)


def test_distant_shifts_stay_away_from_zero_lag_in_both_directions():
    shifts = draw_distant_shifts(400, min_shift=100, n_shifts=200, rng=np.random.default_rng(0))
    assert 100 <= shifts.min() < 110 < 290 < shifts.max() <= 300


@pytest.mark.parametrize("phase", [0, 1, np.pi, -2])
def test_planted_coupling_is_found_in_its_cell_and_at_its_phase(phase):
    result = comodulogram(coupled(np.random.default_rng(0), 60, 250, phase), 250, **BANDS)
    assert np.unravel_index(result.mi.argmax(), result.mi.shape) == (0, 0)
    assert result.p[0, 0] == result.p_fwe[0, 0] == 1 / 201
    assert abs(np.angle(np.exp(1j * (result.preferred_phase[0, 0] - phase)))) < np.pi / 9
    assert np.corrcoef(result.histogram[0, 0], np.cos(bin_centres(18) - phase))[0, 1] > 0.95


@pytest.mark.filterwarnings("ignore:The signal (looks like volts|is far too large)")
@pytest.mark.parametrize("scale", [-1, 1e-6, -3e20])
def test_scale_and_sign_change_only_the_preferred_phase(scale):
    signal = coupled(np.random.default_rng(0), 60, 250)
    first = comodulogram(signal, 250, **BANDS)
    second = comodulogram(scale * signal, 250, **BANDS)
    for measure in ("mi", "z", "p", "p_fwe"):
        assert getattr(second, measure) == pytest.approx(getattr(first, measure), rel=1e-6)
    agreement = np.cos(second.preferred_phase - first.preferred_phase)
    assert agreement == pytest.approx(np.full((2, 2), np.sign(scale)))


@pytest.mark.parametrize("sfreq", [256, 512, 999.4, 2000])
def test_the_sampling_rate_barely_matters(sfreq):
    signal = coupled(np.random.default_rng(0), 60, 4000)
    first = comodulogram(signal, 4000, **BANDS)
    second = comodulogram(scipy_signal.resample(signal, round(60 * sfreq)), sfreq, **BANDS)
    assert second.mi[0, 0] == pytest.approx(first.mi[0, 0], rel=0.02)
    assert second.z[0, 0] == pytest.approx(first.z[0, 0], rel=0.05)


@pytest.mark.parametrize("hum", [0, 20])
def test_spikes_look_like_coupling_unless_they_are_excluded(hum):
    rng = np.random.default_rng(0)
    # The spectrum falls as steeply as in the cortex, so a spike's gamma is far above it.
    background = scipy_signal.lfilter([1], [1, -0.9], pink_noise(rng, 120, 1000, 5))
    background += hum * np.sin(2 * np.pi * 50.02 * np.arange(120_000) / 1000)
    z = z_with_added_spikes(rng, background, 1000, mains=50)
    assert z.spikes_kept[0].max() > 5
    assert abs(z.spikes_excluded.mean()) < 0.5
    assert z.spikes_excluded.max() < 5


def test_drifting_mains_hum_is_removed_despite_long_masked_stretches():
    rng = np.random.default_rng(0)
    time = np.arange(120 * 500) / 500
    onsets = np.arange(3, 115, 6) + rng.uniform(0, 2, 19)
    waves = pink_noise(rng, 120, 500) + 300 * bumps(120, 500, np.r_[onsets, onsets + 3], 0.15)
    hum = 100 * np.sin(2 * np.pi * np.cumsum(50 + 0.03 * np.sin(time / 10)) / 500)
    hum *= scipy_signal.windows.tukey(len(time), 0.1)
    mask = ~intervals.to_mask(intervals.around(onsets, (0, 3)), 500, len(time))
    options = {"phase_bands": [(0.3, 4)], "amplitude_bands": [(40, 50), (50, 60)], "mains": 50}
    clean = comodulogram(waves, 500, mask=mask, **options)
    humming = comodulogram(waves + hum, 500, mask=mask, **options)
    assert humming.histogram == pytest.approx(clean.histogram, rel=0.01)


def test_mi_without_its_top_seconds_equals_the_mi_of_the_other_seconds():
    rng = np.random.default_rng(0)
    phase = rng.uniform(-np.pi, np.pi, 6000)
    amplitude = rng.rayleigh(size=6000)
    is_coupled = np.isin(np.arange(6000) // 100, [3, 4, 20, 41, 59])
    amplitude[is_coupled] *= 3 + 2 * np.cos(phase[is_coupled])
    bins = phase_bins(np.exp(1j * phase)[None], 18)
    mi = mi_without_top_seconds(bins, amplitude[None], sfreq=100, n_bins=18)
    assert mi.item() == pytest.approx(plain_mi(phase[~is_coupled], amplitude[~is_coupled]))


def test_coupling_survives_the_exclusion_of_spikes():
    rng = np.random.default_rng(0)
    signal = coupled(rng, 120, 250)
    z = z_with_added_spikes(rng, signal, 250, **BANDS)
    assert z.spikes_excluded[0, 0] > 0.6 * comodulogram(signal, 250, **BANDS).z[0, 0] > 20


def test_a_mask_shortens_a_clean_signal_without_changing_its_mi_and_may_cover_nans():
    signal = coupled(np.random.default_rng(0), 120, 250)
    mask = mask_around(np.arange(2, 118, 4), 250, len(signal))
    unmasked = comodulogram(signal, 250, **BANDS)
    masked = comodulogram(signal, 250, mask=mask, **BANDS)
    assert (unmasked.seconds, masked.seconds) == pytest.approx((119, 119 - 29 * 0.5), abs=0.02)
    assert masked.mi[0, 0] == pytest.approx(unmasked.mi[0, 0], rel=0.03)
    signal[500] = np.nan
    hidden = comodulogram(signal, 250, mask=mask, **BANDS)
    assert hidden.mi[0, 0] == pytest.approx(masked.mi[0, 0], rel=0.01)


def test_a_long_signal_is_filtered_in_segments_without_changing_the_result(monkeypatch):
    signal = coupled(np.random.default_rng(0), 700, 250)
    in_segments = comodulogram(signal, 250, **BANDS)
    monkeypatch.setattr("bidsapp.analyses.pac.method.filtering._MAX_SEGMENT_SECONDS", 1000)
    at_once = comodulogram(signal, 250, **BANDS)
    assert in_segments.seconds == at_once.seconds
    assert in_segments.histogram == pytest.approx(at_once.histogram, rel=1e-3)


def test_widening_makes_bands_resolvable_but_stops_at_the_phase_band():
    assert widen_for_sidebands((0.3, 4), (30, 40)) == (30, 40)
    assert widen_for_sidebands((8, 13), (50, 60)) == (42, 68)
    assert widen_for_sidebands((13, 30), (40, 50)) == (30, 60)


def test_paper_bands_resolve_delta_and_not_alpha():
    assert is_resolvable((0.3, 4), (30, 40))
    assert not is_resolvable((8, 13), (30, 40))
    assert is_resolvable((8, 13), (80, 110))


def test_stage_margin_applies_at_changes_and_not_at_the_recordings_ends():
    steady = windows.trim_stage_changes(np.array([[0.0, 100], [200, 300]]), duration=300, margin=15)
    assert steady.tolist() == [[0, 85], [215, 300]]


def test_the_first_cycle_with_enough_time_gives_the_window():
    cycles = windows.sleep_cycles(np.array([[1000.0, 1100], [1400, 1500], [6000, 6500]]), DEFAULTS)
    usable = np.array([[100.0, 200], [2000, 2100], [2200, 3000], [7000, 8000]])
    (window,) = windows.choose_windows(usable, cycles, length=240, whole_night=False)
    assert window == pytest.approx(np.array([[2000, 2100], [2200, 2340]]))


def test_the_whole_night_is_cut_into_windows():
    usable = np.array([[0.0, 300], [400, 700]])
    chosen = windows.choose_windows(usable, np.empty((0, 2)), length=240, whole_night=True)
    assert list(map(intervals.total, chosen)) == [240, 240, 120]
