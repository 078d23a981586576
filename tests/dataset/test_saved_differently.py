"""Text files as people save them give the same result or a message, and never a traceback."""

import re
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.anatomy.atlas import load_atlas
from bidsapp.cli.config import load_settings
from bidsapp.dataset.channels.names import contact_of
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import read_table
from bidsapp.errors import AppError, DataError
from bidsapp.settings import Settings
from bidsapp.workflows.recording.dry_run import describe_recording
from tests.support import formats
from tests.support.datasets import add_recording, kept, noted, reopen, stages_of, write_tsv

TOML = 'pac_stages = ["N2"] # précis\n[kc]\nthreshold = 3.5\ntemplates = false\n'


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def semicolons(text):
    return text.replace("\t", ";").replace("3.5\n", "3.5;\n")


def padded(text):
    return "".join(
        f" {line.replace(chr(9), ' ' + chr(9) + ' ')} \t\n" for line in text.splitlines()
    )


WAYS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "capitals": lambda text: text.upper().encode(),
    "padding": lambda text: padded(text).encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\t\t\n\n")).encode(),
    "a title": lambda text: f"Exported from the ward, 2020\n\n{text}".encode(),
    "semicolons": lambda text: semicolons(text).encode(),
    "decimal commas": lambda text: commas(text).encode(),
    "both": lambda text: commas(semicolons(text)).encode(),
}


def write_dataset(root):
    stem = add_recording(
        root,
        events=[(0, 30.5, "N2"), (30.5, 29.5, "REM"), (7.25, 3.125, "artefact")],
        channels={"high_cutoff": 70.5, "status": ["good", "good", "bad"]},
        electrodes={"x": [10.5, 15.125, 20], "y": 8, "z": 4, "region": "cunéus", "soz": [1, 0, 0]},
    )
    sidecar = '{\n"PowerLineFrequency": 60.0,\n"Place": "Genève",\n"RecordingDuration": 99.5\n}\n'
    Path(f"{stem}_ieeg.json").write_text(sidecar, encoding="utf-8")


def understood(root):
    recording = reopen(root)
    channels = [
        (
            channel.name.lower(),
            channel.position.tolist(),
            channel.zone,
            channel.regions["region"].lower(),
            channel.high_cutoff,
        )
        for channel in kept(recording).values()
    ]
    facts = (recording.space, recording.stated_mains, noted(recording, "is 99.5 s"))
    return channels, stages_of(recording), recording.marks, facts


@pytest.mark.parametrize("way", WAYS)
def test_sidecars(tmp_path, way):
    write_dataset(tmp_path)
    clean = understood(tmp_path)
    assert clean[0] == [("a1-a2", [12.8125, 8, 4], "SOZ", "cunéus", 70.5)]
    for path in (*tmp_path.rglob("*.tsv"), *tmp_path.rglob("sub-*.json")):
        path.write_bytes(WAYS[way](path.read_text("utf-8")))
    assert understood(tmp_path) == clean
    assert noted(reopen(tmp_path), "Windows-1252") == (way == "Windows-1252")


@pytest.mark.parametrize("way", WAYS)
def test_the_toml_file(tmp_path, way):
    (path := tmp_path / "settings.toml").write_bytes(WAYS[way](TOML))
    expected = Settings(pac_stages=["N2"], kc={"threshold": 3.5, "templates": False})
    assert load_settings(path, {}) == expected


@pytest.mark.parametrize("text", ["[pac]\nwindow = 1,200", "seed 3\n[kc]", "[kc]\nband = [0,1, 5]"])
def test_an_ambiguous_toml_file_is_refused(tmp_path, text):
    (path := tmp_path / "settings.toml").write_text(text)
    with pytest.raises(AppError, match=r"settings\.toml"):
        load_settings(path, {})


@pytest.mark.parametrize("region", ['"middle\ngyrus"', '"middle gyrus'])
def test_a_line_break_or_stray_quote_in_a_cell_moves_no_other(tmp_path, region):
    add_recording(tmp_path, electrodes={"x": 1})
    rows = ["name\tregion\tsoz", f"A1\t{region}\tyes", 'A2\t"b"\tno', "A3\tb\tno"]
    next(tmp_path.rglob("*electrodes.tsv")).write_text("\n".join(rows))
    found = [(channel.regions["region"], channel.zone) for channel in reopen(tmp_path).channels]
    assert found == [("middle gyrus", "SOZ"), ("b", "NoZ")]


def test_a_comma_that_may_part_thousands_is_refused(tmp_path):
    add_recording(tmp_path, events=[("0", 30, "N2"), ("1,230", 30, "N3")])
    with pytest.raises(DataError, match=r"Line 3: .* decimal mark or a thousands separator"):
        reopen(tmp_path)


@pytest.mark.parametrize(("ending", "limit"), [("events.tsv", "table"), ("ieeg.json", "header")])
def test_a_huge_sidecar_is_refused_unread(tmp_path, ending, limit):
    with Path(f"{add_recording(tmp_path)}_{ending}").open("r+b") as file:
        file.truncate(10**11)
    with pytest.raises(DataError, match=f"the limit is {limits.LIMITS[limit].maximum}"):
        reopen(tmp_path)


def test_too_many_contacts_are_refused(tmp_path):
    Path(f"{add_recording(tmp_path)}_channels.tsv").write_text("name\ttype\n" + "A\tSEEG\n" * 30000)
    with pytest.raises(DataError, match="the limit is 20,000"):
        reopen(tmp_path)


def test_a_size_at_the_limit_is_read_and_one_above_it_is_not_rounded(tmp_path):
    rows = "Exported in 2020\n\nname\ttype\n" + "A\tSEEG\n" * 20_000
    (path := tmp_path / "channels.tsv").write_text(rows + "\t\n")
    assert len(read_table(path, ["name"], [], "contacts").lines) == 20_000
    path.write_text(rows + "A\tSEEG")
    with pytest.raises(DataError, match="It has 20,001 rows"):
        read_table(path, ["name"], [], "contacts")
    with pytest.raises(DataError, match=r"It has 250\.000001 MB, and the limit is 250 MB"):
        limits.check("table", 250.000001, path)


def test_empty_columns_of_a_wide_table_take_no_memory(tmp_path):
    header = "\t".join(["name", *(f"c{number}" for number in range(999))])
    (path := tmp_path / "wide.tsv").write_text(header + "\nA" * 5000 + "\nB" + "\t" * 61 + "x")
    table = read_table(path, ["name"], [], "rows")
    assert len(table.cells) == 62
    assert [table.rows[index].text("c60", "c900") for index in (0, -1)] == ["", "x"]


def test_a_huge_line_is_refused_before_it_is_split(tmp_path):
    Path(f"{add_recording(tmp_path)}_events.tsv").write_text("onset" + "\tab" * 400_000)
    with pytest.raises(DataError, match="characters in a line"):
        reopen(tmp_path)


def test_a_huge_file_of_atlas_names_is_refused_unread(tmp_path):
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4), "u1"), np.eye(4)), tmp_path / "atlas.nii")
    with (tmp_path / "atlas.txt").open("wb") as file:
        file.truncate(10**11)
    with pytest.raises(DataError, match=r"atlas\.txt: It has 100,000,000,000 bytes"):
        load_atlas(tmp_path / "atlas.nii")


@given(
    st.lists(
        st.binary(max_size=3)
        | st.sampled_from([b"name", b"x", b"\t", b";", b",", b"\n", b'"', b"1.234", b"\xff\xfe"]),
        max_size=30,
    )
)
def test_any_bytes_give_a_whole_table_or_our_error(tmp_path_factory, scraps):
    path = tmp_path_factory.getbasetemp() / "any.tsv"
    for start in (b"", b"name\tx\n"):
        path.write_bytes(start + b"".join(scraps))
        with suppress(DataError):
            table = read_table(path, ["name"], [], "contacts")
            assert {len(cells) for cells in table.cells.values()} == {len(table.lines)}
            assert all(np.isfinite(row.number("x") or 0) for row in table.rows)


@given(
    st.from_regex(r"[A-Z]{1,3}'?", fullmatch=True),
    st.integers(1, 99),
    st.sampled_from(["{}{}", "{} {}", "{}{:02}", "POL {}{}", "EEG {} {:02}-Ref"]),
)
def test_spellings_of_one_contact_agree(shaft, number, spelling):
    if shaft not in ("EEG", "POL"):
        assert contact_of(spelling.format(shaft, number)) == (shaft.lower(), number)


@pytest.fixture(scope="module")
def previewed(tmp_path_factory):
    """Change a dataset, see whether a dry run gives a text or one of our errors, and restore it."""
    write_dataset(root := tmp_path_factory.mktemp("fuzzed"))
    (files,) = find_recordings(root, Settings())
    clean = {path: path.read_bytes() for path in files.all_paths()}

    def preview(change):
        change(files)
        try:
            return describe_recording(files, Settings(assume_stage="N2"), None)[0]
        except AppError as error:
            return str(error)
        finally:
            for path, content in clean.items():
                path.write_bytes(content)

    return preview


NAMES = st.text("AB12 0-'²", max_size=8) | st.sampled_from(["A1", "A2", "A1-A2", "EEG ", "n/a"])
TIMES = st.floats() | st.integers(-40, 100) | st.sampled_from(["n/a", "1,5", "1e400", "0:30", ""])
LABELS = st.sampled_from(["N2", "R", "sleep", "2", "stage 9", "sz onset", "bad", "spike", "KC", ""])


@given(st.lists(NAMES, min_size=1, max_size=6))
def test_any_names(previewed, names):
    def change(files):
        formats.write_blank_edf(files.signal, names, 256, 60)
        write_tsv(files.channels, {"name": names, "type": "SEEG"})

    assert "sub-01" in previewed(change)


@given(st.lists(st.tuples(TIMES, TIMES, LABELS, NAMES), max_size=5), st.booleans())
def test_any_rows_of_events(previewed, rows, dedicated):
    columns = ["onset", "duration", "stage" if dedicated else "trial_type", "channel"]
    text = "\n".join("\t".join(map(str, row)) for row in (columns, *rows))
    assert "sub-01" in previewed(lambda files: files.events.write_text(text, encoding="utf-8"))


SCRAPS = st.binary(max_size=4) | st.sampled_from(
    [b"\t", b"\n", b'"', b"e308", b"-", b"[]", b"null"]
)


@pytest.mark.parametrize("number", range(6))
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 9), SCRAPS), max_size=3))
def test_any_damage(previewed, number, edits):
    def change(files):
        content = bytearray((path := files.all_paths()[number]).read_bytes())
        for place, length, scrap in edits:
            start = place % (len(content) + 1)
            content[start : start + (len(scrap) if number == 0 else length)] = scrap
        path.write_bytes(content)

    assert "sub-01" in previewed(change)
