"""The review page of a patient, and the precision that its verdicts give each detector."""

from typing import Any

import pandas as pd
from scipy import stats

from bidsapp.derivatives import reviews
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.recording_tables import CHANNELS
from bidsapp.report.pages.page import Page

_NAMES = {"kc": "K-complex", "spike": "spike", "spindle": "spindle"}


def write_review_page(output: OutputFolder, label: str) -> None:
    """Write sub-X_review.html, which holds the traces but not which of them were detected."""
    traces = reviews.review_traces(output, label)
    simulated = any(each.record.simulated for each in output.recordings(label))
    page = Page(f"ieeg-sleep: review of sub-{label}", simulated)
    items: dict[str, dict[str, Any]] = {}
    for row in traces.itertuples():
        about = {"id": row.item, "results": row.results, "kind": _NAMES[row.kind]}
        about |= {"channel": row.channel, "step": row.step}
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
        stamp = " ".join(traces["results"].unique())
        page.review({"participant": f"sub-{label}", "stamp": stamp, "items": list(items.values())})
    else:
        page.reason("There is nothing to review: no detections, or results of an earlier version.")
    page.link(f"../sub-{label}.html", "The patient's report")
    page.save(output.pages(label)[1], None)


def add_precision(page: Page, output: OutputFolder, labels: list[str]) -> None:
    """Add each detector's precision by these patients' verdicts, if they have any."""
    saved = {label: reviews.saved_verdicts(output, label) for label in labels}
    saved = {label: rows for label, rows in saved.items() if len(rows)}
    current = {label: _current(output, label, rows) for label, rows in saved.items()}
    if stale := [f"sub-{x}" for x in saved if len(current[x]) < len(saved[x])]:
        page.notes([f"Verdicts on earlier results of {', '.join(stale)} are kept, but not shown."])
    if not any(map(len, current.values())):
        return
    rows = pd.concat(current.values())
    parts = {_NAMES[kind]: own for kind, own in rows.groupby("kind")}
    selected = rows[(rows["kind"] == "kc") & rows["is_selected"]]
    if 0 < len(selected) < (rows["kind"] == "kc").sum():
        parts["K-complex, on selected channels"] = selected
    page.table(
        pd.DataFrame([_precision(*each) for each in sorted(parts.items())]),
        "The detectors by your blind review. Precision is the share of detections that you called "
        "real, of those that you were sure about, with Wilson's 95% interval. The group's "
        "K-complex models use selected channels only, and template matches are not reviewed."
        + " The interval pools the verdicts, so it is too narrow where patients differ."
        * (rows["patient"].nunique() > 1),
    )


def _current(output: OutputFolder, label: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the verdicts on a patient's present results, and mark those of selected channels."""
    rows, selected = rows[reviews.same_moments(rows, reviews.review_traces(output, label))], set()
    for each in output.recordings(label):
        channels = each.table(CHANNELS)
        names = channels["name"][channels["kc_selected"].fillna(False)]
        selected |= {(each.prefix.name, name) for name in names}
    places = pd.MultiIndex.from_frame(rows[["recording", "channel"]])
    return rows.assign(patient=label, is_selected=places.isin(selected))


def _precision(name: str, rows: pd.DataFrame) -> dict[str, object]:
    sure = rows[rows["verdict"] != "unsure"]
    found, others = (sure["verdict"][sure["detected"] == each] == "yes" for each in (True, False))
    row: dict[str, object] = {"detector": name, "precision": "n/a", "95% interval": "n/a"}
    if len(found):
        low, high = stats.binomtest(found.sum(), len(found)).proportion_ci(method="wilson")
        row |= {"precision": f"{found.mean():.0%}", "95% interval": f"{low:.0%} to {high:.0%}"}
    return row | {
        "detections called real": f"{found.sum()} of {len(found)}",
        "undetected moments called real": f"{others.sum()} of {len(others)}",
        "unsure": len(rows) - len(sure),
        "patients": rows["patient"].nunique(),
    }
