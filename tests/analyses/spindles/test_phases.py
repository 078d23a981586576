"""The group's slow phase of spindles, where gamma or the user oriented the channels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp.analyses.spindles.group.models import preferred_phases
from bidsapp.analyses.spindles.report.summary import describe_phases
from bidsapp.settings import GroupSettings
from tests.support import spindles
from tests.support.datasets import read_tsv
from tests.support.signals import band_noise, pink_noise
from tests.support.spindles import RATE, summary_of

SHAPES = spindles.simulated_shapes()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def without_upstate(rng):
    return pink_noise(rng, 150, RATE, 15) + 25 * band_noise(rng, 150, RATE, (0.3, 1.5))


def coupling_at(phases, sources):
    """The rows of strongly coupled channels, from (patients, channels) of phases and sources."""
    patients, channels = np.indices(phases.shape).reshape(2, -1)
    rows = pd.DataFrame({"participant": patients, "channel": channels, "axis": phases.ravel()})
    rows["polarity_source"] = np.broadcast_to(sources, phases.shape).ravel()
    rows["phase"] = rows["axis"].where(rows["polarity_source"].notna())
    return rows.assign(stage="N2", n_spindles=50, strength=0.5, p=0.005)


def phase_test(rows):
    return preferred_phases(rows, GroupSettings()).iloc[0]


def test_uniform_phases_that_gamma_shares_give_no_claim(rng, tmp_path):
    def channel():
        return spindles.at_a_random_phase(rng, without_upstate(rng), SHAPES, "together")

    out = spindles.cohort(tmp_path, [[channel() for _ in range(6)] for _ in range(6)])
    (row,) = read_tsv(out, "spindle_phases").itertuples()
    # The confirmed channels do agree, which is the trap.
    assert row.resultant > 0.8
    assert not row.finding
    assert row.n_channels == spindles.oriented_coupling(out)["polarity_source"].count()
    assert "spindles peak at a slow phase" not in summary_of(out)


def test_a_phase_on_confirmed_channels_is_found_and_the_text_names_gamma(rng, tmp_path):
    def channel():
        return spindles.at_a_true_phase(rng, without_upstate(rng), SHAPES, np.radians(-60))

    out = spindles.cohort(tmp_path, [[channel(), channel()] for _ in range(5)])
    assert np.degrees(read_tsv(out, "spindle_phases")["phase"].item()) == pytest.approx(-60, abs=15)
    assert "spindles peak at a slow phase" in (summary := summary_of(out))
    assert "oriented by the fall of gamma" in summary


@pytest.mark.parametrize("has_axis", [True, False])
@pytest.mark.parametrize("reach", [20, 50, 90])
def test_no_choice_of_signs_and_channels_makes_a_phase(rng, reach, has_axis):
    """The worst that gamma can do: turn every phase towards 0, and confirm only the nearest."""
    findings = []
    for _ in range(60):
        phases = rng.uniform(-np.pi / 2, np.pi / 2, (8, 10))
        rows = coupling_at(phases, np.where(np.abs(phases) <= np.radians(reach), "gamma", None))
        findings.append(phase_test(rows if has_axis else rows.assign(axis=np.nan))["finding"])
    assert np.mean(findings) <= 0.075


def test_the_axis_is_tested_in_the_direction_of_the_other_patients():
    # The fourth patient lies 45° from the others, and they lie at `offset` from their others.
    row = phase_test(coupling_at(np.radians([[0], [0], [0], [45]]), "gamma"))
    offset = np.arctan2(np.sqrt(0.5), 2 + np.sqrt(0.5))
    assert row["p_axis"] == pytest.approx(stats.norm.sf(3 * np.cos(2 * offset) / np.sqrt(3.5)))


def test_where_only_the_axis_fails_the_summary_does_not_say_that_patients_disagree():
    def summary(phases):
        return " ".join(
            describe_phases(preferred_phases(coupling_at(phases, "gamma"), GroupSettings()))
        )

    two_groups = summary(np.radians(np.tile([[-50], [50]], (10, 1))))
    assert "cannot be told from the orientation by gamma" in two_groups
    assert "do not clearly share" not in two_groups
    assert "do not clearly share" in summary(np.linspace(0, 6, 20)[:, None])


def test_results_without_an_axis_keep_a_true_phase_or_say_what_they_lack(rng):
    phases = rng.normal(1, 0.2, (8, 4))
    few = coupling_at(phases, ["gamma", None, None, None])
    most = coupling_at(phases, ["gamma", "gamma", "gamma", None])
    assert phase_test(few)["finding"]
    assert phase_test(most.assign(axis=np.nan))["finding"]
    row = phase_test(few.assign(axis=np.nan))
    assert row["verdict"] == "not testable"
    assert "run the participant level again" in row["reason"]


def test_given_polarities_are_tested_alone_only_if_most_patients_have_some(rng):
    phases = np.column_stack([rng.normal(2, 0.1, 8), rng.normal(0, 0.1, (8, 3))])
    rows = coupling_at(phases, ["overrides", "gamma", "gamma", "gamma"])
    row = phase_test(rows)
    assert (row["polarity_source"], row["finding"]) == ("overrides", True)
    assert row["phase"] == pytest.approx(2, abs=0.1)
    row = phase_test(rows.query("channel > 0 or participant < 3"))
    assert (row["polarity_source"], row["n_participants"]) == ("gamma, overrides", 8)
    assert row["p_axis"] < 0.05
