"""The review page of a patient, and the precision that its verdicts give each detector."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import stats

from bidsapp.derivatives import reviews
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.recording_tables import POLARITY
from bidsapp.report.pages.page import Page

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses


def write_review_page(output: OutputFolder, label: str, analyses: "Analyses") -> None:
    """Write sub-X_review.html, which holds the traces but not which of them were detected."""
    traces = reviews.review_traces(output, label)
    simulated = any(recording.record.simulated for recording in output.recordings(label))
    page = Page(f"ieeg-sleep: review of sub-{label}", simulated)
    names = {kind.name: kind.singular for kind in analyses.event_kinds}
    items: dict[str, dict[str, Any]] = {}
    for row in traces.itertuples():
        if row.item not in items:
            items[row.item] = {
                "id": row.item,
                "results": row.results,
                "kind": names[row.kind],
                "channel": row.channel,
                "step": row.step,
                "traces": [],
            }
        items[row.item]["traces"].append([row.shown, row.samples])
    if items:
        page.text(
            "Each picture is centred on a moment of the black channel, with its neighbours in "
            "grey; positive is up. Some moments are detections and some are not, and the page does "
            "not know which. This browser keeps your verdicts. Save them, and give the file to "
            "--review."
        )
        stamp = " ".join(traces["results"].unique())
        page.review(
            {
                "participant": f"sub-{label}",
                "stamp": stamp,
                "items": list(items.values()),
                "polarityColumn": POLARITY.name,
            }
        )
    else:
        page.reason("There is nothing to review: no detections, or results of an earlier version.")
    page.link(f"../sub-{label}.html", "The patient's report")
    page.save(output.pages(label)[1], None)


def add_precision(
    page: Page, output: OutputFolder, labels: list[str], analyses: "Analyses"
) -> None:
    """Add the precision of every detector by these patients' verdicts, if they have any."""
    current, outdated = [], []
    for label in labels:
        saved = reviews.saved_verdicts(output, label)
        if saved.empty:
            continue
        is_current = reviews.same_moments(saved, reviews.review_traces(output, label))
        if not is_current.all():
            outdated.append(f"sub-{label}")
        if is_current.any():
            current.append(_with_selection(saved[is_current], output, label, analyses))
    if outdated:
        page.notes(
            [f"Verdicts on earlier results of {', '.join(outdated)} are kept, but not shown."]
        )
    if not current:
        return

    verdicts = pd.concat(current)
    caption = [
        "The detectors by your blind review. Precision is the share of detections that you called "
        "real, of those that you were sure about, with Wilson's 95% interval."
    ]
    rows = []
    for kind in analyses.event_kinds:
        of_kind = verdicts[verdicts["kind"] == kind.name]
        if of_kind.empty:
            continue
        caption.append(kind.review_remark)
        rows.append(_precision(kind.singular, of_kind))
        selected = of_kind[of_kind["is_selected"]]
        if 0 < len(selected) < len(of_kind):
            rows.append(_precision(f"{kind.singular}, on selected channels", selected))
    if verdicts["patient"].nunique() > 1:
        caption.append(
            "The interval pools the verdicts, so it is too narrow where patients differ."
        )
    page.table(pd.DataFrame(rows), " ".join(filter(None, caption)))


def _with_selection(
    verdicts: pd.DataFrame, output: OutputFolder, label: str, analyses: "Analyses"
) -> pd.DataFrame:
    """Add the `patient`, and `is_selected` for the verdicts on channels that the models use."""
    selected = set()
    for recording in output.recordings(label):
        channels = recording.table(analyses.channel_table)
        for kind in analyses.event_kinds:
            if kind.selection_column:
                names = channels["name"][channels[kind.selection_column].fillna(False)]
                selected |= {(kind.name, recording.prefix.name, name) for name in names}
    places = verdicts[["kind", "recording", "channel"]].itertuples(index=False, name=None)
    return verdicts.assign(patient=label, is_selected=[place in selected for place in places])


def _precision(detector: str, verdicts: pd.DataFrame) -> dict[str, object]:
    sure = verdicts[verdicts["verdict"] != "unsure"]
    is_real = sure["verdict"] == "yes"
    detections, others = is_real[sure["detected"]], is_real[~sure["detected"]]
    precision = interval = "n/a"
    if len(detections):
        test = stats.binomtest(detections.sum(), len(detections))
        low, high = test.proportion_ci(method="wilson")
        precision, interval = f"{detections.mean():.0%}", f"{low:.0%} to {high:.0%}"
    return {
        "detector": detector,
        "precision": precision,
        "95% interval": interval,
        "detections called real": f"{detections.sum()} of {len(detections)}",
        "undetected moments called real": f"{others.sum()} of {len(others)}",
        "unsure": len(verdicts) - len(sure),
        "patients": verdicts["patient"].nunique(),
    }
