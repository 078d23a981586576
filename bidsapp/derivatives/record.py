"""The saved results of one recording, and the record that lists and describes them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.alias_generators import to_pascal

from bidsapp.derivatives import files, writing
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.settings.earlier_releases import settings_of_results
from bidsapp.vocabulary import Info, natural_order

RECORD_ENDING = "_record.json"


class SetRecord(BaseModel):
    """How a set of result files was made. It is written last; a set without one does not count.

    Attributes:
        version: The version of ieeg-sleep that wrote the set.
        simulated: Whether the signals were simulated.
        settings: The settings, as JSON values.
        notes: The warnings and the information of the run.
        information: The notes that are no warnings.
        endings: The endings of the names of the set's files.
        model_staged: The recordings whose stages are model-labelled.
    """

    model_config = ConfigDict(
        alias_generator=to_pascal, populate_by_name=True, frozen=True, extra="allow"
    )

    version: str
    simulated: bool
    settings: dict[str, Any]
    notes: list[str]
    information: list[str] = []
    endings: list[str]
    model_staged: list[str] = []

    @property
    def facts(self) -> dict[str, Any]:
        """The entries that the analyses added to the record."""
        return self.model_extra or {}

    def predates(self, release: str) -> bool:
        """Tell whether the results were written by a version before this one."""
        return natural_order(self.version) < natural_order(release)

    def holds(self, analysis: str) -> bool:
        """Tell whether an analysis was asked for."""
        return analysis in self.settings["analyses"]

    def typed_notes(self) -> list[str]:
        """Return the notes, with those that are no warnings as Info."""
        return [Info(note) if note in self.information else note for note in self.notes]

    def settings_used(self) -> Settings:
        """Return the results' settings, with the steps that their version lacked turned off."""
        return settings_of_results(self.settings)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a record from its JSON file."""
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValidationError as error:
            raise DataError("This record is damaged.", files.REDO, path) from error


class Record(SetRecord):
    """The record of a recording's results."""

    entities: dict[str, str]
    source: str
    fingerprint: str
    duration: float
    sampling_frequency: float
    power_line_frequency: float | None
    region_column: str | None
    stage_seconds: dict[str, float]
    inputs: dict[str, str] = {}  # the state of each file that was read
    runs: list[str] = []  # the signal files of a joined night
    night: str = ""  # the night of a run that was not joined
    night_onset: float | None = None  # its start within that, where the runs have times

    @property
    def sources(self) -> set[str]:
        """The signal files behind the results, without their extensions."""
        return {path.rpartition(".")[0] for path in self.runs or [self.source]}


@dataclass(frozen=True)
class SavedRecording:
    """One recording's complete set of results on disk."""

    prefix: Path  # the folder and the entities that all its files start with
    record: Record
    stamp: tuple[int, int] | None  # of the record's file, which any new set replaces

    @classmethod
    def open(cls, prefix: Path) -> Self:
        """Open a recording's results by reading their record."""
        stamp = _stamp(prefix)
        return cls(prefix, Record.read(Path(f"{prefix}{RECORD_ENDING}")), stamp)

    @classmethod
    def find(cls, prefix: Path) -> Self | None:
        """Open a recording's results, or return None if none can be read."""
        try:
            return cls.open(prefix)
        except (FileNotFoundError, DataError):
            return None

    @property
    def participant(self) -> str:
        """The patient's label, without `sub-`."""
        return self.record.entities["sub"]

    def paths(self) -> list[Path]:
        """List every result file of the recording, but for the record."""
        return [Path(f"{self.prefix}_{Path(ending).name}") for ending in self.record.endings]

    def has(self, spec: TableSpec) -> bool:
        """Tell whether the analysis behind a table was run."""
        return f"{spec.ending}.tsv" in self.record.endings

    def reason(self, spec: TableSpec) -> str:
        """Return why a table has no rows, where its sidecar says."""
        if not self.has(spec):
            return ""
        return files.read_sidecar(Path(f"{self.prefix}_{spec.ending}.json")).get("Reason", "")

    def table(self, spec: TableSpec) -> pd.DataFrame:
        """Read one of the recording's tables; it has no rows if its analysis was not run."""
        if not self.has(spec):
            return spec.frame()
        try:
            return files.read_table(self.path_of(spec), spec)
        finally:
            self.check_unchanged()

    def check_unchanged(self) -> None:
        """Raise an error if another run has replaced the results since they were opened."""
        if _stamp(self.prefix) != self.stamp:
            raise DataError(
                "Another run replaced these results while they were read.",
                "Read them again when the participant level has ended.",
                self.prefix,
            )

    def path_of(self, spec: TableSpec) -> Path:
        """Return the file of one of the recording's tables."""
        return Path(f"{self.prefix}_{spec.ending}.tsv")


def save_recording(prefix: Path, record: Record, contents: dict[str, bytes]) -> None:
    """Replace a recording's results by `contents`, keyed by the endings of the file names."""
    path = Path(f"{prefix}{RECORD_ENDING}")
    writing.replace_set(contents, f"{prefix.name}_", path, record.model_dump(by_alias=True))


def remove_superseded(prefix: Path, record: Record) -> list[str]:
    """Remove other results of the same signal files, joined or by run, and return their names."""
    removed = []
    for path in prefix.parent.glob(f"sub-*{RECORD_ENDING}"):
        other = Path(str(path).removesuffix(RECORD_ENDING))
        if other == prefix or ("_run-" in other.name and not record.runs):
            continue
        saved = SavedRecording.find(other)
        if saved is None or not (record.runs or saved.record.runs):
            continue
        # A night made of an earlier set of runs may share no file with any of today's.
        run_lists = {name: state for name, state in record.inputs.items() if "*" in name}
        is_regrouped = any(
            saved.record.inputs.get(name, state) != state for name, state in run_lists.items()
        )
        if is_regrouped or saved.record.sources & record.sources:
            writing.replace_files({}, [path, *saved.paths()])
            removed.append(other.name)
    return removed


def _stamp(prefix: Path) -> tuple[int, int] | None:
    try:
        # Opening it makes a network file system look afresh.
        with Path(f"{prefix}{RECORD_ENDING}").open("rb") as file:
            status = os.fstat(file.fileno())
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns
