"""The sleep statistics of model-labelled nights are ranges, and limited implants get a warning."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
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
CERTAIN = dict(zip(STAGES, np.eye(4), strict=True))


def ranges_of(*periods):
    """Compute a night's ranges. A period is (minutes, true stage, the probabilities of STAGES)."""
    records = []
    for minutes, stage, probabilities in periods:
        records += [(stage, *probabilities)] * (2 * minutes)
    epochs = pd.DataFrame(records, columns=["truth", *PROBABILITIES])
    epochs = epochs.assign(onset=30.0 * epochs.index, duration=30.0, stage="unused")
    return ranges_beside_truth(epochs, limited_implant=False).set_index("statistic")


def test_unsure_epochs_widen_only_the_ranges_that_they_can_change():
    ranges = ranges_of(
        (20, "W", CERTAIN["W"]),
        (200, "N2", CERTAIN["N2"]),
        (100, "N2", [0, 0.4, 0.6, 0]),
        (100, "REM", [0.05, 0.05, 0.05, 0.85]),
    )
    texts = format_ranges(ranges[["low", "high"]].T)
    assert texts["total sleep (min)"] == "388 to 412"
    assert texts["N3 (% of sleep)"] == "0 to 28"
    assert texts["REM (% of sleep)"] == "22 to 28"


def test_a_day_of_wake_that_looks_like_rem_is_not_counted_as_sleep():
    ranges = ranges_of((400, "N2", CERTAIN["N2"]), (1040, "W", [0.4, 0, 0, 0.6]))
    assert ranges.loc["total sleep (min)", "holds"]
    assert ranges.loc["total sleep (min)", "high"] < 480


def test_epochs_without_a_stage_may_be_of_any():
    ranges = ranges_of((100, "N2", CERTAIN["N2"]), (50, "REM", [np.nan] * 4))
    assert ranges["holds"].all()
    assert format_ranges(ranges[["low", "high"]].T)["REM latency (min)"] == "95 or more"


@settings(max_examples=10, deadline=None)
@example([(1, "N2"), (10, "W")])
@given(st.lists(st.tuples(st.integers(1, 12), st.sampled_from(STAGES)), min_size=1, max_size=5))
def test_the_ranges_of_a_model_that_is_right_hold_the_truth(periods):
    ranges = ranges_of(*((minutes, stage, CERTAIN[stage]) for minutes, stage in periods))
    nrem_minutes = sum(minutes for minutes, stage in periods if stage in ("N2", "N3"))
    # With almost no NREM the night may be all wake, and the stages' shares are n/a.
    if nrem_minutes < min(5, sum(minutes for minutes, _ in periods) / 10):
        ranges = ranges[~ranges.index.str.contains("% of sleep")]
    assert ranges["holds"].all()


@pytest.mark.parametrize("probabilities", [[0.6, 0.3, 0, 0.1], [0.1, 0.05, 0, 0.85]])
def test_wake_without_confident_nrem_may_have_no_sleep_and_has_no_composition(probabilities):
    ranges = ranges_of((30, "W", CERTAIN["W"]), (30, "W", probabilities))
    assert ranges.loc["total sleep (min)", "low"] == 0
    assert ranges.filter(like="% of sleep", axis="index")[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("types", "regions", "lobes", "expected"),
    [
        ("SEEG", "a", ["Temporal"] * 6 + ["Frontal"] * 4, []),
        ("SEEG", "a", ["Temporal"] * 4 + [None] * 6, ["temporal"]),
        ("SEEG", None, ["Temporal"] * 2 + [None] * 8, []),
        (["ECOG"] * 9 + ["SEEG"], None, [None] * 10, ["ECoG"]),
        ("ECOG", "a", ["Temporal"] * 3, ["channels", "ECoG", "temporal"]),
    ],
)
def test_an_implants_limits_are_named(types, regions, lobes, expected):
    channels = pd.DataFrame({"lobe": lobes, "type": types, "region": regions})
    assert [limit.split()[-1] for limit in staging_limits(channels)] == expected


def sleep_range(text):
    return tuple(map(int, re.search(r"has (\d+) to (\d+) min of sleep", text).groups()))


@pytest.mark.parametrize("options", [(), ("--join-runs",)])
def test_a_night_of_runs_has_ranges_that_leave_out_its_gap(run, tmp_path, options):
    bids, out = tmp_path / "bids", tmp_path / "out"
    implant = {"type": "ECOG", "region": "fusiform"}
    times = {}
    for number, start in ((1, 0), (2, 840)):
        name = f"sub-01_task-sleep_run-{number}"
        stem = write(bids, wake_then_sleep(), name=name, channels=implant)
        times[stem.with_name(f"{name}_ieeg.vhdr")] = start
    write_scans(bids, times)
    options = ("--auto-stage", "--analyses", "pac", *options)
    printed = " ".join(run(bids, out, "participant", *options)[1].split())
    assert "only ECoG and is only or almost only temporal" in printed
    assert run(bids, out, "group", "--analyses", "pac")[0] == 0
    low, high = sleep_range(read_tsv(out, "cohort_participants")["warnings"].item())
    assert low <= 4 <= high <= 9


def test_a_reused_model_hypnogram_with_unscored_epochs_still_has_ranges(run, tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    stem = write(bids, wake_then_sleep())
    _, printed = run(bids, out, "participant", "--auto-stage", "--analyses", "pac")
    assert "The implant" not in printed
    table = f"{stem}_events.tsv"
    shutil.copy(next(out.rglob("*autostage_events.tsv")), table)
    epochs = pd.read_csv(table, sep="\t")
    epochs.loc[:3, "trial_type"] = "unscored"
    epochs.to_csv(table, sep="\t", index=False, na_rep="n/a")
    assert run(bids, out, "participant", "--analyses", "pac")[0] == 0
    runs = OutputFolder(out).recordings("01")
    (warning,) = range_warnings("night", runs)
    assert sleep_range(warning) == (1, 4)
    assert "If its stages are correct" in warning
    page = Page("", False)
    add_statistics(page, runs)
    text = page.save(tmp_path / "page.html", tmp_path / "none").read_text(encoding="utf-8")
    assert "taken as correct" in text
    assert "9 of 10" not in text
