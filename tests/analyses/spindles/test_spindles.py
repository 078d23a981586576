"""Spindles, slow oscillations and their coupling, from signals to the summary."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bidsapp import detect_spindles
from bidsapp.analyses.spindles.group.models import region_contrasts
from bidsapp.analyses.spindles.method.slow_oscillations import filter_slow, find_slow_oscillations
from bidsapp.settings import GroupSettings, SpindleSettings
from bidsapp.signal.background import Reference
from tests.support import spindles
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes
from tests.support.signals import band_noise, phase_randomised, pink_noise, with_kcomplexes
from tests.support.spindles import RATE, summary_of

SHAPES = spindles.simulated_shapes()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def planted(seconds=180):
    """Return simulated sleep with spindles of 13 Hz, and the peak times of those spindles."""
    rng = np.random.default_rng(0)
    return spindles.with_spindles(rng, spindles.simulated_sleep(rng, seconds), SHAPES[1:2])


def sleep_with_spindles(rng, seconds, per_minute, phase=None):
    """Return simulated sleep with spindles at this slow phase, or at random times."""
    samples = spindles.simulated_sleep(rng, seconds)
    return spindles.with_spindles(rng, samples, SHAPES, phase, per_minute).samples


def region_channels():
    """Return one row per channel: eight patients have three channels in each of two regions."""
    levels = [list("abcdefgh"), ["frontal", "occipital"], range(3)]
    index = pd.MultiIndex.from_product(levels, names=["participant", "region", "channel"])
    return index.to_frame(index=False)


def pooled(out, ending):
    """Join one table of all patients."""
    return pd.concat(read_tsv(folder, ending) for folder in out.glob("sub-*/"))


def test_planted_spindles_come_back_with_their_time_and_frequency():
    samples, peaks = planted()
    detected = detect_spindles(samples, RATE)
    assert list(detected) == ["onset", "duration", "peak_time", "amplitude", "frequency"]
    errors = np.abs(detected["peak_time"].to_numpy()[:, None] - peaks).min(axis=1)
    assert (errors < 0.2).all()
    assert len(detected) >= 0.9 * len(peaks)
    assert detected["frequency"].mean() == pytest.approx(13, abs=0.15)


@pytest.mark.filterwarnings("ignore:The signal (looks like volts|is far too large)")
@settings(max_examples=8)
@given(st.sampled_from([-1000, -1, 1e-6, 7]), st.sampled_from([100, 256, 500, 2048]))
def test_sign_scale_and_rate_change_nothing(gain, rate):
    samples, _ = planted()
    original = detect_spindles(samples, RATE)
    changed = detect_spindles(gain * signal.resample_poly(samples, rate, RATE), rate)
    assert abs(len(changed) - len(original)) <= 1
    assert changed["amplitude"].median() == pytest.approx(
        abs(gain) * original["amplitude"].median(), rel=0.05
    )


@pytest.mark.parametrize(
    ("burst", "measure", "low", "high"),
    [
        ({}, "found", 0.95, 1),
        ({}, "amplitude / true", 1.1, 1.3),
        ({"hz": 9.5}, "found", 0, 0.05),
        ({"hz": 10.5}, "found", 0.25, 0.75),
        ({"hz": 16}, "Hz", 15, 15.6),
        ({"seconds": 0.5}, "found", 0.05, 0.5),
        ({"seconds": 2}, "s", 1.5, 1.9),
        ({"size": 3}, "found", 0.15, 0.55),
        ({"size": 3}, "amplitude / true", 1.35, 1.7),
    ],
)
def test_spindles_are_missed_and_misjudged_as_the_report_says(rng, burst, measure, low, high):
    trial = spindles.burst_trial(rng, pink_noise(rng, 180, RATE), per_minute=5, **burst)
    assert low <= trial[measure] <= high


def test_only_the_mask_is_searched():
    samples, _ = planted()
    mask = np.arange(len(samples)) > 90 * RATE
    assert detect_spindles(np.where(mask, samples, np.nan), RATE, mask=mask)["onset"].min() > 90


@pytest.mark.parametrize("kind", ["alpha", "mu", "muscle", "spikes", "runs", "randomised"])
def test_activity_that_resembles_spindles_is_not_detected(rng, kind):
    samples = spindles.simulated_sleep(rng, 600)
    if kind == "randomised":
        with_spindles, _ = planted(seconds=600)
        samples = phase_randomised(rng, with_spindles)
    elif kind in ("spikes", "runs"):
        samples = (
            Spikes.simulated(rng, RATE)
            .on(samples, 5)
            .planted(rng, samples, 20, in_runs=kind == "runs")
        )
    else:
        samples = samples + 30 * spindles.rhythm(rng, kind, 600)
    assert len(detect_spindles(samples, RATE)) <= 2


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros(9000), {}, "flat"),
        (np.arange(900.0), {}, "too short"),
        (np.full(9000, np.nan), {}, "NaN"),
        (np.ones((2, 9000)), {}, "one channel"),
        (np.arange(9000.0), {"mask": np.zeros(9000, bool)}, "mask is empty"),
    ],
)
def test_the_error_for_bad_input_names_the_cause(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        detect_spindles(samples, RATE, **options)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_slow_oscillation_has_the_period_and_height_of_its_sine(rng, sign):
    defaults = SpindleSettings()
    time = np.arange(120 * RATE) / RATE
    sine = np.where(np.abs(time - 60) < 8, np.sin(2 * np.pi * 0.75 * time), 0)
    samples = pink_noise(rng, 120, RATE, 5) + 100 * sign * sine
    all_time = np.array([[0.0, 120]])
    trace = filter_slow(samples, RATE, Reference("N2", all_time), defaults)
    events = find_slow_oscillations(trace, sign, all_time, defaults).query("53 < onset < 66")
    assert len(events) == 10
    assert np.allclose(events[["duration", "amplitude"]], [1 / 0.75, 200], rtol=0.06)
    assert np.allclose(events["peak_time"] * 0.75 % 1, 0.25, atol=0.02)


@pytest.mark.realdata
def test_the_experts_spindles_are_found(real_data):
    matches = [spindles.match_dreams_marks(real_data, number) for number in (1, 5)]
    assert spindles.pool_matches(matches).f1 >= 0.68


def test_a_planted_phase_and_region_effect_come_back_on_channels_of_either_sign(rng, tmp_path):
    def channel(sign, per_minute):
        return -sign * sleep_with_spindles(rng, 180, per_minute, phase=np.radians(40))

    signs = [-1, 1, -1, 1]
    regions = ["frontal", "frontal", "occipital", "occipital"]
    patients = [list(map(channel, signs, [9, 9, 4, 4])) for _ in range(6)]
    out = spindles.cohort(tmp_path, patients, signs, region=regions)
    by_channel = pooled(out, "spindle_coupling").groupby("channel")["phase"].median()
    assert np.allclose(np.degrees(by_channel), 40, atol=15)
    assert np.degrees(read_tsv(out, "spindle_phases")["phase"].item()) == pytest.approx(40, abs=15)
    summary = summary_of(out)
    assert "spindles peak at a slow phase of" in summary
    assert "Spindle density, occipital - frontal in N2: -" in summary


def test_a_larger_background_that_hides_spindles_is_no_finding(rng, tmp_path):
    def channel(noise):
        samples = sleep_with_spindles(rng, 180, per_minute=9)
        # A channel's gain changes its background but hides no spindles. That weakens the
        # adjustment for background.
        return rng.lognormal(0, 0.3) * (samples + noise * band_noise(rng, 180, RATE, (5, 30)))

    patients = [list(map(channel, [0, 0, 14, 14])) for _ in range(6)]
    out = spindles.cohort(tmp_path, patients, soz=[0, 0, 1, 1], irritative=0, region="frontal")
    row = read_tsv(out, "spindle_contrasts").query("measure == 'spindle_density'").iloc[0]
    assert row["estimate"] < -2
    assert not row["finding"]
    assert row["verdict"] == "qualified"
    assert "masking" in row["failed_checks"]
    assert row["estimate_background"] / row["estimate_main"] > 0.5
    assert "adjusted for background" in summary_of(out)


@pytest.mark.parametrize("difference", [-3, 0, 3])
def test_a_regions_estimate_is_the_difference_of_balanced_means(rng, difference):
    rows = region_channels()
    means = rows["region"].map({"frontal": 6, "occipital": 6 + difference})
    outcome = means + rng.normal(0, 0.5, len(rows))
    rows = rows.assign(outcome=outcome, strict_outcome=outcome, log_floor=0.0, stage="NREM")
    (row,) = region_contrasts(rows.assign(measure="spindle_density"), GroupSettings()).itertuples()
    assert row.estimate == pytest.approx(outcome.groupby(rows["region"]).mean().diff().iloc[1])
    assert row.finding == bool(difference)
    assert row.verdict == ("finding" if difference else "not shown")


@pytest.mark.parametrize(
    ("strict_share", "floor", "verdict", "reason"),
    [
        (0.3, 0, "not shown", "missed spikes can explain it"),
        (np.nan, 0, "not testable", "strict exclusion"),
        (1, 0.5, "qualified", "masking"),
        (1, -0.5, "finding", "it holds"),
    ],
)
def test_a_regions_verdict_names_its_confound(rng, strict_share, floor, verdict, reason):
    rows = region_channels()
    occipital = rows["region"].map({"frontal": 0, "occipital": 1})
    outcome_noise, floor_noise = rng.normal(0, 0.3, (2, len(rows)))
    rows = rows.assign(
        outcome=6 - 3 * occipital + outcome_noise,
        strict_outcome=6 - 3 * strict_share * occipital + outcome_noise,
        log_floor=floor * occipital + floor_noise,
    )
    rows = rows.assign(measure="spindle_density", stage="N2")
    (row,) = region_contrasts(rows, GroupSettings()).itertuples()
    assert row.verdict == verdict
    assert reason in row.reason


@pytest.mark.slow
def test_primary_contrasts_are_given_whatever_their_verdict(rng, run, tmp_path):
    def channel(per_minute):
        samples = spindles.simulated_sleep(rng, 120)
        return spindles.with_spindles(
            rng, samples, SHAPES, per_minute=per_minute + rng.random()
        ).samples

    patients = [list(map(channel, [7, 4])) for _ in range(6)]
    out = spindles.cohort(tmp_path, patients, soz=[0, 1], irritative=0, region="frontal")
    primary = ("Spindle_Density:NoZ-SOZ", "slow_duration:SOZ-NoZ", "spindle_density:N3-N2")
    options = ("--analyses", "spindles", "--primary", *primary)
    assert run(tmp_path / "bids", out, "group", *options)[0] == 0
    verdicts = re.findall(
        r"Primary: (.*?), .*?\. (A finding|Not shown|Not testable):", summary_of(out)
    )
    assert verdicts == [
        ("Spindle density", "A finding"),
        ("Slow-oscillation duration", "Not shown"),
        ("Spindle density", "Not testable"),
    ]
    for ending in ("contrasts", "regions", "phases", "kcs"):
        rows = read_tsv(out, f"spindle_{ending}")
        assert rows["finding"].equals(rows["verdict"] == "finding")
        assert rows["reason"].notna().all()


@pytest.mark.slow
def test_spindles_at_random_times_on_asymmetric_waves_are_not_coupled(rng, tmp_path):
    patients = [[sleep_with_spindles(rng, 240, per_minute=9) for _ in range(12)] for _ in range(6)]
    out = spindles.cohort(tmp_path, patients, [-1] * 12, region=["frontal", "occipital"] * 6)
    assert (pooled(out, "spindle_coupling")["p"] < 0.05).mean() <= 0.1
    summary = summary_of(out)
    assert "do not clearly share a slow phase" in summary
    assert "No difference in the density" in summary


@pytest.mark.parametrize("lag", [0.7, None])
def test_spindles_follow_kcomplexes_only_where_that_was_planted(rng, tmp_path, lag):
    patients = [
        [spindles.with_spindles_after_kcs(rng, 150, SHAPES, lag) for _ in range(2)]
        for _ in range(5)
    ]
    out = spindles.cohort(tmp_path, patients)
    assert ("spindles follow 100 K-complexes" in summary_of(out)) == bool(lag)
    bins = read_tsv(out, "spindle_histograms").query("against == 'kc'").set_index("centre")
    if lag:
        assert abs(bins["observed"].idxmax() - lag) < 0.25


def test_kcomplexes_count_on_channels_without_spindles_and_two_patients_are_not_tested(
    rng, tmp_path
):
    peaks = np.arange(5, 145, 7.0)
    patients = [
        [
            spindles.with_spindles_after_kcs(rng, 150, SHAPES, 0.7),
            with_kcomplexes(rng, 150, RATE, peaks),
        ]
        for _ in range(2)
    ]
    out = spindles.cohort(tmp_path, patients)
    coupling = pooled(out, "spindle_coupling")
    kcs = pooled(out, "kc_events")
    assert (coupling["n_spindles"] == 0).any()
    assert coupling["n_kcs"].sum() == (kcs["source"] != "template").sum()
    assert read_tsv(out, "spindle_kcs")["observed"].item() == pytest.approx(
        coupling["n_after_kc"].sum() / coupling["n_kcs"].sum(), abs=0.03
    )
    summary = summary_of(out)
    assert summary.count("not tested") == 2
    assert "clearly" not in summary
