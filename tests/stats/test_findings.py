"""The checks beside the mixed model, against SciPy, statsmodels and planted cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bidsapp.analyses.pac.group.models import phases
from bidsapp.anatomy.lobes import lobe_group
from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts.by_patient import AdjustedZones, Comparison, PatientContrasts
from bidsapp.stats.estimates import NoFitError, log_ratio_of_means
from tests.support import cohorts
from tests.support.pac_controls import judged


def cohort(seed=0, n_patients=8, **steps):
    rng = np.random.default_rng(seed)
    rows = cohorts.pac_cohort(rng, n_patients, **steps)
    numbers = rows.groupby(["participant", "channel"]).ngroup()
    lobes = rng.choice(["Frontal", "Temporal", "Occipital"], numbers.max() + 1)[numbers]
    rows = rows.assign(phase_band="delta", amplitude_band="gamma", zone_source="labels")
    return rows.assign(
        lobe_group=lobes, strict_outcome=rows["outcome"], log_rms=rng.normal(size=len(rows))
    )


def test_a_contrast_by_patient_is_a_paired_t_test():
    rows = cohort(stage_step=0.1, zone_step=0.1)
    contrasts = PatientContrasts(rows, "outcome", 3)
    for comparison, compared_rows in (
        (Comparison("NoZ", "SOZ", within="N2"), rows.query("stage == 'N2'")),
        (Comparison("REM", "N3", within="EIZ"), rows.query("zone == 'EIZ'")),
    ):
        means = compared_rows.pivot_table("outcome", "participant", comparison.factor)
        means = means[[comparison.earlier, comparison.later]].dropna()
        expected = stats.ttest_rel(means[comparison.later], means[comparison.earlier])
        estimate = contrasts.estimate(comparison)
        assert (estimate.p, estimate.df) == pytest.approx((expected.pvalue, expected.df))


def test_the_estimate_adjusted_for_lobe_is_a_weighted_regression_with_its_jackknife():
    rows = cohort(zone_step=0.2).query("stage == 'N2'")
    rows = rows.assign(n=rows.groupby(["participant", "zone"])["outcome"].transform("size"))

    def effect(sample):
        formula = "outcome ~ participant + lobe_group + C(zone, Treatment('NoZ'))"
        return (
            smf.wls(formula, sample.astype({"zone": object}), weights=1 / sample["n"])
            .fit()
            .params.iloc[-1]
        )

    others = [effect(rows[rows["participant"] != p]) for p in rows["participant"].unique()]
    found = AdjustedZones(rows, 3).estimate(Comparison("NoZ", "SOZ"))
    expected = effect(rows), np.sqrt((len(others) - 1) * np.var(others))
    assert (found.value, found.standard_error) == pytest.approx(expected)


@settings(max_examples=15)
@given(st.integers(0, 100), st.floats(-5, 5))
def test_the_level_of_one_lobe_leaves_the_adjusted_estimate_alone(seed, lift):
    rows = cohort(seed, 5)
    lifted = rows.assign(outcome=rows["outcome"] + lift * (rows["lobe_group"] == "Occipital"))
    first, second = (AdjustedZones(r, 3).estimate(Comparison("NoZ", "SOZ")) for r in (rows, lifted))
    assert (second.value, second.p) == pytest.approx((first.value, first.p), abs=1e-8)


@pytest.mark.parametrize("exception", [None, "p0"])
def test_a_zone_that_is_a_lobe_in_all_patients_or_all_but_one_has_no_adjusted_estimate(exception):
    rows = cohort()
    rows.loc[(rows["zone"] == "SOZ") & (rows["participant"] != exception), "lobe_group"] = "Insula"
    adjusted = AdjustedZones(rows, 3)
    assert adjusted.estimate(Comparison("NoZ", "SOZ")) is None
    assert adjusted.estimate(Comparison("NoZ", "EIZ")) is not None


def test_a_cohort_without_zones_has_findings_of_stage():
    contrasts = judged(cohort(stage_step=0.5).assign(zone=pd.Series(dtype="str")))
    assert contrasts.set_index("contrast")["finding"]["N3 - REM"]


def test_an_effect_in_two_patients_is_no_finding_and_doubtful_degrees_of_freedom_are_noted():
    rows = cohort(zone_step=1.0).query("zone != 'EIZ'")
    contrasts = judged(rows.query("zone == 'NoZ' or participant in ('p0', 'p1')"))
    row = contrasts.query("within == 'all' and contrast == 'SOZ - NoZ'").iloc[0]
    assert (row["n_paired"], "patients" in row["failed_checks"]) == (2, True)
    assert (row["verdict"], "too few patients" in row["reason"]) == ("not testable", True)
    assert (row["df"] < 2, "degrees of freedom" in row["note"]) == (True, True)


@settings(max_examples=10)
@given(st.integers(0, 100))
def test_no_channels_sign_changes_the_axis_or_its_test(seed):
    rng, rows = np.random.default_rng(seed), cohort(n_patients=5).query("stage == 'N2'")
    rows = rows.assign(mi=0.01, preferred_phase=rng.vonmises(1, 8, len(rows)))
    inverted = rows.assign(
        preferred_phase=rows["preferred_phase"] + np.pi * rng.integers(2, size=len(rows))
    )
    first, second = (phases.preferred_axes(table, GroupSettings()) for table in (rows, inverted))
    pd.testing.assert_frame_equal(first, second)
    assert first.query("zone == 'NoZ'")["axis"].item() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("regions", "lobe", "group"),
    [
        (["Left-Hippocampus"], "Temporal", "Mesial temporal"),
        (["Temporal", "Amygdala"], "Temporal", "Mesial temporal"),
        (["Middle temporal gyrus"], "Temporal", "Temporal"),
        (["Left-Cerebral-White-Matter"], "Frontal", None),
        (["lesion"], None, "lesion"),
        (["Unknown"], None, None),
    ],
)
def test_the_anatomy_that_zones_are_adjusted_for(regions, lobe, group):
    assert lobe_group(regions, lobe) == group


def test_the_ratio_of_excess_mi_is_the_planted_one_whatever_the_amount_of_data():
    for seconds in (60, 480):
        rows = cohort(n_patients=30).query("stage in ('REM', 'N3')")
        rng, gain = np.random.default_rng(seconds), np.where(rows["stage"] == "N3", 4, 1)
        noise = (rng.chisquare(17, len(rows)) / 17 - 1) * 0.06 / seconds
        outcome = np.arcsinh((0.0005 * gain + noise) / GroupSettings().pac_scale)
        contrasts = judged(rows.assign(outcome=outcome, strict_outcome=outcome))
        row = contrasts.query("within == 'all' and contrast == 'N3 - REM'").iloc[0]
        assert 3 < row["mi_ratio_low"] < 4 < row["mi_ratio_high"] < 5.5
        assert row["excess_later"] == pytest.approx(0.002, rel=0.05)


@pytest.mark.parametrize("n_patients", [5, 25])
def test_the_interval_of_a_ratio_holds_the_truth_though_patients_differ_widely(n_patients):
    rng, held = np.random.default_rng(0), []
    for _ in range(1000):
        level, above, below = rng.lognormal(0, 0.5, (3, n_patients))
        low, high = log_ratio_of_means(3 * level * above, level * below).interval
        held.append(low < np.log(3) < high)
    assert 0.92 < np.mean(held) < 0.98


def test_a_mean_that_rests_on_one_patient_gives_no_ratio():
    with pytest.raises(NoFitError):
        log_ratio_of_means(np.ones(4), np.array([5.0, -1, 0.5, -1]))


def test_a_level_without_coupling_seldom_gets_a_ratio():
    rows, ratios = cohort().query("stage in ('REM', 'N3') and zone == 'NoZ'"), []
    for seed in range(25):
        noise = np.random.default_rng(seed).normal(0, 0.1, len(rows))
        outcome = 0.4 * (rows["stage"] == "N3") + noise
        ratios.append(judged(rows.assign(outcome=outcome)).get("mi_ratio", pd.Series()).count())
    assert sum(ratios) <= 2
