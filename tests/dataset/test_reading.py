"""From names and tables to a montage with zones, regions and positions."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from bidsapp.anatomy.spaces import to_mni152
from bidsapp.errors import DataError
from tests.support.datasets import (
    add_recording,
    kept,
    noise_on,
    noted,
    opened,
    reasons,
    reopen,
    samples_of,
    write_tsv,
)


@pytest.mark.parametrize(
    ("options", "per_microvolt"),
    [
        ({}, 1),
        ({"extension": ".vhdr"}, 1),
        ({"unit": "mV"}, 1e-3),
        ({"unit": "uv"}, 1),
        ({"unit": ""}, 1),
    ],
)
def test_a_pair_is_the_lower_contact_minus_the_higher_in_microvolts(
    tmp_path, options, per_microvolt
):
    signals = noise_on(["A2", "A1"])
    add_recording(tmp_path, {name: per_microvolt * x for name, x in signals.items()}, **options)
    expected = (signals["A1"] - signals["A2"])[300:900]
    assert samples_of(reopen(tmp_path), "A1-A2") == pytest.approx(expected, abs=0.02)


def test_signals_are_joined_to_the_table_by_name(tmp_path):
    recording = opened(tmp_path, ["A1", "A2", "A3"], channels={"name": ["A3", "A2", "A1"]})
    signals = noise_on(["A1", "A2", "A3"])
    assert samples_of(recording, "A1-A2") == pytest.approx(
        (signals["A1"] - signals["A2"])[300:900], abs=0.02
    )


def test_a_bipolar_channel_keeps_its_name_and_is_not_subtracted_again(tmp_path):
    recording = opened(tmp_path, ["A1-A2", "A2-A3"])
    assert list(kept(recording)) == ["A1-A2", "A2-A3"]
    assert samples_of(recording, "A1-A2") == pytest.approx(noise_on(["x"])["x"][300:900], abs=0.01)


def test_no_pair_spans_a_missing_or_bad_contact_or_two_shafts(tmp_path):
    names = ["A1", "A2", "A4", "A5", "A6", "A7", "A'8", "A'9", "EKG1", "EKG2"]
    status = ["bad" if name == "A6" else "good" for name in names]
    recording = opened(tmp_path, names, channels={"status": status})
    assert list(kept(recording)) == ["A1-A2", "A4-A5", "A'8-A'9"]
    assert "A6: it is marked bad" in next(
        channel.left_out for channel in recording.channels if channel.name == "A5-A6"
    )


def test_no_pair_spans_the_end_of_a_grid_row(tmp_path):
    grid = {"x": 60, "y": [0, 10, 20, 30] * 2, "z": [10] * 4 + [20] * 4}
    recording = opened(tmp_path, [f"G{n}" for n in range(1, 9)], electrodes=grid)
    assert [channel.name for channel in recording.channels if channel.left_out] == ["G4-G5"]


def test_zones_regions_and_midpoints(tmp_path):
    electrodes = {"x": [-10, -15, -20, -25, -30], "y": 8, "z": 4, "soz": ["yes", *["no"] * 4]}
    electrodes |= {"irritative": [1, 1, 1, 0, 0], "region": ["WM", "a", "a", "b", "b"]}
    channels = kept(opened(tmp_path, [f"A{n}" for n in range(1, 6)], electrodes=electrodes))
    assert [channel.zone for channel in channels.values()] == ["SOZ", "EIZ", "EIZ", "NoZ"]
    assert [channel.regions["region"] for channel in channels.values()] == ["a", "a", "a", "b"]
    assert (channels["A1-A2"].position.tolist(), channels["A1-A2"].hemisphere) == (
        [-12.5, 8, 4],
        "L",
    )


def test_a_channel_that_is_bad_only_for_being_epileptic_is_kept(tmp_path):
    labels = {"status": ["bad", "good"], "status_description": ["soz", None]}
    assert kept(opened(tmp_path, ["A1", "A2"], channels=labels))["A1-A2"].zone == "SOZ"


def test_positions_outside_the_template_are_not_taken_for_mni(tmp_path):
    recording = opened(tmp_path, ["A1", "A2"], electrodes={"x": [120, 125], "y": 140, "z": 90})
    assert recording.space == "Other"
    assert any("outside that template" in note for note in recording.notes)


def zones(recording):
    return [channel.zone for channel in kept(recording).values()]


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("electrodes", {"soz": ["yes", "no", "no"]}),
        ("electrodes", {"SOZ": [1, 0, 0]}),
        ("electrodes", {"seizure_zone": ["IrritativeZone,SOZ", None, "Resected"]}),
        ("channels", {"soz": [1.0, None, None]}),
        ("channels", {"soz": ["yes", None, None]}),
        ("channels", {"status_description": ["resect,soz", None, "resect"]}),
        ("channels", {"status_description": ["Seizure onset zone", None, None]}),
    ],
)
def test_each_way_to_label_the_soz(tmp_path, table, labels):
    assert zones(opened(tmp_path, ["A1", "A2", "A3"], **{table: labels})) == ["SOZ", "NoZ"]


def test_a_bad_column_is_honoured_and_so_is_noise_beside_epilepsy(tmp_path):
    labels = {
        "status": ["good", "good", "bad", "bad"],
        "bad": [1, 0, 0, 0],
        "status_description": [None, None, "spiking", "soz, noisy"],
    }
    recording = opened(tmp_path, ["A1", "A2", "A3", "A4"], channels=labels)
    assert (list(kept(recording)), zones(recording)) == (["A2-A3"], ["EIZ"])
    assert noted(recording, "and so kept: A3.")


def test_the_users_table_overrides_names_zones_and_regions(tmp_path):
    rows = {
        "participant_id": ["sub-01", "01", None, "sub-02", "sub-01"],
        "name": ["POL LTem1", "POL LTem2", "LT3", "LT1", "Z9"],
        "new_name": ["LT1", "LT2", None, None, None],
        "zone": ["noz", "NoZ", "eiz", "SOZ", None],
        "region": ["insula", None, None, "elsewhere", "none"],
    }
    write_tsv(table := tmp_path / "mine.tsv", rows)
    electrodes = {"name": ["LT1", "LT2", "LT3"], "x": [-30, -35, -40], "y": 5, "z": 5}
    electrodes |= {"soz": [1, 0, 0], "region": "temporal"}
    names, root = ["POL LTem1", "POL LTem2", "POL LT3"], tmp_path / "bids"
    add_recording(root, noise_on(names), electrodes=electrodes, events=[(0, 60, "N2")])
    assert noted(reopen(root), "--overrides can rename")
    recording = reopen(root, overrides=str(table))
    assert list(kept(recording)) == ["LT1-LT2", "LT2-LT3"]
    assert zones(recording) == ["NoZ", "EIZ"]
    assert [channel.regions["region"] for channel in kept(recording).values()] == [
        "insula",
        "temporal",
    ]
    assert kept(recording)["LT1-LT2"].position[0] == -32.5
    assert noted(recording, "match no channel: Z9.")


def test_the_users_table_excludes_contacts_and_pairs_and_gives_polarities(tmp_path):
    rows = {
        "name": ["A1", "a3-a4", "A2-A3", "A4-A5", "A5-A6"],
        "exclude": ["yes", "TRUE", "no", None, None],
        "kc_polarity": [None, None, "-1.0", "Positive", None],
    }
    write_tsv(table := tmp_path / "mine.tsv", rows)
    names = [f"A{n}" for n in range(1, 7)]
    recording = opened(tmp_path / "bids", names, {"overrides": str(table)})
    assert reasons(recording) == dict.fromkeys(["A1-A2", "A3-A4"], "it is excluded by --overrides")
    assert [channel.given_polarity for channel in kept(recording).values()] == [-1, 1, None]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"name": ["A1"], "kc_polarity": [1]}, "single contact"),
        ({"name": ["A1-A2"], "kc_polarity": ["up"]}, "neither -1 nor 1"),
        ({"name": ["A1-A2"], "exclude": ["maybe"]}, "neither yes nor no"),
    ],
)
def test_an_unclear_polarity_or_exclusion_is_refused(run, tmp_path, row, words):
    write_tsv(table := tmp_path / "mine.tsv", row)
    add_recording(tmp_path / "bids")
    code, printed = run(tmp_path / "bids", tmp_path / "out", "participant", "--overrides", table)
    assert (code, words in printed, "mine.tsv" in printed) == (65, True, True)


@pytest.mark.parametrize(
    "tissue",
    [
        {"screw": ["no", "yes", "yes"]},
        {"csf": [0, 1, 1]},
        {"AnatomicalLocation": ["insula", "Outside Brain", "Outside Brain"]},
    ],
)
def test_only_pairs_wholly_outside_the_brain_are_dropped(tmp_path, tissue):
    recording = opened(tmp_path, ["A1", "A2", "A3"], electrodes=tissue)
    assert reasons(recording) == {"A2-A3": "it lies outside the brain"}


@pytest.mark.parametrize("column", ["Destrieux_label_text", "label", "ind.region"])
def test_a_pairs_region_is_that_of_its_contact_in_grey_matter(tmp_path, column):
    electrodes = {column: ["precentral", "G_temporal_middle"], "WM": [1, 0]}
    (channel,) = kept(opened(tmp_path, ["A1", "A2"], electrodes=electrodes)).values()
    assert (channel.regions, channel.lobe) == ({column.lower(): "G_temporal_middle"}, "Temporal")


def test_regions_come_from_an_atlas_where_the_dataset_has_none(tmp_path):
    recording = opened(tmp_path, ["A1", "A2"], electrodes={"x": [-26, -30], "y": -20, "z": -14})
    assert kept(recording)["A1-A2"].regions == {"atlas": "Hippocampus_L"}
    assert noted(recording, "atlas AAL")

    volume, affine = np.zeros((20, 20, 20), np.int16), np.diag([-5.0, 5, 5, 1])
    volume[10:], affine[:3, 3] = 7, [50, -50, -50]
    nib.save(nib.Nifti1Image(volume, affine), atlas := tmp_path / "mine.nii.gz")
    (tmp_path / "mine.tsv").write_text("index\tname\n7\tleft half\n")
    assert kept(reopen(tmp_path, atlas=str(atlas)))["A1-A2"].regions == {"atlas": "left half"}
    with pytest.raises(DataError, match="no volume of labels"):
        reopen(tmp_path, atlas=str(tmp_path / "mine.tsv"))


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        (["v'1", "v'2", "v1", "v2"], ["v'1-v'2", "v1-v2"]),
        (["LENT 2", "LENT 1", "N/A"], ["LENT 1-LENT 2"]),
        (["PL09", "PL10", "POL G1", "POL G2"], ["PL09-PL10", "G1-G2"]),
        (["EEG AMY 01-Ref", "EEG AMY 02-Ref", "A1-AV", "A2-AV"], ["AMY 01-AMY 02", "A1-A2"]),
        (["LAF14-1", "LAF14-2", "RAF-A1", "RAF-A2"], ["LAF14-1-LAF14-2", "RAF-A1-RAF-A2"]),
        (["P'01-P'02", "P'02-P'03"], ["P'01-P'02", "P'02-P'03"]),
        (["EKG1", "EKG2", "DC01", "DC02", "A1", "A2"], ["A1-A2"]),
        (["POL-1", "POL-2", "POL $A1", "POL $A2", "POL A1", "POL A2"], ["A1-A2"]),
    ],
)
def test_names_as_clinics_write_them(tmp_path, names, pairs):
    assert list(kept(opened(tmp_path, names, channels={"group": "depth"}))) == pairs


def test_tables_are_joined_across_spellings_but_never_by_likeness(tmp_path):
    electrodes = {"name": ["lent1", "LENT02", "LT1", "LT2"], "x": [20, 25, 30, 35], "y": 1, "z": 1}
    names = ["POL LENT 1", "POL LENT 2", "LTem1", "LTem2"]
    located = [
        channel.position is not None
        for channel in opened(tmp_path, names, electrodes=electrodes).channels
    ]
    assert located == [True, False]


@pytest.mark.parametrize("place", ["channels", "sidecar"])
def test_a_stated_bipolar_reference_is_not_subtracted_again(tmp_path, place):
    stem = add_recording(tmp_path, channels={"reference": "Bipolar"} if place == "channels" else {})
    if place == "sidecar":
        Path(f"{stem}_ieeg.json").write_text('{"iEEGReference": "bipolar"}')
    assert list(kept(reopen(tmp_path))) == ["A1", "A2", "A3"]


def test_types_that_are_taken(tmp_path):
    types = ["ECOG", "ecog", "DBS", "DBS", "EEG", "EEG"]
    recording = opened(tmp_path, ["A1", "A2", "B1", "B2", "X1", "X2"], channels={"type": types})
    assert list(kept(recording)) == ["A1-A2", "B1-B2"]


@pytest.mark.parametrize(
    ("groups", "electrodes", "wraps"),
    [
        ("", None, [8]),
        ("ECoG;G[4x4];", None, [4, 8, 12]),
        ("", {"dimension": "[1x16]"}, []),
    ],
)
def test_a_grid_without_coordinates_wraps_as_stated(tmp_path, groups, electrodes, wraps):
    signals = noise_on([f"G{n}" for n in range(1, 17)], 2)
    stem = add_recording(tmp_path, signals, channels={"type": "ECOG"}, electrodes=electrodes)
    Path(f"{stem}_ieeg.json").write_text(json.dumps({"iEEGElectrodeGroups": groups}))
    assert list(reasons(reopen(tmp_path))) == [f"G{n}-G{n + 1}" for n in wraps]


@pytest.mark.parametrize(("unit", "per_mm"), [("m", 1), ("m", 0.001), ("cm", 0.1), ("n/a", 1)])
def test_units_of_coordinates_are_checked_against_a_head(tmp_path, unit, per_mm):
    add_recording(tmp_path, electrodes={"x": np.array([40, 45, 0]) * per_mm, "y": 0, "z": 0})
    system = {"iEEGCoordinateSystem": "ACPC", "iEEGCoordinateUnits": unit}
    next(tmp_path.rglob("*coordsystem.json")).write_text(json.dumps(system))
    recording = reopen(tmp_path)
    assert recording.space == "ACPC"
    assert kept(recording)["A1-A2"].position[0] == pytest.approx(42.5)
    assert kept(recording)["A2-A3"].position is None
    assert noted(recording, "going by their size") == (per_mm == 1)


def test_of_two_spaces_the_template_is_taken_unless_the_other_is_asked_for(tmp_path):
    for space, x in (("ScanRAS", [60, 65, 70]), ("fsaverage", [20, 25, 30])):
        add_recording(tmp_path, electrodes={"x": x, "y": 10, "z": 10}, space=space)
    position = kept(recording := reopen(tmp_path))["A1-A2"].position
    assert (recording.space, position[0]) == ("fsaverage", 22.5)
    assert np.linalg.norm(to_mni152(position, "fsaverage") - position) > 1.5
    assert kept(reopen(tmp_path, dataset={"space": "scanras"}))["A1-A2"].position[0] == 62.5


def test_a_space_that_is_stated_nowhere_is_unknown_until_it_is_given(tmp_path):
    add_recording(tmp_path, electrodes={"x": [20, 25, 30], "y": 10, "z": 10})
    next(tmp_path.rglob("*coordsystem.json")).unlink()
    table = next(tmp_path.rglob("*electrodes.tsv"))
    table.rename(table.with_name("sub-01_electrodes.tsv"))
    assert reopen(tmp_path).space == "Other"
    assert reopen(tmp_path, dataset={"space": "MNI305"}).space == "MNI305"


def test_the_side_follows_the_coordinates_and_the_channels_are_named(tmp_path):
    electrodes = {"x": [20, 25], "y": 10, "z": 10, "hemisphere": "L"}
    recording = opened(tmp_path, ["A1", "A2"], electrodes=electrodes)
    assert kept(recording)["A1-A2"].hemisphere == "R"
    assert noted(recording, "which was followed, for: A1-A2.")


def test_without_channels_tsv_a_task_or_a_local_json(tmp_path):
    stem = add_recording(tmp_path, name="sub-01")
    Path(f"{stem}_channels.tsv").unlink()
    (tmp_path / "ieeg.json").write_text('{"PowerLineFrequency": 60, "iEEGReference": "bipolar"}')
    Path(f"{stem}_ieeg.json").write_text('{"iEEGReference": "mastoid"}')
    recording = reopen(tmp_path)
    assert (list(kept(recording)), recording.stated_mains) == (["A1-A2", "A2-A3"], 60)


@pytest.mark.parametrize(("text", "cutoff"), [("70,5", 70.5), ("70 Hz", 70), ("1,000", None)])
def test_cutoffs_are_read_or_warned_of(tmp_path, text, cutoff):
    recording = opened(tmp_path, ["A1", "A2"], channels={"high_cutoff": text, "low_cutoff": "DC"})
    assert kept(recording)["A1-A2"].high_cutoff == cutoff
    assert noted(recording, f"`{text}`") == (cutoff is None)
