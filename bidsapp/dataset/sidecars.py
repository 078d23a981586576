"""The one place where a dataset's TSV and JSON files are decoded."""

import codecs
import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidsapp.errors import DataError, MissingInputError

_MISSING = {"", "n/a", "na", "nan"}
_YES = {"yes", "y", "true", "1", "1.0", "x"}
_NO = {"no", "n", "false", "0", "0.0", "none", "-"}


@dataclass(frozen=True)
class Row:
    """One line of a table. Column names are matched in any letter case."""

    path: Path
    line: int
    cells: dict[str, str] = field(repr=False)

    def text(self, *columns: str) -> str:
        """The first of these cells that is filled, or an empty string."""
        cells = (self.cells.get(column.lower(), "") for column in columns)
        return next((cell for cell in cells if cell.lower() not in _MISSING), "")

    def number(self, column: str) -> float | None:
        """A cell as a finite number, or None where it is missing."""
        text = self.text(column)
        if not text:
            return None
        number = as_number(text)
        if number is None:
            raise self.error(f"`{column}` is not a number.", "Write it as in 12.5, or as n/a.")
        return number

    def flag(self, *columns: str) -> bool | None:
        """Whether any of these yes-or-no cells says yes; None where all are missing."""
        answers = {column: self.text(column).lower() for column in columns if self.text(column)}
        for column, answer in answers.items():
            if answer not in _YES | _NO:
                raise self.error(f"`{column}` is neither yes nor no.", "Write yes, no or n/a.")
        return any(answer in _YES for answer in answers.values()) if answers else None

    def error(self, cause: str, remedy: str) -> DataError:
        """An error that points to this line."""
        return DataError(f"Line {self.line}: {cause}", remedy, self.path)


@dataclass(frozen=True)
class Table:
    """A TSV file."""

    path: Path
    columns: list[str]
    rows: list[Row]

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any letter case."""
        return column.lower() in map(str.lower, self.columns)


def read_table(path: Path, required: Sequence[str], notes: list[str]) -> Table:
    """Read a table that must have the given columns."""
    text, encoding = _decode(path)
    if encoding == "cp1252":
        notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check its accents.")
    lines = []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        # Line by line, so that a stray quote cannot swallow the rows after it.
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter="\t"))]
        except csv.Error as error:
            raise DataError(f"Line {number} is not text: {error}.", _SAVE_TSV, path) from error
        if any(cells):
            lines.append((number, cells))
    header = lines[0][1] if lines else []
    keys = [name.lower() for name in header]
    if absent := [name for name in required if name not in keys]:
        raise DataError(f"The first line has no column {', '.join(absent)}.", _SAVE_TSV, path)
    if repeated := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise DataError(f"The column {repeated[0]} appears twice.", "Remove one.", path)
    rows = []
    for number, cells in lines[1:]:
        row = Row(path, number, dict(zip(keys, cells, strict=False)))
        if any(cells[len(keys) :]):
            raise row.error("there are more cells than columns.", "Remove the stray tab.")
        rows.append(row)
    return Table(path, [name for name in header if name], rows)


_SAVE_TSV = "Save the file as tab-separated text whose first line names the columns."


def read_json(paths: Iterable[Path]) -> dict[str, Any]:
    """Merge JSON sidecars, later ones overriding earlier ones."""
    merged: dict[str, Any] = {}
    for path in paths:
        try:
            content = json.loads(_decode(path)[0])
        except json.JSONDecodeError as error:
            cause = f"Line {error.lineno} is not valid JSON ({error.msg})."
            raise DataError(cause, "Correct the file.", path) from error
        if not isinstance(content, dict):
            raise DataError("The file holds no JSON object.", "Correct the file.", path)
        merged |= content
    return merged


def as_number(value: object) -> float | None:
    """A finite number, or None for anything else."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def require_file(path: Path) -> None:
    """Tell a file that is absent from one that DataLad has not fetched."""
    if path.is_symlink() and not path.exists():
        raise MissingInputError("Not downloaded.", "Fetch it, as with `datalad get`.", path)
    if not path.exists():
        raise MissingInputError("The file is missing.", "Restore it.", path)


def _decode(path: Path) -> tuple[str, str]:
    require_file(path)
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return content.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    raise DataError("The text encoding is unknown.", "Save the file as UTF-8.", path)
