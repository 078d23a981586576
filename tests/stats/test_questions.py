"""The models of covariates and conditions, against statsmodels and SciPy and on planted tables."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.regression.linear_model import OLS

from bidsapp.settings import GroupSettings
from bidsapp.stats.questions.conditions import estimate_change, patient_changes
from bidsapp.stats.questions.covariates import TECHNICAL_CONFOUNDS, Covariate, fit_covariates
from bidsapp.stats.questions.effects import judge, regress
from bidsapp.stats.questions.measures import CohortMeasure
from bidsapp.stats.questions.patient_regression import regress_within

SETTINGS = GroupSettings()
DENSITY = CohortMeasure("density", "density", "1/min", least_effect=0.2, threshold_elasticity=-4)
AGE = Covariate("age", "age")
AGES = np.linspace(15, 65, 12)


def channels(seed=0, n_channels=6):
    """Twelve patients, whose outcome depends on nothing but the patient and chance."""
    rng = np.random.default_rng(seed)
    patients = np.repeat(np.arange(12), n_channels)
    data = pd.DataFrame(
        {
            "participant": patients.astype(str),
            "session": "all",
            "channel": np.tile(np.arange(n_channels), 12).astype(str),
            "age": AGES[patients],
            "zone": rng.choice(["NoZ", "SOZ"], len(patients)),
            "lobe": rng.choice(["Frontal", "Temporal"], len(patients)),
            "outcome": 8 + rng.normal(0, 0.4, 12)[patients] + rng.normal(0, 0.5, len(patients)),
        }
    )
    unknown = ["strict_outcome", "common_threshold_outcome", "log_threshold"]
    constant = dict.fromkeys([*TECHNICAL_CONFOUNDS, "log_seconds"], 1.0)
    return data.assign(**dict.fromkeys(unknown, np.nan), **constant)


def noise(data):
    return np.random.default_rng(1).normal(0, 0.3, len(data))


def by_age(data):
    return judge(fit_covariates(data, [AGE], DENSITY, SETTINGS).effects, 0.05).iloc[0]


def by_session(first, second):
    data = pd.concat([first.assign(position=0), second.assign(position=1)], ignore_index=True)
    return judge([estimate_change(patient_changes(data), DENSITY, "", SETTINGS)], 0.05).iloc[0]


def test_a_planted_slope_is_found_and_equals_statsmodels():
    data = channels().eval("outcome = outcome - 0.06 * age + 2 * (lobe == 'Frontal')")
    row = by_age(data)
    peer = smf.mixedlm("outcome ~ age + zone + lobe", data, groups="participant").fit()
    assert row["estimate"] == pytest.approx(peer.params["age"], rel=1e-3)
    assert row["ci_low"] < -0.06 < row["ci_high"]
    assert (row["verdict"], row["formula"]) == (
        "finding",
        "outcome ~ age + zone + lobe + (1 | participant)",
    )


@pytest.mark.parametrize("column", ["lobe", "zone"])
def test_implants_that_go_with_age_are_no_effect_of_age(column):
    data, rng = channels(n_channels=20), np.random.default_rng(0)
    is_special = rng.random(len(data)) < (data["age"] - 10) / 60
    data[column] = np.where(is_special, "special", "other")
    without_effect = by_age(data)["estimate"]
    data["outcome"] += 4 * is_special
    means = data.groupby("age")["outcome"].mean()
    assert stats.linregress(means.index, means).pvalue < 0.01
    assert by_age(data)["estimate"] == pytest.approx(without_effect, abs=1e-6)


def test_a_covariate_that_the_implant_implies_is_not_testable():
    data = channels().eval("age = 1.0 * (age > 40)")
    assert by_age(data.assign(lobe=data["age"].astype(str)))["verdict"] == "not testable"


def test_one_extreme_patient_is_no_finding():
    data = channels()
    data.loc[data["participant"] == "11", ["age", "outcome"]] += np.array([100, 10])
    row = by_age(data)
    assert (row["p"] < 0.001, row["verdict"]) == (True, "not shown")
    assert "one_patient" in row["failed_checks"]


def test_an_extreme_patient_cannot_lift_a_weak_trend_over_the_correction():
    data = channels().eval("outcome = outcome + 0.02 * age")
    others = by_age(data[data["participant"] != "11"])
    data.loc[data["participant"] == "11", ["age", "outcome"]] += np.array([200, 4])
    row = by_age(data)
    assert row["p"] < others["p"] / 100
    assert row["p_adjusted"] == pytest.approx(others["p"], rel=0.5)


def test_two_extreme_patients_do_not_hide_each_other():
    data = channels().eval("age = age / 2")
    data.loc[data["participant"].isin(["10", "11"]), ["age", "outcome"]] += np.array([45, 4])
    row = by_age(data)
    assert (row["p"] < 0.001, row["p_adjusted"] > 0.05) == (True, True)


def test_a_few_second_sessions_do_not_hide_an_effect_between_patients():
    first = channels().eval("age = 1.0 * (age > 40)")
    second = first[first["participant"].isin(["0", "1", "2"])].assign(session="2", age=1.0)
    data = pd.concat([first, second], ignore_index=True)
    data["outcome"] += 3 * data["age"] + noise(data) / 10
    assert by_age(data)["verdict"] == "finding"


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("log_seconds", "amount of sleep"),
        ("high_pass", "high-pass"),
        ("log_threshold", "threshold"),
    ],
)
def test_a_confound_that_goes_with_age_qualifies_its_effect(column, words):
    data = channels()
    data[column] = 0.01 * (data["age"] + 3 * np.sin(data["age"]))
    data["outcome"] -= 6 * data[column]
    row = by_age(data)
    assert (row["verdict"], words in row["reason"]) == ("qualified", True)


def test_an_age_that_hardly_changes_between_sessions_is_still_tested_between_patients():
    first = channels().eval("outcome = outcome - 0.06 * age")
    second = first.assign(
        session="2", age=first["age"] + 1, outcome=first["outcome"] + noise(first)
    )
    row = by_age(pd.concat([first, second]))
    assert (row["verdict"], "participant:session" in row["formula"]) == ("finding", True)


def test_a_dose_that_changes_between_sessions_is_tested_within_patients():
    first = channels().eval("outcome = outcome + age / 5").assign(age=0.0)
    second = first.assign(session="2", age=1.0, outcome=first["outcome"] + 0.6 + noise(first))
    assert by_age(pd.concat([first, second]))["verdict"] == "finding"


def test_a_dose_that_differs_more_between_patients_than_within_them_is_found():
    first = channels().eval("outcome = outcome + 2 * sin(age)").eval("age = age / 20")
    second = first.assign(session="2", age=0.6 * first["age"])
    data = pd.concat([first, second], ignore_index=True)
    data["outcome"] += noise(data) - 0.8 * data["age"]
    assert by_age(data)["verdict"] == "finding"


def test_slopes_that_differ_between_patients_and_cancel_are_no_finding():
    data = pd.concat([channels().assign(session=str(dose), age=dose) for dose in range(6)])
    slopes = np.linspace(-0.5, 0.8, 12)[data["participant"].astype(int)]
    data["outcome"] += slopes * (data["age"] - 2.5) + noise(data)
    row = by_age(data)
    assert (row["p"] < 0.05, row["verdict"]) == (True, "not shown")


@given(st.integers(0, 1000), st.integers(3, 9), st.integers(2, 5))
def test_the_slope_within_patients_is_the_t_test_of_their_slopes(seed, n_patients, n_sessions):
    outcomes = np.random.default_rng(seed).normal(size=(n_patients, n_sessions))
    patients, doses = np.indices(outcomes.shape).reshape(2, -1)
    slopes = np.polyfit(np.arange(n_sessions), outcomes.T, 1)[0]
    estimate = regress_within(outcomes.ravel(), doses[:, None], patients)
    expected = slopes.mean(), stats.ttest_1samp(slopes, 0).pvalue
    assert (estimate.value, estimate.p) == pytest.approx(expected)


def test_two_confounds_that_share_an_effect_qualify_it():
    data = channels().eval("high_pass = 1.0 * (30 < age < 45)")
    data = data.eval("is_model_staged = 1.0 * (age >= 45)").eval("age = 1.0 * (age > 30)")
    data["outcome"] += 3 * data["high_pass"] + 3 * data["is_model_staged"]
    row = by_age(data)
    assert (row["verdict"], "together with" in row["reason"]) == ("qualified", True)


def by_cause(data, causes):
    data = data.assign(cause=data["participant"].astype(int).map(dict(enumerate(causes))))
    covariate = Covariate("cause", "cause", tuple(sorted(set(causes))))
    return judge(fit_covariates(data, [covariate], DENSITY, SETTINGS).effects, 0.05), data


def test_every_two_categories_are_compared():
    effects, data = by_cause(channels().eval("outcome = outcome + 3 * (age > 45)"), "aabbbbbccccc")
    peer = smf.mixedlm("outcome ~ cause + zone + lobe", data, groups="participant").fit().params
    b, c = peer["cause[T.b]"], peer["cause[T.c]"]
    assert effects["contrast"].tolist() == ["b - a", "c - a", "c - b"]
    assert effects["estimate"].tolist() == pytest.approx([b, c, c - b], abs=1e-3)
    assert effects["finding"].tolist() == [False, True, True]
    assert effects["formula"][0].startswith("outcome ~ factor(cause)")


def test_the_name_of_a_rare_category_changes_no_verdict():
    data = channels().eval("outcome = 0.05 * outcome + 0.25 * (age < 20)")
    assert by_cause(data, "aabbbbbbbbbb")[0]["finding"].item()
    assert by_cause(data, "zzbbbbbbbbbb")[0]["finding"].item()


def test_a_filter_that_only_one_category_has_is_no_finding():
    data = channels().eval("high_pass = 1.0 * (age < 30)").eval("outcome = outcome - 3 * high_pass")
    effects, _ = by_cause(data, "aaaabbbbcccc")
    assert effects["verdict"].tolist() == ["qualified", "qualified", "not shown"]


def test_a_change_is_the_paired_t_test_on_the_channels_of_both_sessions():
    first = channels()
    second = first.assign(outcome=first["outcome"] + channels(seed=1)["outcome"] - 7)
    # A channel that only the second session has must not count.
    extra = second[second["channel"] == "0"].assign(channel="new", outcome=100.0)
    row = by_session(first, pd.concat([second, extra]))
    peer = stats.ttest_rel(
        *(data.groupby("participant")["outcome"].mean() for data in (second, first))
    )
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(peer.confidence_interval())
    assert (row["p"], row["verdict"]) == (pytest.approx(peer.pvalue), "finding")


@pytest.mark.parametrize(
    ("as_learned", "at_common", "verdict"),
    [(-3, 0, "not shown"), (-3, -3, "qualified"), (0, 3, "qualified"), (3, 3, "finding")],
)
def test_a_higher_threshold_can_neither_fake_nor_hide_a_change(as_learned, at_common, verdict):
    first = channels().eval("common_threshold_outcome = outcome").assign(log_threshold=4.0)
    scatter = channels(seed=2)["outcome"] - channels(seed=2)["outcome"].mean()
    second = first.assign(
        outcome=first["outcome"] + as_learned + scatter,
        common_threshold_outcome=first["outcome"] + at_common + scatter,
        log_threshold=4.3 + 0.05 * scatter,
    )
    assert by_session(first, second)["verdict"] == verdict


def test_a_change_of_filter_between_sessions_qualifies_a_change():
    first = channels()
    second = first.assign(outcome=first["outcome"] + channels(seed=1)["outcome"] - 6, high_pass=2.0)
    assert "high-pass" in by_session(first, second)["reason"]


def test_the_trend_over_cycles_ignores_which_channels_each_cycle_has():
    data = pd.concat([channels().assign(position=cycle) for cycle in (1, 2, 4)], ignore_index=True)
    data["outcome"] += 5 * data["channel"].astype(int) - 0.7 * data["position"]
    changes = patient_changes(data[(data["channel"] < "3") | (data["position"] < 4)])
    assert changes["difference"].to_numpy() == pytest.approx(np.full(12, -0.7))


@given(st.integers(0, 1000), st.integers(5, 20), st.integers(1, 3))
def test_the_regression_of_the_checks_equals_statsmodels(seed, n_rows, n_terms):
    rng = np.random.default_rng(seed)
    outcome, terms = rng.normal(size=n_rows), rng.normal(size=(n_rows, n_terms))
    peer = OLS(outcome, np.column_stack([np.ones(n_rows), terms])).fit()
    estimate = regress(outcome, np.column_stack([terms, np.ones((n_rows, 2))]), term=0)
    assert (estimate.value, estimate.p) == pytest.approx((peer.params[1], peer.pvalues[1]))
