"""A cohort like that of Mak-McCully et al., through the command line. The demo has Amiri's."""

import numpy as np
import pytest

from bidsapp.cli.main import main
from tests.support.datasets import SFREQ, add_recording, read_tsv
from tests.support.signals import with_kcomplexes

LAG = 0.15  # ms/mm
JITTER = 0.04  # s
SECONDS = 900
REGIONS = ["orbitofrontal", "middle frontal", "precentral", "superior temporal", "angular"]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def group(tmp_path_factory, without_reports):
    """Nine patients of five channels. Most KCs are local, and all are alike in N2 and N3."""
    folder = tmp_path_factory.mktemp("cohort")
    rng = np.random.default_rng(0)
    for patient in range(9):
        moments = np.arange(6, SECONDS - 6, 4.0)
        shared = rng.random(len(moments)) < 0.3
        y = np.linspace(55, -65, 5) + rng.normal(0, 5, 5)
        owners = rng.integers(5, size=len(moments))  # the channel of each local KC
        signals = {}
        for index, shaft in enumerate("ABCDE"):
            has_kc = np.where(shared, rng.random(len(moments)) < 0.6, owners == index)
            peaks = moments[has_kc] - LAG * y[index] / 1000 + rng.normal(0, JITTER, has_kc.sum())
            signals[f"{shaft}1-{shaft}2"] = with_kcomplexes(
                rng, SECONDS, SFREQ, peaks, (-1) ** index
            )
        add_recording(
            folder / "bids",
            signals,
            name=f"sub-{patient}_task-sleep",
            events=[(0, 450, "N2"), (450, 450, "N3")],
            electrodes={"x": 45, "y": y, "z": 10, "region": REGIONS},
        )
    options = ["--analyses", "kc", "--n-cpus", "1", "--skip-bids-validator"]
    with without_reports():
        for level in ("participant", "group"):
            assert main([str(folder / "bids"), str(folder / "out"), level, *options]) == 0
    return folder / "out" / "group"


def test_there_is_a_weak_lag_from_front_to_back(group):
    fits = read_tsv(group, "kc_propagation").set_index(["events", "level"])
    primary = fits.loc["primary"]
    assert ((primary["ci_low"] < LAG) & (primary["ci_high"] > LAG)).all()
    assert (fits[["p", "p_by_patient"]] < 0.05).all(axis=None)
    assert primary["r2_marginal"]["event"] < 0.03 < primary["r2_marginal"]["pair"]
    assert (fits["n_front_first"] / fits["n_back_first"] > 1).all()
    assert (fits["n_front_first"] / fits["n_back_first"] < 1.6).all()
    variants = read_tsv(group, "kc_propagation_variants").groupby("model")["n_pairs"].max()
    assert variants.to_dict() == {
        "by_patient": 90, "pairwise": 90, "pairwise_onset": 90, "paper": 90,
        "pairwise_without_temporal": 63, "without_temporal": 63,
    }  # fmt: skip
    pairwise = read_tsv(group, "kc_propagation_variants").set_index("model").loc["pairwise"]
    assert 0 < pairwise["ci_low"] < LAG < pairwise["ci_high"]


def test_kcomplexes_co_occur_in_little_consistent_order(group):
    for patient in group.parent.glob("sub-*/"):
        assert read_tsv(patient, "cooccurrence_stats")["p_adjusted"][0] < 0.001
    shares = read_tsv(group, "kc_spread_means").query("events == 'primary'").set_index("measure")
    assert shares["mean"]["share_single"] == pytest.approx(0.73, abs=0.05)
    assert shares["mean"]["share_all"] < 0.04
    assert shares["mean"]["share_consistent"] < 0.1


def test_n2_and_n3_and_the_regions_are_alike(group):
    stages = read_tsv(group, "kc_stage_tests").query("unit == 'patient'")
    assert stages["measure"].nunique() == 5
    for table in (stages, *(read_tsv(group, name) for name in ("kc_stage_events", "kc_amplitude"))):
        assert table["p_adjusted"].min() > 0.05
