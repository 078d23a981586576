"""References, names, layouts and filters, as a dataset states them."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from bidsapp.dataset.sidecars.filters import Filters, cutoffs_in_sidecar, cutoffs_in_text
from bidsapp.errors import DataError
from tests.support import formats
from tests.support.datasets import (
    SFREQ,
    add_recording,
    kept,
    noise_on,
    noted,
    opened,
    read_tsv,
    reasons,
    reopen,
    samples_of,
    write_tsv,
)

CONTACTS = noise_on(["A1", "A2", "A3", "A4", "A5", "W1", "W2"])


def recorded(references):
    return {name: CONTACTS[name] - CONTACTS[other] for name, other in references.items()}


def are_true_pairs(recording):
    """The names of its channels, each of which must be its first contact minus its second."""
    for name in kept(recording):
        first, second = name.split("-")
        expected = (CONTACTS[first] - CONTACTS[second])[300:900]
        assert samples_of(recording, name) == pytest.approx(expected, abs=0.05)
    return sorted(kept(recording))


@pytest.mark.parametrize(
    ("references", "pairs"),
    [
        ({"A1": "A2", "A2": "A3", "A3": "A4"}, ["A1-A2", "A2-A3", "A3-A4"]),
        ({"A2": "A1", "A3": "A2"}, ["A2-A1", "A3-A2"]),
        ({"A1": "W1", "A2": "W1", "A3": "W2", "A4": "W2"}, ["A1-A2", "A3-A4"]),
        ({"A1": "A3", "A2": "A3", "A4": "A3", "A5": "A3"}, ["A1-A2", "A2-A3", "A4-A3", "A4-A5"]),
    ],
)
@pytest.mark.parametrize("place", ["table", "vhdr", "set"])
def test_every_pair_is_two_neighbours_whatever_the_references(tmp_path, references, pairs, place):
    columns = {"reference": list(references.values())} if place == "table" else {}
    extension = ".edf" if place == "table" else f".{place}"
    stem = add_recording(tmp_path, recorded(references), channels=columns, extension=extension)
    path = Path(f"{stem}_ieeg{extension}")
    if place == "vhdr":
        text = path.read_text("utf-8")
        for name, other in references.items():
            text = text.replace(f"={name},,", f"={name},{other},")
        path.write_text(text, "utf-8")
    elif place == "set":
        content = {
            key: value for key, value in scipy.io.loadmat(path).items() if not key.startswith("__")
        }
        columns = [np.array(list(column), object) for column in (references, references.values())]
        content["chanlocs"] = np.rec.fromarrays(columns, names=["labels", "ref"])
        scipy.io.savemat(path, content, appendmat=False)
    assert are_true_pairs(reopen(tmp_path)) == pairs


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        (["EEG A1-LE", "EEG A2-LE", "B1-Cz", "B2-Cz"], ["A1-A2", "B1-B2"]),
        (
            ["A1-G2", "A2-G2", "A3-G2", "A4-W1", "A5-W1", "A6-W1"],
            ["A1-A2", "A2-A3", "A4-A5", "A5-A6"],
        ),
        (["A1-Ref1", "A2-Ref1", "A3-Ref2", "A4-Ref2"], ["A1-A2", "A3-A4"]),
        (["EEG A1-Ref", "POL A2"], ["A1-A2"]),
        (["1", "2", "3"], ["1-2", "2-3"]),
        (["A1", "A2", "A3-0", "A3-1", "A3-2", "A4"], ["A1-A2"]),
        (["A1-Ref", "A2-Ref", "A3-Ref-0", "A3-Ref-1"], ["A1-A2"]),
        (["A1-A2", "A2-A3-0", "A2-A3-1"], ["A1-A2"]),
        ([f"L14-{n}" for n in range(4)], ["L14-0-L14-1", "L14-1-L14-2", "L14-2-L14-3"]),
    ],
)
def test_names_with_references_numbers_alone_or_renumbered(tmp_path, names, pairs):
    assert list(kept(opened(tmp_path, names))) == pairs


def test_numbered_contacts_are_split_by_group_or_else_warned_of(tmp_path):
    names = list("123456")
    assert noted(opened(tmp_path, names), "may span two electrodes")
    channels = kept(opened(tmp_path, names, channels={"group": list("aaabbb")}))
    assert {name: channel.shaft for name, channel in channels.items()} == {
        "1-2": "a",
        "2-3": "a",
        "4-5": "b",
        "5-6": "b",
    }


@pytest.mark.parametrize("stem", ["CSC", "ch", "E", "Input "])
@pytest.mark.parametrize("table", ["channels", "electrodes"])
@pytest.mark.parametrize(
    ("groups", "firsts"),
    [
        (["LA", "LA", "la", "RH", "RH", "RH"], {1: "LA", 2: "LA", 4: "RH", 5: "RH"}),
        (["LA", "LA", None, "RH", "RH", "RH"], {1: "LA", 4: "RH", 5: "RH"}),
    ],
)
def test_no_pair_spans_two_groups_whatever_the_names(tmp_path, stem, table, groups, firsts):
    tables = {"channels": {"group": "seeg"}} | {table: {"group": groups}}
    recording = opened(tmp_path, [f"{stem}{n}" for n in range(1, 7)], **tables)
    channels = kept(recording)
    expected = {f"{stem}{n}-{stem}{n + 1}": group for n, group in firsts.items()}
    assert {name: channel.shaft for name, channel in channels.items()} == expected
    assert not channels[f"{stem}1-{stem}2"].is_next_to(channels[f"{stem}4-{stem}5"])
    assert not noted(recording, "may span two electrodes")


@pytest.mark.parametrize("groups", [["A", None, "A", None], ["A1", "A2", "A3", "A4"]])
def test_groups_that_name_no_second_electrode_split_nothing(tmp_path, groups):
    recording = opened(tmp_path, ["A1", "A2", "A3", "A4"], channels={"group": groups})
    assert list(kept(recording)) == ["A1-A2", "A2-A3", "A3-A4"]


def test_cable_bundles_do_not_rename_the_shafts(tmp_path):
    names = [f"{shaft}{number}" for shaft in "AB" for number in range(1, 7)]
    channels = kept(opened(tmp_path, names, channels={"group": list("111222222333")}))
    assert [channel.shaft for channel in channels.values()] == list("AAAABBBB")
    assert channels["A2-A3"].is_next_to(channels["A4-A5"])


def test_a_recorded_pair_that_spans_two_groups_is_left_out(tmp_path):
    electrodes = {"name": ["E1", "E2", "E3", "E4"], "group": list("aabb")}
    recording = opened(tmp_path, ["E1-E2", "E2-E3", "E3-E4"], electrodes=electrodes)
    assert reasons(recording) == {"E2-E3": "its contacts are in different groups"}


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        (["SPO1", "SPO2", "SPO3", "SpO2"], ["SPO1-SPO2", "SPO2-SPO3"]),
        (["POL SPO2-Ref", "POL SPO3-Ref", "POL EKG1", "POL EKG2"], ["SPO2-SPO3"]),
        (["SPO1", "SpO2", "A1", "A2"], ["A1-A2"]),
        (["SPO1-SPO2", "SPO2-SPO3"], ["SPO1-SPO2", "SPO2-SPO3"]),
        (["L_01_STN", "L_02_STN", "L_03_GPi", "R_03_STN"], ["L_01_STN-L_02_STN"]),
        (["LFPR1STNM", "LFPR2STNM", "LFPR4STNM"], ["LFPR1STNM-LFPR2STNM"]),
        (["A1'", "A2'", "A3", "A4"], ["A1'-A2'", "A3-A4"]),
        (["EMG_1_R", "EMG_2_R", "EEG_C3_TM", "EEG_C4_TM", "1L", "2L"], ["1L-2L"]),
        (["A1_bip", "A2_bip", "B1", "B2"], ["B1-B2"]),
        (
            ["L1", "L2a", "L2b", "L3a", "L3b", "L4", "R5"],
            ["L1-L2a", "L2a-L3a", "L3a-L4", "L1-L2b", "L2b-L3b", "L3b-L4"],
        ),
        (["R_0_STN", "R_1A_STN", "R_1B_STN"], ["R_0_STN-R_1A_STN", "R_0_STN-R_1B_STN"]),
        (["L1", "L2", "L2a", "L2b"], ["L1-L2"]),
        (["L1-L2a", "L2a-L2b", "L2a-L3b", "L2b-L3b", "L3b-R4"], ["L1-L2a", "L2a-L2b", "L2b-L3b"]),
    ],
)  # fmt: skip
def test_strips_named_like_an_oximeter_and_the_names_of_dbs_leads(tmp_path, names, pairs):
    recording = opened(tmp_path, names, channels={"type": "DBS"})
    assert list(kept(recording)) == pairs


def test_a_directional_lead_is_one_shaft_and_its_pairs_are_true(tmp_path):
    signals = noise_on(["STN_1_L", "STN_2a_L", "STN_2b_L", "STN_3_L"])
    places = {"x": [-12, -12.6, -11.4, -12], "y": -13, "z": [-8, -6, -6, -4]}
    add_recording(tmp_path, signals, channels={"type": "DBS"}, electrodes=places)
    channels = kept(recording := reopen(tmp_path))
    assert ([channel.shaft for channel in channels.values()], reasons(recording)) == (
        ["STN_L"] * 4,
        {},
    )
    assert channels["STN_2b_L-STN_3_L"].position == pytest.approx([-11.7, -13, -5])
    expected = (signals["STN_2b_L"] - signals["STN_3_L"])[300:900]
    assert samples_of(recording, "STN_2b_L-STN_3_L") == pytest.approx(expected, abs=0.05)


def test_numbers_that_may_be_pairs_of_contacts_are_not_subtracted(tmp_path):
    names = [f"LFP_R_{digits}_STN" for digits in ("01", "02", "03", "12", "13", "23")]
    with pytest.raises(DataError, match=r"may stand for a pair.*dataset.montage"):
        opened(tmp_path, names, channels={"type": "DBS"})
    assert list(kept(reopen(tmp_path, dataset={"montage": "bipolar"}))) == names


@pytest.mark.parametrize("table", ["channels", "electrodes"])
@pytest.mark.parametrize(
    ("labels", "regions"),
    [
        (["POL A01", "POL A02", "B1", None], ["insula"] * 2),
        (["LAm1", "LAm2", "RH7", "RH8"], ["insula"] * 2),
        (["A", "A", "B", "B"], ["insula"] * 2),
        (["CA1", "CA1", "CA2", "CA3"], ["CA1", "CA2"]),
    ],
)
def test_a_column_of_names_gives_no_regions(tmp_path, table, labels, regions):
    tables = {"channels": {}, "electrodes": {"FSLabel": "insula"}}
    tables[table]["Label"] = labels
    channels = kept(opened(tmp_path, ["A1", "A2", "B1", "B2"], **tables)).values()
    assert [next(iter(channel.regions.values())) for channel in channels] == regions
    assert kept(reopen(tmp_path, region_column="Label"))["A1-A2"].regions["label"] == labels[0]


@pytest.mark.parametrize(
    "label",
    ["CerebrospinalFluid", "cerebro-spinal fluid", "Left_CSF", "OutsideBrain", "out_of_the_brain"],
)
def test_fluid_and_bone_in_any_spelling(tmp_path, label):
    regions = {"region": [label, label, "BrainStem", "Left_WM", "Outer temporal"]}
    recording = opened(tmp_path, [f"A{n}" for n in range(1, 6)], channels=regions)
    assert reasons(recording) == {"A1-A2": "it lies outside the brain"}
    found = [channel.regions["region"] for channel in kept(recording).values()]
    assert found == ["BrainStem", "BrainStem", "Outer temporal"]


@pytest.mark.parametrize("names", [["DC1", "DC2"], ["C3", "C4"], ["EMG1", "EMG2"]])
def test_a_shaft_with_an_auxiliary_name_is_kept_where_it_is_implanted(tmp_path, names):
    bids, everyone = tmp_path / "bids", [*names, "A1", "A2"]
    assert len(kept(opened(bids, everyone))) == 1
    write_tsv(table := tmp_path / "mine.tsv", {"name": names, "exclude": "no"})
    assert len(kept(reopen(bids, overrides=str(table)))) == 2
    assert (
        len(kept(opened(bids, everyone, electrodes={"x": [30, 35, 50, 55], "y": 5, "z": 5}))) == 2
    )


def grid(root, groups, n=20, group=None, **options):
    signals, columns = (
        noise_on([f"G{n}" for n in range(1, n + 1)], 2),
        {"type": "ECOG", "group": group},
    )
    stem = add_recording(root, signals, channels=columns, **options)
    Path(f"{stem}_ieeg.json").write_text(json.dumps({"iEEGElectrodeGroups": groups}))


def cuts(recording):
    return [int(name.partition("-")[0][1:]) for name in reasons(recording)]


@pytest.mark.parametrize(
    "groups",
    [
        "G: 4x5 grid on left temporal pole, S: 1x8 strip", "grid1: 5 x 4 grid", "a 4\xd75 grid",
        "4 by 5 grid (G), 10 mm apart", {"G": "4x5"},
    ],
)  # fmt: skip
def test_layouts_in_words(tmp_path, groups):
    grid(tmp_path, groups, group="grid1")
    assert cuts(recording := reopen(tmp_path)) == [5, 10, 15]
    assert noted(recording, "numbered in rows of 5")
    assert cuts(reopen(tmp_path, dataset={"grid_row_length": 4})) == [4, 8, 12, 16]


@pytest.mark.parametrize("groups", ["G[4x5]", ""])
@pytest.mark.parametrize("row", [4, 5])
def test_in_a_template_stretched_steps_stay_and_the_ends_of_rows_go(tmp_path, groups, row):
    places = np.array([0, 6, 29, 36, 46])[np.arange(20) % row]
    electrodes = {"x": -55, "y": places - 30, "z": np.arange(20) // row * 9}
    grid(tmp_path, groups, electrodes=electrodes, space="fsaverage")
    assert cuts(reopen(tmp_path)) == list(range(row, 20, row))
    assert len(cuts(reopen(tmp_path, dataset={"space": "ScanRAS"}))) == 2 * (20 // row) - 1


@pytest.mark.parametrize(
    ("text", "high_pass", "low_pass"),
    [
        ("HP:0.1Hz LP:70Hz N:50Hz", 0.1, 70), ("HP: DC; LP: 1kHz", None, 1000),
        ("HP:0,53 Hz LP:120 Hz", 0.53, 120), ("HP:0.1s LP:300Hz", 1.59, 300),
        ("TC 2.0", 0.08, None), ("LFF=1.6 HFF=70 Notch=60", 1.6, 70),
        ("4th order Butterworth band-pass 0.5-70 Hz", 0.5, 70),
        ("70 Hz low-pass, 24 dB/octave", None, 70), ("notch at 50 Hz", None, None),
    ],
)  # fmt: skip
def test_filters_in_text(text, high_pass, low_pass):
    found = Filters.of(cutoffs_in_text(text))
    assert (found.high_pass, found.low_pass) == pytest.approx((high_pass, low_pass), abs=0.005)


@pytest.mark.parametrize(
    ("stated", "high_pass", "low_pass"),
    [
        ({"LowpassFilter": {"CutoffFrequency": 70, "Order": 4}}, None, 70),
        ({"Anti-aliasing": {"half-amplitude cutoff (Hz)": 500, "Roll-off": "6dB"}}, None, 500),
        ({"Highpass RC filter": {"Half amplitude cutoff (Hz)": 0.0159}}, 0.0159, None),
        ({"bandpass": {"low": "0.5 Hz", "high": 200}, "Notch": {"Frequency": 50}}, 0.5, 200),
        ({"filter1": {"Type": "band-stop", "Cutoff": [48, 52]}, "HighPass": 1}, 1, None),
        ("high-pass 0.3 Hz", 0.3, None), ("n/a", None, None),
    ],
)  # fmt: skip
def test_filters_in_the_sidecar(tmp_path, stated, high_pass, low_pass):
    Path(f"{add_recording(tmp_path)}_ieeg.json").write_text(json.dumps({"HardwareFilters": stated}))
    channel = kept(recording := reopen(tmp_path))["A1-A2"]
    assert (channel.low_cutoff, channel.high_cutoff) == (high_pass, low_pass)
    assert not noted(recording, "no clear cutoff")


def test_a_filter_that_is_not_understood_is_warned_of():
    assert not cutoffs_in_sidecar({"softwarefilters": {"smoothing": {"taps": 31}}}, notes := [])
    assert "SoftwareFilters" in notes[0]


RECORDER_TABLE = """
Channels
--------
#     Name      Phys. Chn.    Resolution / Unit   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]
1     A1          1                0.1 µV             0.1              70              Off
2     A2          2                0.1 µV             DC               250             50
"""


@pytest.mark.parametrize("extension", [".edf", ".vhdr", ".mefd", ".nwb"])
def test_a_pair_has_the_narrowest_filters_of_its_signal_file(tmp_path, extension):
    signals = noise_on(["A1", "A2"])
    stem = add_recording(tmp_path, signals, extension=".vhdr" if extension == ".vhdr" else ".edf")
    path = Path(f"{stem}_ieeg{extension}")
    if extension == ".edf":
        formats.patch_edf(path, "filters", 1, b"HP:1.59Hz LP:70Hz")
    elif extension == ".vhdr":
        path.write_text(path.read_text("utf-8") + RECORDER_TABLE, "utf-8")
    else:
        path.with_suffix(".edf").unlink()
    if extension == ".mefd":
        stated = {"low_frequency_filter_setting": 1.59, "high_frequency_filter_setting": 70.0}
        formats.write_mef(path, signals, SFREQ, **stated)
    elif extension == ".nwb":
        change = lambda file: setattr(file.acquisition["ieeg"], "filtering", "band-pass 1.59-70 Hz")  # noqa: E731
        formats.write_nwb(path, signals, SFREQ, change=change)
    channel = kept(reopen(tmp_path))["A1-A2"]
    assert (channel.low_cutoff, channel.high_cutoff) == pytest.approx((1.59, 70), abs=0.005)
    assert kept(reopen(tmp_path, dataset={"header_filters": False}))["A1-A2"].high_cutoff is None


def test_filters_within_the_bands_are_warned_of_and_so_are_patients_that_differ(run, tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    add_recording(bids, name="sub-02_task-sleep", channels={"low_cutoff": 0.016})
    stem = add_recording(bids, channels={"low_cutoff": 1.6})
    formats.patch_edf(Path(f"{stem}_ieeg.edf"), "filters", 1, b"LP:70Hz")
    printed = run(bids, out, "participant", "--n-cpus", 1)[1]
    assert printed.count("-pass filter at") == 2
    assert "sub-01_task-sleep: A high-pass filter at up to 1.6 Hz" in printed
    assert read_tsv(out / "sub-01", "_pac").dropna(subset="mi")["amplitude_high"].max() == 70
    printed = run(bids, out, "group")[1]
    assert "high-pass filter (1.6 Hz: sub-01; none stated within the bands: sub-02)" in printed
    assert "low-pass filter (70 Hz: sub-01;" in printed
