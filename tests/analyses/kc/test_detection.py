"""K-complexes, by the claims of Mak-McCully et al. (2015)."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from bidsapp import detect_kcomplexes
from bidsapp.analyses.kc.method.detection import intervals_since_previous
from bidsapp.analyses.kc.method.gamma import gamma_band
from tests.support import kc_nights
from tests.support.analyses import kcomplexes
from tests.support.signals import bumps, with_kcomplexes

PEAKS = np.arange(5, 150, 7.3)


def night(sfreq=250, **options):
    return with_kcomplexes(np.random.default_rng(0), 180, sfreq, PEAKS, **options)


@pytest.mark.parametrize("sfreq", [200, 256])
@pytest.mark.parametrize("polarity", [-1, 1])
def test_the_downstate_is_the_sign_at_which_gamma_falls(polarity, sfreq):
    result = kcomplexes(night(sfreq, polarity=polarity), sfreq)
    assert result.polarity == polarity
    assert result.kcs["peak_time"].to_numpy() == pytest.approx(PEAKS, abs=0.03)
    assert result.kcs["amplitude"].median() == pytest.approx(210, rel=0.1)
    assert result.gamma_drop > 40


def test_there_is_no_microvolt_threshold():
    small, large = (kcomplexes(scale * night(), 250).kcs for scale in (0.01, 10))
    assert small["peak_time"].to_numpy() == pytest.approx(large["peak_time"].to_numpy(), abs=1e-4)


def test_waves_without_a_gamma_drop_confirm_nothing():
    result = kcomplexes(night(gamma_drop=0), 250)
    assert (result.reason, result.polarity) == ("no clear gamma drop at one sign", None)


@pytest.mark.parametrize("upstate", [0, 1])
def test_a_kcomplex_is_isolated_so_a_slow_oscillation_holds_none(upstate):
    train = 160 + 1.2 * np.arange(8)
    waves = bumps(180, 250, train, 0.15) - upstate * bumps(180, 250, train + 0.6, 0.15)
    signal = with_kcomplexes(np.random.default_rng(0), 180, 250, np.r_[PEAKS, train]) - 50 * waves
    assert kcomplexes(signal, 250).kcs["peak_time"].to_numpy() == pytest.approx(PEAKS, abs=0.03)


def test_a_lone_wave_without_the_drop_is_no_downstate():
    result = kcomplexes(night() - 250 * bumps(180, 250, [165], 0.11), 250)
    assert result.kcs["peak_time"].to_numpy() == pytest.approx(PEAKS, abs=0.03)


def test_kcomplexes_are_told_from_slow_oscillations_spindles_and_spikes():
    trial = kc_nights.trial(4)
    assert trial.mean_f1 >= 0.9
    assert trial.median_error < 0.015
    assert trial.share_right_polarity == 1


def test_a_given_polarity_finds_the_same_and_needs_no_gamma():
    kcs = detect_kcomplexes(night(), 250)
    assert kcs.attrs == {"polarity": -1, "reason": ""}
    assert list(kcs) == ["onset", "duration", "peak_time", "amplitude"]
    assert kcs.equals(detect_kcomplexes(night(), 250, polarity=-1))
    on_scalp = detect_kcomplexes(night(gamma_drop=0), 250, polarity=-1)
    assert kc_nights.score(on_scalp["peak_time"], PEAKS).f1 > 0.95


@pytest.mark.parametrize("kind", kc_nights.IMPOSTORS)
def test_channels_without_downstates_of_their_own_are_not_confirmed(kind):
    signal, _ = kc_nights.night(np.random.default_rng(0), **kc_nights.IMPOSTORS[kind])
    kcs = detect_kcomplexes(signal, 512)
    assert kcs.empty
    assert kcs.attrs["reason"]


def test_a_spikes_slow_waves_confirm_nothing_even_if_some_spikes_are_missed():
    peaks = np.arange(5, 595, 6.0)
    signal = with_kcomplexes(np.random.default_rng(0), 600, 250, peaks)
    detected = np.delete(peaks, np.s_[::10]) - 0.2
    all_spikes = 100 * bumps(600, 250, peaks - 0.2, 0.012)
    only_detected = 100 * bumps(600, 250, detected, 0.012)
    assert "follow spikes" in kcomplexes(signal + all_spikes, 250, spikes=detected).reason
    assert len(kcomplexes(signal + only_detected, 250, spikes=detected).kcs) == 10


@pytest.mark.parametrize(("sfreq", "scale"), [(256, 1), (500, -1), (1024, 1e-3), (2048, -40)])
def test_sign_scale_and_sampling_rate_do_not_change_the_events(sfreq, scale):
    signal, _ = kc_nights.night(np.random.default_rng(0), 300, 2048)
    first = detect_kcomplexes(signal, 2048)
    second = detect_kcomplexes(scale * resample_poly(signal, sfreq, 2048), sfreq)
    assert second.attrs["polarity"] == -np.sign(scale)
    assert second["peak_time"].to_numpy() == pytest.approx(first["peak_time"], abs=0.001)
    assert second["amplitude"].to_numpy() == pytest.approx(abs(scale) * first["amplitude"], 0.005)


def test_only_the_masked_time_is_searched():
    kcs = detect_kcomplexes(night(), 250, mask=np.arange(180 * 250) > 60 * 250)
    assert kcs["peak_time"].to_numpy() == pytest.approx(PEAKS[PEAKS > 60], abs=0.03)


def test_a_polarity_must_be_a_sign():
    with pytest.raises(ValueError, match="-1, 1, or None"):
        detect_kcomplexes(night(), 250, polarity=0)


def test_a_spikes_slow_wave_and_unusable_time_hold_no_kcomplex():
    result = kcomplexes(night(), 250, spikes=[PEAKS[1] - 0.2], usable=[[PEAKS[0] - 0.1, 180]])
    is_detected = [(abs(result.kcs["peak_time"] - peak) < 0.1).any() for peak in PEAKS]
    assert is_detected == [False, False] + [True] * (len(PEAKS) - 2)


def test_the_gamma_band_avoids_mains_and_fits_the_recording():
    assert gamma_band(bandwidth=500, mains=50) == (60, 120)
    assert gamma_band(bandwidth=500, mains=60) == (70, 120)
    assert gamma_band(bandwidth=80, mains=60) == (30, 80)
    assert gamma_band(bandwidth=40, mains=50) is None


def test_intervals_never_span_unusable_time():
    gaps = intervals_since_previous(np.array([1.0, 4, 12, 17]), np.array([[0.0, 5], [10, 20]]))
    assert gaps == pytest.approx([np.nan, 3, np.nan, 5], nan_ok=True)
