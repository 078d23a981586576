"""The demo cohort as an iEEG-BIDS dataset."""

import json
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
import pandas as pd
from mne_bids.config import BIDS_VERSION

from bidsapp import __version__
from bidsapp.errors import OutputError
from bidsapp.simulate import implant, night, planted
from bidsapp.vocabulary import Floats

_NAME = "Simulated cohort of ieeg-sleep-demo"
_SPACE = "MNI152NLin2009aSym"
_README = f"""{_NAME}

Every signal here is simulated; no patient was recorded. sourcedata/ lists what was planted:
each bipolar channel's zone, polarity, coupling, and K-complex and spindle size, and each event's
peak time.
"""
_COLUMN_DESCRIPTIONS = {
    "region": "Anatomical region.",
    "soz": "Whether the contact lies in the seizure onset zone.",
    "irritative": "Whether the contact shows interictal spikes.",
}


def write_cohort(root: Path, n_patients: int = planted.N_PATIENTS, seed: int = 0) -> None:
    """Simulate the patients into a new folder, or over an earlier demo cohort.

    The recordings are in turn EDF and BrainVision files. sourcedata/ lists what was planted.
    """
    _prepare_folder(root)
    truth: dict[str, list[pd.DataFrame]] = {"channels": [], "events": []}
    ages: dict[str, int] = {}
    for patient in range(n_patients):
        rng = np.random.default_rng([seed, patient])
        label = f"sim{patient + 1:02}"
        contacts = implant.place_contacts(patient, rng)
        sources = implant.place_sources(contacts, rng)
        age = ages[f"sub-{label}"] = planted.AGES[patient % len(planted.AGES)]
        age_factor = np.exp(planted.SPINDLE_AGE_SLOPE * (age - 40))
        sources["spindle_amplitude"] = planted.SPINDLE_AMPLITUDE * age_factor
        signals, events = night.simulate_night(contacts, sources, rng)
        path = mne_bids.BIDSPath(subject=label, task="sleep", datatype="ieeg", root=root)
        file_format = "BrainVision" if patient % 2 else "EDF"
        with mne.use_log_level("error"):
            _write_recording(path, contacts, signals, file_format)
        _write_electrodes(path, contacts)
        truth["channels"].append(sources.assign(participant=label))
        truth["events"].append(events.assign(participant=label))
    participants = pd.DataFrame({"participant_id": ages.keys(), "age": ages.values()})
    _write_table(root / "participants.tsv", participants)
    _write_json(root / "participants.json", {"age": {"Description": "Age.", "Units": "year"}})
    (root / "sourcedata").mkdir(exist_ok=True)
    for name, tables in truth.items():
        _write_table(root / "sourcedata" / f"planted_{name}.tsv", pd.concat(tables))
    (root / "README").write_text(_README, encoding="utf-8")


def _prepare_folder(root: Path) -> None:
    """Create the folder and the dataset's description. Refuse a folder that holds other data."""
    description = root / "dataset_description.json"
    is_demo = description.is_file() and _NAME.encode() in description.read_bytes()
    if root.is_dir() and any(root.iterdir()) and not is_demo:
        raise OutputError(
            "The folder holds something other than a demo cohort.", "Choose a new folder.", root
        )
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"Cannot create the folder ({error.strerror}).", "Choose another.", root
        ) from error
    _write_json(
        description,
        {
            "Name": _NAME,
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "raw",
            "License": "CC0",
            "Keywords": ["simulated"],
            "GeneratedBy": [{"Name": "ieeg-sleep-demo", "Version": __version__}],
        },
    )


def _write_recording(
    path: mne_bids.BIDSPath, contacts: pd.DataFrame, signals: Floats, file_format: str
) -> None:
    info = mne.create_info(list(contacts["name"]), planted.SFREQ, "seeg")
    info["line_freq"] = planted.MAINS
    raw = mne.io.RawArray(signals * 1e-6, info)
    onsets = planted.EPOCH * np.arange(len(night.EPOCH_STAGES))
    stages = [f"Sleep stage {stage}" for stage in night.EPOCH_STAGES]
    raw.set_annotations(mne.Annotations(onsets, planted.EPOCH, stages))
    mne_bids.write_raw_bids(raw, path, format=file_format, allow_preload=True, overwrite=True)
    mne_bids.update_sidecar_json(
        path.copy().update(suffix="ieeg", extension=".json"),
        {"iEEGReference": "a simulated contact in white matter", "TaskDescription": "Simulated."},
    )


def _write_electrodes(path: mne_bids.BIDSPath, contacts: pd.DataFrame) -> None:
    """Replace the electrode files of mne-bids, which cannot write zones and regions."""
    for ending in ("electrodes.*", "coordsystem.json"):
        for placeholder in path.directory.glob(f"*_{ending}"):
            placeholder.unlink()
    stem = path.directory / f"sub-{path.subject}_space-{_SPACE}"
    table = contacts.replace({"soz": {True: "yes", False: "no"}}).assign(size=5.0)
    table = table.replace({"irritative": {True: "yes", False: "no"}})
    columns = ["name", "x", "y", "z", "size", "group", "hemisphere", *_COLUMN_DESCRIPTIONS]
    _write_table(Path(f"{stem}_electrodes.tsv"), table[columns])
    _write_json(
        Path(f"{stem}_electrodes.json"),
        {column: {"Description": text} for column, text in _COLUMN_DESCRIPTIONS.items()},
    )
    _write_json(
        Path(f"{stem}_coordsystem.json"),
        {"iEEGCoordinateSystem": _SPACE, "iEEGCoordinateUnits": "mm"},
    )


def _write_table(path: Path, table: pd.DataFrame) -> None:
    table.round(4).to_csv(path, sep="\t", index=False, lineterminator="\n")


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
