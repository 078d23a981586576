"""Reading the verdicts that a review page saved, into the patients' results."""

import logging
from collections import defaultdict
from pathlib import Path

import pandas as pd

from bidsapp.dataset.sidecars.tables import Row, read_table
from bidsapp.derivatives import reviews
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.errors import DataError

log = logging.getLogger("bidsapp")
_COLUMNS = ["participant_id", "results", "item", "verdict"]


class OtherResultsError(DataError):
    """Verdicts were given on other results than those in the output folder."""


def import_verdicts(output: OutputFolder, file: str | None) -> set[str]:
    """Add a file of verdicts to those that are kept, if all are valid. Return its patients."""
    if file is None:
        return set()
    by_patient = defaultdict(list)
    for row in read_table(path := Path(file), _COLUMNS, [], "rows").rows:
        # Files that were put end to end repeat their first line.
        if row.text("verdict").lower() not in ("", "verdict"):
            by_patient[row.text("participant_id").removeprefix("sub-")].append(row)
    if not by_patient:
        raise DataError("It holds no verdict.", "Save it again from the review page.", path)
    answers = {label: _answers(rows) for label, rows in by_patient.items()}
    known = {recording.participant for recording in output.recordings()}
    moments = {
        label: _moments(output, label, rows, has_results=label in known)
        for label, rows in by_patient.items()
    }
    for label, by_item in answers.items():
        rows = moments[label].loc[list(by_item)].assign(verdict=by_item.values()).reset_index()
        with output.lock(f"sub-{label}"):
            kept = reviews.saved_verdicts(output, label)
            replaced = kept[reviews.same_moments(kept, rows)]
            parts = [kept.drop(replaced.index), rows[list(kept.columns)]]
            reviews.save_verdicts(output, label, reviews.VERDICTS.stack(parts))
        log.info("Read %d verdicts on sub-%s", len(by_item), label)
        if n_changed := len(replaced) - len(replaced.merge(rows, on=[*reviews.PLACE, "verdict"])):
            log.warning("%d of them replace other verdicts on the same moments.", n_changed)
    return set(answers)


def _answers(rows: list[Row]) -> dict[str, str]:
    """Return the verdict on each item."""
    answers: dict[str, str] = {}
    for row in rows:
        if (verdict := row.text("verdict").lower()) not in reviews.ANSWERS:
            raise row.error(
                "the verdict is not known.", f"Write {', '.join(reviews.ANSWERS)} or n/a."
            )
        if answers.setdefault(row.text("item").lower(), verdict) != verdict:
            raise row.error(
                "an earlier row has another verdict on this moment.",
                "Give one reviewer's verdicts, or those that the reviewers agreed on.",
            )
    return answers


def _moments(
    output: OutputFolder, label: str, rows: list[Row], *, has_results: bool
) -> pd.DataFrame:
    """Return a patient's moments by item, if all these rows are about them."""
    traces = reviews.review_traces(output, label) if has_results else reviews.VERDICTS.frame()
    moments = traces.drop_duplicates("item").set_index("item")
    for row in rows:
        if row.text("results").lower() != moments["results"].get(row.text("item").lower()):
            error = row.error(
                "this verdict was given on other results than those in the output folder.",
                "Give the output folder and version that it came from, or review these results.",
            )
            raise OtherResultsError(error.cause, error.remedy, error.path)
    return moments
