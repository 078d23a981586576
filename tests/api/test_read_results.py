"""read_results gives the saved tables, annotations and maps of any release, and changes nothing."""

import json
import shutil
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import bidsapp
from tests.support.datasets import snapshot

REFERENCE = Path(__file__).parents[1] / "reference"
RELEASES = ["format-1", "release-0.2.0", "release-0.6.0"]


def opened(folder):
    """The results, without the warning that their methods have since been corrected."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These .* come from before version")
        return bidsapp.read_results(folder)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(REFERENCE / "release-0.6.0", tmp_path / "out")


@pytest.mark.parametrize("release", RELEASES)
def test_every_table_of_every_release_opens_with_all_its_rows(release):
    folder = REFERENCE / release
    before = snapshot(folder)
    with pytest.warns(UserWarning, match="come from before version"):
        results = bidsapp.read_results(str(folder))
    saved = {path.stem: [path] for path in folder.glob("group/*.tsv")}
    for path in sorted(folder.glob("sub-*/ieeg/*.tsv")):
        saved.setdefault(path.stem.partition("_task-sleep_")[2], []).append(path)
    assert len(saved) > 15
    for name, paths in saved.items():
        plain = pd.concat([pd.read_csv(path, sep="\t") for path in paths], ignore_index=True)
        table = results.table(name)
        assert len(table) == len(plain), name
        for column in plain.select_dtypes("number").columns.drop("participant", errors="ignore"):
            if table[column].dtype != "str":
                np.testing.assert_array_equal(table[column].astype(float), plain[column], name)
    kcs = results.table("kc_events")
    assert list(kcs.columns[:2]) == ["participant", "task"]
    assert kcs["participant"][0] == "01"
    assert (kcs["trial_type"] == "K-complex").equals(kcs["source"] != "template")
    assert results.table("bipolar_channels")["kc_selected"].dtype == "boolean"
    assert kcs["event_id"].dtype == "Int64"
    assert len(results.annotations("01")) >= (kcs["participant"] == "01").sum() > 0
    assert snapshot(folder) == before


def test_an_unknown_name_lists_the_known_ones():
    results = opened(REFERENCE / "release-0.6.0")
    with pytest.raises(
        ValueError, match=r"no table 'kcs'.*desc-kc_extent.*kc_events.*pac_contrasts"
    ):
        results.table("kcs")
    with pytest.raises(ValueError, match="only of: sub-01, sub-02, sub-03"):
        results.annotations("04")
    with pytest.raises(ValueError, match=r"No recording matches.*sub-01_task-sleep"):
        results.annotations("sub-01", task="rest")


def test_a_name_that_both_levels_use_is_the_groups():
    results = opened(REFERENCE / "release-0.6.0")
    assert "task" not in results.table("kc_extent")
    assert "task" in results.table("desc-kc_extent")


@pytest.mark.parametrize("has_journal", [True, False])
def test_a_half_written_recording_is_left_out_with_a_warning(copy, has_journal):
    record = next(copy.glob("sub-02/ieeg/*_record.json"))
    if has_journal:
        record.rename(record.with_name(f".{record.name}.journal"))
    else:
        record.unlink()
    before = snapshot(copy)
    with pytest.warns(UserWarning, match="half-written: sub-02_task-sleep"):
        results = opened(copy)
    assert set(results.table("kc_events")["participant"]) == {"01", "03"}
    with pytest.raises(ValueError, match="no complete results of sub-02"):
        results.annotations("02")
    with pytest.warns(UserWarning, match="out of date"):
        results.table("pac_contrasts")
    assert snapshot(copy) == before


def test_results_with_different_settings_get_a_warning(copy):
    path = next(copy.glob("sub-02/ieeg/*_record.json"))
    record = json.loads(path.read_text())
    record["Settings"]["kc"]["threshold"] = 5
    path.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match=r"kc\.threshold.*5\.0 for sub-02"):
        opened(copy)


def test_half_written_group_results_are_refused(copy):
    (copy / "group" / "record.json").unlink()
    with pytest.raises(ValueError, match="half-written"):
        opened(copy).table("pac_contrasts")


@pytest.mark.parametrize("damage", ["absent", "cut short", "text for a number", "replaced"])
def test_a_damaged_table_is_refused_by_its_name(copy, damage):
    results, path = opened(copy), next(copy.glob("sub-02/ieeg/*_desc-kc_events.tsv"))
    header, rows = path.read_text().split("\n", 1)
    if damage == "absent":
        path.unlink()
    elif damage == "cut short":
        path.write_text(f"{header}\n{rows[:-8]}")
    elif damage == "text for a number":
        path.write_text(f"{header}\nx{rows}")
    else:
        record = next(copy.glob("sub-02/ieeg/*_record.json"))
        record.write_text(record.read_text() + " ")
    with pytest.raises(ValueError, match="sub-02_task-sleep"):
        results.table("kc_events")


def test_what_is_no_output_folder_is_refused(copy, tmp_path):
    with pytest.raises(FileNotFoundError, match="no such folder"):
        bidsapp.read_results(tmp_path / "absent")
    with pytest.raises(ValueError, match="no output folder"):
        bidsapp.read_results(copy / "sub-01")
    path = copy / "dataset_description.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"DerivativeFormatVersion": 99}))
    with pytest.raises(ValueError, match="newer"):
        bidsapp.read_results(copy)


def test_annotations_fit_any_montage_and_can_be_tied_to_its_channels():
    results = opened(REFERENCE / "release-0.6.0")
    kcs = results.table("kc_events").query("participant == '01' and channel == 'A1-A2'")
    stages = results.table("stage_intervals").query("participant == '01'")

    def annotated(names, **options):
        raw = mne.io.RawArray(
            np.zeros((len(names), 100_000)), mne.create_info(names, 100), verbose=0
        )
        raw.set_annotations(results.annotations("01", **options))
        return raw.annotations

    everything = annotated(["other"])
    assert set(stages["stage"]) | {"K-complex", "spindle"} <= set(everything.description)
    assert "A1-A2" in {extras.get("channel") for extras in everything.extras}
    for names in (["A1-A2"], ["EEG A01-Ref"]):
        tied = annotated(names, ch_names=names)
        tied = tied[np.char.startswith(tied.description.tolist(), "K-complex")]
        assert tied.onset == pytest.approx(kcs["onset"].to_numpy())
        assert tied.duration == pytest.approx(kcs["duration"].to_numpy())
        assert set(tied.ch_names) == {tuple(names)}
    with pytest.raises(ValueError, match="named like A1-A2"):
        results.annotations("01", ch_names=["other"])
