"""Stages and marks, as real events.tsv files give them."""

import json
from pathlib import Path

import pytest

from bidsapp.dataset.events.stage_names import stage_named
from bidsapp.errors import DataError
from tests.support.datasets import (
    add_recording,
    kept,
    noise_on,
    noted,
    read_tsv,
    reopen,
    stages_of,
    write_tsv,
)

EPOCHS = {"onset": [0, 30], "duration": 30}


def with_events(root, table, **settings):
    write_tsv(f"{add_recording(root)}_events.tsv", table)
    return reopen(root, **settings)


@pytest.mark.parametrize(
    ("label", "stage"),
    {
        "Sleep stage 2": "N2", "sleep_stage_N2": "N2", "NREM2": "N2", "S4": "N3", "R": "REM",
        "Wake": "W", "NREM": "NREM", "sleep": "sleep", "2": None, "DEEPER SLEEP": None,
    }.items(),
)  # fmt: skip
def test_stage_names(label, stage):
    assert stage_named(label) == stage


@pytest.mark.parametrize("column", ["stage", "Staging", "stage_hum", "trial_type"])
def test_stage_columns(tmp_path, column):
    recording = with_events(tmp_path, EPOCHS | {column: ["n2", "WAKE"]})
    assert stages_of(recording) == {"N2": [[0, 30]], "W": [[30, 60]]}


def test_sleep_with_a_sub_type(tmp_path):
    table = {"onset": [0, 20, 40], "duration": 20, "trial_type": "sleep"}
    recording = with_events(tmp_path, table | {"sub_type": ["NREM", "REM", "unknown"]})
    assert list(recording.stages) == ["NREM", "REM", "sleep"]


def test_stage_codes_are_never_guessed(tmp_path):
    with pytest.raises(DataError, match="--stage-map"):
        with_events(tmp_path, EPOCHS | {"stage": [2, 5]})
    assert list(reopen(tmp_path, stage_map={"2": "REM", "5": "N3"}).stages) == ["REM", "N3"]
    levels = {"stage": {"Levels": {"2": "NREM", "5": {"Description": "N1 (light sleep)"}}}}
    (tmp_path / "task-sleep_events.json").write_text(json.dumps(levels))
    assert list(reopen(tmp_path).stages) == ["NREM", "N1"]


def test_rows_without_duration_stretch_by_at_most_the_usual_epoch(tmp_path):
    table = {"onset": [40, 0, 10, 20], "duration": 0, "stage": ["R", "N2", "N2", "N3"]}
    found = stages_of(with_events(tmp_path, table))
    assert found == {"REM": [[40, 50]], "N2": [[0, 20]], "N3": [[20, 30]]}


def test_contested_and_unnamed_time_is_unscored_and_warned_of(tmp_path):
    table = {"onset": [20, 0, 50], "duration": [30, 30, 10], "stage": ["N3", "N2", "N2?"]}
    recording = with_events(tmp_path, table)
    assert stages_of(recording) == {"N3": [[30, 50]], "N2": [[0, 20]]}
    assert noted(recording, "20 s of 60 s have no stage")


def test_scoring_in_a_file_of_its_own(tmp_path):
    stem = add_recording(tmp_path, name="sub-01_task-sleep_acq-PSG", events=[(1, 0, "Lights Off")])
    levels = {"staging": {"Levels": {"2": "REM", "4": "N2"}}}
    (tmp_path / "task-sleep_acq-psgScoring_events.json").write_text(json.dumps(levels))
    write_tsv(f"{stem}Scoring_events.tsv", EPOCHS | {"staging": [2, 4]})
    assert list(reopen(tmp_path).stages) == ["REM", "N2"]

    write_tsv(f"{stem}_desc-auto_hypnogram.tsv", EPOCHS | {"stage": "N3"})
    with pytest.raises(DataError, match="--hypnogram"):
        reopen(tmp_path)
    assert list(reopen(tmp_path, hypnogram="desc-auto").stages) == ["N3"]


@pytest.mark.parametrize("other", ["run-2_acq-a", "run-1_acq-b"])
def test_the_events_of_an_absent_recording_are_not_borrowed(tmp_path, other):
    stem = add_recording(tmp_path, name="sub-01_task-sleep_run-1_acq-a", events=())
    write_tsv(stem.with_name(f"sub-01_task-sleep_{other}_events.tsv"), EPOCHS | {"stage": "N3"})
    assert reopen(tmp_path).scoring.missing


def test_an_assumed_stage_is_for_sleep_tasks_unless_another_is_asked_for(run, tmp_path):
    for task in ("Sleep", "awake"):
        add_recording(tmp_path / "bids", name=f"sub-01_task-{task}", events=())
    command = (tmp_path / "bids", tmp_path / "out", "participant", "--assume-stage", "n2")
    assert "task-awake: skipped" in run(*command, "--n-cpus", 1)[1]
    assert set(read_tsv(tmp_path / "out", "_pac")["stage"]) == {"N2"}
    assert "task-awake: done" in run(*command, "--task", "awake")[1]


@pytest.mark.parametrize(
    ("rows", "spans"),
    [
        ([(10, 20, "seizure")], [(10, 30)]),
        ([(10, 0, "sz onset"), (25, 0, "sz offset")], [(10, 25)]),
        ([(25, 0, "seizure_offset"), (10, 0, "seizure_onset")], [(10, 25)]),
        ([(10, 0, "Seizure onset")], [(10, 310)]),
        ([(10, 5, "no seizure"), (20, 5, "interictal")], []),
    ],
)
def test_seizures(tmp_path, rows, spans):
    add_recording(tmp_path, events=[(0, 60, "N2"), *rows])
    assert [(mark.start, mark.stop) for mark in reopen(tmp_path).marks.seizures] == spans


@pytest.mark.parametrize(
    ("label", "column", "cell", "touched"),
    [
        ("artefact", "electrodes_involved_onset", "all", [True, True, True]),
        ("artefact", "electrodes_involved_onset", "A01,A2", [True, True, False]),
        ("BAD_move", "channel", "A4", [False, False, True]),
        ("electrical_stimulation", "electrical_stimulation_site", "A1-A2", [True, True, True]),
    ],
)
def test_artefacts_cost_the_channels_that_they_name(tmp_path, label, column, cell, touched):
    stem = add_recording(tmp_path, noise_on(["A1", "A2", "A3", "A4"]))
    table = {"onset": [0, 5], "duration": [60, 4], "trial_type": ["N2", label]}
    write_tsv(Path(f"{stem}_events.tsv"), table | {column: [None, cell]})
    (mark,) = (recording := reopen(tmp_path)).marks.unusable
    assert (mark.start, mark.stop) == (5, 9)
    assert [mark.touches(channel.contacts) for channel in kept(recording).values()] == touched
