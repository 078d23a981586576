"""The saved results of the group level."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_pascal

from bidsapp.derivatives import files, writing
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SetRecord
from bidsapp.derivatives.schema import Column, TableSpec, number, text
from bidsapp.errors import DataError

_RECORD_NAME = "record.json"


class SavedCovariate(BaseModel):
    """A covariate: its `name` in the dataset, its `column` in the results, and its `levels`."""

    model_config = ConfigDict(alias_generator=to_pascal, populate_by_name=True, frozen=True)

    name: str
    column: str
    levels: tuple[str, ...]

    @property
    def declaration(self) -> Column:
        """Its column in the tables that have one."""
        description = f"The covariate {self.name}."
        return text(self.column, description) if self.levels else number(self.column, description)


class GroupRecord(SetRecord):
    """The record of the group's results."""

    # The labels of each patient's recordings.
    recordings: dict[str, list[str]]
    participant_warnings: tuple[str, ...] = ()  # the recordings' warnings, with alike ones merged
    fingerprints: tuple[str, ...] = ()  # of the recordings' results
    covariates: tuple[SavedCovariate, ...] = ()


@dataclass(frozen=True)
class SavedGroup:
    """A complete set of group results on disk."""

    folder: Path
    record: GroupRecord

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """Open the group results in a folder, or return None if none can be read."""
        try:
            return cls(folder, GroupRecord.read(folder / _RECORD_NAME))
        except (FileNotFoundError, DataError):
            return None

    def warnings_of_age(self, output: OutputFolder) -> list[str]:
        """Warn if results that were pooled are no longer in the output folder as they were."""
        if not self.record.fingerprints:
            return []
        present: set[str] = set()
        for label in self.record.recordings:
            with suppress(DataError):
                present |= {saved.record.fingerprint for saved in output.recordings(label)}
        warning = (
            "The group's results are out of date: recordings behind them have been analysed again, "
            "removed or damaged. Run the group level again."
        )
        return [] if present.issuperset(self.record.fingerprints) else [warning]

    def has(self, spec: TableSpec) -> bool:
        """Tell whether the analysis behind a table was run."""
        return f"{spec.ending}.tsv" in self.record.endings

    def table(self, spec: TableSpec) -> pd.DataFrame:
        """Read a group table; it has no rows if its analysis was not run."""
        if not self.has(spec):
            return spec.frame()
        table = files.read_table(self.folder / f"{spec.ending}.tsv", spec)
        declared = {column.name for column in spec.columns}
        for covariate in self.record.covariates:
            if covariate.column in table and covariate.column not in declared:
                table[covariate.column] = table[covariate.column].astype(
                    covariate.declaration.dtype
                )
        return table


def save_group(folder: Path, record: GroupRecord, contents: dict[str, bytes]) -> SavedGroup:
    """Replace the group's results by `contents`, keyed by file name."""
    writing.replace_set(contents, "", folder / _RECORD_NAME, record.model_dump(by_alias=True))
    return SavedGroup(folder, record)
