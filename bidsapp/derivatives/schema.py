"""How an output table is declared."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import pandas as pd


@dataclass(frozen=True)
class Column:
    """A column of a result table.

    Attributes:
        name: Its name in the file.
        dtype: The pandas type that it has when read back.
        description: Its meaning, for the sidecar and for docs/columns.md.
        units: Its unit, as BIDS spells it.
        digits: The format in which a number is written.
        came_later: Whether the results of an earlier release lack it. It then reads as `fill`.
        names_channel: Whether a cell is the name of one channel.
        before: Where it goes when it is added to a shared table: before the column of this name.
        heading: Its heading where a report shows a shared table.
    """

    name: str
    dtype: str
    description: str
    units: str = ""
    digits: str = ".7g"
    came_later: bool = False
    fill: Any = None
    names_channel: bool = False
    before: str | None = None
    heading: str = ""


def added_later(column: Column, fill: Any = None) -> Column:
    """Mark a column as one that the results of an earlier release lack."""
    return replace(column, came_later=True, fill=fill)


def channel_name(name: str, description: str) -> Column:
    """Declare a column of channel names. The group level gives a channel one spelling in these."""
    return Column(name, "str", description, names_channel=True)


def text(name: str, description: str) -> Column:
    """Declare a column of text."""
    return Column(name, "str", description)


def number(name: str, description: str, units: str = "") -> Column:
    """Declare a column of real numbers."""
    return Column(name, "float64", description, units)


def timestamp(name: str, description: str) -> Column:
    """Declare a column of times, which keep their fractions even late in a night."""
    return Column(name, "float64", description, "s", ".4f")


def count(name: str, description: str) -> Column:
    """Declare a column of whole numbers."""
    return Column(name, "Int64", description)


def flag(name: str, description: str) -> Column:
    """Declare a column of true and false."""
    return Column(name, "boolean", description)


@dataclass(frozen=True)
class TableSpec:
    """A table: the end of its file name, what a row is, and its columns."""

    ending: str
    description: str
    columns: tuple[Column, ...]

    def with_columns(self, *added: Column) -> Self:
        """Return the table with further columns.

        Columns that came later stand last, so that the others keep their places between releases.
        """
        columns = list(self.columns)
        for column in added:
            names = [present.name for present in columns]
            columns.insert(names.index(column.before) if column.before else len(names), column)
        columns.sort(key=lambda column: column.came_later)
        return replace(self, columns=tuple(columns))

    def frame(self, content: Any = None) -> pd.DataFrame:
        """Put rows in this table's column order and types; absent columns are n/a."""
        frame = pd.DataFrame(content)
        types = {column.name: column.dtype for column in self.columns}
        if undeclared := set(frame.columns) - set(types):
            raise KeyError(f"{self.ending} declares no column {sorted(undeclared)}")
        frame = frame.reindex(columns=list(types)).reset_index(drop=True)
        changes = {
            name: types[name] for name, dtype in frame.dtypes.items() if dtype != types[name]
        }
        return frame.astype(changes) if changes else frame

    def stack(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """Join any number of pieces into this table."""
        filled = [part for part in parts if len(part)]
        return self.frame(pd.concat(filled, ignore_index=True) if filled else None)


def tables_in(module: ModuleType) -> list[TableSpec]:
    """List the tables that a module declares, in their order."""
    return [value for value in vars(module).values() if isinstance(value, TableSpec)]
