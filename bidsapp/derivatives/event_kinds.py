"""How a kind of detected event is declared, for the example traces and the review page."""

from dataclasses import dataclass, field

import pandas as pd

from bidsapp.derivatives.recording_tables import SPIKES
from bidsapp.derivatives.schema import TableSpec
from bidsapp.vocabulary import DETECTOR_BANDWIDTH


@dataclass(frozen=True)
class Marker:
    """How an event is circled in the example traces."""

    label: str
    colour: str


@dataclass(frozen=True)
class EventKind:
    """A kind of event that a reader can judge by eye.

    Attributes:
        name: Its name in the `kind` column of the examples, the review traces and the verdicts.
        singular: Its name in a sentence.
        plural: The same for several.
        table: The table of the events, with the columns channel, peak_time and stage. If it has a
            column `source`, only the rows where that is `detected` are reviewed.
        colour: The colour of its circle in the example traces.
        example_seconds: The length of an example trace.
        example_lowpass: The highest frequency of an example trace (Hz).
        review_seconds: The length of a trace on the review page.
        review_rate: The least sampling rate of that trace (Hz).
        secondary_sources: Values of `source` whose events are circled, but are never an example.
        shows_contacts: Whether the first example is also shown on the contacts, as recorded.
        example_remark: A sentence for the caption of the examples.
        review_remark: A sentence for the caption of the reviewed precision.
        selection_column: A column of the channel table that flags the channels which the group
            models use. The precision is then also given for those alone.
    """

    name: str
    singular: str
    plural: str
    table: TableSpec
    colour: str
    example_seconds: float
    example_lowpass: float
    review_seconds: float
    review_rate: float
    secondary_sources: dict[str, Marker] = field(default_factory=dict)
    shows_contacts: bool = False
    example_remark: str = ""
    review_remark: str = ""
    selection_column: str | None = None

    def primary(self, events: pd.DataFrame) -> pd.DataFrame:
        """Keep the events that may be chosen as examples."""
        if self.secondary_sources:
            return events[~events["source"].isin(self.secondary_sources)]
        return events

    def with_markers(self, events: pd.DataFrame) -> pd.DataFrame:
        """Add the `label` and the `colour` with which every event is circled."""
        events = events.assign(label=self.singular, colour=self.colour)
        for source, marker in self.secondary_sources.items():
            events.loc[events["source"] == source, ["label", "colour"]] = (
                marker.label,
                marker.colour,
            )
        return events


SPIKE = EventKind(
    name="spike",
    singular="spike",
    plural="spikes",
    table=SPIKES,
    colour="#33bbee",
    example_seconds=4.0,
    example_lowpass=DETECTOR_BANDWIDTH,
    review_seconds=3.0,
    review_rate=200,
)
