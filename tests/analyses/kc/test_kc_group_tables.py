"""The group's smaller K-complex models, against the paper's figures, SciPy and worked examples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp.analyses.kc.group.models import leading as kc_leading
from bidsapp.analyses.kc.group.models import matches as kc_matches
from bidsapp.analyses.kc.group.models import pairwise
from bidsapp.analyses.kc.group.models import spread as kc_spread
from bidsapp.analyses.kc.group.models import stages as kc_stages
from bidsapp.analyses.kc.method.across_channels.event_statistics import Events
from bidsapp.settings import GroupSettings

SETTINGS = GroupSettings()


def events_of(*orders):
    """Make one event of each tuple of channel numbers. Its channels peak in order, 10 ms apart."""
    peaks = [
        (event, 10 * event + 0.01 * place, channel)
        for event, channels in enumerate(orders)
        for place, channel in enumerate(channels)
    ]
    kcs = pd.DataFrame(peaks, columns=["event", "peak_time", "number"])
    return Events.of(kcs.assign(stage="N2", n_selected=4))


def test_how_often_a_region_takes_part_and_leads_is_counted_with_its_chance_level():
    events = events_of((0,), (0, 1), (1, 0, 2), (0, 3), (2, 3), (3,))
    regions = pd.Series(["insula", "frontal", "frontal", "frontal"])
    counts = kc_leading.count_by_region(events, regions, min_events=5, alpha=0.05)
    row = kc_leading.leading_by_region(counts, SETTINGS).set_index("region").loc["insula"]
    expected = {"n_events": 6, "n_involved": 4, "n_shared": 3, "n_leads": 2, "n_trails": 0}
    assert row[list(expected)].to_dict() == expected
    # The insula has one of four channels, and the six events have 1, 2, 3, 2, 2 and 1 channels.
    assert row["share_of_events_chance"] == pytest.approx((1 + 2 + 3 + 2 + 2 + 1) / 4 / 6)
    assert row["share_leads_chance"] == pytest.approx((1 / 2 + 1 / 3 + 1 / 2) / 3)


def test_consistent_pairs_are_counted_by_the_regions_that_they_leave_and_enter():
    regions = pd.Series(["frontal", "frontal", "temporal"])
    events = events_of(*[(0, 1, 2)] * 12)
    counts = kc_leading.count_by_region(events, regions, min_events=5, alpha=0.05)
    assert counts[["n_first", "n_last"]].to_numpy().tolist() == [[2, 0], [0, 2]]


def test_the_pooled_test_of_ordered_pairs_gives_the_papers_chi_square():
    orders = pd.DataFrame(
        {"n_pairs_both": [100, 80], "n_ordered_n2": [30, 9], "n_ordered_n3": [7, 20]}
    )
    table = kc_spread.stage_tests(pd.DataFrame({"stage": ["N2"]}), orders, SETTINGS)
    row = table.set_index("unit").loc["pair"]
    assert row["chi2"] == pytest.approx(2.67, abs=0.005)
    assert row["df"] == 1
    assert row["p"] > 0.1


def test_the_share_of_matches_by_chance_is_its_mean_over_poisson_counts():
    cell = {"channel": ["A"], "stage": ["N2"]}
    summary = pd.DataFrame(cell | {"count": 3, "n_matches_chance": 2.5})
    means = kc_stages.with_chance_matches(
        pd.DataFrame(cell | {"measure": "share_matches"}), summary
    )
    expected = stats.poisson(2.5).expect(lambda n_matches: n_matches / (n_matches + 3))
    assert means["chance"][0] == pytest.approx(expected)


def test_matches_are_compared_with_primary_kcs_in_pairs_and_their_lags_pooled():
    rng = np.random.default_rng(0)
    # Four patients have 50 events each. An event has one primary KC and then two matches.
    kcs = pd.DataFrame({"event": np.arange(600) // 3, "matched": np.arange(600) % 3 > 0})
    kcs = kcs.assign(
        participant=kcs["event"] // 50,
        channel=rng.integers(4, size=600),
        peak_time=kcs["event"] + rng.normal(0.01 * kcs["matched"], 0.03),
        amplitude=rng.normal(400 - 100 * kcs["matched"], 50),
        pre_ratio=np.nan,
        stage="N2",
    )
    kinds = ("primary", "template", "template_chance")
    scores = pd.DataFrame(
        {
            f"{name}_z_{kind}": rng.normal(size=16)
            for name in ("amplitude", "variance")
            for kind in kinds
        }
    ).assign(participant=np.arange(16) // 4, channel=np.arange(16) % 4)
    lags = kc_matches.event_lags(kcs)
    by_patient = lags.groupby(lags.index // 50).agg(["count", "mean", "std"])
    table = kc_matches.match_tests(kc_matches.channel_means(kcs, scores), by_patient, SETTINGS)
    table = table.set_index(["measure", "unit"])
    paired = stats.ttest_rel(scores["variance_z_template"], scores["variance_z_primary"])
    assert table["p"]["variance_z", "channel"] == pytest.approx(paired.pvalue)
    assert table["estimate"]["amplitude", "patient"] == pytest.approx(-100, abs=15)
    expected_lags = 1000 * kcs["peak_time"].to_numpy().reshape(-1, 3) @ [-1, 0.5, 0.5]
    lag = table.loc["lag", "patient"]
    assert lag["estimate"] == pytest.approx(expected_lags.mean())
    assert lag["sd"] == pytest.approx(expected_lags.std(ddof=1))


def test_every_two_peaks_of_a_pair_are_matched_and_distant_ones_measure_chance():
    pairs = pd.DataFrame({"anterior": ["A"], "posterior": ["B"], "gap": [40.2]})
    peaks = {"A": np.array([10.0, 20, 30]), "B": np.array([9.5, 10.05, 21.2, 35])}
    histogram = pairwise.delay_histogram([pairwise.MatchedPeaks.of(pairs, peaks)])
    filled_bins = histogram.query("observed > 0")[["distance", "delay"]]
    assert filled_bins.to_numpy().tolist() == [[45, -500], [45, 50]]
    # One delay (1.2 s) lies in the range for chance, which is twice as wide as the histogram.
    assert histogram["expected"].sum() == pytest.approx(0.5)


def test_unrelated_peaks_get_no_pairwise_slope():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame({"anterior": ["A"], "posterior": ["B"], "gap": [40]})
    patients = []
    for _ in range(5):
        peaks = {name: np.sort(rng.uniform(0, 3600, 500)) for name in "AB"}
        patients.append(pairwise.MatchedPeaks.of(pairs, peaks))
    fit = pairwise.pairwise_slope(patients, SETTINGS)
    assert "slope" not in fit
    assert "no more K-complexes than by chance" in fit["note"]
