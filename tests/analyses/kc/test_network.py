"""K-complexes across channels, on cases worked out on paper and on planted ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bidsapp.analyses.kc.method.across_channels import cooccurrence, events, order, propagation
from bidsapp.analyses.kc.method.across_channels.circular_shifts import CircularShifts
from bidsapp.analyses.kc.participant.selection import without_shared_contacts
from bidsapp.settings import KcSettings
from tests.support import kc_networks


def in_events(*orders):
    """Return times, channels and event numbers. In each event, the channels peak 10 ms apart."""
    rows = [
        (10 * event + 0.01 * place, channel, event + 1)
        for event, channels in enumerate(orders)
        for place, channel in enumerate(channels)
    ]
    return [np.array(column) for column in zip(*rows, strict=True)]


def test_a_pairs_order_has_the_binomial_test_and_ties_count_for_neither():
    times, channels, numbers = in_events(*[(1, 0)] * 9, (0, 1), (0, 1), (2,))
    times[21] = times[20]
    (row,) = order.order_tests(times, channels, numbers, 5).to_dict("records")
    assert (row["order"], row["n_events"], row["n_in_order"], row["n_ties"]) == ((1, 0), 10, 9, 1)
    assert row["p"] == row["p_adjusted"] == pytest.approx(2 * (1 + 10) / 2**10)
    counts = order.participation(times, channels, numbers, 3)
    assert counts["n_leads"].tolist() == [1, 9, 0]
    assert counts["share_of_events"].tolist() == pytest.approx([11 / 12, 11 / 12, 1 / 12])


def test_a_triplet_counts_in_every_event_that_holds_it_and_each_size_is_one_family():
    tests = order.order_tests(*in_events(*[(2, 0, 1)] * 4, (2, 3, 0, 1), (0, 1, 2)), 5)
    assert tests["order"].tolist() == [(0, 1), (2, 0), (2, 1), (2, 0, 1)]
    # Five or six of six in any one of the 3! orders.
    assert tests["p_adjusted"].iloc[3] == pytest.approx(6 * (6 * 5 + 1) / 6**6)
    assert tests["p_adjusted"].iloc[0] == pytest.approx(3 * 2 / 2**6)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_the_p_of_a_prevailing_order_bounds_the_multinomial_law_closely(size):
    n_orders = np.prod(np.arange(1, size + 1))
    most = np.random.default_rng(0).multinomial(30, [1 / n_orders] * n_orders, 50_000).max(axis=1)
    count = int(np.quantile(most, 0.98))
    (p,) = order.most_common_order_p(np.array([count]), np.array([30]), np.array([size]))
    assert p == pytest.approx((most >= count).mean(), rel=0.15)


def test_fishers_test_compares_observed_with_expected_events():
    shuffled = np.array([[58, 2, 0], [62, 2, 0], [60, 1, 1]])
    two, three = cooccurrence.compare_with_chance(np.array([30, 12, 3]), shuffled, 5).to_dict(
        "records"
    )
    assert (two["observed_multiple"], two["expected_single"]) == (15, 60)
    assert two["p"] == pytest.approx(stats.hypergeom.sf(14, 107, 17, 45))
    assert (two["p_adjusted"], two["p_permutation"]) == (2 * two["p"], 1 / 4)
    assert np.isnan(three["p"])


def test_a_shuffle_keeps_each_kc_in_its_stretch_and_moves_a_lone_one():
    settings = KcSettings(n_shuffles=4000)
    rng = np.random.default_rng(0)
    shifts = [CircularShifts(np.array([[0.0, 10], [10, 20]]))] * 2

    def share_together(*peaks):
        counts = cooccurrence.shuffled_size_counts(list(np.c_[[*peaks]]), shifts, settings, rng)
        assert (counts @ [1, 2] == 2).all()
        return counts[:, 1].mean()

    assert share_together(5.0, 5.0) == pytest.approx(1 - (1 - 0.2 / 10) ** 2, abs=0.01)
    assert share_together(5.0, 15.0) < 0.002


def test_channels_that_share_their_blocked_time_share_it_in_the_shuffles_too():
    settings = KcSettings(n_shuffles=4000)
    rng = np.random.default_rng(0)
    shifts = [CircularShifts(np.array([[0.0, 20]]), np.array([[1.0, 6], [10, 20]]))] * 2
    counts = cooccurrence.shuffled_size_counts([np.r_[0.5], np.r_[7.0]], shifts, settings, rng)
    # Two peaks within 0.2 s, in open stretches of 1 and 4 s.
    assert counts[:, 1].mean() == pytest.approx((0.4 * 5 - 2 * 0.2**2) / 5**2, abs=0.012)


@given(st.lists(st.floats(0.01, 0.99), min_size=3, max_size=3), st.floats(0.001, 0.999))
def test_a_circular_shift_keeps_a_peak_in_its_stretch_and_out_of_blocked_time(fractions, share):
    stretches = np.array([[0.0, 10], [10, 20], [31, 40]])
    shifts = CircularShifts(stretches, np.array([[2.0, 3], [9, 12], [35, 36]]))
    peaks = np.array([3 + 6 * share, 12 + 8 * share, 31 + 4 * share])
    shifted = shifts.shift(peaks, np.array(fractions))
    assert ((stretches[:, 0] <= shifted) & (shifted <= stretches[:, 1])).all()
    assert not ((shifted[:, None] > [2, 9, 35]) & (shifted[:, None] < [3, 12, 36])).any()
    assert shifts.positions(shifted) - shifts.starts == pytest.approx(
        (shifts.positions(peaks) - shifts.starts + np.multiply(fractions, [8, 8, 8])) % 8, abs=1e-6
    )


def test_planted_cooccurrence_and_order_are_found():
    network = kc_networks.simulated_network(np.random.default_rng(0), shared_per_minute=1)
    assert (network.cooccurrence[["p_adjusted", "p_permutation_adjusted"]] < 0.05).all(axis=None)
    orders = network.order.query("p_adjusted < 0.05")["order"]
    assert {"A > B", "A > E", "A > B > C > D > E"} <= set(orders)
    assert all(text.split(" > ") == sorted(text.split(" > ")) for text in orders)
    assert network.participation.set_index("channel")["share_leads"].idxmax() == "A"


def test_templates_pass_one_null_epoch_in_a_hundred_and_recover_small_kcs():
    trials = [kc_networks.template_trial(np.random.default_rng(seed)) for seed in range(4)]
    means = pd.DataFrame(trials).mean()
    assert 0.005 < means["false_positive_rate"] < 0.02
    assert means["sensitivity"] > 0.5
    assert means["median_error"] < 0.03


def test_an_event_spans_200_ms_from_its_first_peak_unless_the_window_crawls():
    peaks = np.array([10.0, 10.15, 10.2, 10.3, 10.35])
    channels = np.array([0, 1, 2, 3, 3])
    assert events.group_peaks(peaks, channels, 0.2).tolist() == [1, 1, 1, 2, 3]
    assert events.group_peaks(peaks, channels, 0.2, crawling=True).tolist() == [1, 1, 1, 1, 2]


@given(st.lists(st.tuples(st.floats(0, 3), st.integers(0, 3)), min_size=1, max_size=30))
def test_no_event_is_too_long_or_holds_a_channel_twice(peaks):
    table = pd.DataFrame(peaks, columns=["time", "channel"])
    table["event"] = events.group_peaks(table["time"].to_numpy(), table["channel"].to_numpy(), 0.2)
    assert table.groupby("event")["time"].agg(np.ptp).max() <= 0.2 + 1e-6
    assert not table.duplicated(["event", "channel"]).any()


def test_of_two_channels_that_share_a_contact_the_better_is_selected():
    assert without_shared_contacts({"2-3": {2, 3}, "1-2": {1, 2}, "4-5": {4, 5}}) == ["2-3", "4-5"]


def test_pairs_lie_one_behind_the_other_and_a_positive_delay_is_front_first():
    channels = pd.DataFrame(
        [
            ("front", "A", "R", 4, 40, 0),
            ("same shaft", "A", "R", -6.5, 30, 0),
            ("back", "B", "R", 14, 10, 40),
            ("too lateral", "C", "R", 25, -50, 0),
            ("other side", "D", "L", -2, -50, 0),
        ],
        columns=["name", "group", "hemisphere", "x", "y", "z"],
    )
    kcs = pd.DataFrame(
        {"channel": ["front", "back", "back"], "peak_time": [5, 5.03, 9], "event_id": [1, 1, 2]}
    )
    pairs = propagation.front_to_back_pairs(channels, 10)
    assert pairs.to_numpy().tolist() == [["front", "back", 50]]
    delays = propagation.pair_delays(pairs, kcs.assign(stage="N2", source="detected"))
    assert delays["delay"].tolist() == pytest.approx([30])
