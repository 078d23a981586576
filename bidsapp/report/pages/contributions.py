"""What an analysis contributes to the reports."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.record import SavedRecording, SetRecord
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import RecordingResults
from bidsapp.settings import Settings


@dataclass(frozen=True)
class MethodsContext:
    """What a methods text has to describe.

    Attributes:
        settings: The settings with which the results were made.
        with_group: Whether the text covers the group level too.
        records: The records of the results. There are none while the results are yet to be made.
    """

    settings: Settings
    with_group: bool
    records: tuple[SetRecord, ...] = ()


@dataclass(frozen=True)
class ChannelOverview:
    """An analysis's values in the overview of channels. Every series is indexed like the channels.

    Attributes:
        viewer_measures: The values by which the 3D view can colour the channels, by their label.
        table_columns: Columns of a patient's table of channels, by their heading.
        remarks: Texts for the last column of that table.
    """

    viewer_measures: dict[str, pd.Series] = field(default_factory=dict)
    table_columns: dict[str, pd.Series] = field(default_factory=dict)
    remarks: pd.Series | None = None


@dataclass(frozen=True)
class TimeUse:
    """How the timeline of a night shows the time that an analysis used.

    Attributes:
        label: The text in the legend.
        colour: The colour of that time.
        is_whole_stages: Whether the analysis uses all of its stages, on every channel. If not,
            it lists its time in desc-channel_intervals, with its name as the `use`.
    """

    label: str
    colour: str
    is_whole_stages: bool


@dataclass(frozen=True)
class Reporting:
    """An analysis in the reports. All of it is drawn from saved results.

    Attributes:
        patient_section: Adds the section of one recording to the patient's report.
        group_summary: Adds the main results to the top of the group report.
        group_section: Adds the section to the group report.
        methods_text: Returns the paragraph for a paper's methods section.
        references: The papers that this paragraph may cite. One is listed if its first author is
            named in the text.
        recording_sentence: Returns a sentence for the summary of a recording, or "".
        cohort_sentence: Gets the group and its channels, and returns a sentence or "".
        patient_overview: Returns the values for the overview of a recording's channels.
        group_overview: Gets the group and its channels, and returns the same for the cohort.
        time_use: Its entry in the timeline.
    """

    patient_section: Callable[[RecordingResults], None]
    group_summary: Callable[[Page, SavedGroup], None]
    group_section: Callable[[Page, SavedGroup, Placement], None]
    methods_text: Callable[[MethodsContext], str]
    references: tuple[str, ...] = ()
    recording_sentence: Callable[[SavedRecording], str] = lambda _recording: ""
    cohort_sentence: Callable[[SavedGroup, pd.DataFrame], str] = lambda _group, _channels: ""
    patient_overview: Callable[[RecordingResults], ChannelOverview] = lambda _: ChannelOverview()
    group_overview: Callable[[SavedGroup, pd.DataFrame], ChannelOverview] = (
        lambda _group, _channels: ChannelOverview()
    )
    time_use: TimeUse | None = None
