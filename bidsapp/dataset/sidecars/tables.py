"""Tables as people save them: with any delimiter, a title, padding or decimal commas."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError

_MISSING = {"", "n/a", "na", "nan", "#n/a", "null"}
_YES = {"yes", "y", "true", "1", "1.0", "1,0", "x"}
_NO = {"no", "n", "false", "0", "0.0", "0,0", "none", "-"}
DELIMITERS = "\t;,|"
_PADDING = " \0\t\xa0\u200b\ufeff"
_LONGEST_TITLE = _LONGEST_CELL = 20  # lines
_USUAL_WIDTH = 50  # columns
_SAVE_TSV = "Save the file as tab-separated text whose first line names the columns."
_NUMERIC = (
    "onset", "duration", "end", "x", "y", "z", "low_cutoff", "high_cutoff", "sampling_frequency",
)  # fmt: skip
# In 1,234 or 1.234, the mark may as well part thousands as decimals.
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"
_DECIMAL = r"[+-]?[\d{other} ]*\{mark}\d+([eE][+-]?\d+)?"


class NoHeaderError(DataError):
    """A table lacks the columns that it must have."""


@dataclass(frozen=True, eq=False)
class Table:
    """A table's cells, without their padding. Column names are matched in any letter case."""

    path: Path
    columns: list[str]
    lines: list[int] = field(repr=False)
    cells: dict[str, Sequence[str]] = field(repr=False)  # by column, in lower case
    read: set[str] = field(default_factory=set, repr=False)

    def has(self, column: str) -> bool:
        """Tell whether the table has a column."""
        return column_key(column) in self.cells

    @cached_property
    def rows(self) -> list["Row"]:
        """Every row of the table."""
        return [Row(self, index) for index in range(len(self.lines))]

    def distinct(self, column: str) -> set[str]:
        """Return the distinct texts of a column."""
        self.read.add(column_key(column))
        return self.peek(column)

    def peek(self, column: str) -> set[str]:
        """Return the distinct texts of a column, without the column counting as read."""
        return set(filter(is_filled, set(self.cells.get(column_key(column), ()))))

    def cell(self, column: str, index: int) -> str:
        """Return one cell, without its column counting as read."""
        return self.cells[column_key(column)][index]

    def indices_where(self, column: str, wanted: Callable[[str], object]) -> list[int]:
        """Find the indices of the rows with a wanted text, judging each text only once."""
        texts = set(filter(wanted, self.peek(column)))
        return (
            [i for i, text in enumerate(self.cells[column_key(column)]) if text in texts]
            if texts
            else []
        )

    def rows_where(self, column: str, wanted: Callable[[str], object]) -> list["Row"]:
        """Return the rows with a wanted text in a column."""
        return [Row(self, index) for index in self.indices_where(column, wanted)]

    def unread(self) -> list[str]:
        """List the columns that hold something, and that nothing has read."""
        return [
            n for n in self.columns if column_key(n) not in {*self.read, "name"} and self.peek(n)
        ]

    @cached_property
    def decimal_marks(self) -> str:
        """The marks that some number in the table shows to be decimal ones."""
        texts = set().union(*map(self.peek, _NUMERIC))
        shown = ""
        for mark, other in (".,", ",."):
            decimal, grouped = (
                re.compile(pattern.format(mark=mark, other=other))
                for pattern in (_DECIMAL, _GROUPED)
            )
            if any(decimal.fullmatch(text) and not grouped.fullmatch(text) for text in texts):
                shown += mark
        return shown


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table."""

    table: Table
    index: int

    @property
    def name(self) -> str:
        """The cell of the column `name`, where even N/A is a name."""
        return self.table.cells["name"][self.index]

    def text(self, *columns: str) -> str:
        """Return the first filled cell of these columns, or an empty string."""
        for column in columns:
            cells = self.table.cells.get(key := column_key(column))
            self.table.read.add(key)
            if cells and is_filled(cells[self.index]):
                return cells[self.index]
        return ""

    def number(self, column: str, unit: str = "") -> float | None:
        """Read a cell as a finite number, perhaps followed by `unit`; None where it is missing."""
        text = self.text(column).lower().removesuffix(unit).strip().replace("\u2212", "-")
        if not text:
            return None
        number = as_number(self._with_decimal_point(text, column))
        if number is None:
            raise self.error(f"`{column}` is not a number.", "Write it as in 12.5, or as n/a.")
        return number

    def says_yes(self, column: str) -> bool:
        """Tell whether a cell, which may hold anything, says yes."""
        return says_yes(self.text(column))

    def flag(self, *columns: str) -> bool | None:
        """Tell whether any of these yes-or-no cells says yes; None where all are missing."""
        answers = {column: self.text(column).lower() for column in columns if self.text(column)}
        for column, answer in answers.items():
            if answer not in _YES | _NO:
                raise self.error(f"`{column}` is neither yes nor no.", "Write yes, no or n/a.")
        return any(answer in _YES for answer in answers.values()) if answers else None

    def error(self, cause: str, remedy: str) -> DataError:
        """Make an error that points to this line of the table."""
        return DataError(f"Line {self.table.lines[self.index]}: {cause}", remedy, self.table.path)

    def _with_decimal_point(self, text: str, column: str) -> str:
        if "," in text and "." in text:
            thousands, decimal = (",", ".") if text.index(",") < text.index(".") else (".", ",")
            whole, _, fraction = text.partition(decimal)
            grouped = re.fullmatch(_GROUPED.format(mark=thousands), whole)
            return f"{whole.replace(thousands, '')}.{fraction}" if grouped else text
        mark = "," if "," in text else "."
        if mark in text and re.fullmatch(_GROUPED.format(mark=mark), text):
            # BIDS prescribes the point, so it is doubted only beside decimal commas.
            shown = self.table.decimal_marks
            if shown != "," if mark == "," else "," in shown:
                raise self.error(
                    f"in `{column}`, {text} may have a decimal mark or a thousands separator.",
                    "Write numbers with a decimal point and no separators, as in 1234.5.",
                )
        return text.replace(",", ".")


def read_table(path: Path, required: Sequence[str], notes: list[str], limit: str) -> Table:
    """Read a table that must have the given columns, and no more rows than the named limit."""
    with limits.within_memory(path):
        return table_in(read_lines(path, notes, limit), path, required, notes, limit)


def read_lines(path: Path, notes: list[str], limit: str) -> list[str]:
    """Read the lines of a table, unless there are far more than the named limit of rows."""
    decoded = read_text(path, "table")
    if decoded.is_guessed:
        notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check its accents.")
    text = decoded.text.rstrip("\n")
    # A title and empty lines are no rows, so the exact count must wait until the header is found.
    if (n_breaks := text.count("\n")) > 2 * (limits.LIMITS[limit][0] + _LONGEST_TITLE):
        limits.check(limit, n_breaks, path)
    lines = text.split("\n")
    limits.check("line", max(map(len, lines)), path)
    return lines


def table_in(
    lines: list[str], path: Path, required: Sequence[str], notes: list[str], limit: str
) -> Table:
    """Find the table with the given columns in a file's lines."""
    n_above, delimiter = _find_header(lines, required, path)
    limits.check(limit, sum(map(has_text, islice(lines, n_above + 1, None))), path)
    if any(map(has_text, lines[:n_above])):
        notes.append(f"In {path.name}, the text above the columns' names was taken for a title.")
    rows = split_rows(lines, n_above, delimiter, path)
    _, header = next(rows)
    # Tables that were put end to end repeat their header.
    body = ((number, cells) for number, cells in rows if cells != header)
    return table_of(path, header, body, notes, required)


def table_of(
    path: Path,
    header: list[str],
    rows: Iterable[tuple[int, list[str]]],
    notes: list[str],
    required: Sequence[str] = (),
) -> Table:
    """Make a table of rows, each with its line number and cells."""
    limits.check("columns", len(header), path)
    keys = list(map(column_key, header))
    if repeated := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise DataError(f"The column {repeated[0][:40]} appears twice.", "Remove one.", path)
    numbers: list[int] = []
    short, width = [], len(keys) - (not keys[-1])
    # In a very wide table, a column takes memory only once a row reaches it.
    n_kept = max([_USUAL_WIDTH, *(keys.index(key) + 1 for key in required)])
    columns: list[list[str]] = [[] for _ in keys[:n_kept]]
    most_cells = limits.LIMITS["cells"][0]
    for number, cells in rows:
        if any(cells[len(keys) :]):
            raise DataError(
                f"Line {number}: there are more cells than columns.",
                "Remove the stray delimiter; beside commas, a decimal comma needs quotes.",
                path,
            )
        if len(cells) < width:
            short.append(number)
        n_columns = max(len(columns), min(len(cells), len(keys)))
        if (n_cells := n_columns * (len(numbers) + 1)) > most_cells:
            limits.check("cells", n_cells, path)
        while len(columns) < n_columns:
            columns.append([""] * len(numbers))
        numbers.append(number)
        cells += [""] * (n_columns - len(cells))
        for column, cell in zip(columns, cells, strict=False):
            column.append(cell)
    if short:
        notes.append(
            f"In {path.name}, {len(short)} rows lack their last cells, which count as n/a; "
            f"the first is line {short[0]}."
        )
    cells_by_key: dict[str, Sequence[str]] = dict(zip(keys, columns, strict=False))
    return Table(path, [name for name in header if name], numbers, cells_by_key)


def has_text(line: str) -> bool:
    """Tell whether a line holds more than padding and delimiters."""
    return bool(line.strip(_PADDING + DELIMITERS))


def as_number(value: object) -> float | None:
    """Convert a value to a finite number, or else None."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in str(value) else None


@lru_cache(maxsize=4096)
def column_key(column: str) -> str:
    """Spell a column's name as it is looked up."""
    return column.lower().replace(" ", "_")


def is_filled(text: str) -> bool:
    """Tell whether a cell holds more than a word for nothing, such as n/a."""
    return text.lower() not in _MISSING


def says_yes(text: str) -> bool:
    """Tell whether a cell, which may hold anything, says yes."""
    return text.lower() in _YES


def says_no(text: str) -> bool:
    """Tell whether a cell says no."""
    return text.lower() in _NO


def _find_header(lines: list[str], required: Sequence[str], path: Path) -> tuple[int, str]:
    """Find the header's line, and the delimiter that parts it into most columns."""
    filled = (index for index, line in enumerate(lines) if has_text(line))
    for index, _ in zip(filled, range(_LONGEST_TITLE), strict=False):
        widths = {}
        for delimiter in DELIMITERS:
            _, cells = next(split_rows(lines[index : index + 1], 0, delimiter, path), (0, []))
            if set(required) <= set(map(column_key, cells)):
                widths[delimiter] = len(cells)
        if widths:
            return index, max(widths, key=widths.__getitem__)
    raise NoHeaderError(f"No line names the column {' and '.join(required)}.", _SAVE_TSV, path)


def split_rows(
    lines: list[str], first: int, delimiter: str, path: Path
) -> Iterator[tuple[int, list[str]]]:
    """Split the filled lines into cells, keeping their line numbers."""
    number = first
    while number < len(lines):
        cells, n_lines = lines[number].split(delimiter), 1
        if '"' in lines[number]:
            try:
                cells, n_lines = _quoted_row(lines[number : number + _LONGEST_CELL], delimiter)
            except csv.Error as error:
                cause = f"Line {number + 1} is not text: {error}."
                raise DataError(cause, _SAVE_TSV, path) from error
        cells = [cell.strip(_PADDING) for cell in cells]
        if any(cells):
            yield number + 1, cells
        number += n_lines


def _quoted_row(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """Read one row with quotes, and count its lines. A stray quote swallows no later row."""
    options: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    reader = csv.reader((f"{line}\n" for line in lines), **options)
    cells = next(reader)
    broken = [cell for cell in cells if "\n" in cell]
    if not broken:
        return cells, 1
    is_closed = not cells[-1].endswith("\n")
    if is_closed and not any(delimiter in cell for cell in broken):
        return [cell.replace("\n", " ") for cell in cells], reader.line_num
    return [cell.strip('"') for cell in lines[0].split(delimiter)], 1
