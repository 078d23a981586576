"""Signals that lack an effect give no finding, and those that have one keep it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp import comodulogram
from tests.support import epileptic
from tests.support import pac_controls as controls
from tests.support.atlas import stage_pieces
from tests.support.datasets import read_tsv, write_tsv
from tests.support.epileptic import Spikes, with_coupling
from tests.support.signals import bumps, pink_noise

SFREQ = 256
ONE_PAIR = (
    "[pac]\nphase_bands = {delta = [0.3, 4]}\namplitude_bands = {gamma = [[30, 50], [50, 80]]}\n"
)
REAL = [pytest.param(name, marks=pytest.mark.realdata) for name in epileptic.SOURCES[:2]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def one_pair(tmp_path):
    """Options that keep a run to delta-gamma coupling."""
    (path := tmp_path / "settings.toml").write_text(ONE_PAIR)
    return "--config", path


@pytest.fixture
def spikes(request, rng):
    if request.param == "simulated":
        return Spikes.simulated(rng)
    return Spikes.real(request.getfixturevalue("real_data"), request.param, 500)


def soz_minus_noz(out):
    rows = controls.contrasts_of(out)
    return rows.query("phase_band == 'delta' and contrast == 'SOZ - NoZ'").iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spikes", "planting"),
    [
        ("simulated", {"per_minute": 40}),
        pytest.param("zurich", {"per_minute": 30, "size": 0.5}, marks=pytest.mark.realdata),
        pytest.param(
            "ripplelab 1", {"per_minute": 60, "in_runs": True}, marks=pytest.mark.realdata
        ),
    ],
    indirect=["spikes"],
)
def test_spikes_on_uncoupled_noise_make_no_zone_effect(tmp_path, rng, spikes, planting):
    out = controls.spike_cohort(tmp_path, spikes, rng, 5, **planting)
    rows = controls.contrasts_of(out)
    assert rows["estimate"].abs().max() < 0.05
    assert not controls.holds(rows).any()
    assert "SOZ - NoZ" in (summary := controls.summary_of(out))
    assert ("Not shown" in summary, "A finding" in summary, "axis" in summary) == (
        True,
        False,
        False,
    )


@pytest.mark.parametrize("spikes", ["simulated"], indirect=True)
def test_an_effect_of_spikes_that_are_kept_fails_the_strict_exclusion(tmp_path, rng, spikes):
    (config := tmp_path / "settings.toml").write_text(ONE_PAIR + "exclude_spikes = false")
    out = controls.spike_cohort(
        tmp_path, spikes, rng, 6, options=("--config", config), per_minute=40
    )
    row = soz_minus_noz(out)
    assert row["estimate"] > 0.2
    assert row["failed_checks"] == "strict"
    assert row["verdict"] == "not shown"
    assert "Not shown: missed spikes can explain it" in controls.summary_of(out)


@pytest.mark.parametrize("spikes", ["simulated", *REAL], indirect=True)
def test_coupling_beside_spikes_is_kept(tmp_path, rng, spikes):
    out = controls.spike_cohort(tmp_path, spikes, rng, 2, 0.2, per_minute=45, size=0.75)
    assert controls.share_of_coupling_kept(out).between(0.8, 1.1).all()


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("kind", ["chewing", "movements", "pops"])
def test_artefacts_of_any_size_make_no_coupling(tmp_path, rng, kind, shared):
    shares = []
    for size in (1, 3, 20):
        clean = [pink_noise(rng, 120, SFREQ) for _ in range(10)]
        signals = controls.with_artefacts(rng, clean, SFREQ, kind, size, shared)
        shares.append(controls.share_significant(tmp_path / str(size), signals, SFREQ))
    assert 30 * np.mean(shares) <= stats.binom.ppf(0.99, 30, 0.05)


def test_unscreened_chewing_is_coupling_that_rests_on_a_few_seconds(tmp_path, rng):
    clean = [pink_noise(rng, 240, SFREQ) for _ in range(5)]
    signals = controls.with_artefacts(rng, clean[:4], SFREQ, "chewing", 8, True)
    (config := tmp_path / "settings.toml").write_text(
        ONE_PAIR + "exclude_spikes = false\nburst_threshold = 0"
    )
    signals.append(with_coupling(clean[4], SFREQ, 0.3))
    assert controls.share_significant(tmp_path, signals, SFREQ, "--config", config) == 1
    *chewing, steady = read_tsv(tmp_path / "out", "_pac").groupby("channel")["brief_share"].mean()
    assert min(chewing) > 0.5 > 0.15 > steady


def test_chewing_too_faint_for_one_channel_is_found_in_all_together(tmp_path, rng):
    clean = [pink_noise(rng, 120, SFREQ) for _ in range(24)]
    signals = [x + epileptic.artefact(rng, "chewing", 0.8, x, SFREQ, [50]) for x in clean]
    controls.share_significant(tmp_path / "all", signals, SFREQ)
    muscle = read_tsv(tmp_path / "all" / "out", "pac_intervals").query("cause == 'muscle'")
    assert muscle["duration"].sum() == pytest.approx(12, abs=4)
    assert muscle["onset"].between(45, 60).all()
    controls.share_significant(tmp_path / "one", signals[:1], SFREQ)
    assert read_tsv(tmp_path / "one" / "out", "pac_intervals")["duration"].sum() < 3


@pytest.mark.realdata
def test_real_muscle_on_real_sleep_makes_no_coupling(tmp_path, rng, real_data):
    pieces = [x for *_, x in stage_pieces(real_data / "mni-atlas", ["N2"], 6) if len(x) > 11_600]
    clean = [epileptic.decoupled(rng, x[:11_600], 200) for x in pieces[:40]]
    real = epileptic.scalp_artefacts(real_data)
    signals = controls.with_artefacts(rng, clean, 200, "scalp", 4, True, real)
    assert controls.share_significant(tmp_path, signals, 200) <= 0.1


def cohort_coupled_by(folder, rng, depth_of, options, **columns):
    """Six patients; channels 0 and 1 are the SOZ, and 0 to 2 are occipital in every other one."""
    for patient in range(6):
        lobes = ["occipital" if n < 2 + patient % 2 else "frontal" for n in range(6)]
        soz = np.arange(6) < 2 if patient < 5 else np.arange(6) > 3
        signals = [
            with_coupling(pink_noise(rng, 60, SFREQ), SFREQ, depth_of(lobe, onset))
            for lobe, onset in zip(lobes, soz, strict=True)
        ]
        described = {"soz": soz, "irritative": 0, "region": lobes} | columns
        controls.write_patient(folder / "bids", patient, signals, SFREQ, **described)
    return controls.both_levels(folder / "bids", folder / "out", *options)


def test_coupling_that_follows_the_lobe_is_no_zone_effect(tmp_path, rng, one_pair):
    out = cohort_coupled_by(
        tmp_path, rng, lambda lobe, _: 0.15 + 0.25 * (lobe == "occipital"), one_pair
    )
    row = soz_minus_noz(out)
    assert (row["estimate"] > 0.5, abs(row["estimate_lobe"]) < 0.25) == (True, True)
    assert "lobe" in row["failed_checks"]


def test_coupling_that_follows_the_zone_is_a_finding(tmp_path, rng, one_pair):
    out = cohort_coupled_by(tmp_path, rng, lambda _, soz: 0.15 + 0.25 * soz, one_pair)
    assert soz_minus_noz(out)["finding"]
    assert "A finding" in controls.summary_of(out)
    (config := tmp_path / "raw.toml").write_text('[group]\npac_outcome = "mi"')
    controls.run(tmp_path / "bids", out, "group", "--config", config)
    assert soz_minus_noz(out)["failed_checks"] == "outcome"


def test_without_anatomy_a_zone_effect_is_no_finding(tmp_path, rng, one_pair):
    out = cohort_coupled_by(tmp_path, rng, lambda _, soz: 0.15 + 0.25 * soz, one_pair, region=None)
    assert soz_minus_noz(out)["failed_checks"] == "lobe"
    assert "lobes are unknown" in controls.summary_of(out)


@pytest.fixture(scope="module")
def occipital_soz(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("atlas")
    return controls.atlas_with_soz(real_data / "mni-atlas", folder, "Occipital", n_patients=8)


@pytest.mark.slow
@pytest.mark.realdata
def test_a_lobe_of_the_normal_atlas_is_no_soz(occipital_soz):
    rows = controls.contrasts_of(occipital_soz)
    of_zones = rows[rows["contrast"].str.endswith("Z")]
    assert len(of_zones) >= 4 and not of_zones["finding"].any()
    assert of_zones["eiz_from_spike_rate"].equals(of_zones["contrast"].str.contains("EIZ"))


@pytest.mark.slow
@pytest.mark.realdata
def test_null_cohorts_of_real_outcomes_have_no_more_findings_than_chance(occipital_soz, rng):
    outcomes = controls.outcomes_of(occipital_soz).query("phase_band == 'delta'")
    claims = pd.DataFrame(controls.claims_of_null_cohort(rng, outcomes, 6) for _ in range(20))
    assert (claims[["stage", "zone"]].sum() <= stats.binom.ppf(0.95, 20, 0.05)).all()


def test_an_eiz_from_the_spike_rate_is_marked_and_is_no_finding(tmp_path, rng, one_pair):
    spikes = Spikes.simulated(rng)
    for patient in range(5):
        signals = [with_coupling(spikes.noise(rng, 90), SFREQ, d) for d in (0.1, 0.1, 0.4)]
        signals[2] = spikes.planted(rng, signals[2], 10, 4)
        described = {"soz": [1, 0, 0], "region": "frontal"}
        controls.write_patient(tmp_path / "bids", patient, signals, SFREQ, **described)
    out = controls.both_levels(tmp_path / "bids", tmp_path / "out", *one_pair)
    rows = controls.contrasts_of(out).set_index("contrast")
    assert rows["eiz_from_spike_rate"].to_dict() == {"EIZ - NoZ": 1, "SOZ - NoZ": 0, "SOZ - EIZ": 1}
    assert rows["failed_checks"]["EIZ - NoZ"] == "spike_rate"
    assert "The EIZ comes from the spike rate" in controls.summary_of(out)


def test_an_soz_that_spikes_no_more_than_the_rest_gains_nothing_from_a_purged_noz(
    tmp_path, rng, one_pair
):
    spikes = Spikes.simulated(rng)
    for patient in range(6):
        signals = [with_coupling(spikes.noise(rng, 90), SFREQ, d) for d in 2 * (0.1, 0.4)]
        signals[1::2] = [spikes.planted(rng, x, 10, 4) for x in signals[1::2]]
        described = {"soz": [1, 1, 0, 0], "region": "frontal"}
        controls.write_patient(tmp_path / "bids", patient, signals, SFREQ, **described)
    row = soz_minus_noz(controls.both_levels(tmp_path / "bids", tmp_path / "out", *one_pair))
    assert (row["estimate"] > 0.5, abs(row["estimate_pooled"]) < 0.2) == (True, True)
    assert "pooled" in row["failed_checks"]


def test_weak_signals_in_amplifier_noise_make_no_zone_effect(tmp_path, rng, one_pair):
    for patient in range(6):
        gains = rng.uniform(0.2, 0.7, 8) + np.repeat([0.4, 0], 4)
        signals = [
            gain * with_coupling(pink_noise(rng, 60, SFREQ), SFREQ, 0.5)
            + rng.normal(0, 3, 60 * SFREQ)
            for gain in gains
        ]
        described = {"soz": np.repeat([1, 0], 4), "irritative": 0, "region": "frontal"}
        controls.write_patient(tmp_path / "bids", patient, signals, SFREQ, **described)
    row = soz_minus_noz(controls.both_levels(tmp_path / "bids", tmp_path / "out", *one_pair))
    assert (row["estimate"] > 0.5, row["failed_checks"]) == (True, "amplitude")


def test_the_slow_wave_of_a_neighbours_spike_fails_the_strict_exclusion(tmp_path, rng, one_pair):
    for patient in range(6):
        times = np.arange(3, 116, 3) + rng.uniform(-1, 1, 38)
        waves = bumps(120, SFREQ, times + 0.3, 0.12)
        signals = [pink_noise(rng, 120, SFREQ) for _ in range(4)]
        signals[0] += 400 * bumps(120, SFREQ, times, 0.008)
        # The edge of its field shows no spike, but the wave and the lull in fast activity.
        signals[1] += waves * (60 - 0.6 * epileptic.in_band(signals[1], SFREQ, (25, 110)))
        names = ["A1-A2", "A2-A3", "B1-B2", "B2-B3"]
        described = {"soz": [1, 1, 0, 0], "irritative": 0, "region": "frontal"}
        controls.write_patient(tmp_path / "bids", patient, signals, SFREQ, names=names, **described)
    row = soz_minus_noz(controls.both_levels(tmp_path / "bids", tmp_path / "out", *one_pair))
    assert (row["estimate"] > 0.3, abs(row["estimate_strict"]) < 0.1) == (True, True)
    assert "strict" in row["failed_checks"]


def test_uniform_phases_give_no_direction_though_gamma_orients_them(tmp_path, rng):
    out = controls.uniform_phase_cohort(
        tmp_path, rng, lambda: pink_noise(rng, 120, SFREQ), SFREQ, 8
    )
    signed, axes = (
        read_tsv(out, f"pac_{n}").query("phase_band == 'delta'") for n in ("phases", "axes")
    )
    assert signed["n_channels"].min() > 15
    assert signed["phase"].abs().max() < 0.7
    assert signed[["p", "resultant", "ci_low"]].isna().all(axis=None)
    assert (set(axes["n_channels"]), axes["finding"].any()) == ({48}, False)
    assert "share" not in controls.summary_of(out)


def test_a_shared_phase_is_found_as_an_axis_and_with_given_polarities(tmp_path, rng, one_pair):
    signs, rows = rng.choice([-1, 1], (6, 3)), []
    for patient, channel_signs in enumerate(signs):
        signals = [
            s * with_coupling(pink_noise(rng, 60, SFREQ), SFREQ, 0.4, 2.0) for s in channel_signs
        ]
        controls.write_patient(tmp_path / "bids", patient, signals, SFREQ)
        rows += [
            (f"{patient:02}", f"QA{c}1-QA{c}2", -s)
            for c, s in zip("ABC", channel_signs, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["participant_id", "name", "kc_polarity"])
    write_tsv(tmp_path / "mine.tsv", table)
    options = ("--overrides", tmp_path / "mine.tsv", *one_pair)
    out = controls.both_levels(tmp_path / "bids", tmp_path / "out", *options)
    axis, signed = (read_tsv(out, f"pac_{name}").iloc[0] for name in ("axes", "phases"))
    assert (axis["axis"], signed["phase"]) == pytest.approx((2 - np.pi, 2), abs=0.1)
    assert (axis["finding"], signed["finding"], signed["polarity_source"]) == (1, 1, "overrides")
    assert "By your polarities" in controls.summary_of(out)


@pytest.mark.parametrize("seconds", [5, 8])
def test_a_comodulogram_of_a_few_seconds_holds_its_level(rng, seconds):
    bands = {"phase_bands": [(3, 6), (6, 9)], "amplitude_bands": [(30, 50), (70, 110)]}
    p = [
        comodulogram(rng.normal(size=250 * seconds), 250, seed=seed, **bands).p_fwe.min()
        for seed in range(400)
    ]
    assert 8 <= np.sum(np.less(p, 0.05)) <= stats.binom.ppf(0.99, 400, 0.05)
