"""Options, progress, and running again."""

import contextlib
import json
import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from bidsapp.cli.main import main
from tests.support.datasets import add_recording, read_tsv, snapshot
from tests.support.processes import COMMAND


@pytest.fixture
def folders(tmp_path):
    add_recording(tmp_path / "bids")
    return tmp_path / "bids", tmp_path / "out"


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-c", COMMAND, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "--stage-margin" in result.stdout
    assert "bidsapp.settings" in imported
    assert not imported & {"numpy", "scipy", "pandas", "mne", "bids", "matplotlib", "nilearn"}


def test_flags_override_the_file_which_overrides_defaults(run, folders, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text("seed = 3\nstage_margin = 2\n[pac]\nn_surrogates = 19\n")
    options = ("--config", config, "--stage_margin", 1, "--participant_label", "sub-01")
    assert run(*folders, "subject", *options)[0] == 0
    used = json.loads(next(folders[1].glob("logs/*/settings.json")).read_text())
    assert (used["seed"], used["stage_margin"], used["pac"]["n_bins"]) == (3, 1, 18)
    assert read_tsv(folders[1], "_pac")["p"].min() >= 1 / 20


def test_progress_is_plain_lines_off_a_terminal_and_the_input_is_untouched(run, folders):
    before = snapshot(folders[0])
    _, printed = run(*folders, "participant")
    assert "[1/1] sub-01_task-sleep: done" in printed
    assert "\x1b" not in printed
    assert snapshot(folders[0]) == before


def test_progress_is_a_bar_on_a_terminal(folders):
    reader, terminal = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-c", COMMAND, *folders, "participant", "--analyses", "kc"]
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen(command, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        # Linux ends a closed terminal with an error, macOS with no bytes.
        with contextlib.suppress(OSError):
            while more := os.read(reader, 4096):
                shown += more
    os.close(reader)
    assert process.returncode == 0
    assert "━".encode() in shown


def test_a_recording_is_redone_only_when_something_changed(run, folders):
    run(*folders, "participant")
    assert "up to date" in run(*folders, "participant")[1]
    assert "up to date" not in run(*folders, "participant", "--seed", 1)[1]
    events = next(folders[0].rglob("*_events.tsv"))
    events.write_text(events.read_text().replace("N2", "N3"))
    run(*folders, "participant", "--seed", 1)
    assert set(read_tsv(folders[1], "_pac")["stage"]) == {"N3"}


def test_one_analysis_does_not_remove_the_other(run, folders):
    for level in ("participant", "group"):
        for analysis in ("pac", "kc"):
            assert run(*folders, level, "--analyses", analysis)[0] == 0
    for table in ("_pac", "kc_events", "pac_tests", "kc_propagation"):
        assert list(folders[1].rglob(f"*{table}.tsv"))
    run(*folders, "participant", "--analyses", "kc", "--overwrite")
    assert not list(folders[1].rglob("*_pac.tsv"))


def test_reports_are_rebuilt_without_the_dataset(run, folders, tmp_path):
    for level, page in (("participant", "sub-01.html"), ("group", "group.html")):
        run(*folders, level, reports=True)
        first = (folders[1] / page).read_text()
        (folders[1] / page).unlink()
        assert run(tmp_path / "gone", folders[1], level, "--reports-only", reports=True)[0] == 0
        assert (folders[1] / page).read_text() == first


def test_dry_run_describes_and_writes_nothing(run, tmp_path):
    add_recording(tmp_path / "bids", channels={"status": ["good", "good", "bad"]})
    add_recording(tmp_path / "bids", name="sub-01_task-naming", events=())
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--dry-run")
    assert code == 0
    for phrase in (
        "N2 1.0", "3 SEEG signals; 1 bad", "1 channels: A1-A2", "left out A2-A3: it is marked bad",
        "reach: ripple 110-260 Hz", "PAC: yes, in N2", "PAC maps: no", "task-naming: skipped",
    ):  # fmt: skip
        assert phrase in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not find_spec("bids_validator_deno"), reason="the validator is not installed")
def test_validator_errors_are_warnings_unless_skipped(run, folders, capsys):
    (folders[0] / "stray.txt").write_text("notes")
    assert main([*map(str, folders), "participant", "--dry-run"]) == 0
    assert "NOT_INCLUDED (1)" in capsys.readouterr().err
    assert "validator" not in run(*folders, "participant", "--dry-run")[1]


@pytest.mark.skipif(not find_spec("bids_validator_deno"), reason="the validator is not installed")
def test_invalid_bids_that_prevents_reading_stops_the_run(folders, capsys):
    next(folders[0].rglob("*_ieeg.json")).write_text("{")
    assert main([*map(str, folders), "participant", "--dry-run"]) == 16
    assert "_ieeg.json: Line 1 is not valid JSON" in capsys.readouterr().err
