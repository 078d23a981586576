"""The group models against lmerTest and emmeans, whose answers reference/make.py saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from bidsapp.settings import GroupSettings
from bidsapp.stats import pac, propagation, regions

FOLDER = Path(__file__).parent / "reference"
R = json.loads((FOLDER / "models.json").read_text())


def data(name):
    return pd.read_csv(FOLDER / f"{name}.tsv", sep="\t")


def close(expected, tolerance=0.002):
    return pytest.approx(np.asarray(expected), rel=tolerance)


def standard_error(table):
    return (table["ci_high"] - table["ci_low"]) / 2 / stats.t.ppf(0.975, table["df"])


@pytest.mark.parametrize("name", ["pac", "pac_uncoupled"])
def test_pac_tests_and_tukey_contrasts(name):
    tests, contrasts = map(pd.DataFrame, pac.stage_by_zone(data(name), GroupSettings(alpha=0.9999)))
    assert list(tests["term"]) == R[name]["tests"]["_row"]
    assert set(tests["seconds_power"]) == {R[name]["power"]}
    assert tests["F"].to_numpy() == close(R[name]["tests"]["F value"])
    assert tests["df_den"].to_numpy() == close(R[name]["tests"]["DenDF"], 0.01)

    theirs = pd.DataFrame(R[name]["contrasts"]).set_index(["within", "contrast"])
    ours = contrasts.set_index(["within", "contrast"]).loc[theirs.index]
    assert len(contrasts) == len(theirs) == 39
    assert ours["estimate"].to_numpy() == pytest.approx(theirs["estimate"].to_numpy(), abs=1e-5)
    assert standard_error(ours).to_numpy() == close(theirs["SE"])
    assert ours["df"].to_numpy() == close(theirs["df"], 0.01)
    assert ours["p_adjusted"].to_numpy() == close(theirs["p.value"], 0.01)


@pytest.mark.parametrize(
    ("measure", "model", "exponent"),
    [
        ("amplitude", regions.amplitude_by_region, 0),
        ("interval", regions.interval_by_region, R["box_cox"]),
    ],
)
def test_region_effects(measure, model, exponent):
    theirs = pd.DataFrame(R[measure]["coefficients"]).set_index("_row")
    base, theirs = theirs["Estimate"].iloc[0], theirs[1:]
    table = model(data("kcs"), GroupSettings()).set_index("region")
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


@pytest.mark.parametrize("level", ["pair", "event"])
def test_delay_on_distance(level):
    table = propagation.delay_on_distance(data("delays"), GroupSettings())
    ours, theirs = table.set_index("level").loc[level], R[level]["coefficients"]
    assert ours[["intercept", "slope"]].to_numpy(float) == close(theirs["Estimate"])
    assert standard_error(ours) == close(theirs["Std. Error"][1])
    assert ours["df"] == close(theirs["df"][1], 0.01)
    assert ours["r2_marginal"] == close(R[level]["r2_marginal"])
