"""K-complexes, by the claims of Mak-McCully et al. (2015)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.kcomplex import events, propagation
from bidsapp.kcomplex.detection import intervals_since_previous
from bidsapp.kcomplex.polarity import gamma_band
from tests.analyses import kcomplexes
from tests.signals import bumps, with_kcomplexes

PEAKS = np.arange(5, 150, 7.3)


def night(sfreq=250, **options):
    return with_kcomplexes(np.random.default_rng(0), 180, sfreq, PEAKS, **options)


@pytest.mark.parametrize("sfreq", [200, 256])
@pytest.mark.parametrize("polarity", [-1, 1])
def test_the_downstate_is_the_sign_at_which_gamma_falls(polarity, sfreq):
    result = kcomplexes(night(sfreq, polarity=polarity), sfreq)
    assert result.polarity == polarity
    assert result.events["peak_time"].to_numpy() == pytest.approx(PEAKS, abs=0.03)
    assert result.events["amplitude"].median() == pytest.approx(210, rel=0.1)
    assert result.gamma_drop > 40


def test_there_is_no_microvolt_threshold():
    small, large = (kcomplexes(scale * night(), 250).events for scale in (0.01, 10))
    assert small["peak_time"].to_numpy() == pytest.approx(large["peak_time"].to_numpy(), abs=1e-4)


def test_waves_without_a_gamma_drop_confirm_nothing():
    result = kcomplexes(night(gamma_drop=0), 250)
    assert (result.unconfirmed, result.polarity) == ("no clear gamma drop at one sign", None)


def test_a_kcomplex_is_isolated_so_a_slow_oscillation_gives_only_its_first_wave():
    train = 160 + 1.2 * np.arange(8)
    signal = night() - 200 * (bumps(180, 250, train, 0.15) - bumps(180, 250, train + 0.6, 0.15))
    peaks = kcomplexes(signal, 250).events["peak_time"]
    assert peaks[peaks > 155].tolist() == pytest.approx([160], abs=0.03)


def test_a_spikes_slow_wave_and_unusable_time_hold_no_kcomplex():
    result = kcomplexes(night(), 250, spikes=[PEAKS[1] - 0.2], usable=[[PEAKS[0] - 0.3, 180]])
    found = [(abs(result.events["peak_time"] - peak) < 0.1).any() for peak in PEAKS]
    assert found == [False, False] + [True] * (len(PEAKS) - 2)


def test_the_gamma_band_avoids_mains_and_fits_the_recording():
    bands = [gamma_band(*each) for each in ((500, 50), (500, 60), (80, 60), (40, 50))]
    assert bands == [(60, 120), (70, 120), (30, 80), None]


def test_intervals_never_span_unusable_time():
    found = intervals_since_previous(np.array([1.0, 4, 12, 17]), np.array([[0.0, 5], [10, 20]]))
    assert found == pytest.approx([np.nan, 3, np.nan, 5], nan_ok=True)


def test_an_event_spans_200_ms_from_its_first_peak_unless_the_window_crawls():
    peaks, channels = np.array([10.0, 10.15, 10.2, 10.3, 10.35]), list("ABCDD")
    assert events.group_peaks(peaks, channels, 0.2).tolist() == [1, 1, 1, 2, 3]
    assert events.group_peaks(peaks, channels, 0.2, crawling=True).tolist() == [1, 1, 1, 1, 2]


@given(st.lists(st.tuples(st.floats(0, 3), st.sampled_from("ABCD")), min_size=1, max_size=30))
def test_no_event_is_too_long_or_holds_a_channel_twice(peaks):
    table = pd.DataFrame(peaks, columns=["time", "channel"])
    table["event"] = events.group_peaks(table["time"].to_numpy(), list(table["channel"]), 0.2)
    assert table.groupby("event")["time"].agg(np.ptp).max() <= 0.2 + 1e-6
    assert not table.duplicated(["event", "channel"]).any()


def test_of_two_channels_that_share_a_contact_the_better_is_selected():
    assert events.select_channels({"2-3": {2, 3}, "1-2": {1, 2}, "4-5": {4, 5}}) == ["2-3", "4-5"]


def test_pairs_lie_one_behind_the_other_and_a_positive_delay_is_front_first():
    channels = pd.DataFrame(
        [
            ("front", "A", "R", 4, 40, 0),
            ("same shaft", "A", "R", -6.5, 30, 0),
            ("back", "B", "R", 14, 10, 40),
            ("too lateral", "C", "R", 25, -50, 0),
            ("other side", "D", "L", -2, -50, 0),
        ],
        columns=["name", "group", "hemisphere", "x", "y", "z"],
    )
    kcs = pd.DataFrame(
        {"channel": ["front", "back", "back"], "peak_time": [5, 5.03, 9], "event_id": [1, 1, 2]}
    )
    pairs = propagation.front_to_back_pairs(channels, 10)
    assert pairs.to_numpy().tolist() == [["front", "back", 50]]
    assert propagation.pair_delays(pairs, kcs.assign(stage="N2"))[
        "delay"
    ].tolist() == pytest.approx([30])
