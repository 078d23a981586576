"""Where the data cannot carry a model, there is a simpler one or a reason, and no p."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats import pac, propagation, regions
from tests import cohorts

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
    ],
)
def test_pac(rng, thin, tested, reason):
    tests, contrasts = pac.stage_by_zone(thin(cohorts.pac_cohort(rng, 4)), SETTINGS)
    assert [row["term"] for row in tests if "p" in row] == tested
    assert bool(contrasts) == bool(tested)
    assert any(reason in (row["note"] or "") for row in tests)


def test_channels_are_compared_on_the_sub_bands_that_all_hold():
    rows = pd.DataFrame({"channel": list("aabb"), "amplitude_low": [30, 40] * 2})
    rows = rows.assign(participant="p", stage="N2", phase_band="delta", amplitude_band="gamma")
    rows = rows.assign(amplitude_high=rows["amplitude_low"] + 10, seconds=60, z=1.0)
    notes = []
    outcomes = pac.channel_outcomes(
        rows.assign(mi=[0.003, 0.5, 0.003, np.nan], mi_surrogate=0.001), SETTINGS, notes
    )
    assert outcomes["outcome"].tolist() == pytest.approx([np.arcsinh(2)] * 2)
    assert "1 of 2 sub-bands" in notes[0]


def test_without_orbitofrontal_cortex_the_best_sampled_region_is_the_reference(rng):
    kcs = cohorts.kc_cohort(rng, 5).query("region != 'orbitofrontal'")
    assert set(regions.amplitude_by_region(kcs, SETTINGS)["reference"]) == {"frontal"}


def test_two_patients_get_medians_and_no_p(rng):
    kcs = cohorts.kc_cohort(rng, 2)
    table = regions.interval_by_region(kcs, SETTINGS).set_index("region")
    assert "p" not in table
    assert table["typical"].to_dict() == kcs.groupby("region")["interval"].median().to_dict()
    fits = propagation.delay_on_distance(cohorts.delay_cohort(rng, 2), SETTINGS)
    assert "p" not in fits
    assert fits["note"].str.contains("needs 3 patients").all()


def test_with_no_variance_between_patients_the_model_is_plain_regression():
    delays = cohorts.delay_cohort(np.random.default_rng(220), 9)
    fit = propagation.delay_on_distance(delays, SETTINGS).iloc[0]
    pairs = propagation.pair_means(delays)
    plain = stats.linregress(pairs["distance"], pairs["delay"])
    expected = [plain.slope, plain.pvalue, len(pairs) - 2]
    assert fit[["slope", "p", "df"]].tolist() == pytest.approx(expected, rel=1e-3)
