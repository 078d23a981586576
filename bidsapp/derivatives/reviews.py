"""A patient's moments for review, and the verdicts that were given on them."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.derivatives import files
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.recording_tables import REVIEW
from bidsapp.derivatives.schema import TableSpec, flag, text, timestamp
from bidsapp.derivatives.writing import replace_files

N_DETECTED, N_UNDETECTED = 30, 15
ANSWERS = ("yes", "no", "unsure")
VERDICTS = TableSpec(
    "verdicts",
    "One row per moment that a reviewer judged, in sub-X/ once --review has read them.",
    (
        text("results", "Identifies the patient's sample of moments of this kind."),
        text("item", "Identifies the moment."),
        text("kind", "The kind of event."),
        text("verdict", "yes, no or unsure: whether the reviewer sees such an event."),
        flag("detected", "Whether the detector found such an event at the moment."),
        text("recording", "Name of the recording."),
        text("channel", "Name of the bipolar channel."),
        timestamp("time", "The moment, from the recording's start."),
    ),
)
_MOMENT = ["recording", "kind", "detected", "number"]
PLACE = ["recording", "kind", "detected", "channel", "time"]
_DIGITS = 12


def review_traces(output: OutputFolder, participant: str) -> pd.DataFrame:
    """Return a patient's sample of traces, in an order that does not show which were detected.

    Recordings contribute in proportion to their detections, so that every detection is as likely
    to be shown. `item` identifies a moment. `results` identifies the sample of one kind of event,
    so that adding an analysis leaves the verdicts on the other kinds valid.
    """
    no_traces = REVIEW.frame().assign(recording=pd.Series(dtype="str"))
    by_recording = [
        recording.table(REVIEW).assign(recording=recording.prefix.name)
        for recording in output.recordings(participant)
    ]
    traces = pd.concat([no_traces, *by_recording], ignore_index=True)

    # Systematic sampling over the recordings. The start, a digest taken as a random number from
    # 0 to 1, gives a recording with few detections its chance too.
    moments = traces.drop_duplicates(_MOMENT)
    first_traces = moments.groupby(["recording", "kind", "detected"])["samples"].transform("first")
    starts = [int(_digest(trace)[1:], 16) / 16**_DIGITS for trace in first_traces]
    position = ((moments["number"] + starts) / moments["n_detections"]).astype(float)
    ranks = position.groupby([moments["kind"], moments["detected"]]).rank(method="first")
    n_shown = np.where(moments["detected"].astype(bool), N_DETECTED, N_UNDETECTED)
    traces = traces.merge(moments[_MOMENT][ranks <= n_shown])

    stamps = {
        kind: _digest(" ".join(map(str, of_kind.to_numpy().ravel())))
        for kind, of_kind in traces.groupby("kind")
    }
    traces["results"] = [stamps[kind] for kind in traces["kind"]]
    keys = traces[["results", *_MOMENT]].itertuples(index=False)
    items = [_digest(" ".join(map(str, key))) for key in keys]
    return traces.assign(item=items).sort_values(["kind", "item"], kind="stable")


def same_moments(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Tell which rows are about a moment that is among the others, whatever its item."""
    places = pd.MultiIndex.from_frame(rows[PLACE].astype(object))
    other_places = pd.MultiIndex.from_frame(others[PLACE].astype(object))
    return pd.Series(places.isin(other_places), rows.index)


def saved_verdicts(output: OutputFolder, participant: str) -> pd.DataFrame:
    """Read all verdicts that are kept of a patient, also those on earlier results."""
    path = verdicts_path(output, participant)
    return files.read_table(path, VERDICTS) if path.exists() else VERDICTS.frame()


def save_verdicts(output: OutputFolder, participant: str, rows: pd.DataFrame) -> None:
    """Replace a patient's verdicts."""
    path = verdicts_path(output, participant)
    simulated = any(saved.record.simulated for saved in output.recordings(participant))
    contents = files.table_files(VERDICTS, rows, {"Simulated": simulated})
    replace_files(
        {path.with_suffix(Path(name).suffix): content for name, content in contents.items()}
    )


def verdicts_path(output: OutputFolder, participant: str) -> Path:
    """Return where a patient's verdicts are kept."""
    return output.root / f"sub-{participant}" / f"sub-{participant}_{VERDICTS.ending}.tsv"


def _digest(content: str) -> str:
    # The letter keeps a spreadsheet from taking it for a number.
    return "r" + hashlib.sha256(content.encode()).hexdigest()[:_DIGITS]
