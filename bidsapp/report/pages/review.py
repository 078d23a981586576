"""The review page of a patient, and the precision that its verdicts give each detector."""

from typing import Any

import pandas as pd
from scipy import stats

from bidsapp.derivatives import reviews
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.report.pages.page import Page

_NAMES = {"kc": "K-complex", "spike": "spike", "spindle": "spindle"}


def write_review_page(output: OutputFolder, label: str) -> None:
    """Write sub-X_review.html, which holds the traces but not which of them were detected."""
    stamp, traces = reviews.review_traces(output, label)
    simulated = any(each.record.simulated for each in output.recordings(label))
    page = Page(f"ieeg-sleep: review of sub-{label}", simulated)
    items: dict[str, dict[str, Any]] = {}
    for row in traces.itertuples():
        about = {"id": row.item, "kind": _NAMES[row.kind], "channel": row.channel, "step": row.step}
        items.setdefault(row.item, about | {"traces": []})["traces"].append(
            [row.shown, row.samples]
        )
    if items:
        page.text(
            "Each picture is centred on a moment of the black channel, with its neighbours in "
            "grey; positive is up. Some moments are detections and some are not, and the page does "
            "not know which. This browser keeps your verdicts. Save them, and give the file to "
            "--review."
        )
        page.review({"participant": f"sub-{label}", "stamp": stamp, "items": list(items.values())})
    else:
        page.reason("There is nothing to review: no detections, or results of an earlier version.")
    page.link(f"../sub-{label}.html", "The patient's report")
    page.save(output.pages(label)[1], None)


def add_precision(page: Page, output: OutputFolder, labels: list[str]) -> None:
    """Add each detector's precision by these patients' verdicts, if they have any."""
    saved = {label: reviews.saved_verdicts(output, label) for label in labels}
    if stale := [f"sub-{label}" for label, rows in saved.items() if rows is None]:
        page.notes(
            [f"The verdicts on {', '.join(stale)} are of earlier results, and are not shown."]
        )
    parts = [
        rows.assign(patient=label)
        for label, rows in saved.items()
        if rows is not None and len(rows)
    ]
    if parts:
        page.table(
            pd.DataFrame(
                [_precision(kind, rows) for kind, rows in pd.concat(parts).groupby("kind")]
            ),
            "The detectors by your blind review. Precision is the share of detections that you "
            "called real, of those that you were sure about, with Wilson's 95% interval."
            + " It pools the verdicts, so it is too narrow where patients differ."
            * (len(parts) > 1),
        )


def _precision(kind: str, rows: pd.DataFrame) -> dict[str, object]:
    sure = rows[rows["verdict"] != "unsure"]
    found, others = (sure["verdict"][sure["detected"] == each] == "yes" for each in (True, False))
    row: dict[str, object] = {"detector": _NAMES[kind], "precision": "n/a", "95% interval": "n/a"}
    if len(found):
        low, high = stats.binomtest(found.sum(), len(found)).proportion_ci(method="wilson")
        row |= {"precision": f"{found.mean():.0%}", "95% interval": f"{low:.0%} to {high:.0%}"}
    return row | {
        "detections called real": f"{found.sum()} of {len(found)}",
        "undetected moments called real": f"{others.sum()} of {len(others)}",
        "unsure": len(rows) - len(sure),
        "patients": rows["patient"].nunique(),
    }
