"""How an output table is declared."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import pandas as pd


@dataclass(frozen=True)
class Column:
    """A column, with the pandas type that it has when read back."""

    name: str
    dtype: str
    description: str
    units: str = ""
    digits: str = ".7g"
    # Older results lack a column that came later; it then reads as `fill`.
    came_later: bool = False
    fill: Any = None


def later(column: Column, fill: Any = None) -> Column:
    """Mark a column as one that older results lack."""
    return replace(column, came_later=True, fill=fill)


def chance_of(column: Column) -> Column:
    """Declare the column that gives another's chance level."""
    description = f"{column.name} with the channels shifted in time."
    return later(number(f"{column.name}_chance", description, column.units))


def local_of(column: Column) -> Column:
    """Declare the column that gives another's value in shifts of at most 3 s."""
    description = f"{column.name} with the channels shifted by at most 3 s."
    return later(number(f"{column.name}_local", description, column.units))


def text(name: str, description: str) -> Column:
    """Declare a column of text."""
    return Column(name, "str", description)


def number(name: str, description: str, units: str = "") -> Column:
    """Declare a column of real numbers."""
    return Column(name, "float64", description, units)


def moment(name: str, description: str) -> Column:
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

    def with_columns(self, *columns: Column) -> Self:
        """Return the table with further columns, placed before those that came later."""
        ordered = sorted((*self.columns, *columns), key=lambda column: column.came_later)
        return replace(self, columns=tuple(ordered))

    def frame(self, content: Any = None) -> pd.DataFrame:
        """Put rows in this table's column order and types; absent columns are n/a."""
        frame = pd.DataFrame(content)
        types = {column.name: column.dtype for column in self.columns}
        if undeclared := set(frame.columns) - set(types):
            raise KeyError(f"{self.ending} declares no column {sorted(undeclared)}")
        frame = frame.reindex(columns=list(types)).reset_index(drop=True)
        other = {name: types[name] for name, kind in frame.dtypes.items() if kind != types[name]}
        return frame.astype(other) if other else frame

    def stack(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """Join any number of pieces into this table."""
        filled = [part for part in parts if len(part)]
        return self.frame(pd.concat(filled, ignore_index=True) if filled else None)


def tables_in(module: ModuleType) -> list[TableSpec]:
    """List the tables that a module declares, in their order."""
    return [each for each in vars(module).values() if isinstance(each, TableSpec)]
