"""K-complex results against chance, epilepsy and sleep depth, from signals to the summary."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.anatomy.lobes import is_hippocampus_or_amygdala
from tests.support import kc_controls as controls
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes, noise_like
from tests.support.kc_controls import MINUTE, RATE, Sleep
from tests.support.signals import bumps, with_kcomplexes

real_too = pytest.mark.parametrize(
    "sleep",
    ["simulated", pytest.param("real", marks=[pytest.mark.realdata, pytest.mark.slow])],
    indirect=True,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def sleep(request):
    if getattr(request, "param", "") == "real":
        return Sleep.real(request.getfixturevalue("real_data"), every=3)
    return Sleep.simulated(np.random.default_rng(0))


@real_too
def test_unrelated_channels_spread_and_match_as_chance_has_it(sleep, rng, tmp_path):
    out = controls.cohort(tmp_path, sleep, rng, (1, 8, 20, 30, 30))
    for table, tolerance in (("kc_spread", 0.03), ("kc_spread_by_stage", 0.05)):
        rows = controls.beyond_chance(out, table)
        keys = [name for name in ("events", "stage") if name in rows]
        excess = rows.groupby(keys)[["share_single", "share_all", "share_consistent"]].mean()
        assert excess.abs().max(axis=None) < tolerance
    matches = pd.concat(read_tsv(patient, "template_stats") for patient in out.glob("sub-*/"))
    assert matches["n_matches"].sum() > 100
    assert matches["n_matches_chance"].sum() == pytest.approx(matches["n_matches"].sum(), rel=0.15)
    stages = read_tsv(out / "group", "kc_stage_events")
    assert stages["p_paper"].min() < 0.01 < stages["p"].min()
    shares = read_tsv(out, "kc_stage_tests").query("measure == 'share_matches'")
    assert (shares["p"] > 0.01).tolist() == [True, True]
    summary = controls.summary_of(out)
    assert summary.count("not clearly beyond chance") == 2
    assert ("earlier" in summary, "do not clearly differ" in summary) == (False, True)


@real_too
def test_planted_spread_and_a_slow_wave_from_the_front_are_found(sleep, rng, tmp_path):
    out = controls.cohort(tmp_path, sleep, rng, [12] * 6, shared=("N2", "N3"), slope=1.8)
    summary = controls.summary_of(out)
    assert summary.startswith("<p>K-complex delay from front to back")
    assert ("earlier at the front" in summary, "in time (beyond chance" in summary) == (True, True)
    assert "more channels" not in summary
    fits = read_tsv(out / "group", "kc_propagation_variants").drop_duplicates("model")
    slopes = fits.set_index("model")["slope"]
    assert slopes["pairwise"] == pytest.approx(1.8, rel=0.12)
    assert slopes["by_patient"] < 0.85 * 1.8


@pytest.mark.slow
def test_spread_that_is_planted_in_n3_alone_is_found_there(sleep, rng, tmp_path):
    # The summary claims an excess from 5% of chance, which six a minute do not quite reach.
    out = controls.cohort(tmp_path, sleep, rng, [25] * 8, shared=("N3",), rate=12)
    excess = controls.beyond_chance(out, "kc_spread_by_stage").query("events == 'primary'")
    by_stage = excess.groupby("stage")["mean_channels"].mean()
    assert abs(by_stage["N2"]) < 0.05 < by_stage["N3"]
    assert "more channels in N3 than in N2" in controls.summary_of(out)


@pytest.mark.slow
@real_too
def test_rates_that_rise_and_fall_together_are_not_claimed_as_spread(sleep, rng, tmp_path):
    out = controls.bursting_cohort(tmp_path, sleep, rng, [20] * 5)
    means = read_tsv(out, "kc_spread_means").set_index(["events", "measure"])
    assert means["excess"]["primary", "mean_channels"] > 0.05
    summary = controls.summary_of(out)
    assert ("(beyond chance" in summary, "more channels" in summary) == (False, False)


def test_n3_in_a_file_of_its_own_is_not_compared_with_n2(sleep, rng, tmp_path):
    for patient in range(3):
        channels = sleep.draw(rng, 3)
        for run, stage in enumerate(("N2", "N3")):
            signals = [controls.rolled(rng, channel, [stage] * 2) for channel in channels]
            controls.write(tmp_path / "bids", patient, signals, [stage] * 2, run=run)
    out = controls.participant_level(tmp_path)
    controls.run(tmp_path / "bids", out, "group", "--analyses", "kc")
    assert read_tsv(out, "kc_stage_tests")["mean_n3"].isna().all()
    assert read_tsv(out, "kc_stage_events")["n_events_n3"].eq(0).all()
    assert set(read_tsv(out, "kc_spread_by_stage")["stage"]) == {"N2", "N3"}
    assert "different stages (N2, N3)" in next(out.glob("group/*record.json")).read_text()


@real_too
@pytest.mark.parametrize("scored", [True, False])
def test_the_same_n2_has_the_same_kcomplexes_beside_any_amount_of_n3(sleep, scored, tmp_path):
    without, with_n3 = (
        controls.same_n2(tmp_path / str(minutes), sleep.channels[:30], 2, minutes, scored=scored)
        for minutes in (0, 6)
    )
    assert controls.n2_ratios(with_n3, without) == pytest.approx((1, 1), abs=0.1)
    assert with_n3["kc_threshold"].to_numpy() == pytest.approx(4 * with_n3["kc_background"], 1e-5)


def test_a_fixed_threshold_holds_in_microvolts_on_every_channel(rng, tmp_path):
    signal = with_kcomplexes(rng, 2 * MINUTE, RATE, np.arange(5, 110, 7.0))
    channels = [{"N2": scale * signal[: MINUTE * RATE]} for scale in (1, 2, 0.3)]
    rows = controls.same_n2(tmp_path, channels, 2, 0, "fixed_threshold = 120")
    assert rows["kc_threshold"].tolist() == [120, 120]
    assert rows["kc_background"].iloc[1] == pytest.approx(2 * rows["kc_background"].iloc[0], 0.01)
    assert rows["density"].tolist() == pytest.approx([8 * 60 / MINUTE] * 2)


@real_too
@pytest.mark.parametrize("named", [True, False])
def test_spiking_channels_are_not_selected_and_their_neighbours_waves_are_no_kcs(
    sleep, rng, named, request, tmp_path
):
    spikes = Spikes([bumps(0.5, RATE, [0.1], 0.012)], None, RATE)
    if request.node.callspec.params["sleep"] == "real":
        spikes = Spikes.real(request.getfixturevalue("real_data"), "zurich", RATE)
    rows = controls.epileptic_patient(tmp_path, sleep, spikes, rng, 3, named)
    assert rows["zone"].isna().all()
    assert not rows.query("spike_rate >= 2")["kc_selected"].any()
    kinds = rows.groupby("kind")[["kc_selected", "per_minute", "spike_rate"]].mean()
    assert kinds["spike_rate"]["20 spikes a minute"] > 10
    assert kinds.filter(like="neighbour,", axis=0)["per_minute"].max() <= 0.5
    assert kinds["kc_selected"]["healthy"] > 0.6
    assert kinds["per_minute"]["neighbour with KCs"] > 0.5 * kinds["per_minute"]["healthy"]


@pytest.mark.parametrize(("reach", "kept"), [("nearby", True), ("all", False)])
def test_kcomplexes_after_distant_spikes_are_warned_of_or_dropped(rng, reach, kept, tmp_path):
    peaks = controls.moments(rng, 4 * MINUTE, 10)
    healthy = with_kcomplexes(rng, 4 * MINUTE, RATE, peaks)
    spiking = with_kcomplexes(rng, 4 * MINUTE, RATE, peaks[:0])
    spiking += 300 * bumps(4 * MINUTE, RATE, peaks[::2] - 0.3, 0.012)
    controls.write(tmp_path / "bids", 1, [healthy, spiking], ["N2"] * 4, y=[50, -50])
    out = controls.participant_level(tmp_path, f'spike_reach = "{reach}"')
    (summary,) = read_tsv(out, "kc_summary").itertuples()
    assert summary.count == pytest.approx(len(peaks) if kept else len(peaks) / 2, abs=2)
    blocked_seconds = 0 if kept else 0.85 * len(peaks[::2])
    assert summary.seconds == pytest.approx(4 * MINUTE - 1 - blocked_seconds)
    assert ("follow spikes on QAB1-QAB2" in next(out.rglob("*record.json")).read_text()) == kept


@pytest.mark.parametrize(("toml", "selected"), [("", 1), ("select_hippocampus = true", 3)])
def test_hippocampus_and_amygdala_are_not_selected_by_default(sleep, toml, selected, tmp_path):
    signals = [np.r_[channel["N2"], channel["N3"]] for channel in sleep.channels[:3]]
    regions = ["Left-Hippocampus", "Amygdala_R", "ParaHippocampal_L"]
    controls.write(tmp_path / "bids", 1, signals, ["N2", "N3"], region=regions)
    rows = read_tsv(controls.participant_level(tmp_path, toml), "bipolar_channels")
    assert rows["kc_confirmed"].all()
    assert rows["kc_selected"].tolist() == [False] * (3 - selected) + [True] * selected


def test_the_cortex_around_the_hippocampus_is_told_from_it():
    inside = ["Hipp", "hippocampal head", "CA1", "lh_subiculum", "Dentate gyrus", "AMYG"]
    around = ["G_oc-temp_med-Parahip", "para-hippocampal", "calcarine", "BA41", "Broca44", "insula"]
    assert [name for name in inside + around if is_hippocampus_or_amygdala(name)] == inside


def test_a_region_that_differs_by_its_background_alone_is_alike_at_the_same_one(
    sleep, rng, tmp_path
):
    for patient in range(6):
        gains = rng.lognormal(0, 0.3, 6) * np.tile([1, 2], 3)
        signals = [
            gain * controls.rolled(rng, channel, ["N2"] * 3)
            for gain, channel in zip(gains, sleep.draw(rng, 6), strict=True)
        ]
        regions = ["orbitofrontal", "angular"] * 3
        controls.write(tmp_path / "bids", patient, signals, ["N2"] * 3, region=regions)
    out = controls.participant_level(tmp_path, "templates = false")
    controls.run(tmp_path / "bids", out, "group", "--analyses", "kc")
    row = read_tsv(out, "kc_amplitude").set_index("region").loc["angular"]
    assert row["ci_low"] > 40
    assert abs(row["percent_difference_same_background"]) < 20
    channels = read_tsv(out, "cohort_channels").groupby("participant")
    assert (channels["kc_density_relative"].max() == 1).all()


@real_too
def test_background_gamma_at_any_phase_confirms_no_wrong_polarity(sleep, rng):
    for degrees in (0, 90, 135, 180, 225):
        outcomes = [controls.polarity_outcome(sleep, rng, degrees, 0.3, 400) for _ in range(8)]
        assert "wrong" not in outcomes
        assert outcomes.count("right") >= (7 if degrees == 0 else 2)


@real_too
def test_noise_with_the_spectrum_of_n3_has_no_confirmed_channel(sleep, rng, tmp_path):
    signals = [
        np.concatenate([noise_like(rng, channel[stage], RATE, MINUTE) for stage in ("N2", "N3")])
        for channel in sleep.draw(rng, 20)
    ]
    controls.write(tmp_path / "bids", 1, signals, ["N2", "N3"])
    assert not read_tsv(controls.participant_level(tmp_path), "_channels")["kc_confirmed"].any()


@pytest.mark.parametrize("slope", [0.5, 1.4, 1.8])
@pytest.mark.parametrize(("n_channels", "n_patients"), [(5, 30), (120, 3)])
def test_the_pairwise_slope_holds_for_slow_waves_and_large_implants(
    rng, slope, n_channels, n_patients
):
    fit = controls.pairwise_fit(rng, n_patients, n_channels, slope)
    assert fit["slope"] == pytest.approx(slope, rel=0.12)
    assert fit["p"] < 0.01


@pytest.mark.parametrize("null", [{"slope": 0, "own_lag": 25}, {"slope": 1.4, "both_ways": True}])
def test_the_pairwise_slope_finds_no_direction_where_there_is_none(rng, null):
    fits = [controls.pairwise_fit(rng, 6, 14, seconds=1200, **null) for _ in range(40)]
    assert sum(fit["p"] < 0.05 for fit in fits) <= 5
