"""What an analysis declares, and what the two levels hand to its steps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.maps.channel_values import MapSet
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import Results
from bidsapp.settings import Settings
from bidsapp.vocabulary import Band

if TYPE_CHECKING:
    from bidsapp.dataset.recording import Recording
    from bidsapp.preprocessing.screening import ChannelResults, ChannelStep, ScreenedRecording


@dataclass
class Outputs:
    """What a recording or the group will save. Each analysis adds its part."""

    channels: pd.DataFrame
    notes: list[str]
    tables: dict[TableSpec, pd.DataFrame] = field(default_factory=dict)
    sidecars: dict[TableSpec, dict[str, Any]] = field(default_factory=dict)
    maps: list[MapSet] = field(default_factory=list)

    def table_files(self, simulated: bool, model_staged: list[str]) -> dict[str, bytes]:
        """Return the bytes of every table and sidecar, by the ending of the file's name."""
        contents: dict[str, bytes] = {}
        shared = {"Simulated": simulated} | (
            {"ModelLabelledStages": model_staged} if model_staged else {}
        )
        for spec, table in self.tables.items():
            metadata = shared | self.sidecars.get(spec, {})
            contents |= table_files(spec, table, metadata)
        return contents


@dataclass(frozen=True)
class Analysis:
    """One analysis, as the participant level, the group level and the reports see it."""

    name: str  # in --analyses, and of its section of the settings
    title: str  # of its report sections
    label: str  # as in "the ... analysis"
    stages_setting: str
    tables: list[TableSpec]  # of a recording; the first shows that the analysis was run
    group_tables: list[TableSpec]
    needs_muscle: bool  # whether muscle artefacts are to be found for it
    bands: Callable[[Settings], list[Band]]  # that the recording's filters should pass
    least_seconds: Callable[[Settings], float]  # of scored time
    feasibility: Callable[["Recording"], dict[str, str]]  # the dry run's answers
    channel_step: "ChannelStep"
    recording_step: Callable[["ScreenedRecording", "ChannelResults", Outputs], None]
    group_step: Callable[[list[SavedRecording], Settings, Outputs], None]
    patient_section: Callable[[Results], None]
    group_summary: Callable[[Page, SavedGroup], None]
    group_section: Callable[[Page, SavedGroup, Placement], None]
    methods: Callable[[Settings, bool, bool], str]  # given `with_group` and `kc_chance`
    measures: Callable[[Settings], list[str]] = lambda _: []  # those that --primary can name


Analyses = tuple[Analysis, ...]


def verdict(of_analysis: str, condition: bool, lack: str) -> str:
    """Answer yes or no in the dry run, for a result that needs its analysis and a condition."""
    return "no" if of_analysis.startswith("no") else "yes" if condition else f"no, {lack}"
