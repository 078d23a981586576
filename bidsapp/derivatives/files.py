"""Tables and sidecars as the bytes of files, and back."""

import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.derivatives.schema import Column, TableSpec
from bidsapp.errors import DataError

# Spreadsheets run a cell that starts like a formula, and open a quoted field at a quote. A
# leading apostrophe stops both. One that was there already gets a second, so reading can undo it.
_NEEDS_GUARD = r"'*(?:[=+\-@\"]|n/a$)"
# Cells as strings take ten times the room of their file.
_ROWS_AT_ONCE = 30_000
REDO = "Run the level that wrote it again, with --overwrite."


def json_bytes(content: dict[str, Any]) -> bytes:
    """Encode a dictionary as the content of a JSON file."""
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def table_files(spec: TableSpec, table: pd.DataFrame, metadata: dict[str, Any]) -> dict[str, bytes]:
    """Encode a table and its sidecar, keyed by the endings of their file names."""
    table = spec.frame(table)
    parts = [("\t".join(table.columns) + "\n").encode()]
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
        raise DataError("This result is missing or damaged.", REDO, path) from error


def read_table(path: Path, spec: TableSpec) -> pd.DataFrame:
    """Read a result table with its declared types. Further columns are text."""
    types = {column.name: column.dtype for column in spec.columns}
    try:
        with path.open(encoding="utf-8") as file:
            header = file.readline().rstrip("\n").split("\t")
        table = pd.read_csv(
            path,
            sep="\t",
            dtype=dict.fromkeys(header, "str") | types,
            na_values=["n/a"],
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
        )
    except (FileNotFoundError, ValueError, TypeError) as error:
        raise DataError("This result is missing or damaged.", REDO, path) from error
    for column in spec.columns:
        if column.came_later and column.name not in table:
            table[column.name] = pd.Series(column.fill, table.index, column.dtype)
    if absent := [name for name in types if name not in table]:
        raise DataError(f"This result lacks the column {absent[0]}.", REDO, path)
    for name in table.columns:
        if types.get(name, "str") == "str" and any(
            text.startswith("'") for text in table[name].dropna().unique()
        ):
            table[name] = table[name].str.replace(f"^'(?={_NEEDS_GUARD})", "", regex=True)
    return table


def _cells(values: pd.Series, column: Column) -> list[str]:
    def spell(value: Any) -> str:
        if column.dtype != "str":
            return str(value).lower()
        value = re.sub(r"[\t\r\n\0]", " ", value)
        return f"'{value}" if re.match(_NEEDS_GUARD, value) else value or "n/a"

    codes, distinct = pd.factorize(values)
    if column.dtype == "float64":
        spelled = list(map(f"%{column.digits}".__mod__, distinct.tolist()))
    else:
        spelled = list(map(spell, distinct))
    return np.array([*spelled, "n/a"], dtype=object)[codes].tolist()
