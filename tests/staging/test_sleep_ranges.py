"""The sleep statistics of model-labelled nights are ranges, and hard implants are warned of."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.anatomy.implants import staging_limits
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.report.pages.night_statistics import add_statistics, range_warnings
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.sleep_ranges import PROBABILITIES, format_ranges
from tests.support.datasets import read_tsv
from tests.support.nights import write_scans
from tests.support.staging import ranges_beside_truth, wake_then_sleep, write

STAGES = ["W", "N2", "N3", "REM"]
SURE = dict(zip(STAGES, np.eye(4), strict=True))


def ranges_of(*parts):
    """From parts of a night, as (minutes, true stage, the probabilities of STAGES)."""
    rows = [(stage, *chances) for minutes, stage, chances in parts for _ in range(2 * minutes)]
    epochs = pd.DataFrame(rows, columns=["truth", *PROBABILITIES])
    epochs = epochs.assign(onset=30.0 * epochs.index, duration=30.0, stage="unused")
    return ranges_beside_truth(epochs, limited_implant=False).set_index("statistic")


def test_unsure_epochs_widen_only_the_ranges_that_they_can_change():
    rows = ranges_of(
        (20, "W", SURE["W"]),
        (200, "N2", SURE["N2"]),
        (100, "N2", [0, 0.4, 0.6, 0]),
        (100, "REM", [0.05, 0.05, 0.05, 0.85]),
    )
    words = format_ranges(rows[["low", "high"]].T)
    assert words["total sleep (min)"] == "388 to 412"
    assert words["N3 (% of sleep)"] == "0 to 28"
    assert words["REM (% of sleep)"] == "22 to 28"


def test_a_day_of_wake_that_looks_like_rem_is_not_counted_as_sleep():
    rows = ranges_of((400, "N2", SURE["N2"]), (1040, "W", [0.4, 0, 0, 0.6]))
    assert rows.loc["total sleep (min)", "holds"]
    assert rows.loc["total sleep (min)", "high"] < 480


def test_epochs_without_a_stage_may_be_of_any():
    rows = ranges_of((100, "N2", SURE["N2"]), (50, "REM", [np.nan] * 4))
    assert rows["holds"].all()
    assert format_ranges(rows[["low", "high"]].T)["REM latency (min)"] == "95 or more"


@settings(max_examples=10, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 12), st.sampled_from(STAGES)), min_size=1, max_size=5))
def test_the_ranges_of_a_model_that_is_right_hold_the_truth(parts):
    rows = ranges_of(*((minutes, stage, SURE[stage]) for minutes, stage in parts))
    if {stage for _, stage in parts} <= {"W", "REM"}:
        rows = rows[~rows.index.str.contains("% of sleep")]
    assert rows["holds"].all()


@pytest.mark.parametrize("chances", [[0.6, 0.3, 0, 0.1], [0.1, 0.05, 0, 0.85]])
def test_wake_without_confident_nrem_may_have_no_sleep_and_has_no_composition(chances):
    rows = ranges_of((30, "W", SURE["W"]), (30, "W", chances))
    assert rows.loc["total sleep (min)", "low"] == 0
    assert rows.filter(like="% of sleep", axis="index")[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("types", "regions", "lobes", "said"),
    [
        ("SEEG", "a", ["Temporal"] * 6 + ["Frontal"] * 4, []),
        ("SEEG", "a", ["Temporal"] * 4 + [None] * 6, ["temporal"]),
        ("SEEG", None, ["Temporal"] * 2 + [None] * 8, []),
        (["ECOG"] * 9 + ["SEEG"], None, [None] * 10, ["ECoG"]),
        ("ECOG", "a", ["Temporal"] * 3, ["channels", "ECoG", "temporal"]),
    ],
)
def test_an_implants_limits_are_named(types, regions, lobes, said):
    channels = pd.DataFrame({"lobe": lobes, "type": types, "region": regions})
    assert [limit.split()[-1] for limit in staging_limits(channels)] == said


def sleep_range(text):
    return tuple(map(int, re.search(r"has (\d+) to (\d+) min of sleep", text).groups()))


@pytest.mark.parametrize("options", [(), ("--join-runs",)])
def test_a_night_of_runs_has_ranges_that_leave_out_its_gap(run, tmp_path, options):
    bids, out, times = tmp_path / "bids", tmp_path / "out", {}
    for number, start in ((1, 0), (2, 840)):
        name, implant = f"sub-01_task-sleep_run-{number}", {"type": "ECOG", "region": "fusiform"}
        stem = write(bids, wake_then_sleep(), name=name, channels=implant)
        times[stem.with_name(f"{name}_ieeg.vhdr")] = start
    write_scans(bids, times)
    options = ("--auto-stage", "--analyses", "pac", *options)
    printed = " ".join(run(bids, out, "participant", *options)[1].split())
    assert "only ECoG and is only or almost only temporal" in printed
    assert run(bids, out, "group", "--analyses", "pac")[0] == 0
    low, high = sleep_range(read_tsv(out, "cohort_participants")["warnings"].item())
    assert low <= 4 <= high <= 9


def test_a_hypnogram_given_back_with_unsure_epochs_still_has_ranges(run, tmp_path):
    stem, out = write(bids := tmp_path / "bids", wake_then_sleep()), tmp_path / "out"
    assert (
        "The implant" not in run(bids, out, "participant", "--auto-stage", "--analyses", "pac")[1]
    )
    shutil.copy(next(out.rglob("*autostage_events.tsv")), table := f"{stem}_events.tsv")
    rows = pd.read_csv(table, sep="\t")
    rows.loc[:3, "trial_type"] = "unscored"
    rows.to_csv(table, sep="\t", index=False, na_rep="n/a")
    assert run(bids, out, "participant", "--analyses", "pac")[0] == 0
    (warning,) = range_warnings("night", runs := OutputFolder(out).recordings("01"))
    assert sleep_range(warning) == (1, 4)
    assert "If its stages are correct" in warning
    add_statistics(page := Page("", False), runs)
    text = page.save(tmp_path / "page.html", tmp_path / "none").read_text(encoding="utf-8")
    assert "taken as correct" in text
    assert "9 of 10" not in text
