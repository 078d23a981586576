"""How an output table is declared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np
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
        derive: Computes the column from the table's other columns. It is used when the table is
            written, and when an earlier release's table lacks the column.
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
    derive: Callable[[pd.DataFrame], Any] | None = None
    names_channel: bool = False
    before: str | None = None
    heading: str = ""


def added_later(column: Column, fill: Any = None) -> Column:
    """Mark a column as one that the results of an earlier release lack."""
    return replace(column, came_later=True, fill=fill)


def channel_name(name: str, description: str) -> Column:
    """Declare a column of channel names. The group level gives a channel one spelling in these."""
    return Column(name, "str", description, names_channel=True)


def trial_type(name: str, by_source: dict[str, str] | None = None) -> Column:
    """Declare the column by which BIDS tools name a table's events.

    `by_source` gives another name to the events that have certain values in the column `source`.
    """
    description = (
        f"The kind of event, for BIDS tools: {' or '.join([name, *(by_source or {}).values()])}."
    )
    derive = _EventNames(name, tuple((by_source or {}).items()))
    return Column("trial_type", "str", description, came_later=True, derive=derive)


@dataclass(frozen=True)
class _EventNames:
    """Names a table's events. Unlike a lambda, it stays equal to itself in another process."""

    name: str
    by_source: tuple[tuple[str, str], ...]

    def __call__(self, events: pd.DataFrame) -> pd.Series:
        names = [self.name]
        codes = np.zeros(len(events), dtype=int)
        for source, name in self.by_source:
            codes[events["source"].isin([source]).to_numpy()] = len(names)
            names.append(name)
        return pd.Series(pd.array(names, dtype="str").take(codes), events.index)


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
