"""Runs that are killed, interrupted, short of disk, repeated, or side by side."""

import errno
import os
import signal
from pathlib import Path

import pytest

from bidsapp.analyses.pac.participant import tables as pac_tables
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.errors import DataError
from bidsapp.runtime.execution import allowed_cpus
from bidsapp.runtime.processes import Worker
from tests.support.datasets import read_tsv
from tests.support.processes import (
    WITHOUT_REPORTS,
    add_patients,
    finish,
    results,
    start,
    wait_until,
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and locks")


@pytest.fixture
def bids(tmp_path):
    add_patients(tmp_path / "bids", ["01"])
    return tmp_path / "bids"


@pytest.fixture
def out(run, bids, tmp_path):
    assert run(bids, tmp_path / "out", "participant")[0] == 0
    return tmp_path / "out"


def test_results_do_not_depend_on_processes_or_threads(run, bids, tmp_path):
    add_patients(bids, ["02"])
    for n_cpus in (1, 4):
        assert run(bids, tmp_path / str(n_cpus), "participant", "--n-cpus", n_cpus)[0] == 0
    assert len(read_tsv(tmp_path / "1" / "sub-01", "cooccurrence_stats"))
    assert results(tmp_path / "1") == results(tmp_path / "4")


def test_nor_on_the_processes_that_help_with_a_large_recording(run, bids, tmp_path, monkeypatch):
    submitted, submit = [], Worker.submit
    monkeypatch.setattr(Worker, "submit", lambda *given: submitted.append(1) or submit(*given))
    monkeypatch.setattr("bidsapp.workflows.recording.channels.LEAST_FOR_HELPERS", 0)
    for n_cpus in (1, 2):
        assert run(bids, tmp_path / str(n_cpus), "participant", "--n-cpus", n_cpus)[0] == 0
    assert len(submitted) == 3  # its start, and screening and analysing one of the two channels
    assert results(tmp_path / "1") == results(tmp_path / "2")


def test_slurm_limits_the_default_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert allowed_cpus() == 1


def test_a_rerun_with_nothing_to_do_reads_no_sample_and_draws_nothing(run, bids, out, monkeypatch):
    run(bids, out, "participant", "--analyses", "kc", reports=True)
    monkeypatch.delattr(Samples, "fetch")
    code, printed = run(bids, out, "participant", reports=True)
    assert (code, "up to date" in printed, "sub-01.html" in printed) == (0, True, False)


def test_another_version_redoes_a_recording(run, bids, out, monkeypatch):
    monkeypatch.setattr("bidsapp.workflows.recording.fingerprint.__version__", "99")
    assert "sub-01_task-sleep: done" in run(bids, out, "participant")[1]


# The renames are: two files of the folder, the journal, the set, and the record twice.
@posix
@pytest.mark.parametrize("n_renames", [0, 2, 12, "all but the last"])
def test_a_run_killed_while_it_replaces_results_is_never_pooled_and_resumes(
    run, bids, out, n_renames
):
    unbroken = results(out)
    n_files = sum(path.parts[0] == "sub-01" for path in unbroken) - 8  # less PAC's
    dying = f"""
import itertools, os, pathlib
count, replace = itertools.count(), pathlib.Path.replace
def last_words(path, target):
    if next(count) == {n_renames if isinstance(n_renames, int) else n_files + 3}:
        os.kill(os.getpid(), 9)
    return replace(path, target)
pathlib.Path.replace = last_words
"""
    options = ("--analyses", "kc", "--overwrite")
    killed = start(bids, out, "participant", *options, before=dying + WITHOUT_REPORTS)
    assert finish(killed)[0] == -9
    assert bool(OutputFolder(out).recordings()) == (n_renames in (0, 2))
    assert bool(OutputFolder(out).unfinished()) == (n_renames not in (0, 2))
    assert run(bids, out, "participant")[0] == 0
    assert results(out) == unbroken


@posix
@pytest.mark.parametrize(("number", "n_cpus"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_an_interruption_is_told_and_leaves_earlier_results_alone(bids, out, number, n_cpus):
    before = results(out)
    add_patients(bids, ["01", "02"], seconds=900)
    (config := bids.parent / "slow.toml").write_text("[pac]\nn_surrogates = 20000")
    process = start(bids, out, "participant", "--n-cpus", n_cpus, "--config", config)
    wait_until(lambda: list(out.glob(".analysing*")))
    os.killpg(process.pid, number)
    code, printed = finish(process)
    assert (code, "Interrupted" in printed) == (130, True)
    assert results(out) == before


@posix
def test_no_room_for_scratch_is_told_and_leaves_earlier_results_alone(bids, out):
    before = results(out)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)); "
    code, printed = finish(start(bids, out, "participant", "--seed", 1, before=limit))
    assert (code, f"{out}: Cannot write scratch data" in printed) == (74, True)
    assert results(out) == before


def test_no_room_for_a_table_leaves_earlier_results_alone(run, bids, out, monkeypatch):
    before, write = results(out), Path.write_bytes

    def fill_up(path, content):
        write(path, content[:10])
        if b"phase_band" in content[:100]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    code, printed = run(bids, out, "participant", "--seed", 1)
    assert (code, "No space left" in printed) == (74, True)
    assert results(out) == before


def test_the_group_level_refuses_results_whose_input_has_changed(run, bids, out):
    events = next(bids.rglob("*_events.tsv"))
    events.write_text(events.read_text().replace("N2", "N3"))
    code, printed = run(bids, out, "group")
    assert (code, f"{events}: This file has changed" in printed) == (65, True)
    run(bids, out, "participant")
    os.utime(next(bids.rglob("*.edf")), (0, 0))
    code, printed = run(bids, out, "group")
    assert (code, "copied or changed since: sub-01_task-sleep" in printed) == (0, True)


def test_results_that_are_replaced_while_they_are_read_are_refused(run, bids, out):
    (saved,) = OutputFolder(out).recordings()
    run(bids, out, "participant", "--seed", 1)
    with pytest.raises(DataError, match="Another run replaced"):
        saved.table(pac_tables.PAC)


@pytest.mark.slow
@posix
def test_eight_runs_into_one_folder_give_what_one_does(run, bids, tmp_path):
    labels = [f"0{number}" for number in range(1, 8)]
    add_patients(bids, labels)
    arguments = (bids, tmp_path / "together", "participant", "--n-cpus", 1, "--participant-label")
    processes = [start(*arguments, label) for label in labels[1:]]
    processes += [start(*arguments, "01", "--overwrite", before="") for _ in range(2)]
    assert [finish(process)[0] for process in processes] == [0] * 8
    run(bids, tmp_path / "alone", "participant", "--n-cpus", 1)
    run(bids, tmp_path / "alone", "participant", "--participant-label", "01", reports=True)
    assert results(tmp_path / "together") == results(tmp_path / "alone")
