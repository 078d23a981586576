"""A table that names no run or split must not be repeated from the start of each file."""

from datetime import timedelta

import edfio
import pytest

from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.recording import open_recording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from tests.support.datasets import noted, stages_of
from tests.support.scorings import NIGHT, START, blank_recording, rows

HEADER = "onset\tduration\ttrial_type\n"


def three_files(root, entity="run", step=100):
    """Write files of 100 s, and return their folder."""
    for place in range(3):
        start = START + timedelta(seconds=step * place)
        stem = blank_recording(root, f"sub-01_task-sleep_{entity}-{place + 1}", start, 100)
    return stem.parent


def open_all(root, **options):
    """Each recording, or the text of the error that refuses it."""
    settings = Settings(**options)
    found = []
    for files in find_recordings(root, settings):
        try:
            found.append(open_recording(files, settings))
        except DataError as error:
            found.append(str(error))
    return found


@pytest.mark.parametrize(
    "table",
    [
        "0\t300\tN2\n80\t10\tartefact\n",
        "150\t40\tseizure\n",
        "250\t5\tstimulation\n",
        "0\t50\tW\n50\t250\tN2\n",
        "120\t100\tN2\n",
    ],
)
@pytest.mark.parametrize("suffix", ["events", "annotations"])
def test_a_nights_table_is_refused_for_single_runs_and_read_for_the_night(tmp_path, table, suffix):
    (three_files(tmp_path) / f"sub-01_task-sleep_{suffix}.tsv").write_text(HEADER + table)
    found = open_all(tmp_path, assume_stage="N2")
    assert ["Give --join-runs" in error for error in found] == [True] * 3
    (night,) = open_all(tmp_path, assume_stage="N2", join_runs=True)
    assert night.samples.duration == 300


@pytest.mark.parametrize("table", ["30\t40\tseizure\n", "0\t50\tW\n50\t50\tN2\n"])
def test_a_nights_table_that_ends_early_is_the_first_runs_alone(tmp_path, table):
    (three_files(tmp_path) / "sub-01_task-sleep_events.tsv").write_text(HEADER + table)
    first, *later = open_all(tmp_path, assume_stage="N2")
    assert first.marks.seizures or "W" in first.stages
    assert ["Give --join-runs" in error for error in later] == [True] * 2


@pytest.mark.parametrize(("length", "n_read"), [(100, 3), (200, 2), (300, 3), (99999, 3)])
def test_one_stage_is_applied_to_the_runs_that_it_covers(tmp_path, length, n_read):
    (three_files(tmp_path) / "sub-01_task-sleep_events.tsv").write_text(f"{HEADER}0\t{length}\tN2")
    found = open_all(tmp_path)
    assert [stages_of(run) for run in found[:n_read]] == [{"N2": [[0, 100]]}] * n_read
    assert noted(found[1], "names no run")
    assert all("Give --join-runs" in error for error in found[n_read:])


def test_a_protocol_for_all_patients_is_applied_to_each_run(tmp_path):
    three_files(tmp_path)
    (tmp_path / "task-sleep_events.tsv").write_text(f"{HEADER}0\t50\tW\n50\t50\tN2\n")
    assert [list(run.stages) for run in open_all(tmp_path)] == [["W", "N2"]] * 3


@pytest.mark.parametrize("join_runs", [False, True])
@pytest.mark.parametrize(
    ("ending", "table"),
    [
        ("events.tsv", HEADER + rows("{onset}\t30\t{stage}")),
        ("events.tsv", HEADER + "0\t100\tN2\n"),
        ("annotations.tsv", HEADER + "30\t40\tseizure\n"),
        ("hypnogram.txt", "W\nN2\nN2\n"),
    ],
)
def test_split_files_do_not_each_get_the_tables_start(tmp_path, ending, table, join_runs):
    (three_files(tmp_path, "split") / f"sub-01_task-sleep_{ending}").write_text(table)
    found = open_all(tmp_path, assume_stage="N2", join_runs=join_runs)
    assert ["It names no split" in error for error in found] == [True] * 3


def test_a_table_for_two_sessions_is_refused(tmp_path):
    for day in (1, 2):
        blank_recording(tmp_path, f"sub-01_ses-{day}_task-sleep", START + timedelta(day))
    table = tmp_path / "sub-01" / "sub-01_task-sleep_events.tsv"
    table.write_text(HEADER + rows("{onset}\t30\t{stage}"))
    assert ["Put the session" in error for error in open_all(tmp_path)] == [True] * 2


BY_FILE = [
    {"W": [[0, 60]], "N1": [[60, 90]], "N2": [[90, 100]]},
    {"N2": [[0, 80]], "N3": [[80, 100]]},
    {"N3": [[0, 40]], "N2": [[40, 70]], "REM": [[70, 100]]},
]


@pytest.mark.parametrize("entity", ["run", "split"])
@pytest.mark.parametrize("clock", ["{clock:%X}", "{clock:%F %X}"])
@pytest.mark.parametrize("ending", ["events.tsv", "hypnogram.txt"])
def test_clock_times_reach_the_right_file(tmp_path, entity, clock, ending):
    table = three_files(tmp_path, entity) / f"sub-01_task-sleep_{ending}"
    table.write_text("Time\tStage\n" + rows(clock + "\t{stage}"))
    assert list(map(stages_of, open_all(tmp_path))) == BY_FILE
    if entity == "run":
        assert list(map(stages_of, open_all(tmp_path, join_runs=True))) == [NIGHT]


def test_a_nights_list_is_not_fitted_to_one_run_and_yields_to_a_runs_own(tmp_path):
    folder = three_files(tmp_path)
    (folder / "sub-01_task-sleep_hypnogram.txt").write_text(rows("{stage}"))
    (folder / "sub-01_task-sleep_run-3_hypnogram.txt").write_text("N3\n" * 3)
    first, second, third = open_all(tmp_path)
    assert "Give --join-runs" in first
    assert "Give --join-runs" in second
    assert stages_of(third) == {"N3": [[0, 90]]}


def test_a_clock_time_in_a_later_run_is_not_time_since_the_first_runs_start(tmp_path):
    for place in range(2):
        start = START.replace(hour=22, minute=10) + timedelta(hours=2 * place)
        stem = blank_recording(tmp_path, f"sub-01_task-sleep_run-{place + 1}", start, 7200)
    table = stem.with_name("sub-01_task-sleep_events.tsv")
    table.write_text(f"{HEADER}01:30:00\t60\tseizure\n")
    assert ["both as clock times" in error for error in open_all(tmp_path, assume_stage="N2")] == [
        True
    ] * 2
    table.write_text(table.read_text().replace("onset", "clock_time"))
    found = open_all(tmp_path, assume_stage="N2")
    assert [run.marks.seizures[0].start for run in found] == [12000, 4800]


def test_a_nights_seizure_that_lies_in_no_run_is_refused(tmp_path):
    table = three_files(tmp_path) / "sub-01_task-sleep_annotations.csv"
    table.write_text("onset,duration,description\n2021-03-04 00:00:10,40,seizure\n")
    assert ["It marks a seizure" in error for error in open_all(tmp_path, assume_stage="N2")] == [
        True
    ] * 3


def test_a_hypnogram_edf_reaches_the_right_file(tmp_path):
    bouts = [(start, stop - start, stage) for stage in NIGHT for start, stop in NIGHT[stage]]
    edfio.Edf(
        [],
        annotations=[edfio.EdfAnnotation(*bout) for bout in bouts],
        starttime=START.time(),
        recording=edfio.Recording(startdate=START.date()),
    ).write(three_files(tmp_path, "split") / "sub-01_task-sleep_hypnogram.edf")
    assert list(map(stages_of, open_all(tmp_path))) == BY_FILE


@pytest.mark.parametrize(("step", "join_runs"), [(0, False), (86_400, False), (86_400, True)])
def test_clock_times_that_fit_every_run_are_refused(tmp_path, step, join_runs):
    table = three_files(tmp_path, step=step) / "sub-01_task-sleep_events.tsv"
    table.write_text("Time\tStage\n" + rows("{clock:%X}\t{stage}"))
    assert ["names no run" in error for error in open_all(tmp_path, join_runs=join_runs)] == [
        True
    ] * 3


@pytest.mark.parametrize("options", [[], ["--join-runs"]])
def test_the_dry_run_says_a_thing_once_per_night(run, tmp_path, options):
    folder = three_files(tmp_path / "bids")
    for number in (1, 2, 3):
        table = f"{HEADER}0\t100\tN2\n5\t0\tcoffee\n9\t0\tpost-ictal\n"
        (folder / f"sub-01_task-sleep_run-{number}_events.tsv").write_text(table)
    code, text = run(tmp_path / "bids", tmp_path / "out", "participant", "--dry-run", *options)
    text = " ".join(text.split())
    assert code == 0
    assert [text.count(words) for words in ("may mark a seizure", "coffee", "remark")] == [1] * 3
    assert "units" not in text
    assert ("coffee (3)" in text) == bool(options)
