"""True effects of a realistic size are found, and the harmonics of sharp waves are not."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.support import pac_controls as controls
from tests.support import soz_controls, wide_controls
from tests.support.atlas import ATLAS_RATE
from tests.support.datasets import read_tsv
from tests.support.signals import pink_noise
from tests.support.wide_controls import changed_in_n3, n3_minus_rem, with_fast_coupling

GAMMA_ONLY = "[pac]\nphase_bands = {delta = [0.3, 4]}"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["noise", pytest.param("atlas", marks=pytest.mark.realdata)])
def patients(request, rng):
    """Ten patients of two channels, each with a minute of N3 and of REM."""
    if request.param == "atlas":
        real = request.getfixturevalue("atlas_patients")
        return [[channel.minutes for channel in channels[:2]] for channels in real[:10]]
    return [
        [{stage: pink_noise(rng, 58, ATLAS_RATE) for stage in ("N3", "REM")} for _ in range(2)]
        for _ in range(10)
    ]


@pytest.fixture(scope="module")
def atlas_patients(real_data):
    return soz_controls.atlas_patients(real_data, 25)


def test_coupling_to_theta_and_alpha_is_found_in_the_wide_band(tmp_path, patients):
    def planted(samples):
        theta = with_fast_coupling(samples, ATLAS_RATE, "theta")
        return with_fast_coupling(theta, ATLAS_RATE, "alpha")

    out = changed_in_n3(tmp_path, patients, ATLAS_RATE, planted)
    verdicts = n3_minus_rem(out)["verdict"]
    assert verdicts[["theta-gammawide", "alpha-gammawide"]].tolist() == ["finding", "finding"]
    assert verdicts["beta-gammawide"] == "not shown"
    assert "alpha-gammawide (N3 above REM)" in controls.summary_of(out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("patients", "waves"),
    [
        ("noise", ("arch", 10, 1.2)),
        pytest.param("atlas", ("arch", 7, 1), marks=pytest.mark.realdata),
        pytest.param("atlas", ("triangle", 10, 1), marks=pytest.mark.realdata),
        pytest.param("atlas", ("pulse", 13.5, 0.1), marks=pytest.mark.realdata),
    ],
    indirect=["patients"],
)
def test_sharp_waves_are_not_taken_for_coupling(tmp_path, rng, patients, waves):
    def planted(samples):
        return wide_controls.with_sharp_waves(rng, samples, ATLAS_RATE, *waves)

    out = changed_in_n3(tmp_path, patients, ATLAS_RATE, planted)
    rows = n3_minus_rem(out).query("phase_band != 'delta'")
    largest = rows.loc[rows["estimate_main"].idxmax()]
    assert largest["estimate_main"] > 0.15
    assert largest["estimate_main_smooth"] < largest["estimate_main"] / 2
    assert not controls.holds(rows).any()
    assert not controls.holds(read_tsv(out, "pac_axes").query("phase_band != 'delta'")).any()


@pytest.mark.parametrize("patients", ["noise"], indirect=True)
def test_true_coupling_in_bursts_holds(tmp_path, rng, patients):
    def planted(samples):
        return wide_controls.with_gamma_bursts(rng, samples, ATLAS_RATE)

    out = changed_in_n3(tmp_path, patients[:6], ATLAS_RATE, planted)
    assert controls.holds(n3_minus_rem(out))["theta-gammawide"]


def test_wide_bands_leave_the_papers_rows_as_they_are(tmp_path, rng):
    signal = with_fast_coupling(pink_noise(rng, 60, 1000), 1000, "alpha", 0.3)
    signal[20_000:20_010] += 500
    controls.write_patient(tmp_path / "bids", 1, [signal], 1000)
    (config := tmp_path / "narrow.toml").write_text("[pac]\nwide_bands = {}")
    for name, options in (("wide", ()), ("narrow", ("--config", config))):
        controls.run(
            tmp_path / "bids", tmp_path / name, "participant", "--analyses", "pac", *options
        )
    wide, narrow = (read_tsv(tmp_path / name, "_pac") for name in ("wide", "narrow"))
    pd.testing.assert_frame_equal(wide[~wide["wide"]], narrow)
    added = wide[wide["wide"]]
    assert (len(added), added["resolvable"].all()) == (12, True)
    assert (added.query("phase_band == 'alpha'")["p_fwe"] < 0.05).all()


@pytest.mark.slow
@pytest.mark.realdata
def test_a_spiking_soz_twice_as_large_holds_from_signals_to_summary(
    tmp_path, rng, real_data, atlas_patients
):
    patients = [channels[:: len(channels) // 6] for channels in atlas_patients]
    spikes = soz_controls.real_spikes(real_data)
    soz_controls.write_cohort(
        tmp_path / "bids", patients, partial(soz_controls.soz_anywhere, rng), rng, spikes, gain=2
    )
    (config := tmp_path / "settings.toml").write_text(GAMMA_ONLY)
    out = controls.both_levels(tmp_path / "bids", tmp_path / "out", "--config", config)
    row = controls.contrasts_of(out).query("contrast == 'SOZ - NoZ' and within == 'all'")
    assert controls.holds(row).item()
    assert "Primary: Delta-gamma coupling (SOZ - NoZ): adjusted for lobe" in controls.summary_of(
        out
    )


@pytest.fixture(scope="module")
def small_cohort(tmp_path_factory):
    """Four patients without zones, with more theta coupling in N3 than in REM."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("cohort")
    patients = [
        [{stage: pink_noise(rng, 58, ATLAS_RATE) for stage in ("N3", "REM")} for _ in range(2)]
        for _ in range(4)
    ]
    changed_in_n3(
        folder, patients, ATLAS_RATE, lambda x: with_fast_coupling(x, ATLAS_RATE, "theta")
    )
    return folder / "bids", folder / "out"


def test_the_summary_gives_the_primary_contrasts_whatever_their_verdict(run, small_cohort):
    contrasts = ("delta-gamma:SOZ-NoZ", "beta-gamma:N3-REM", "beta-gamma:N3-N2")
    assert run(*small_cohort, "group", "--primary", *contrasts)[0] == 0
    summary = controls.summary_of(small_cohort[1])
    assert "(SOZ - NoZ). Not testable: no channel has a zone label." in summary
    assert "(N3 - N2). Not testable: the cohort does not have both N3 and N2" in summary
    assert "Not shown: the difference is not significant" in summary
    assert "could have shown" in summary


def test_primary_names_other_contrasts(run, small_cohort):
    assert run(*small_cohort, "group", "--primary", "Theta-gammawide:rem-n3")[0] == 0
    rows = n3_minus_rem(small_cohort[1])
    primary = rows[rows["primary"].astype(bool)]
    assert primary.index.tolist() == ["theta-gammawide"]
    assert primary["p_main_adjusted"].equals(primary["p_main"])
    summary = controls.summary_of(small_cohort[1])
    assert "Primary: Theta-gammawide coupling (N3 - REM)" in summary
    assert "Delta-gamma coupling" not in summary


@pytest.mark.parametrize(
    ("contrast", "words"),
    [
        ("N3-REM", "as in delta-gamma:SOZ-NoZ"),
        ("delta-gamma:N3-SOZ", "the stages are W, REM"),
        ("delta-gamma:N3-REM:N2", "the stages are W, REM"),
        ("delta-gama:N3-REM", "They have: delta-gamma, theta-gamma"),
        ("spindle_density:N3-N2", "--analyses"),
    ],
)
def test_a_primary_contrast_that_cannot_be_meant_is_refused(run, small_cohort, contrast, words):
    code, printed = run(*small_cohort, "group", "--primary", contrast)
    assert (code, words in " ".join(printed.split())) == (64, True)
