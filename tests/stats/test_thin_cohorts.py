"""Where the data cannot carry a model, there is a simpler one or a reason, and no p."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bidsapp.analyses.kc.group.models import propagation
from bidsapp.analyses.pac.group.models import anova
from bidsapp.analyses.pac.group.models.outcomes import channel_outcomes
from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts import factorial
from tests.support import cohorts

SETTINGS = GroupSettings()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("thin", "tested", "reason"),
    [
        (lambda t: t.assign(zone=None), ["stage"], "no channel has a zone"),
        (lambda t: t.query("zone == 'NoZ'"), ["stage"], "every labelled channel is NoZ"),
        (lambda t: t.query("stage == 'N2'"), ["zone"], "the only stage is N2"),
        (lambda t: t.query("stage != 'N1' or zone != 'SOZ'"), ["stage", "zone"], "additive"),
        (lambda t: t.query("participant in ['p0', 'p1']"), [], "needs 3 patients"),
        (lambda t: t.assign(outcome=1.0), [], "does not vary"),
        (lambda t: t.assign(outcome=t["stage"].str.len() * 1.0), [], "did not converge"),
        (
            lambda t: t.assign(zone=t["zone"].mask(t["participant"] == "p0")),
            ["stage", "zone", "stage:zone"],
            "without a zone were left out",
        ),
        (
            lambda t: t.query("zone != 'EIZ' or participant == 'p0'"),
            ["stage", "zone", "stage:zone"],
            "Only one patient has EIZ",
        ),
    ],
)
def test_pac(rng, thin, tested, reason):
    result = factorial.mixed_model(thin(cohorts.pac_cohort(rng, 4)), SETTINGS)
    assert [row["term"] for row in result.tests if "p" in row] == tested
    assert bool(result.contrasts) == bool(tested)
    assert any(reason in (row["note"] or "") for row in result.tests)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 4), st.floats(0.05, 1), st.booleans())
def test_any_scrap_of_a_cohort_gives_a_p_or_a_reason(seed, n_patients, share, located):
    rng = np.random.default_rng(seed)
    rows = cohorts.pac_cohort(rng, n_patients).sample(frac=share, random_state=seed)
    rows = rows.assign(zone=rows["zone"].mask(rows["channel"] == "c3"))
    places = cohorts.places(rng, rows)[: None if located else 0]
    tests = anova.paper_anova(rows, places, SETTINGS).tests
    tests += factorial.mixed_model(rows, SETTINGS).tests
    pairs = propagation.pair_means(cohorts.delay_cohort(rng, n_patients)).sample(
        frac=share**2, random_state=seed
    )
    tests += propagation.delay_on_distance(pairs, SETTINGS).to_dict("records")
    tests += propagation.delay_correlations(pairs, SETTINGS).to_dict("records")
    tests += [propagation.slope_by_patient(pairs, SETTINGS)]
    for row in tests:
        assert 0 <= row.get("p", np.nan) <= 1 or isinstance(row["note"], str)
        assert n_patients >= 3 or "p" not in row


def test_a_huge_effect_of_stage_leaves_the_test_of_zone_alone(rng):
    rows = cohorts.pac_cohort(rng, 4)
    shifted = rows.assign(outcome=rows["outcome"] + np.where(rows["stage"] == "N3", 1e6, 0))
    _, plain, _ = factorial.mixed_model(rows, SETTINGS).tests
    _, beside_huge, _ = factorial.mixed_model(shifted, SETTINGS).tests
    for column in ("F", "df_den", "p"):
        assert beside_huge[column] == pytest.approx(plain[column], rel=1e-4)


def test_channels_are_compared_on_the_sub_bands_that_all_hold():
    rows = pd.DataFrame({"channel": list("aabb"), "amplitude_low": [30, 40] * 2})
    rows = rows.assign(participant="p", stage="N2", phase_band="delta", amplitude_band="gamma")
    rows = rows.assign(amplitude_high=rows["amplitude_low"] + 10, seconds=60, z=1.0)
    rows = rows.assign(recording="r", p_fwe=[0.01, 0.5, 0.5, np.nan])
    rows = rows.assign(strict_excess=[0.001, 0.5, 0.001, np.nan], strict_seconds=40)
    notes = []
    outcomes = channel_outcomes(
        rows.assign(mi=[0.003, 0.5, 0.003, np.nan], mi_surrogate=0.001), SETTINGS, notes
    )
    assert outcomes["outcome"].tolist() == pytest.approx([np.arcsinh(2)] * 2)
    assert outcomes["strict_outcome"].tolist() == pytest.approx([np.arcsinh(1)] * 2)
    assert outcomes["significant"].tolist() == [1, 0]
    assert "1 of 2 sub-bands" in notes[0]


def test_without_orbitofrontal_cortex_the_best_sampled_region_is_the_reference(rng):
    kcs = cohorts.kc_cohort(rng, 5).query("region != 'orbitofrontal'")
    assert set(cohorts.region_model(kcs, "amplitude")["reference"]) == {"frontal"}


def test_a_region_of_one_patient_is_marked(rng):
    kcs = cohorts.kc_cohort(rng, 5).query("region != 'frontal' or participant == 'p1'")
    assert "Only one patient" in cohorts.region_model(kcs, "amplitude")["note"]["frontal"]


def test_two_patients_get_descriptives_and_no_p(rng):
    kcs = cohorts.kc_cohort(rng, 2)
    table = cohorts.region_model(kcs, "amplitude")
    assert "p" not in table
    channels = kcs.groupby(["region", "participant", "channel"])["amplitude"].agg(stats.gmean)
    assert table["typical"].to_dict() == pytest.approx(
        channels.groupby("region").agg(stats.gmean).to_dict()
    )
    delays = cohorts.delay_cohort(rng, 2)
    fits = propagation.delay_on_distance(propagation.pair_means(delays), SETTINGS)
    assert "p" not in fits
    assert fits["note"].str.contains("needs 3 patients").all()
    assert fits["slope"][1] == pytest.approx(np.polyfit(delays["distance"], delays["delay"], 1)[0])


@pytest.mark.parametrize(("n_pairs", "words"), [(99, "Singular fit"), (1, "plain regression")])
def test_with_no_variance_between_patients_the_model_is_plain_regression(n_pairs, words):
    pairs = propagation.pair_means(cohorts.delay_cohort(np.random.default_rng(220), 9))
    pairs = pairs.groupby("participant").head(n_pairs)
    fit = propagation.delay_on_distance(pairs, SETTINGS).iloc[0]
    assert words in fit["note"]
    plain = stats.linregress(pairs["distance"], pairs["delay"])
    expected = [plain.slope, plain.pvalue, len(pairs) - 2]
    assert fit[["slope", "p", "df"]].tolist() == pytest.approx(expected, rel=1e-3)
