"""Seizures, stimulation and artefacts, in any wording, column and source."""

import json
from pathlib import Path

import edfio
import pytest
import scipy.io

from bidsapp.dataset.events.wording import looks_like, meaning_of
from tests.support import formats
from tests.support.datasets import SFREQ, add_recording, kept, noise_on, noted, reopen, write_tsv

SIGNALS = noise_on(["A1", "A2", "A3", "A'1", "A'2"])
N2 = (0, 60, "N2")


def spans(marks):
    return [(round(mark.start, 2), round(mark.stop, 2)) for mark in marks]


def touched(recording, mark):
    return [name for name, channel in kept(recording).items() if mark.touches(channel.contacts)]


def with_rows(root, rows, sidecar=None, name="sub-01_task-sleep", **settings):
    stem = add_recording(root, SIGNALS, name=name, events=())
    write_tsv(f"{stem}_events.tsv", [{"onset": 0, "duration": 60, "trial_type": "N2"}, *rows])
    Path(f"{stem}_events.json").write_text(json.dumps(sidecar or {}))
    return reopen(root, **settings)


def instants(*labels):
    return [{"onset": 10 + 5 * n, "duration": 0, "trial_type": x} for n, x in enumerate(labels)]


@pytest.mark.parametrize(
    "labels",
    [
        ("onset", "offset"), ("EEG onset", "Offset"), ("?onset ?TT1 then PST1", "definite off"),
        ("SZ EVENT # (PB SZ)", "Z ELECTROGRAPHIC END"), ("Z ELECTROGRAPHIC ONS", "Z SEIZURE OVER"),
        ("eeg sz start", "eeg sz end"), ("SEIZURE #17 ONSET", "end"), ("AD1-3 onset", "Z OVER"),
        ("XLSeizure", "SeizureEnd"), ("sz_foc_ia", "sz stop"), ("Crise 2", "fin de crise"),
        ("Seizure, no clinical signs", "ictal offset"), ("GTCS", "clinical end"),
    ],
)  # fmt: skip
def test_seizures_as_epilepsy_units_word_them(tmp_path, labels):
    assert spans(with_rows(tmp_path, instants(*labels)).marks.seizures) == [(10, 15)]


@pytest.mark.parametrize(
    "label",
    [
        "no seizure", "not a seizure", "no clinical signs of seizure", "seizure-free", "interictal",
        "inter-ictal", "pre-ictal", "non-ictal", "seizure onset zone", "anti-seizure medication",
        "seizure precautions", "Seizure detector ON", "sz button test", "sleep onset", "ISI Onset",
        "Stimulus/S  1", "prestim", "no spikes", "badge", "Lights Off", "A1+A2 OFF", "REC START",
    ],
)  # fmt: skip
def test_words_that_mark_nothing(label):
    assert meaning_of(label) is None


def test_several_onsets_and_ends_are_one_seizure_and_a_bare_end_alone_is_none(tmp_path):
    labels = ("End", "EEG onset", "clinical onset", "sz end", "clinical end")
    recording = with_rows(tmp_path, instants(*labels))
    assert spans(recording.marks.seizures) == [(15, 30)]
    assert not noted(recording, "lack an onset")
    assert list(*recording.unused.labels.values()) == ["End"]


@pytest.mark.parametrize(("task", "found"), [("ictal", [(10, 15)]), ("interictal", [])])
def test_vaguer_words_count_in_the_recording_of_a_seizure(tmp_path, task, found):
    rows = instants("Z GENERALIZES", "offset with attenuat")
    assert spans(with_rows(tmp_path, rows, name=f"sub-01_task-{task}").marks.seizures) == found


@pytest.mark.parametrize(
    ("cells", "sidecar"),
    [
        ({"trial_type": "STATUS", "value": "seizure"}, {}),
        ({"trial_type": "note", "description": "Seizure"}, {}),
        ({"eventType": "sz"}, {}),
        ({"value": 7}, {"value": {"Levels": {"7": "Electrographic seizure"}}}),
        ({"is_seizure": "yes"}, {}),
    ],
)
def test_any_label_column_code_or_flag_marks_a_seizure(tmp_path, cells, sidecar):
    recording = with_rows(tmp_path, [{"onset": 10, "duration": 20} | cells], sidecar)
    assert spans(recording.marks.seizures) == [(10, 30)]
    assert not noted(recording, "may mark")


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        (instants("STIM_ON", "STIM_OFF"), [(10, 15)]),
        (instants("stimulation start", "StimEnd", "SPES"), [(10, 15), (20, 22)]),
        (instants("artifact begin", "artifact end"), [(10, 15)]),
        (instants("boundary"), [(9.9, 10.1)]),
        ([{"onset": 10, "duration": 8, "Artifact": 1}, {"onset": 18, "Artifact": 0}], [(10, 18)]),
        ([{"onset": 10, "duration": 8, "artefact": "muscle"}], [(10, 18)]),
        ([{"onset": 10, "offset": 14, "trial_type": "artefact"}], [(10, 14)]),
        ([{"sample": 10 * SFREQ, "duration": 3, "trial_type": "BAD_"}], [(10, 13)]),
    ],
)
def test_unusable_time(tmp_path, rows, found):
    assert spans(with_rows(tmp_path, rows).marks.unusable) == found


def test_a_mark_without_a_time_or_an_end_is_warned_of(tmp_path):
    recording = with_rows(tmp_path, [{"trial_type": "seizure"}, *instants("stim on")])
    assert noted(recording, "have no onset, and were not used (seizure)")
    assert noted(recording, "have only a start or an end")


@pytest.mark.parametrize(
    ("cells", "sidecar"),
    [
        ({"channel": "A1 A'2"}, {"channel": {"Delimiter": " "}}),
        ({"channel": "A1/A'2"}, {"channel": {"Delimiter": "/"}}),
        ({"channel": "A1|A'2"}, {}),
        ({"channel": "A1 A'2"}, {}),
        ({"ch_names": """('A1', "A'2")"""}, {}),
        ({"trial_type": "BAD_pop@@A1,A'2"}, {}),
    ],
)
def test_lists_of_channels(tmp_path, cells, sidecar):
    recording = with_rows(tmp_path, [instants("artefact")[0] | cells], sidecar)
    assert touched(recording, *recording.marks.unusable) == ["A1-A2", "A'1-A'2"]


def _in_edf(path, write=formats.write_edf):
    write(path, SIGNALS, SFREQ, annotations=[edfio.EdfAnnotation(20, 0, "sz onset")])


def _in_markers(path):
    markers = path.with_suffix(".vmrk")
    markers.write_bytes(markers.read_bytes() + b"Mk9=Comment,sz onset,%d,1,0\n" % (20 * SFREQ + 1))


def _in_eeglab(path):
    content = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    event = {"type": "sz onset", "latency": 20.0 * SFREQ + 1, "duration": 0.0}
    scipy.io.savemat(path, content | {"event": event}, appendmat=False)


def _in_nwb(path):
    formats.write_nwb(path, SIGNALS, SFREQ, change=lambda f: f.add_epoch(20.0, 21.0, ["sz onset"]))


@pytest.mark.parametrize(
    ("extension", "write"),
    [
        (".edf", _in_edf),
        (".bdf", lambda path: _in_edf(path, formats.write_bdf)),
        (".vhdr", _in_markers),
        (".set", _in_eeglab),
        (".nwb", _in_nwb),
        (".mefd", None),
    ],
)
def test_a_seizure_in_the_signal_file_is_read_beside_events_tsv(tmp_path, extension, write):
    stem = add_recording(tmp_path, SIGNALS, extension=extension if write else ".edf")
    if write:
        write(Path(f"{stem}_ieeg{extension}"))
    else:
        Path(f"{stem}_ieeg.edf").unlink()
        formats.write_mef(Path(f"{stem}_ieeg.mefd"), SIGNALS, SFREQ, notes=[(20, "sz onset")])
    assert spans(reopen(tmp_path).marks.seizures) == [(20, 320)]
    assert not reopen(tmp_path, dataset={"file_annotations": False}).marks.seizures


def test_a_further_table_is_read_and_a_mark_in_two_sources_counts_once(tmp_path):
    stem = add_recording(tmp_path, events=[N2, (5, 4, "artefact")])
    rows = {"onset": [5, 30], "duration": [4, 10], "label": ["artefact", "seizure"]}
    write_tsv(f"{stem}_desc-clinical_annotations.tsv", rows)
    marks = reopen(tmp_path).marks
    assert (spans(marks.unusable), spans(marks.seizures)) == ([(5, 9)], [(30, 40)])


@pytest.mark.parametrize(
    ("sidecar", "n_joins", "words"),
    [
        ({"RecordingType": "epoched", "EpochLength": 10}, 5, "joined from pieces in 5"),
        ({"RecordingType": "Epoched"}, 0, "nothing says where the pieces meet"),
        ({"RecordingType": "discontinuous"}, 0, "nothing says where the pieces meet"),
        ({"ElectricalStimulation": True}, 0, "no mark of it was read"),
    ],
)
def test_what_the_sidecar_says_of_pieces_and_stimulation(tmp_path, sidecar, n_joins, words):
    Path(f"{add_recording(tmp_path)}_ieeg.json").write_text(json.dumps(sidecar))
    recording = reopen(tmp_path)
    assert (len(recording.marks.unusable), noted(recording, words)) == (n_joins, True)


def test_a_labs_own_labels_can_be_given_their_meaning(run, tmp_path):
    rows = instants("Aura Doe", "vorbei", "Kabel", "TMS 3", "seizure drill") + instants("Sp")
    with_rows(bids := tmp_path / "bids", [row | {"channel": "A1"} for row in rows])
    meanings = (
        "aura*=seizure vorbei=seizure_end Kabel=artifact TMS*=stimulation Sp=spike *drill=ignore"
    )
    printed = run(
        bids, tmp_path / "out", "participant", "--dry-run", "--mark-map", *meanings.split()
    )[1]
    assert "marks: 1 seizures, 2 artefacts or stimulations, 1 spikes" in printed
    assert "labels in" not in printed


def test_what_was_not_used_is_listed_and_warned_of_without_its_text(run, tmp_path):
    rows = instants("post-ictal, Mr Doe", "post-ictal, Mr Doe", "coffee", "3 mA")
    rows += [{"onset": 0, "duration": 30, "stage_ai": "N3", "comment": "Doe had an aura"}]
    with_rows(bids := tmp_path / "bids", rows)
    for name in ("sub-01_task-sleep_seizures.xlsx", "sub-01_photo.jpg"):
        (bids / "sub-01" / "ieeg" / name).touch()
    listed = " ".join(run(bids, tmp_path / "out", "participant", "--dry-run")[1].split())
    assert "events.tsv: post-ictal, Mr Doe (2), coffee (1), 3 mA (1) not used" in listed
    assert "events.tsv: stage_ai, comment not used" in listed
    assert "not used, files: sub-01_photo.jpg, sub-01_task-sleep_seizures.xlsx" in listed

    printed = run(bids, tmp_path / "out", "participant", "--analyses", "kc", reports=True)[1]
    for words in (
        "3 rows of",
        "may mark a seizure",
        "may mark a stimulation",
        "`stage_ai`",
        "xlsx",
    ):
        assert words in printed
    assert "photo" not in printed
    assert not [p for p in (tmp_path / "out").rglob("*.[jtlh]*") if b"Mr Doe" in p.read_bytes()]


@pytest.mark.parametrize(
    "label",
    [
        "Started Analyzer - XLSpike - Intracranial", "Recording Analyzer - XLSeizure",
        "Stopped Analyzer - Persyst Spike", "Spike Detector On", "SpikeDetectionEnabled",
        "Start seizure detection", "Seizure detection paused", "artifact reduction ON",
        "Detection of spikes switched off", "Spike detector threshold 4", "SpO2 artifact",
    ],
)  # fmt: skip
def test_notes_on_detectors_and_other_sensors_mark_nothing(label):
    assert meaning_of(label) is None
    assert looks_like(label) == ("seizure" if "seizure" in label.lower() else None)


@pytest.mark.parametrize(
    "label",
    [
        "XLSpike", "Spike detected", "Seizure Detection", "Persyst SeizureDetected", "ECG artifact",
        "seizure detector alarm", "seizure start (detector)", "Stim started, detector off",
        "artifact rejection", "seizure during recording", "start of seizure, filter off",
    ],
)  # fmt: skip
def test_what_a_detector_found_is_a_mark(label):
    assert meaning_of(label)


def test_plain_remarks_look_like_nothing():
    assert {looks_like(x) for x in ("coffee", "interictal", "no seizure", "Stimulus/S 1")} == {None}
