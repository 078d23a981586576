"""Files are whole, and users' text stays text."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bidsapp.derivatives import files
from bidsapp.derivatives.schema import TableSpec, text, timestamp
from tests.support.datasets import add_recording, read_tsv, snapshot

SPEC = TableSpec("table", "A test.", (text("label", "Any text."), timestamp("time", "A time.")))


@given(st.lists(st.text("=+-@'\"n/aNA0, é<", min_size=1, max_size=5), min_size=1, max_size=5))
@example(["007", "1.0"])
@example(["True", "false"])
def test_text_reads_back_as_written_and_no_cell_is_a_formula(tmp_path_factory, labels):
    content = files.table_files(SPEC, SPEC.frame({"label": labels, "time": 28800.0005}), {})
    (path := tmp_path_factory.getbasetemp() / "table.tsv").write_bytes(content["table.tsv"])
    table = files.read_table(path, SPEC)
    assert table["label"].tolist() == labels
    assert set(table["time"]) == {28800.0005}
    # A spreadsheet takes the quotes off, as the csv module does, and then looks for a formula.
    rows = list(csv.reader(content["table.tsv"].decode().splitlines(), delimiter="\t"))
    assert len(rows) == 1 + len(labels)
    assert not any(label[0] in '=+-@"' for label, _ in rows)


@pytest.mark.parametrize("level", ["participant", "group"])
def test_results_of_a_newer_format_are_refused(run, tmp_path, level):
    add_recording(tmp_path / "bids")
    (tmp_path / "out").mkdir()
    description = {"GeneratedBy": [{"Name": "ieeg-sleep"}], "DerivativeFormatVersion": 99}
    (tmp_path / "out" / "dataset_description.json").write_text(json.dumps(description))
    code, printed = run(tmp_path / "bids", tmp_path / "out", level)
    assert (code, "newer" in printed) == (65, True)


def test_results_in_the_first_format_still_open(run, tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "reference" / "format-1", tmp_path / "out")
    saved = read_tsv(out, "kc_amplitude")
    for arguments in ("participant --reports-only", "group --reports-only", "group"):
        assert run(tmp_path / "gone", out, *arguments.split(), reports=True)[0] == 0
    assert "A1-A2" in (out / "sub-01.html").read_text(encoding="utf-8")
    again = read_tsv(out, "kc_amplitude").query("events == 'primary'")
    counts = ["region", "n_participants", "n_channels", "n_events"]
    assert again[counts].equals(saved[counts])
    assert again["typical"].to_numpy() == pytest.approx(saved["typical"], rel=0.05)


@pytest.fixture
def released(tmp_path):
    """Results of three simulated patients, as version 0.2.0 wrote them."""
    return shutil.copytree(
        Path(__file__).parents[1] / "reference" / "release-0.2.0", tmp_path / "out"
    )


def test_results_of_0_2_0_open_whole_and_yield_no_finding(run, released, tmp_path):
    saved = {name: read_tsv(released, name) for name in ("pac_channels", "pac_contrasts")}
    for arguments in ("participant --reports-only", "group --reports-only"):
        assert run(tmp_path / "gone", released, *arguments.split(), reports=True)[0] == 0
    patient, group = ((released / f"{n}.html").read_text("utf-8") for n in ("sub-01", "group"))
    assert "An earlier version fitted these PAC models" in group
    assert ("A1-A2" in patient, "sharp transients" in patient) == (True, False)

    code, printed = run(tmp_path / "gone", released, "group", reports=True)
    assert (code, "before version 0.6.0" in printed) == (0, True)
    for name, table in saved.items():
        pd.testing.assert_frame_equal(read_tsv(released, name)[table.columns], table, rtol=1e-4)
    rows = read_tsv(released, "pac_contrasts").query("model == 'mixed'")
    assert len(rows) and rows["failed_checks"].str.contains("strict").all()


def test_kcomplexes_of_0_2_0_keep_their_numbers_and_get_no_test_against_chance(
    run, released, tmp_path
):
    names = ("kc_spread", "kc_extent", "kc_amplitude", "kc_propagation")
    saved = {name: read_tsv(released / "group", name) for name in names}
    paper = read_tsv(released, "kc_stage_events")
    code, printed = run(tmp_path / "gone", released, "group")
    assert (code, "before version 0.7.0" in printed) == (0, True)
    for name, table in saved.items():
        again, keys = read_tsv(released / "group", name)[table.columns], list(table.columns[:4])
        again, table = (each.sort_values(keys, ignore_index=True) for each in (again, table))
        pd.testing.assert_frame_equal(again, table, rtol=1e-4)
    assert read_tsv(released, "kc_spread")["share_single_chance"].isna().all()
    stages = read_tsv(released, "kc_stage_events")
    assert stages["p"].isna().all()
    assert stages["p_paper"].to_numpy() == pytest.approx(paper["p"].to_numpy(), nan_ok=True)


def test_results_of_0_2_0_are_not_pooled_with_corrected_ones(run, released, tmp_path):
    add_recording(tmp_path / "bids", name="sub-04_task-sleep")
    assert run(tmp_path / "bids", released, "participant")[0] == 0
    before = snapshot(released)
    for options in ((), ("--dry-run",)):
        code, printed = run(tmp_path / "bids", released, "group", *options)
        assert code == 65
        assert "--participant-label 01 02 03." in " ".join(printed.split())
    assert snapshot(released) == before
    assert run(tmp_path / "bids", released, "group", "--participant-label", "04")[0] == 0
