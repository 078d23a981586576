"""What an analysis declares, so that the two levels and the reports can run it without naming it.

An `Analysis` has three parts, like its folder: the participant level, the group level and the
reports. Fields with a default can be left out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from bidsapp.derivatives import group_tables, question_tables, recording_tables
from bidsapp.derivatives.event_kinds import SPIKE, EventKind
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import Column, TableSpec, tables_in
from bidsapp.report.maps.channel_values import MapSet
from bidsapp.report.pages.contributions import Reporting
from bidsapp.settings import Settings
from bidsapp.stats.questions.measures import SPIKE_RATE, CohortMeasure
from bidsapp.vocabulary import Band

if TYPE_CHECKING:
    from bidsapp.dataset.recording import MarkReader, Recording
    from bidsapp.preprocessing.channel_steps import (
        ChannelResults,
        ChannelStep,
        ScreenedRecording,
    )
    from bidsapp.preprocessing.muscle import MuscleSearch


@dataclass
class Outputs:
    """What a recording or the group will save. Every analysis adds its part.

    Attributes:
        channels: The table of channels, in which an analysis fills the columns that it declares.
        notes: Warnings for the user. A note of the type `Info` is plain information.
        tables: The rows of every table.
        sidecars: Further entries of a table's JSON sidecar.
        maps: Channel values to be saved as brain maps.
        facts: Further entries of the results' record, which `SetRecord.facts` gives back.
    """

    channels: pd.DataFrame
    notes: list[str]
    tables: dict[TableSpec, pd.DataFrame] = field(default_factory=dict)
    sidecars: dict[TableSpec, dict[str, Any]] = field(default_factory=dict)
    maps: list[MapSet] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def append(self, spec: TableSpec, parts: list[pd.DataFrame]) -> None:
        """Add rows to a table that other analyses may also add to."""
        self.tables[spec] = spec.stack([self.tables.get(spec, spec.frame()), *parts])

    def table_files(self, simulated: bool, model_staged: list[str]) -> dict[str, bytes]:
        """Return the bytes of every table and sidecar, by the ending of the file's name."""
        common: dict[str, Any] = {"Simulated": simulated}
        if model_staged:
            common["ModelLabelledStages"] = model_staged
        contents: dict[str, bytes] = {}
        for spec, table in self.tables.items():
            contents |= table_files(spec, table, common | self.sidecars.get(spec, {}))
        return contents


@dataclass(frozen=True)
class ParticipantLevel:
    """How an analysis treats one recording.

    Attributes:
        tables: The tables that it writes. The first one shows that the analysis was run.
        bands: Returns the frequency bands (Hz) that the recording's filters should pass.
        least_seconds: Returns the least scored time that it needs.
        dry_run: Says, from the header and sidecars alone, which results will be possible.
        channel_step: Analyses one channel. It may run in another process, so it must be a
            function at the top level of a module.
        recording_step: Gets the results of all channels, and adds to the outputs.
        channel_columns: Its columns in the recording's table of channels.
        event_kinds: The events that get example traces and a place on the review page.
        mark_reader: Reads the dataset's own marks of its events.
        muscle_search: Returns where and how strictly muscle artefacts are sought for it.
    """

    tables: list[TableSpec]
    bands: Callable[[Settings], list[Band]]
    least_seconds: Callable[[Settings], float]
    dry_run: Callable[["Recording"], dict[str, str]]
    channel_step: "ChannelStep"
    recording_step: Callable[["ScreenedRecording", "ChannelResults", Outputs], None]
    channel_columns: tuple[Column, ...] = ()
    event_kinds: tuple[EventKind, ...] = ()
    mark_reader: "MarkReader | None" = None
    muscle_search: Callable[[Settings], "MuscleSearch"] | None = None


@dataclass(frozen=True)
class CohortColumns:
    """An analysis's columns in the cohort's tables of channels and of patients.

    Attributes:
        of_channels: The columns in cohort_channels.
        pool_channels: Gets a row per recording and analysed channel, the cohort's channels indexed
            by participant and channel, and the notes. It fills its columns of the cohort's table.
        of_patients: The columns in cohort_participants.
        describe_patient: Gets a patient's rows per recording and analysed channel, and returns
            the values of those columns.
    """

    of_channels: tuple[Column, ...]
    pool_channels: Callable[[pd.DataFrame, pd.DataFrame, list[str]], None]
    of_patients: tuple[Column, ...]
    describe_patient: Callable[[pd.DataFrame], dict[str, object]]


@dataclass(frozen=True)
class MeasureRequest:
    """Which form of an analysis's measures the group level wants.

    Attributes:
        settings: The group's settings.
        by_cycle: Whether the rows are those of each sleep cycle, with the column `cycle`.
        with_common_threshold: Whether `common_threshold_value` is needed.
        notes: Gets warnings for the user.
    """

    settings: Settings
    by_cycle: bool = False
    with_common_threshold: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class CohortMeasures:
    """An analysis's main measures, for cohort_measures, --covariates and --compare.

    `event_measures.EventMeasures` gives both functions for the density and amplitude of events.

    Attributes:
        declare: Returns the measures.
        read: Returns a row per `recording` (its name), `channel`, `stage` and `measure`, with the
            `value` and the `seconds` behind it. It may add `strict_value`, the value under the
            strict exclusion of spikes; `threshold`, the detection threshold (µV); and
            `common_threshold_value`, the value at a threshold that a patient's recordings share.
    """

    declare: Callable[[Settings], list[CohortMeasure]]
    read: Callable[[list[SavedRecording], MeasureRequest], pd.DataFrame]


@dataclass(frozen=True)
class GroupLevel:
    """How an analysis treats a cohort. It reads saved tables, and never a signal.

    Attributes:
        tables: The tables that it writes.
        step: Gets the recordings for which the analysis was run, and adds to the outputs.
        measures: Returns the names of the measures that --primary can name.
        cohort_columns: Its columns in the tables that all analyses share.
        cohort_measures: Its main measures, on which covariates and conditions are tested.
    """

    tables: list[TableSpec]
    step: Callable[[list[SavedRecording], Settings, Outputs], None]
    measures: Callable[[Settings], list[str]] = lambda _settings: []
    cohort_columns: CohortColumns | None = None
    cohort_measures: CohortMeasures | None = None


@dataclass(frozen=True)
class Correction:
    """The last correction of a method. Results from before it are not pooled with other versions.

    Attributes:
        release: The first release that has the correction, as "0.6.0".
        fault: What was wrong before, as a clause.
    """

    release: str
    fault: str


@dataclass(frozen=True)
class Analysis:
    """One analysis.

    Attributes:
        name: Its name in --analyses. Its section of the settings, if it has one, has this name.
        title: The heading of its sections in the reports.
        label: Its name in a sentence, as in "the ... analysis".
        stages_setting: The name of the setting that lists the stages which it analyses.
    """

    name: str
    title: str
    label: str
    participant: ParticipantLevel
    group: GroupLevel
    report: Reporting
    stages_setting: str | None = None
    correction: Correction | None = None


@dataclass(frozen=True)
class Analyses:
    """Several analyses, with the shared tables and the events that follow from them."""

    members: tuple[Analysis, ...]

    def __iter__(self) -> Iterator[Analysis]:
        return iter(self.members)

    @property
    def channel_table(self) -> TableSpec:
        """A recording's table of channels, with the columns of these analyses."""
        columns = [column for analysis in self for column in analysis.participant.channel_columns]
        return recording_tables.CHANNELS.with_columns(*columns)

    @property
    def cohort_columns(self) -> list[CohortColumns]:
        """What these analyses add to the cohort's tables of channels and of patients."""
        return [analysis.group.cohort_columns for analysis in self if analysis.group.cohort_columns]

    @property
    def cohort_channel_table(self) -> TableSpec:
        """The cohort's table of channels, with the columns of these analyses."""
        columns = [column for added in self.cohort_columns for column in added.of_channels]
        return group_tables.COHORT_CHANNELS.with_columns(*columns)

    @property
    def cohort_patient_table(self) -> TableSpec:
        """The cohort's table of patients, with the columns of these analyses."""
        columns = [column for added in self.cohort_columns for column in added.of_patients]
        return group_tables.COHORT_PARTICIPANTS.with_columns(*columns)

    @property
    def event_kinds(self) -> list[EventKind]:
        """Spikes and the events of these analyses, sorted by name."""
        kinds = [kind for analysis in self for kind in analysis.participant.event_kinds]
        return sorted([SPIKE, *kinds], key=lambda kind: kind.name)

    @property
    def mark_readers(self) -> list["MarkReader"]:
        """The readers of the marks that these analyses can take from a dataset."""
        readers = (analysis.participant.mark_reader for analysis in self)
        return [reader for reader in readers if reader]

    def cohort_measures(self, settings: Settings) -> dict[str, CohortMeasure]:
        """Return the main measures of these analyses and the spike rate, by name."""
        sources = [analysis.group.cohort_measures for analysis in self]
        measures = [measure for source in sources if source for measure in source.declare(settings)]
        return {measure.name: measure for measure in (*measures, SPIKE_RATE)}

    @property
    def recording_tables(self) -> list[TableSpec]:
        """Every table that can be written for a recording."""
        shared = [
            self.channel_table if spec is recording_tables.CHANNELS else spec
            for spec in tables_in(recording_tables)
        ]
        return shared + [spec for analysis in self for spec in analysis.participant.tables]

    @property
    def group_tables(self) -> list[TableSpec]:
        """Every table that can be written for the group."""
        shared = [self.cohort_channel_table, self.cohort_patient_table, *tables_in(question_tables)]
        return shared + [spec for analysis in self for spec in analysis.group.tables]


def dry_run_answer(answer_of_analysis: str, is_possible: bool, lack: str) -> str:
    """Answer yes or no in the dry run, for a result that needs its analysis and something more.

    `lack` says what is missing if the analysis can run but this result is not possible.
    """
    if answer_of_analysis.startswith("no"):
        return "no"
    if is_possible:
        return "yes"
    return f"no, {lack}"
