"""The group models against lmerTest and emmeans, whose answers reference/make.py saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from bidsapp.analyses.kc.group.models import propagation
from bidsapp.analyses.pac.group.models import anova
from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts import factorial
from tests.support import cohorts

FOLDER = Path(__file__).parents[1] / "reference"
R = json.loads((FOLDER / "models.json").read_text())
WITH_SIMPLE_EFFECTS = GroupSettings(alpha=0.9999)


def data(name):
    return pd.read_csv(FOLDER / f"{name}.tsv", sep="\t")


def close(expected, tolerance=0.002):
    return pytest.approx(np.asarray(expected), rel=tolerance)


def standard_error(table):
    return (table["ci_high"] - table["ci_low"]) / 2 / stats.t.ppf(0.975, table["df"])


def assert_same_contrasts(contrasts, theirs):
    theirs = pd.DataFrame(theirs).set_index(["within", "contrast"])
    ours = pd.DataFrame(contrasts).set_index(["within", "contrast"]).loc[theirs.index]
    assert len(contrasts) == len(theirs) == 39
    assert ours["estimate"].to_numpy() == pytest.approx(theirs["estimate"].to_numpy(), abs=1e-5)
    assert standard_error(ours).to_numpy() == close(theirs["SE"])
    assert ours["df"].to_numpy() == close(theirs["df"], 0.01)
    assert ours["p_adjusted"].to_numpy() == pytest.approx(theirs["p.value"], rel=0.01, abs=1e-7)


@pytest.mark.parametrize("name", ["pac", "pac_uncoupled"])
def test_pac_tests_and_tukey_contrasts(name):
    result = factorial.mixed_model(data(name), WITH_SIMPLE_EFFECTS)
    tests, simple = pd.DataFrame(result.tests), pd.DataFrame(result.simple_effects)
    assert list(tests["term"]) == R[name]["tests"]["_row"]
    assert set(tests["seconds_power"]) == {R[name]["power"]}
    assert tests["F"].to_numpy() == close(R[name]["tests"]["F value"])
    assert tests["df_den"].to_numpy() == close(R[name]["tests"]["DenDF"], 0.01)
    assert simple.query("term == 'zone'")["F"].to_numpy() == pytest.approx(
        R[name]["zone_within_stage"]["F.ratio"], rel=0.002, abs=0.001
    )
    assert_same_contrasts(result.contrasts, R[name]["contrasts"])


def test_the_papers_anova_with_its_filled_stages_and_post_hoc_tests():
    places = data("places").set_index(["participant", "channel"])
    result = anova.paper_anova(data("pac"), places, WITH_SIMPLE_EFFECTS)
    assert "filled from the nearest channel" in result.tests[0]["note"]
    for part in ("tests", "simple_effects"):
        ours, theirs = pd.DataFrame(getattr(result, part)), R["anova"][part]
        for mine, name in {"F": "F", "df_num": "num Df", "df_den": "den Df", "p": "Pr(>F)"}.items():
            assert ours[mine].to_numpy() == close(theirs[name], 1e-5)
    assert_same_contrasts(result.contrasts, R["anova"]["contrasts"])


def test_1214_channels_give_the_papers_degrees_of_freedom():
    rng = np.random.default_rng(0)
    rows = cohorts.pac_cohort(rng, 110)
    kept = rows[rows.groupby(["participant", "channel"], sort=False).ngroup() < 1214]
    tests = anova.paper_anova(kept, cohorts.places(rng, kept), GroupSettings()).tests
    assert [(row["df_num"], row["df_den"]) for row in tests] == [(3, 3633), (2, 1211), (6, 3633)]


@pytest.mark.parametrize(
    ("measure", "within", "exponent"),
    [
        ("amplitude", ["channel"], 0),
        ("interval", ["channel"], R["box_cox"]),
        ("interval_paper", [], R["box_cox"]),
    ],
)
def test_region_effects(measure, within, exponent):
    theirs = pd.DataFrame(R[measure]["coefficients"]).set_index("_row")
    base, theirs = theirs["Estimate"].iloc[0], theirs[1:]
    table = cohorts.region_model(data("kcs"), measure.removesuffix("_paper"), within)
    ours = table.loc[theirs.index.str.removeprefix("region")]
    assert set(table["reference"]) == {"orbitofrontal"}
    assert set(table["box_cox"]) == {exponent}

    def percent(difference):
        return 100 * (
            special.inv_boxcox(base + difference, exponent) / special.inv_boxcox(base, exponent) - 1
        )

    half = stats.t.ppf(0.975, theirs["df"]) * theirs["Std. Error"]
    assert ours["percent_difference"].to_numpy() == close(percent(theirs["Estimate"]))
    assert ours["ci_high"].to_numpy() == close(percent(theirs["Estimate"] + half))
    assert ours["df"].to_numpy() == close(theirs["df"], 0.01)
    assert ours["p"].to_numpy() == close(theirs["Pr(>|t|)"], 0.01)
    assert ours["standard_error"].to_numpy() == close(theirs["Std. Error"])
    assert ours["r2_marginal"].iloc[0] == close(R[measure]["r2_marginal"])


@pytest.mark.parametrize("name", ["pair", "event", "event_paper"])
def test_delay_on_distance(name):
    pairs = propagation.pair_means(data("delays"))
    table = propagation.delay_on_distance(pairs, GroupSettings(), random_pair="paper" not in name)
    ours, theirs = table.set_index("level").loc[name.split("_")[0]], R[name]["coefficients"]
    if "paper" in name:
        assert ours[["intercept", "slope"]].to_numpy(float) == close(R["event_paper_nlme"])
    assert ours[["intercept", "slope"]].to_numpy(float) == close(theirs["Estimate"])
    assert standard_error(ours) == close(theirs["Std. Error"][1])
    assert ours["df"] == close(theirs["df"][1], 0.01)
    assert ours["r2_marginal"] == close(R[name]["r2_marginal"])


def test_the_slope_by_patient_the_correlations_and_the_directions():
    delays = data("delays")
    pairs = propagation.pair_means(delays)
    slope = propagation.slope_by_patient(pairs, GroupSettings())
    assert np.array([slope["slope"], standard_error(slope)]) == close(R["by_patient"], 1e-5)
    correlations = propagation.delay_correlations(pairs, GroupSettings())
    assert correlations["r"].to_numpy() == close(R["correlations"], 1e-5)
    assert pairs["n_back_first"].sum() == (delays["delay"] <= -0.5).sum()
