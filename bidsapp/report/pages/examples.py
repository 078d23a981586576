"""The example traces of a patient's report."""

import pandas as pd

from bidsapp.derivatives.event_kinds import EventKind
from bidsapp.derivatives.recording_tables import EXAMPLES
from bidsapp.report.figures import time_charts
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE, RecordingResults


def add_examples(results: RecordingResults, kinds: list[EventKind]) -> None:
    """Add a figure of random events for every kind that was sought in the recording."""
    kinds = [kind for kind in kinds if results.saved.has(kind.table)]
    examples = results.table(EXAMPLES)
    marks = pd.concat([kind.with_markers(results.table(kind.table)) for kind in kinds])
    for kind in kinds:
        by_number = examples[examples["kind"] == kind.name].groupby("example")
        panels = [(f"Example {number}", traces) for number, traces in by_number]
        if panels:
            caption = (
                f"Signals around {kind.plural} drawn at random, with detections circled; positive "
                f"is up. Judge whether you would have marked the same. {kind.example_remark}"
            )
            figure = time_charts.excerpts(panels, marks)
            results.figure(figure, f"examples-{kind.name}", caption.strip())
        elif results.saved.has(EXAMPLES):
            results.page.reason(f"No examples of {kind.plural}: there are none.")
        else:
            results.page.reason(f"No examples of {kind.plural}: {FROM_EARLIER_RELEASE}")
    for kind in kinds:
        if kind.shows_contacts:
            _add_contacts(results, kind, marks)


def _add_contacts(results: RecordingResults, kind: EventKind, marks: pd.DataFrame) -> None:
    """Show the first example on its contacts as they were recorded, beside their pairs."""
    examples = results.table(EXAMPLES)
    contacts = examples[examples["kind"] == "referential"]
    if contacts.empty:
        return
    pairs = results.channels.set_index("channel")[["anode", "cathode"]]
    of_contacts = pairs.index[pairs.isin(set(contacts["channel"])).all(axis="columns")]
    bipolar = examples[(examples["kind"] == kind.name) & (examples["example"] == 1)]
    is_at_same_time = bipolar["time"].between(contacts["time"].min(), contacts["time"].max())
    bipolar = bipolar[is_at_same_time & bipolar["channel"].isin(of_contacts)]
    results.figure(
        time_charts.excerpts([("As recorded", contacts), ("Bipolar", bipolar)], marks),
        "examples-referential",
        f"The first {kind.singular} on the contacts of its shaft and on their pairs. What all "
        "contacts share is a distant field, and cancels in the pairs. The rest is local.",
    )
