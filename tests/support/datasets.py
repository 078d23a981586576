"""Small iEEG-BIDS datasets, written without the product's code, and ways to open them."""

import json

import numpy as np
import pandas as pd

from bidsapp.analyses.declared import all_analyses
from bidsapp.dataset.nights.finding import find_recordings
from bidsapp.dataset.recording import open_recording
from bidsapp.settings import Settings
from tests.support.formats import WRITERS
from tests.support.signals import pink_noise

SFREQ = 256


def write_tsv(path, content):
    pd.DataFrame(content).to_csv(path, sep="\t", index=False, na_rep="n/a")


def read_tsv(folder, pattern):
    """The one table below a folder whose name ends as given."""
    (path,) = folder.rglob(f"*{pattern}.tsv")
    return pd.read_csv(path, sep="\t")


def noise_on(names, seconds=60, seed=0, sfreq=SFREQ):
    rng = np.random.default_rng(seed)
    return {name: pink_noise(rng, seconds, sfreq) for name in names}


def add_recording(
    root,
    signals=None,
    *,
    name="sub-01_task-sleep",
    events=((0, 60, "N2"),),
    channels=None,
    electrodes=None,
    space="MNI152NLin2009aSym",
    sfreq=SFREQ,
    unit="uV",
    extension=".edf",
):
    """Write a recording, and return the path that its files' names start with."""
    signals = noise_on(["A1", "A2", "A3"]) if signals is None else signals
    owners = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    folder = root.joinpath(*owners, "ieeg")
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "test", "BIDSVersion": "1.10.0"}')
    options = {"unit": unit} if extension == ".edf" else {}
    WRITERS[extension](folder / f"{name}_ieeg{extension}", signals, sfreq, **options)
    sidecar = {"SamplingFrequency": sfreq, "PowerLineFrequency": 50}
    (folder / f"{name}_ieeg.json").write_text(json.dumps(sidecar))
    listed = {"name": list(signals), "type": "SEEG", "units": "uV"} | (channels or {})
    write_tsv(folder / f"{name}_channels.tsv", listed)
    if events:
        table = pd.DataFrame(events, columns=["onset", "duration", "trial_type"])
        write_tsv(folder / f"{name}_events.tsv", table)
    if electrodes:
        stem = f"{'_'.join(owners)}_space-{space}"
        write_tsv(folder / f"{stem}_electrodes.tsv", {"name": list(signals)} | electrodes)
        system = {"iEEGCoordinateSystem": space, "iEEGCoordinateUnits": "mm"}
        (folder / f"{stem}_coordsystem.json").write_text(json.dumps(system))
    return folder / name


def snapshot(folder):
    """Every file's content, by its path within the folder."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def reopen(root, **settings):
    (files,) = find_recordings(root, Settings())
    return open_recording(files, Settings(**settings), all_analyses().mark_readers)


def opened(root, names, settings=None, **options):
    add_recording(root, noise_on(names), **options)
    return reopen(root, **settings or {})


def kept(recording):
    return {channel.name: channel for channel in recording.channels if not channel.left_out}


def reasons(recording):
    return {channel.name: channel.left_out for channel in recording.channels if channel.left_out}


def noted(recording, phrase):
    return any(phrase in note for note in recording.notes)


def stages_of(recording):
    return {stage: time.tolist() for stage, time in recording.stages.items()}


def samples_of(recording, name, start=300, stop=900):
    return np.subtract.reduce(recording.samples.read(kept(recording)[name].inputs, start, stop))
