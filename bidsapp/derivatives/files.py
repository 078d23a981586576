"""Tables and sidecars as the bytes of files, and back."""

import csv
import io
import json
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from bidsapp.derivatives.schema import Column, TableSpec
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

# Spreadsheets run a cell that starts like a formula, and open a quoted field at a quote. A
# leading apostrophe stops both. One that was there already gets a second, so reading can undo it.
_NEEDS_GUARD = r"'*(?:[=+\-@\"]|n/a$)"
# Cells as strings take ten times the room of their file.
_ROWS_AT_ONCE = 30_000
_DAMAGED = "This result is missing or damaged."
REDO = "Run the level that wrote it again, with --overwrite."


def json_bytes(content: dict[str, Any]) -> bytes:
    """Encode a dictionary as the content of a JSON file."""
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def table_files(spec: TableSpec, table: pd.DataFrame, metadata: dict[str, Any]) -> dict[str, bytes]:
    """Encode a table and its sidecar, keyed by the endings of their file names."""
    table = _with_derived(spec.frame(table), spec)
    parts = [("\t".join(map(_quoted, table.columns)) + "\n").encode()]
    for first in range(0, len(table), _ROWS_AT_ONCE):
        block = table.iloc[first : first + _ROWS_AT_ONCE]
        cells = [_cells(block[column.name], column) for column in spec.columns]
        parts.append(("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n").encode())
    sidecar = {"Description": spec.description} | metadata
    for column in spec.columns:
        units = {"Units": column.units} if column.units else {}
        sidecar[column.name] = {"Description": column.description} | units
    return {
        f"{spec.ending}.tsv": b"".join(parts),
        f"{spec.ending}.json": json_bytes(sidecar),
    }


def read_sidecar(path: Path) -> dict[str, Any]:
    """Read the JSON sidecar of a result table."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError) as error:
        raise DataError(_DAMAGED, REDO, path) from error


def read_table(path: Path, spec: TableSpec) -> pd.DataFrame:
    """Read a result table with its declared types. Further columns are text."""
    table, _ = read_tables([path], spec)
    return table


def read_tables(paths: list[Path], spec: TableSpec) -> tuple[pd.DataFrame, list[int]]:
    """Read one table from several files. Return all rows, and the number of rows of every file."""
    tables, lengths = [], []
    # Parsing has a fixed cost, so files that have the same columns are parsed as one text.
    for header, files in groupby(map(_TableFile.read, paths), key=lambda file: file.header):
        alike = list(files)
        lengths += [file.n_rows for file in alike]
        try:
            tables.append(_parse(header, alike, spec))
        except DataError:
            # Parse them one by one, so that the error names the right file.
            for file in alike:
                _parse(header, [file], spec)
            raise
    return pd.concat(tables, ignore_index=True), lengths


@dataclass(frozen=True)
class _TableFile:
    """The text of a table's file: its first line, and the other lines."""

    path: Path
    header: bytes
    rows: bytes
    n_rows: int

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                header, rows = file.readline(), file.read()
        except FileNotFoundError as error:
            raise DataError(_DAMAGED, REDO, path) from error
        # A file that was cut short ends within a line.
        if not (rows or header).endswith(b"\n"):
            raise DataError(_DAMAGED, REDO, path)
        return cls(path, header, rows, n_rows=rows.count(b"\n"))


def _parse(header: bytes, files: list[_TableFile], spec: TableSpec) -> pd.DataFrame:
    path, types = files[0].path, {column.name: column.dtype for column in spec.columns}
    # pandas parses floats and plain strings far faster than the declared types.
    numeric = {name: "float64" for name, dtype in types.items() if dtype in ("float64", "Int64")}
    try:
        names = next(csv.reader([header.decode()], delimiter="\t"))
        table = pd.read_csv(
            io.BytesIO(b"".join([header, *(file.rows for file in files)])),
            sep="\t",
            dtype=dict.fromkeys(names, "object") | numeric,
            na_values=["n/a"],
            keep_default_na=False,
        )
        table = pd.DataFrame(
            {name: _typed(table[name], types.get(name, "str")) for name in table}, copy=False
        )
    except (ValueError, TypeError) as error:
        raise DataError(_DAMAGED, REDO, path) from error
    if len(table) != sum(file.n_rows for file in files):
        raise DataError(_DAMAGED, REDO, path)
    for column in spec.columns:
        if column.name in table:
            continue
        if not column.came_later:
            raise DataError(f"This result lacks the column {column.name}.", REDO, path)
        values = column.derive(table) if column.derive else column.fill
        table[column.name] = pd.Series(values, table.index, column.dtype)
    return table


def _typed(cells: pd.Series, dtype: str) -> ExtensionArray | Floats:
    """Turn a parsed column of floats or strings into its declared type."""
    if dtype == "float64":
        return cells.to_numpy()
    if dtype == "Int64":
        return cells.astype(dtype).array
    # A column has few distinct cells, so each is converted only once.
    codes, distinct = pd.factorize(cells.to_numpy())
    convert = _flag if dtype == "boolean" else _unguarded
    values = pd.array([convert(cell) for cell in distinct], dtype=dtype)
    return values.take(codes, allow_fill=True)


def _with_derived(table: pd.DataFrame, spec: TableSpec) -> pd.DataFrame:
    derived = {column.name: column.derive(table) for column in spec.columns if column.derive}
    return table.assign(**derived)


def _unguarded(cell: str) -> str:
    if re.match(f"'{_NEEDS_GUARD}", cell):
        return cell[1:]
    return cell


def _flag(cell: str) -> bool:
    if cell.lower() not in ("true", "false"):
        raise ValueError(f"{cell} is neither true nor false.")
    return cell.lower() == "true"


def _quoted(cell: str) -> str:
    """Quote a cell that holds a double quote. R would else join it with the rows that follow."""
    if '"' not in cell:
        return cell
    return '"' + cell.replace('"', '""') + '"'


def _cells(values: pd.Series, column: Column) -> list[str]:
    def spell(value: Any) -> str:
        if column.dtype != "str":
            return str(value).lower()
        text = re.sub(r"[\t\r\n\0]", " ", value)
        if re.match(_NEEDS_GUARD, text):
            text = f"'{text}"
        return _quoted(text) or "n/a"

    codes, distinct = pd.factorize(values)
    if column.dtype == "float64":
        spelled = list(map(f"%{column.digits}".__mod__, distinct.tolist()))
    else:
        spelled = list(map(spell, distinct))
    return np.array([*spelled, "n/a"], dtype=object)[codes].tolist()
