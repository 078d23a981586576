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


def import_verdicts(output: OutputFolder, file: str | None) -> None:
    """Check a file of verdicts against the results, and only then add it to those kept."""
    if file is None:
        return
    by_patient = defaultdict(list)
    for row in read_table(path := Path(file), _COLUMNS, [], "rows").rows:
        # Files that were put end to end repeat their first line.
        if row.text("verdict").lower() not in ("", "verdict"):
            by_patient[row.text("participant_id").removeprefix("sub-")].append(row)
    if not by_patient:
        raise DataError("It holds no verdict.", "Save it again from the review page.", path)
    known = {each.participant for each in output.recordings()}
    checked = {
        label: _checked(output, label, rows, label in known) for label, rows in by_patient.items()
    }
    for label, rows in checked.items():
        with output.lock(f"sub-{label}"):
            rows = pd.concat([reviews.saved_verdicts(output, label), rows])
            reviews.save_verdicts(output, label, rows.drop_duplicates("item", keep="last"))
        log.info("Read %d verdicts on sub-%s", len(checked[label]), label)


def _checked(output: OutputFolder, label: str, rows: list[Row], is_known: bool) -> pd.DataFrame:
    stamp, traces = (
        reviews.review_traces(output, label) if is_known else ("", pd.DataFrame({"item": []}))
    )
    moments = traces.drop_duplicates("item").set_index("item")
    for row in rows:
        if row.text("results").lower() != stamp or row.text("item").lower() not in moments.index:
            raise row.error(
                "this verdict was given on other results than those in the output folder.",
                "Give the output folder that it came from, or review these results again.",
            )
        if row.text("verdict").lower() not in reviews.ANSWERS:
            raise row.error(
                "the verdict is not known.", f"Write {', '.join(reviews.ANSWERS)} or n/a."
            )
    items, verdicts = ([row.text(name).lower() for row in rows] for name in ("item", "verdict"))
    found = moments.loc[items].reset_index().assign(results=stamp, verdict=verdicts)
    return found[[column.name for column in reviews.VERDICTS.columns]]
