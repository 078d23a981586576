"""A patient's moments for review, and the verdicts that were given on them."""

import hashlib
from pathlib import Path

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
        flag("detected", "Whether the detector found one."),
        text("recording", "The recording."),
        text("channel", "Name of the bipolar channel."),
        timestamp("time", "The moment, from the recording's start."),
    ),
)
_MOMENT = ["recording", "kind", "detected", "number"]
PLACE = ["recording", "kind", "detected", "channel", "time"]
_DIGITS = 12


def review_traces(output: OutputFolder, participant: str) -> pd.DataFrame:
    """Return a patient's sample of traces, in an order that gives nothing away.

    Recordings contribute in proportion to their detections, so that each of those is as likely.
    Each kind has its own stamp, `results`, so that adding an analysis voids no verdict.
    """
    parts = [
        each.table(REVIEW).assign(recording=each.prefix.name)
        for each in output.recordings(participant)
    ]
    rows = pd.concat(
        [REVIEW.frame().assign(recording=pd.Series(dtype="str")), *parts], ignore_index=True
    )
    moments = rows.drop_duplicates(_MOMENT)
    # A random start gives a recording of few detections its chance too.
    firsts = moments.groupby(_MOMENT[:-1])["samples"].transform("first")
    starts = [int(_digest(each)[1:], 16) / 16**_DIGITS for each in firsts]
    place = ((moments["number"] + starts) / moments["n_detections"]).astype(float)
    ranks = place.groupby([moments["kind"], moments["detected"]]).rank(method="first")
    rows = rows.merge(
        moments[_MOMENT][ranks <= moments["detected"].map({True: N_DETECTED, False: N_UNDETECTED})]
    )
    stamps = {
        kind: _digest(" ".join(map(str, own.to_numpy().ravel())))
        for kind, own in rows.groupby("kind")
    }
    rows["results"] = [stamps[kind] for kind in rows["kind"]]
    keys = rows[["results", *_MOMENT]].itertuples(index=False)
    items = [_digest(" ".join(map(str, key))) for key in keys]
    return rows.assign(item=items).sort_values(["kind", "item"], kind="stable")


def same_moments(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Tell which rows are about a moment that is among the others, whatever its item."""
    own, theirs = (pd.MultiIndex.from_frame(each[PLACE].astype(object)) for each in (rows, others))
    return pd.Series(own.isin(theirs), rows.index)


def saved_verdicts(output: OutputFolder, participant: str) -> pd.DataFrame:
    """Read all verdicts that are kept of a patient, also those on earlier results."""
    path = verdicts_path(output, participant)
    return files.read_table(path, VERDICTS) if path.exists() else VERDICTS.frame()


def save_verdicts(output: OutputFolder, participant: str, rows: pd.DataFrame) -> None:
    """Replace a patient's verdicts."""
    path = verdicts_path(output, participant)
    simulated = any(each.record.simulated for each in output.recordings(participant))
    contents = files.table_files(VERDICTS, rows, {"Simulated": simulated})
    replace_files({path.with_suffix(Path(name).suffix): each for name, each in contents.items()})


def verdicts_path(output: OutputFolder, participant: str) -> Path:
    """Return where a patient's verdicts are kept."""
    return output.root / f"sub-{participant}" / f"sub-{participant}_{VERDICTS.ending}.tsv"


def _digest(content: str) -> str:
    # The letter keeps a spreadsheet from taking it for a number.
    return "r" + hashlib.sha256(content.encode()).hexdigest()[:_DIGITS]
