"""A patient's moments for review, and the verdicts that were given on them."""

import hashlib
from pathlib import Path

import pandas as pd

from bidsapp.derivatives import files
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.recording_tables import REVIEW
from bidsapp.derivatives.schema import TableSpec, flag, moment, text
from bidsapp.derivatives.writing import replace_files

N_DETECTED, N_UNDETECTED = 30, 15
ANSWERS = ("yes", "no", "unsure")
VERDICTS = TableSpec(
    "verdicts",
    "One row per moment that a reviewer judged, in sub-X/ once --review has read them.",
    (
        text("results", "Identifies the patient's sample of moments."),
        text("item", "Identifies the moment."),
        text("kind", "kc, spike or spindle."),
        text("verdict", "yes, no or unsure: whether the reviewer sees such an event."),
        flag("detected", "Whether the detector found one."),
        text("recording", "The recording."),
        text("channel", "Name of the bipolar channel."),
        moment("time", "The moment, from the recording's start."),
    ),
)
_MOMENT = ["recording", "kind", "detected", "number"]


def review_traces(output: OutputFolder, participant: str) -> tuple[str, pd.DataFrame]:
    """Return the stamp of a patient's sample, and its traces in an order that gives nothing away.

    Recordings contribute in proportion to their detections, so that each of those is as likely.
    """
    parts = [
        each.table(REVIEW).assign(recording=each.prefix.name)
        for each in output.recordings(participant)
    ]
    rows = pd.concat(
        [REVIEW.frame().assign(recording=pd.Series(dtype="str")), *parts], ignore_index=True
    )
    moments = rows.drop_duplicates(_MOMENT)
    place = ((moments["number"] + 0.5) / moments["n_detections"]).astype(float)
    ranks = place.groupby([moments["kind"], moments["detected"]]).rank(method="first")
    rows = rows.merge(
        moments[_MOMENT][ranks <= moments["detected"].map({True: N_DETECTED, False: N_UNDETECTED})]
    )
    stamp = _digest(rows.to_csv(index=False))
    items = [_digest(f"{stamp}{key}") for key in rows[_MOMENT].itertuples(index=False, name=None)]
    return stamp, rows.assign(item=items).sort_values(["kind", "item"], kind="stable")


def saved_verdicts(output: OutputFolder, participant: str) -> pd.DataFrame | None:
    """Read a patient's verdicts, if there are any; None if they are of other results."""
    if not (path := verdicts_path(output, participant)).exists():
        return VERDICTS.frame()
    rows = files.read_table(path, VERDICTS)
    return rows if (rows["results"] == review_traces(output, participant)[0]).all() else None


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
    return "r" + hashlib.sha256(content.encode()).hexdigest()[:12]
