"""An analysis gets contrasts and verdicts by declaring its measures, without code in `stats`."""

import numpy as np
import pytest

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts import (
    ArtefactCheck,
    ConfoundCheck,
    Measure,
    fit_regions,
    fit_stage_by_zone,
    judge_regions,
    judge_stage_by_zone,
)
from tests.stats.test_findings import cohort

SETTINGS = GroupSettings()
PRIMARY = [Contrast.parse("event_rate:SOZ-NoZ")]
MUSCLE = ArtefactCheck("muscle", variant="still", artefact="muscle", removal="without muscle")
DEPTH = ConfoundCheck("depth", lambda row, effect: f"the depth of the contacts ({effect:.1f})")


@pytest.fixture(scope="module")
def outcomes():
    """A rate that is higher in the SOZ and in the temporal lobe; muscle gives most of it."""
    rows = cohort(zone_step=0.6).drop(columns=["phase_band", "amplitude_band"])
    rate = rows["outcome"] + np.where(rows["lobe_group"] == "Temporal", 3, 0)
    return rows.assign(
        event="rate",
        region=rows["lobe_group"],
        outcome=rate,
        strict_outcome=rate,
        still_outcome=0.2 * rate,
    )


def event_rate(**declared):
    return [Measure("event_rate", labels={"event": "rate"}, **{"least_effect": 0.1} | declared)]


@pytest.mark.parametrize(
    ("declared", "failed", "verdict", "words"),
    [
        ({}, "", "finding", "it holds"),
        ({"least_effect": 5}, "size", "not shown", "below 5"),
        ({"artefact_checks": [MUSCLE]}, "muscle", "not shown", "muscle can explain it"),
        ({"confound_checks": [DEPTH]}, "depth", "qualified", "from the depth of the contacts"),
        ({"why_not_testable": "it is biased"}, "outcome", "not testable", "it is biased"),
    ],
)
def test_the_declaration_decides_the_verdict_on_zones(outcomes, declared, failed, verdict, words):
    measures = event_rate(**declared)
    model = fit_stage_by_zone(outcomes, measures, SETTINGS, PRIMARY)
    contrasts = judge_stage_by_zone(model, outcomes, measures, SETTINGS, PRIMARY)
    (row,) = contrasts.query("primary").fillna({"failed_checks": ""}).itertuples()
    assert (row.event, row.failed_checks, row.verdict) == ("rate", failed, verdict)
    assert words in row.reason


@pytest.mark.parametrize(
    ("declared", "verdict"),
    [
        ({}, "finding"),
        ({"least_effect": 5}, "not shown"),
        ({"confound_checks": [DEPTH]}, "qualified"),
    ],
)
def test_the_declaration_decides_the_verdict_on_regions(outcomes, declared, verdict):
    measures = event_rate(**declared)
    regions = judge_regions(fit_regions(outcomes, measures, SETTINGS), measures, SETTINGS)
    (row,) = regions.query("region == 'Temporal' and reference == 'Frontal'").itertuples()
    assert row.verdict == verdict


def test_a_measure_without_rows_gets_its_reason(outcomes):
    measures = [Measure("event_size", labels={"event": "size"}, why_missing="no event was found")]
    model = fit_stage_by_zone(outcomes, measures, SETTINGS)
    assert set(model.tests["note"]) == {"Skipped: no event was found."}
    assert model.contrasts.empty
