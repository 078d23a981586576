"""Primary contrasts, and the verdict that each failed check leads to."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.power import TTestPower

from bidsapp.settings import Contrast
from bidsapp.stats.circular import circular_mean, direction_not_shown
from bidsapp.stats.contrasts.by_patient import AdjustedZones, Comparison
from bidsapp.stats.summaries import holm_with_added
from bidsapp.stats.verdicts import detectable_difference
from bidsapp.vocabulary import STAGES, ZONES
from tests.stats.test_findings import cohort
from tests.support.pac_controls import judged

SOZ_NOZ = "within == 'all' and contrast == 'SOZ - NoZ'"


def zone_row(rows):
    return judged(rows).query(SOZ_NOZ).iloc[0]


def noisier_when_strict(rows):
    """The strict outcome keeps the whole effect, and scatters widely between patients."""
    patients = rows["participant"].str[1:].astype(int)
    return rows.assign(
        strict_outcome=rows["outcome"] + (rows["zone"] == "SOZ") * 4 * (-1) ** patients
    )


@pytest.mark.parametrize(
    ("change", "failed", "verdict", "words"),
    [
        (lambda rows: rows, "", "finding", "adjusted for lobe"),
        (lambda r: r.eval("strict_outcome = 0.4 * outcome"), "strict", "not shown", "spikes"),
        (noisier_when_strict, "strict", "qualified", "from missed spikes"),
        (lambda rows: rows.assign(strict_outcome=np.nan), "strict", "not testable", "strict"),
        (
            lambda rows: rows.eval("outcome = outcome / 50\nstrict_outcome = outcome"),
            "size",
            "not shown",
            "below 0.05",
        ),
        (lambda rows: rows.assign(lobe_group=rows["zone"]), "lobe", "qualified", "from anatomy"),
        (lambda r: r.eval("log_rms = outcome + log_rms / 50"), "amplitude", "qualified", "size"),
    ],
)
def test_each_check_alone_keeps_an_effect_from_being_a_finding(change, failed, verdict, words):
    row = zone_row(change(cohort(zone_step=0.6))).fillna("")
    assert (row["failed_checks"], row["verdict"]) == (failed, verdict)
    assert (row["finding"], words in row["reason"]) == (verdict == "finding", True)


def test_a_qualified_verdict_gives_both_estimates():
    row = zone_row(cohort(zone_step=0.6).eval("log_rms = outcome + log_rms / 50"))
    assert f"({row['estimate_main']:.2g}, and {row['estimate_amplitude']:.2g} " in row["reason"]


def test_an_soz_in_a_weakly_coupled_lobe_is_found_though_the_plain_contrast_hides_it():
    rng, rows = np.random.default_rng(0), cohort(n_patients=20, zone_step=0.3)
    channels = rows.groupby(["participant", "channel"]).ngroup()
    temporal = (rows["zone"] == "SOZ") | (rng.random(channels.max() + 1) < 0.3)[channels]
    outcome = rows["outcome"] - 0.85 * temporal
    lobes = np.where(temporal, "Temporal", "Frontal")
    row = zone_row(rows.assign(outcome=outcome, strict_outcome=outcome, lobe_group=lobes))
    assert (row["p_by_patient"] > 0.05, row["p_strict"] > 0.05) == (True, True)
    assert (row["verdict"], row["adjusted_for_lobe"]) == ("finding", True)
    assert row["ci_low_main"] < 0.6 < row["ci_high_main"]


def test_lobes_of_a_few_patients_do_not_decide_for_the_cohort():
    rows = cohort(n_patients=12, zone_step=0.2)
    known = rows["participant"].isin(["p0", "p1", "p2"])
    row = zone_row(rows.assign(lobe_group=rows["lobe_group"].where(known)))
    assert (row["adjusted_for_lobe"], row["df_main"]) == (False, 11)
    assert row["verdict"] in ("finding", "qualified")


def test_a_primary_contrast_is_adjusted_only_for_other_primary_ones():
    rows = cohort(zone_step=0.12)
    both = pd.concat([rows, cohort(1).assign(amplitude_band="ripple")], ignore_index=True)
    names = ["delta-gamma:NoZ-SOZ", "delta-ripple:SOZ-NoZ:N3", "delta-gamma:N3-REM"]
    contrasts = judged(both, primary=list(map(Contrast.parse, names)))
    zones = contrasts[contrasts["contrast"].str.endswith("Z")]
    primary = zones[zones["primary"]]
    assert primary["within"].tolist() == ["all", "N3"]
    expected = multipletests(primary["p_main"], method="holm")[1]
    assert primary["p_main_adjusted"].to_numpy() == pytest.approx(expected)
    overall = zones.query("within == 'all'")
    expected = np.minimum(2 * multipletests(overall["p_main"], method="holm")[1], 1)[
        ~overall["primary"]
    ]
    assert overall["p_main_adjusted"][~overall["primary"]].to_numpy() == pytest.approx(expected)


def test_an_effect_that_is_not_shown_comes_with_the_smallest_that_could_be():
    row = zone_row(cohort(n_patients=12))
    assert (row["verdict"], f"{row['detectable_effect']:.2g}" in row["reason"]) == (
        "not shown",
        True,
    )


@pytest.mark.parametrize(("n_patients", "level"), [(10, 0.05), (25, 0.05), (25, 0.002)])
def test_the_detectable_difference_has_a_power_of_80_percent(n_patients, level):
    half = stats.t.ppf(0.975, n_patients - 1) / np.sqrt(n_patients)
    difference = detectable_difference(-half, half, n_patients - 1, level)
    assert TTestPower().power(difference, n_patients, level) == pytest.approx(0.8, abs=0.015)


def test_the_shortest_resultant_is_that_at_which_rayleighs_test_rejects():
    needed = float(direction_not_shown(10, 0.05).reason.split("resultant of ")[1][:4])
    p = [circular_mean(np.arccos(needed + d) * np.tile([1, -1], 5), 3)["p"] for d in (-0.01, 0.01)]
    assert p[0] > 0.05 > p[1]
    assert direction_not_shown(3, 0.01).word == "not testable"


@given(st.lists(st.tuples(st.floats(0, 1), st.booleans()), min_size=1, max_size=8))
def test_added_tests_leave_the_papers_adjusted_p_values_alone(tests):
    table = pd.DataFrame(tests, columns=["p", "added"])
    adjusted, papers = holm_with_added(table["p"], table["added"]), table[~table["added"]]
    alone = holm_with_added(papers["p"], papers["added"])
    assert adjusted[papers.index].tolist() == alone.tolist()
    assert (adjusted >= table["p"]).all()


@given(st.sampled_from([STAGES, ZONES]).flatmap(st.permutations), st.booleans())
def test_a_contrast_reads_the_same_in_either_order_and_any_case(levels, lower):
    first, second = (level.lower() if lower else level for level in levels[:2])
    contrast = Contrast.parse(f"delta-gamma: {first} - {second}")
    assert contrast == Contrast.parse(f"delta-gamma:{second}-{first}")
    assert contrast == Contrast.parse(str(contrast))
    assert {contrast.later, contrast.earlier} == set(levels[:2])


def stage_row(rows):
    return judged(rows).query("within == 'all' and contrast == 'N3 - REM'").iloc[0]


def test_one_channel_in_a_zone_of_its_own_cannot_hide_a_stage_effect():
    rows = cohort(stage_step=0.15).assign(zone="NoZ")
    lone = (rows["participant"] == "p0") & (rows["channel"] == "c0")
    outcome = rows["outcome"] - 1.5 * (lone & (rows["stage"] == "N3"))
    rows = rows.assign(zone=rows["zone"].mask(lone, "EIZ"), outcome=outcome, strict_outcome=outcome)
    row = judged(rows, primary=()).query("within == 'all' and contrast == 'N3 - N1'").iloc[0]
    assert row["estimate"] < 0 < row["estimate_main"]
    assert "model" not in row["failed_checks"]


def test_patients_without_zones_still_count_for_the_stages():
    rows = cohort(n_patients=12, stage_step=0.1)
    labelled = rows["participant"].isin(["p0", "p1", "p2"])
    few_zones = stage_row(rows.assign(zone=rows["zone"].where(labelled)))
    no_zones = stage_row(rows.assign(zone=pd.Series(dtype="str")))
    assert (few_zones["n_paired"], few_zones["verdict"]) == (no_zones["n_paired"], "finding")


def test_a_primary_contrast_within_the_only_stage_is_the_overall_one():
    rows = cohort(zone_step=0.6).query("stage == 'N3'")
    contrasts = judged(rows, primary=[Contrast.parse("delta-gamma:SOZ-NoZ:N3")])
    overall, within = contrasts.query("contrast == 'SOZ - NoZ'").itertuples()
    assert (within.within, within.primary, within.verdict) == ("N3", True, "finding")
    assert within.estimate_main == overall.estimate_main


def test_the_test_adjusted_for_lobe_holds_its_level_where_few_patients_inform_it():
    rng, rejections = np.random.default_rng(0), []
    rows = pd.DataFrame(
        {"participant": np.repeat(range(8), 6), "zone": 8 * (2 * ["SOZ"] + 4 * ["NoZ"])}
    )
    # The SOZ is mesial temporal, and only two patients have a normal channel there.
    mesial = (rows["zone"] == "SOZ") | rows.index.isin([2, 8])
    rows = rows.assign(stage="N3", lobe_group=np.where(mesial, "Mesial temporal", "Frontal"))
    for _ in range(150):
        fit = AdjustedZones(rows.assign(outcome=rng.normal(size=len(rows))), 3)
        rejections.append(fit.estimate(Comparison("NoZ", "SOZ")).p < 0.05)
    assert sum(rejections) <= stats.binom.ppf(0.95, 150, 0.05)
