"""Hypnograms from other programs, in other forms and in other units."""

import json
from datetime import time
from pathlib import Path

import edfio
import pytest

from bidsapp.dataset.events.stage_names import stage_named
from bidsapp.errors import DataError
from tests.support import formats
from tests.support.datasets import (
    SFREQ,
    add_recording,
    noise_on,
    noted,
    reopen,
    stages_of,
    write_tsv,
)

NIGHT = {"W": [[0, 30]], "N2": [[30, 90]], "REM": [[90, 120]]}
STAGES = ["W", "N2", "N2", "R"]


def two_minutes(root, events=()):
    return add_recording(root, noise_on(["A1", "A2"], 120), events=events)


@pytest.mark.parametrize(
    ("stage", "labels"),
    {
        "W": "Wake|0, SLEEP-S0, Stage - W, WK, SDO:WakeState, Stadium Wach, Stage 0, Éveil",
        "N2": "Stage 2 sleep|2, SLEEP-S2, Stage II, Stade 2, Comment/N2, NonREM2, N2@@C3",
        "N3": "SDO:NonRapidEyeMovementSleep-N3, Stage 4 sleep|4, NREM 3/4, Stage III/IV, N3+4",
        "REM": "REM sleep|5, SLEEP-REM, SDO:RapidEyeMovementSleep, Sleep stage R",
        "NREM": "Sleep stage N, non-REM",
        None: "Stage 5, Sleep stage ?, Stimulus/S  2, n, II, Movement time, light sleep",
    }.items(),
)
def test_names_of_other_programs(stage, labels):
    assert {label: stage_named(label) for label in labels.split(", ")} == dict.fromkeys(
        labels.split(", "), stage
    )


@pytest.mark.parametrize("remarks", [[(12, 0, "asleep")], [(12, 0, "REM")], [(0, 120, "sleep")]])
@pytest.mark.parametrize("place", ["file", "annotations"])
def test_a_remark_hides_no_hypnogram(tmp_path, remarks, place):
    stem = two_minutes(tmp_path, remarks)
    rows = [(30 * index, 30, stage) for index, stage in enumerate(STAGES)]
    if place == "file":
        write_tsv(
            f"{stem}_hypnogram.tsv", {"onset": [0, 30, 60, 90], "duration": 30, "stage": STAGES}
        )
    else:
        notes = [edfio.EdfAnnotation(*row) for row in rows]
        formats.write_edf(f"{stem}_ieeg.edf", noise_on(["A1", "A2"], 120), SFREQ, annotations=notes)
    assert stages_of(reopen(tmp_path)) == NIGHT


def test_a_remark_is_no_scoring_and_contests_none(tmp_path):
    two_minutes(tmp_path, [(12, 0, "asleep"), (80, 0, "awake")])
    assert list(reopen(tmp_path, assume_stage="N3").stages) == ["N3"]
    two_minutes(tmp_path, [(0, 120, "N2"), (45, 0, "awake")])
    assert stages_of(recording := reopen(tmp_path)) == {"N2": [[0, 120]]}
    assert noted(recording, "1 rows of sub-01_task-sleep_events.tsv may mark a stage")


def test_codes_without_durations_are_stages_and_triggers_are_not(tmp_path):
    two_minutes(tmp_path, [(0, 0, "W"), (30, 0, 2), (47.3, 0, 9), (60, 0, 2), (90, 0, "R")])
    with pytest.raises(DataError, match=r"nothing explains: 2\."):
        reopen(tmp_path)
    assert stages_of(reopen(tmp_path, stage_map={"2": "N2"})) == NIGHT


def test_codes_alone_are_warned_of_beside_an_assumed_stage(tmp_path):
    two_minutes(tmp_path, [(30 * n, 30, n) for n in range(4)])
    assert noted(
        reopen(tmp_path, assume_stage="N2"), "4 rows of sub-01_task-sleep_events.tsv are numbers"
    )


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("hypnogram.txt", "W\nN2\nN2\nR\n"),
        ("hypnogram.txt", "[HypnogramAASM]\r\n0\r\n2\r\n2\r\n5\r\n"),
        ("hypnogram.tsv", "epoch\tstage\n1\tW\n2\tN2\n3\tN2\n4\tR\n"),
        ("stages.csv", "Epoch;Score\n0;0\n1;2\n2;2\n3;5\n"),
        ("events.tsv", "stage\nWake\nStage 2\nStage 2\nREM\n"),
        ("scoring.txt", "Wake\nStage 2\nStage 2\nREM\n"),
        ("hypnogram.txt", "".join(f"{stage}\n" * 6 for stage in STAGES)),
    ],
)
def test_lists_of_one_stage_per_epoch(tmp_path, ending, text):
    Path(f"{two_minutes(tmp_path)}_{ending}").write_text(text, newline="")
    recording = reopen(tmp_path, stage_map={"0": "W", "2": "N2", "5": "REM"})
    assert stages_of(recording) == NIGHT
    assert noted(recording, "gives no times")


def test_a_list_that_fits_no_usual_epoch_needs_its_length(tmp_path):
    Path(f"{two_minutes(tmp_path)}_hypnogram.txt").write_text("N2\n" * 17)
    with pytest.raises(DataError, match="epoch_length"):
        reopen(tmp_path)
    assert stages_of(reopen(tmp_path, dataset={"epoch_length": 6})) == {"N2": [[0, 102]]}


def test_a_table_with_times_under_another_name_is_not_taken_for_a_list(tmp_path):
    Path(f"{two_minutes(tmp_path)}_hypnogram.csv").write_text("seconds,stage\n30,N2\n60,N2\n90,R\n")
    assert stages_of(reopen(tmp_path)) == {"N2": [[30, 90]], "REM": [[90, 120]]}


@pytest.mark.parametrize("ending", ["hypnogram.edf", "acq-scoring_ieeg.edf"])
@pytest.mark.parametrize("late", [0, 30])
def test_a_hypnogram_edf_keeps_to_its_own_clock(tmp_path, ending, late):
    notes = [
        edfio.EdfAnnotation(30 * n - late, 30, f"Sleep stage {s}") for n, s in enumerate(STAGES)
    ]
    path = f"{two_minutes(tmp_path)}_{ending}"
    edfio.Edf([], annotations=notes, starttime=time(0, 0, late)).write(path)
    assert stages_of(reopen(tmp_path)) == NIGHT


@pytest.mark.parametrize(("second", "warned"), [("N2", False), ("N3", True)])
def test_stages_that_the_signal_file_repeats_are_warned_of_only_if_they_differ(
    tmp_path, second, warned
):
    notes = [edfio.EdfAnnotation(0, 30, "N2"), edfio.EdfAnnotation(30, 30, second)]
    path = f"{add_recording(tmp_path)}_ieeg.edf"
    formats.write_edf(path, noise_on(["A1", "A2", "A3"]), SFREQ, annotations=notes)
    assert noted(reopen(tmp_path), "may mark a stage") == warned


def test_annotations_are_utf_8(tmp_path):
    notes = [edfio.EdfAnnotation(0, 60, "Sommeil léger")]
    stem = add_recording(tmp_path, events=())
    formats.write_edf(f"{stem}_ieeg.edf", noise_on(["A1", "A2"]), SFREQ, annotations=notes)
    assert list(reopen(tmp_path, stage_map={"Sommeil léger": "N1"}).stages) == ["N1"]


@pytest.mark.parametrize(
    ("unit", "epoch", "first"),
    [("ms", 30_000, 0), ("samples", 30 * SFREQ, 0), ("epochs", 1, 1), ("min", 0.5, 0)],
)
@pytest.mark.parametrize("in_bouts", [False, True])
def test_times_in_another_unit_are_refused_until_it_is_stated(
    tmp_path, unit, epoch, first, in_bouts
):
    rows = (
        [(0, 1, "W"), (1, 2, "N2"), (3, 1, "R")]
        if in_bouts
        else zip(range(4), [1] * 4, STAGES, strict=True)
    )
    stem = two_minutes(
        tmp_path, [((at + first) * epoch, n * epoch, stage) for at, n, stage in rows]
    )
    with pytest.raises(DataError, match=f"times are in {unit}"):
        reopen(tmp_path)
    stated = {column: {"Units": unit} for column in ("onset", "duration")}
    Path(f"{stem}_events.json").write_text(json.dumps(stated))
    assert stages_of(reopen(tmp_path)) == NIGHT


def test_a_negative_code_can_be_mapped_on_the_command_line(run, tmp_path):
    write_tsv(
        f"{two_minutes(tmp_path / 'bids')}_events.tsv",
        {"onset": [0, 30], "duration": [30, 90], "stage": [-1, 2]},
    )
    options = ("--dry-run", "--stage-map", "-1=unscored", "2=N2")
    assert (
        "per stage: N2 1.5" in run(tmp_path / "bids", tmp_path / "out", "participant", *options)[1]
    )
