"""From files to a recording: samples, montage, stages, zones and positions."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.dataset.hypnogram import stage_named
from bidsapp.dataset.layout import find_recordings
from bidsapp.dataset.names import contact_of
from bidsapp.dataset.recording import open_recording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.workflows.scan import read_channels
from tests.datasets import add_recording, noise_on


def reopen(root, **settings):
    (files,) = find_recordings(root, Settings())
    return open_recording(files, Settings(**settings))


def opened(root, names, settings=None, **options):
    add_recording(root, noise_on(names), **options)
    return reopen(root, **settings or {})


def kept(recording):
    return {channel.name: channel for channel in recording.channels if not channel.left_out}


def samples_of(recording, name):
    channels = [kept(recording)[name]]
    return next(read_channels(recording.samples, channels, 300, 900, Settings().artefacts))[0]


@pytest.mark.parametrize(
    ("options", "per_microvolt"),
    [
        ({}, 1),
        ({"brainvision": True}, 1),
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
        c.left_out for c in recording.channels if c.name == "A5-A6"
    )


def test_no_pair_spans_the_end_of_a_grid_row(tmp_path):
    grid = {"x": 60, "y": [0, 10, 20, 30] * 2, "z": [10] * 4 + [20] * 4}
    recording = opened(tmp_path, [f"G{n}" for n in range(1, 9)], electrodes=grid)
    assert [channel.name for channel in recording.channels if channel.left_out] == ["G4-G5"]


def test_zones_regions_and_midpoints(tmp_path):
    electrodes = {"x": [-10, -15, -20, -25, -30], "y": 8, "z": 4, "soz": ["yes", *["no"] * 4]}
    electrodes |= {"irritative": [1, 1, 1, 0, 0], "region": ["WM", "a", "a", "b", "b"]}
    channels = kept(opened(tmp_path, [f"A{n}" for n in range(1, 6)], electrodes=electrodes))
    assert [each.zone for each in channels.values()] == ["SOZ", "EIZ", "EIZ", "NoZ"]
    assert [each.regions["region"] for each in channels.values()] == ["a", "a", "a", "b"]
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


@pytest.mark.parametrize(
    ("label", "stage"),
    {
        "Sleep stage 2": "N2", "sleep_stage_N2": "N2", "NREM2": "N2", "S4": "N3", "R": "REM",
        "Wake": "W", "NREM": "NREM", "sleep": "sleep", "2": None, "DEEPER SLEEP": None,
    }.items(),
)  # fmt: skip
def test_stage_names(label, stage):
    assert stage_named(label) == stage


def test_stage_codes_are_never_guessed(tmp_path):
    stem = add_recording(tmp_path, events=[(0, 30, 2), (30, 30, 5)])
    events = Path(f"{stem}_events.tsv")
    events.write_text(events.read_text().replace("trial_type", "stage"))
    with pytest.raises(DataError, match="--stage-map"):
        reopen(tmp_path)
    assert list(reopen(tmp_path, stage_map={"2": "REM", "5": "N3"}).stages) == ["REM", "N3"]


def test_contested_time_is_unscored(tmp_path):
    stages = opened(tmp_path, ["A1", "A2"], events=[(20, 40, "N3"), (0, 30, "N2")]).stages
    assert (stages["N2"].tolist(), stages["N3"].tolist()) == ([[0, 20]], [[30, 60]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_saved_on_windows(tmp_path, encoding):
    electrodes = {"x": [10, 15], "y": 8, "z": 4, "Region": "précunéus"}
    add_recording(tmp_path, noise_on(["A1", "A2"]), electrodes=electrodes)
    for path in tmp_path.rglob("*.tsv"):
        path.write_bytes(path.read_text("utf-8").replace("\n", "\t\r\n").encode(encoding))
    recording = reopen(tmp_path)
    assert kept(recording)["A1-A2"].regions == {"region": "précunéus"}
    assert np.array_equal(recording.stages["N2"], [[0, 60]])
    assert any("Windows-1252" in note for note in recording.notes) == (encoding == "cp1252")


@given(
    st.from_regex(r"[A-Z]{1,3}'?", fullmatch=True),
    st.integers(1, 99),
    st.sampled_from(["{}{}", "{} {}", "{}{:02}", "POL {}{}", "EEG {} {:02}-Ref"]),
)
def test_spellings_of_one_contact_agree(shaft, number, spelling):
    if shaft not in ("EEG", "POL"):
        assert contact_of(spelling.format(shaft, number)) == (shaft.lower(), number)


def test_unscored_time_and_unreadable_cutoffs_are_warned_of(tmp_path):
    events = [(0, 30, "N2"), (30, 30, "N2?")]
    notes = " ".join(
        opened(tmp_path, ["A1", "A2"], events=events, channels={"high_cutoff": "70,5"}).notes
    )
    assert "30 s of 60 s have no stage" in notes
    assert "`70,5`" in notes
