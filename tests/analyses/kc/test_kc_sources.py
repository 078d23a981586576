"""One source on several channels, and faint copies: from signals to the summary."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp import detect_kcomplexes
from bidsapp.analyses.kc.group.models.overlap import separate_excess
from bidsapp.analyses.kc.method.across_channels.sources import (
    Epochs,
    correlate_channels,
    epoch_onsets,
)
from tests.support import kc_controls as controls
from tests.support import kc_sources as sources
from tests.support.datasets import read_tsv
from tests.support.kc_controls import MINUTE, RATE, Sleep
from tests.support.signals import band_noise, pink_noise, with_kcomplexes

STAGES = ["N2"] * 2
SECONDS = MINUTE * len(STAGES)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def real_sleep(real_data):
    return Sleep.real(real_data, every=6)


def cortex(rng, peaks=None, seconds=SECONDS, gamma_drop=0.8):
    """Simulate a channel with KCs at these peaks, or else at eight random times a minute."""
    peaks = controls.moments(rng, seconds, 8) if peaks is None else peaks
    return with_kcomplexes(rng, seconds, RATE, peaks, gamma_drop=gamma_drop)


def notes_of(folder):
    return " ".join(json.loads(next(folder.rglob("*record.json")).read_text())["Notes"])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-0.95, 0.95), st.floats(0.01, 100), st.integers(0, 99))
def test_the_correlation_is_that_of_the_mixture_at_any_gain(correlation, gain, seed):
    first, other = np.random.default_rng(seed).normal(size=(2, 200, 2 * RATE))
    second = gain * (correlation * first + np.sqrt(1 - correlation**2) * other)
    usable = np.arange(200) >= 20
    second[~usable] = 1e6 * first[~usable]
    correlations = correlate_channels(
        [Epochs(first, np.ones(200, bool)), Epochs(second, usable)], RATE, 80
    )
    assert [correlations.low[0, 1], correlations.gamma[0, 1]] == pytest.approx(
        [correlation] * 2, abs=0.06
    )


def test_channels_that_are_never_usable_together_are_not_related(rng):
    samples = rng.normal(size=(20, 2 * RATE))
    early = np.arange(20) < 10
    correlations = correlate_channels([Epochs(samples, early), Epochs(samples, ~early)], RATE, 80)
    assert np.isnan(correlations.gamma[0, 1])
    assert not correlations.overlapping[0, 1]


def test_a_whole_night_is_compared_in_a_bounded_number_of_epochs():
    onsets = epoch_onsets(np.array([[0, 10_001.0], [20_000, 30_000]]))
    assert (len(onsets), onsets[0], onsets[-1]) == (200, 0, 29_998)
    assert np.sum(onsets < 10_000) == 100


def test_only_pairs_that_do_not_overlap_count_as_separate_cooccurrence():
    times = 10.0 * np.arange(7)
    peaks = {"A": times, "B": times + 0.01, "C": times[:4] + 0.1, "D": times[:1] + 1}
    kcs = pd.concat(pd.DataFrame({"channel": name, "peak_time": peaks[name]}) for name in peaks)
    excess = separate_excess(kcs.assign(stage="N2"), {("A", "B"), ("B", "A")}, 0.2)
    # C joins A and B four times. D follows all three at a delay that counts as chance.
    assert excess.iloc[0].tolist() == ["N2", 19, pytest.approx(8 - 3 / 6)]


@pytest.mark.parametrize(("gain", "kept", "copy"), [(0.6, 0, 2), (-2, 2, 0)])
def test_of_two_channels_with_one_source_the_larger_is_selected(rng, gain, kept, copy, tmp_path):
    source = cortex(rng)
    signals = [source, cortex(rng), sources.twin(rng, source, gain)]
    channels = sources.channel_table(tmp_path, signals, STAGES)
    assert channels["kc_confirmed"].all()
    assert channels.index[~channels["kc_selected"]].tolist() == [copy]
    original = channels["name"][kept]
    assert channels["kc_same_source"][copy] == original
    assert channels["kc_reason"][copy] == f"shows the same source as {original}"
    assert f"{channels['name'][copy]} as {original}" in notes_of(tmp_path)


@pytest.mark.parametrize("is_copy", [False, True])
def test_a_copy_does_not_keep_its_neighbour_out(rng, is_copy, tmp_path):
    source = cortex(rng, np.arange(4, SECONDS - 4, 4.0))
    # The neighbour's gamma test is the weaker, so its contact first goes to the copy.
    neighbour = sources.twin(rng, source, 0.6, 0.5) if is_copy else cortex(rng, gamma_drop=0.4)
    signals = [source, sources.twin(rng, source, 0.6, 0.1), neighbour]
    controls.write(tmp_path / "bids", 1, signals, STAGES, ["A1-A2", "B1-B2", "B2-B3"])
    channels = read_tsv(controls.participant_level(tmp_path), "bipolar_channels")
    assert channels["kc_gamma_p"][1] < channels["kc_gamma_p"][2]
    assert channels["kc_selected"].tolist() == [True, False, not is_copy]
    assert (channels["kc_same_source"] == "A1-A2").tolist() == [False, True, is_copy]


@pytest.mark.parametrize(("share", "overlapping"), [(0, False), (0.4, True), (-1, True)])
def test_slow_waves_that_are_conducted_without_gamma_overlap(rng, share, overlapping):
    source = cortex(rng)
    neighbour = cortex(rng) + share * sources.slow_part(source)
    epochs = [
        Epochs(x.reshape(-1, 2 * RATE), np.ones(SECONDS // 2, bool)) for x in (source, neighbour)
    ]
    correlations = correlate_channels(epochs, RATE, 80)
    assert abs(correlations.gamma[0, 1]) < 0.05
    assert (correlations.overlapping[0, 1], correlations.one_source[0, 1]) == (overlapping, False)


@pytest.mark.parametrize("shared", ["KCs", "KCs and muscle", "KCs and hum", "reference"])
def test_separate_generators_stay_selected_whatever_else_they_share(rng, shared, tmp_path):
    noise = {
        "KCs and muscle": 8 * band_noise(rng, SECONDS, RATE, (20, 90)),
        "KCs and hum": 30 * np.sin(2 * np.pi * 60 * np.arange(SECONDS * RATE) / RATE),
        "reference": pink_noise(rng, SECONDS, RATE, 18) + rng.normal(0, 8, SECONDS * RATE),
    }.get(shared, 0)
    peaks = None if shared == "reference" else controls.moments(rng, SECONDS, 8)
    channels = sources.channel_table(
        tmp_path, [cortex(rng, peaks) + noise for _ in range(6)], STAGES
    )
    assert channels["kc_selected"].all()
    pairs = read_tsv(tmp_path / "out", "kc_correlations")
    if shared == "reference":
        assert pairs["low_correlation"].min() > 0.4
        assert pairs["gamma_correlation"].min() > 0.25
        assert "15 of 15 pairs" in notes_of(tmp_path)
    if shared == "KCs":
        assert not pairs["overlapping"].any()


def test_the_group_keeps_one_channel_where_recordings_differ_on_the_larger(rng, tmp_path):
    for run, gain in enumerate((0.6, 0.6, 1.6)):
        source = cortex(rng)
        signals = [source, sources.twin(rng, source, gain), cortex(rng)]
        controls.write(tmp_path / "bids", 1, signals, STAGES, run=run)
    out = sources.both_levels(tmp_path)
    assert read_tsv(out, "cohort_channels")["kc_selected"].tolist() == [True, False, True]
    assert "same source" in notes_of(out / "group")


def test_a_small_gamma_drop_confirms_no_channel_in_a_long_recording(rng):
    source = cortex(rng, seconds=3600, gamma_drop=0.3)
    assert detect_kcomplexes(source, RATE).attrs["reason"] == ""
    assert "too small" in detect_kcomplexes(sources.faint_copy(rng, source), RATE).attrs["reason"]


@pytest.mark.parametrize(("toml", "selected"), [("", False), ("min_amplitude = 0", True)])
def test_a_small_copy_without_noise_is_confirmed_but_not_selected(rng, toml, selected, tmp_path):
    channels = sources.channel_table(tmp_path, [0.1 * cortex(rng)], STAGES, toml)
    assert (channels["kc_confirmed"][0], channels["kc_selected"][0]) == (True, selected)
    assert ("lower kc.min_amplitude" in notes_of(tmp_path)) != selected


def test_spread_that_only_overlapping_channels_show_is_not_claimed(rng, tmp_path):
    for patient in range(5):
        # Two channels have the same KCs, and too little else in common to be one source.
        peaks = controls.moments(rng, SECONDS, 8)
        first = cortex(rng, peaks)
        signals = [first, 0.15 * first + cortex(rng, peaks), cortex(rng), cortex(rng)]
        controls.write(tmp_path / "bids", patient, signals, STAGES)
    out = sources.both_levels(tmp_path)
    assert read_tsv(out, "cohort_channels")["kc_selected"].all()
    summary = controls.summary_of(out)
    assert sources.claims(summary) == set()
    assert "as from volume conduction, can explain the excess" in summary


@pytest.mark.realdata
def test_real_cortex_stays_selected_and_its_faint_copies_do_not(real_sleep, rng, tmp_path):
    stages = ["N2", "N3"] * 10
    real = [controls.rolled(rng, channel, stages) for channel in real_sleep.draw(rng, 10)]
    signals = real + [sources.faint_copy(rng, source) for source in real]
    channels = sources.channel_table(tmp_path, signals, stages, "templates = false")
    assert channels["kc_selected"][:10].sum() >= 8
    assert not channels["kc_selected"][10:].any()
    assert channels["kc_confirmed"][10:].sum() <= 1


@pytest.mark.slow
@pytest.mark.realdata
def test_real_twins_give_no_spread(real_sleep, rng, tmp_path):
    sources.write_twins(tmp_path, real_sleep, rng, 6, minutes=2)
    assert sources.claims(controls.summary_of(sources.both_levels(tmp_path))) == set()


@pytest.mark.slow
@pytest.mark.realdata
@pytest.mark.parametrize("slope", [None, 1.4])
def test_a_grid_shows_spread_and_delay_only_where_they_are_planted(
    real_sleep, rng, slope, tmp_path
):
    sources.write_grids(tmp_path, real_sleep, rng, 6, depth=4, minutes=2, slope=slope)
    claims = sources.claims(controls.summary_of(sources.both_levels(tmp_path)))
    assert claims == ({"spread", "matches", "delay"} if slope else set())
