"""The group's simpler statistics, against SciPy, statsmodels and cases worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from bidsapp.analyses.kc.group.models import stages as kc_stages
from bidsapp.analyses.kc.method.across_channels import event_statistics as kc_events
from bidsapp.analyses.kc.method.across_channels.order import order_tests
from bidsapp.analyses.pac.group.models import descriptives as pac_descriptives
from bidsapp.analyses.pac.group.models import phases
from bidsapp.anatomy.lobes import lobe_of
from bidsapp.settings import GroupSettings
from bidsapp.stats.circular import circular_mean
from bidsapp.stats.summaries import holm
from tests.support import cohorts

SETTINGS = GroupSettings()


@pytest.fixture
def rows():
    cohort = cohorts.pac_cohort(np.random.default_rng(0), 6, stage_step=0.2, zone_step=0.3)
    return cohort.assign(phase_band="delta", amplitude_band="gamma")


@settings(max_examples=15)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_holm_skips_missing_values(p):
    adjusted = holm(pd.Series([np.nan, *p]))
    assert np.isnan(adjusted[0])
    assert adjusted[1:].to_numpy() == pytest.approx(multipletests(p, method="holm")[1])


def test_patients_weigh_equally_in_the_means(rows):
    table = pac_descriptives.cell_means(rows.eval("significant = outcome > 2"), [], SETTINGS)
    found = table.set_index(["stage", "zone"]).loc["N3", "SOZ"]
    patients = rows.query("stage == 'N3' and zone == 'SOZ'").groupby("participant")["outcome"]
    interval = stats.ttest_1samp(patients.mean(), 0).confidence_interval()
    assert found[["ci_low", "ci_high"]].tolist() == pytest.approx(list(interval))
    assert found["share_significant"] == pytest.approx(
        patients.agg(lambda x: (x > 2).mean()).mean()
    )


def test_the_auc_is_mann_whitneys(rows):
    rows = rows.round({"outcome": 1})
    for found in pac_descriptives.soz_auc(rows).query("stage == 'N2'").itertuples():
        by_zone = rows.query("participant == @found.participant and stage == 'N2'").groupby("zone")
        soz, noz = (by_zone.get_group(zone)["outcome"] for zone in ("SOZ", "NoZ"))
        assert found.auc == pytest.approx(stats.mannwhitneyu(soz, noz)[0] / len(soz) / len(noz))


def test_delta_power_is_correlated_over_channels_and_over_patients(rows):
    # Within a patient the two rise together; between patients, one falls as the other rises.
    means = rows.groupby(["participant", "stage"])["outcome"].transform("mean")
    power = rows.assign(outcome=rows["outcome"] - 1.001 * means)
    table = pac_descriptives.delta_correlations(rows, power, SETTINGS).query("stage == 'N2'")
    pooled = rows["outcome"][rows["stage"] == "N2"].corr(power["outcome"])
    assert table.set_index("unit")["r"].to_dict() == pytest.approx(
        {"patient": -1, "channel": pooled}
    )


def test_phases_are_pooled_with_each_downstate_at_the_trough(rows):
    rng = np.random.default_rng(0)
    polarity = rng.choice([-1, 1, np.nan], len(rows))
    recorded = rng.vonmises(0.5, 20, len(rows)) + np.pi * (polarity != -1)
    table = phases.preferred_phases(
        rows.assign(
            kc_polarity=polarity, kc_polarity_source="overrides", preferred_phase=recorded, mi=0.01
        ),
        SETTINGS,
    ).query("zone == 'NoZ'")
    assert table["phase"].to_numpy() == pytest.approx(0.5, abs=0.2)
    assert (table["p"] < 0.01).all()


def test_the_circular_mean_is_scipys():
    angles = np.random.default_rng(0).vonmises(3, 2, 20)
    found = circular_mean(angles, 3)
    assert found["phase"] == pytest.approx(stats.circmean(angles, np.pi, -np.pi))
    assert found["resultant"] == pytest.approx(1 - stats.circvar(angles))


def test_the_delta_correlation_is_averaged_over_stages_pooled_and_within_patients(rows):
    noise = np.random.default_rng(1).normal(size=len(rows))
    both = rows.assign(power=rows["outcome"] + noise)
    table = pac_descriptives.mean_delta_correlations(
        rows, both.assign(outcome=both["power"]), SETTINGS
    ).set_index("channels")

    def plain(channels):
        return channels["power"].corr(channels["outcome"], min_periods=4)

    pooled = both.groupby("stage").apply(plain)
    within = both.groupby(["participant", "stage"]).apply(plain).groupby("participant").mean()
    for name, values in (("pooled", pooled), ("within_patient", within)):
        assert table.loc[name, ["r", "sd"]].tolist() == pytest.approx([values.mean(), values.std()])
    assert table["p"]["within_patient"] == pytest.approx(stats.ttest_1samp(within, 0).pvalue)


def test_n3_against_n2_is_a_paired_test_of_channels_that_have_both(rows):
    means = rows.rename(columns={"outcome": "mean"}).assign(measure="m", n_events=1)
    table = kc_stages.paired_tests(means, SETTINGS).set_index("unit")
    paired = rows.pivot_table("outcome", ["participant", "channel"], "stage")[["N3", "N2"]].dropna()
    for unit, values in (("channel", paired), ("patient", paired.groupby("participant").mean())):
        assert table["p"][unit] == pytest.approx(stats.ttest_rel(values["N3"], values["N2"]).pvalue)
    assert (table["estimate"] > 0).all()


def test_rare_sizes_are_merged_for_the_chi_square():
    first, second = np.repeat([1, 2, 3], [30, 8, 2]), np.repeat([1, 2, 7], [20, 19, 1])
    assert kc_events.extent_test(first, second)["chi2"] == pytest.approx(2 * (25 / 25 + 25 / 15))
    assert not kc_events.extent_test(first, second[:0])


def test_consistent_pairs_are_those_of_the_participant_level_and_need_equal_counts():
    rng = np.random.default_rng(0)
    kcs = pd.DataFrame({"event": np.arange(1200) // 6, "number": np.arange(1200) % 6}).sample(
        frac=0.7, random_state=0
    )
    kcs["peak_time"] = kcs["event"] + 0.01 * kcs["number"] + rng.normal(0, 0.04, len(kcs))
    tests = order_tests(*(kcs[n].to_numpy() for n in ("peak_time", "number", "event")), 5)
    n_consistent = len(tests.query("size == 2 and p_adjusted < 0.05"))
    kcs = kcs.assign(stage=np.where(kcs["event"] < 10, "N3", "N2"), n_selected=6)
    events = kc_events.Events.of(kcs)
    spread = events.spread(5, 0.05)
    assert (spread["n_pairs"], spread["n_consistent"]) == (15, n_consistent)
    assert 3 < n_consistent < 15

    row = kc_events.n2_against_n3(events, 5, 0.05, rng)
    assert (row["n_events_n3"], row["n_consistent_n2"]) == (10, 0)


@pytest.mark.parametrize(
    ("lobe", "names"),
    [
        ("Frontal", "Frontal_Sup_Orb_L, parsopercularis, G_and_S_cingul-Mid-Post, S_central"),
        ("Frontal", "Anterior cingulate, Rolandic_Oper_R, Supplementary motor cortex"),
        ("Parietal", "Precuneus_L, ctx-lh-isthmuscingulate, G_cingul-Post-dorsal, S_postcentral"),
        ("Temporal", "Left-Hippocampus, G_oc-temp_lat-fusifor, bankssts, Planum temporale"),
        ("Occipital", "Cuneus_R, G_oc-temp_med-Lingual, S_oc_middle_and_Lunatus, pericalcarine"),
        ("Insula", "G_Ins_lg_and_S_cent_ins, Posterior insula"),
        (None, "Left-Cerebral-White-Matter, frontal white matter, unknown, A"),
    ],
)
def test_region_names_roll_up_to_lobes(lobe, names):
    assert {name: lobe_of(name) for name in names.split(", ")} == dict.fromkeys(
        names.split(", "), lobe
    )
