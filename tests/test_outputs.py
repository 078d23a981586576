"""Files are whole, and users' text stays text."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.derivatives import files
from bidsapp.derivatives.schema import TableSpec, moment, text
from tests.datasets import add_recording, read_tsv

SPEC = TableSpec("table", "A test.", (text("label", "Any text."), moment("time", "A time.")))


@given(st.lists(st.text("=+-@'\"n/aNA0, é<", min_size=1, max_size=5), min_size=1, max_size=5))
def test_text_reads_back_as_written_and_no_cell_is_a_formula(tmp_path_factory, labels):
    content = files.table_files(SPEC, SPEC.frame({"label": labels, "time": 28800.0005}), {})
    (path := tmp_path_factory.getbasetemp() / "table.tsv").write_bytes(content["table.tsv"])
    table = files.read_table(path, SPEC)
    assert table["label"].tolist() == labels
    assert set(table["time"]) == {28800.0005}
    assert not any(line[0] in '=+-@"' for line in content["table.tsv"].decode().splitlines())


@pytest.mark.parametrize("level", ["participant", "group"])
def test_results_of_a_newer_format_are_refused(run, tmp_path, level):
    add_recording(tmp_path / "bids")
    (tmp_path / "out").mkdir()
    description = {"GeneratedBy": [{"Name": "ieeg-sleep"}], "DerivativeFormatVersion": 99}
    (tmp_path / "out" / "dataset_description.json").write_text(json.dumps(description))
    code, printed = run(tmp_path / "bids", tmp_path / "out", level)
    assert (code, "newer" in printed) == (65, True)


def test_results_in_the_first_format_still_open(run, tmp_path):
    out = shutil.copytree(Path(__file__).parent / "reference" / "format-1", tmp_path / "out")
    saved = read_tsv(out, "kc_amplitude")
    for arguments in ("participant --reports-only", "group --reports-only", "group"):
        assert run(tmp_path / "gone", out, *arguments.split(), reports=True)[0] == 0
    assert "A1-A2" in (out / "sub-01.html").read_text(encoding="utf-8")
    again = read_tsv(out, "kc_amplitude").query("events == 'primary'")
    counts = ["region", "n_participants", "n_channels", "n_events"]
    assert again[counts].equals(saved[counts])
    assert again["typical"].to_numpy() == pytest.approx(saved["typical"], rel=0.05)
