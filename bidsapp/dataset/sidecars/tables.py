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
# The header is sought within this many lines of text.
_LONGEST_TITLE = 20
# A cell in quotes may span this many lines.
_LONGEST_CELL = 20
# In a table with more columns than this, a further column takes memory only if a row reaches it.
_USUAL_WIDTH = 50
_SAVE_TSV = "Save the file as tab-separated text whose first line names the columns."
_NUMERIC_COLUMNS = (
    "onset", "duration", "end", "x", "y", "z", "low_cutoff", "high_cutoff", "sampling_frequency",
)  # fmt: skip
# A number in which `mark` may separate thousands, such as 1,234 or 1.234.
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"
# A number in which `mark` may be the decimal mark.
_DECIMAL = r"[+-]?[\d{other} ]*\{mark}\d+([eE][+-]?\d+)?"


class NoHeaderError(DataError):
    """A table lacks the columns that it must have."""


@dataclass(frozen=True, eq=False)
class Table:
    """A table's cells, without their padding. Column names are matched in any letter case.

    Attributes:
        columns: The columns' names, as the file spells them.
        lines: Each row's line number in the file, from 1.
        cells: Each column's cells, by the `column_key` of its name.
        read: The keys of the columns that were used. The dry run lists the other columns.
    """

    path: Path
    columns: list[str]
    lines: list[int] = field(repr=False)
    cells: dict[str, Sequence[str]] = field(repr=False)
    read: set[str] = field(default_factory=set, repr=False)

    def has(self, column: str) -> bool:
        """Tell whether the table has a column."""
        return column_key(column) in self.cells

    @cached_property
    def rows(self) -> list["Row"]:
        """Every row of the table."""
        return [Row(self, index) for index in range(len(self.lines))]

    def distinct(self, column: str) -> set[str]:
        """Return the distinct texts of a column, and record that the column was read."""
        self.read.add(column_key(column))
        return self.peek(column)

    def peek(self, column: str) -> set[str]:
        """Return the distinct texts of a column, without the column counting as read."""
        return set(filter(is_filled, set(self.cells.get(column_key(column), ()))))

    def cell(self, column: str, index: int) -> str:
        """Return one cell, without its column counting as read."""
        return self.cells[column_key(column)][index]

    def indices_where(self, column: str, wanted: Callable[[str], object]) -> list[int]:
        """Find the indices of the rows with a wanted text, testing each distinct text only once."""
        texts = set(filter(wanted, self.peek(column)))
        if not texts:
            return []
        return [index for index, text in enumerate(self.cells[column_key(column)]) if text in texts]

    def rows_where(self, column: str, wanted: Callable[[str], object]) -> list["Row"]:
        """Return the rows with a wanted text in a column."""
        return [Row(self, index) for index in self.indices_where(column, wanted)]

    def unread(self) -> list[str]:
        """List the columns that hold something, and that nothing has read."""
        used = {*self.read, "name"}
        return [name for name in self.columns if column_key(name) not in used and self.peek(name)]

    @cached_property
    def decimal_marks(self) -> str:
        """The characters, of point and comma, that are clearly a decimal mark in some number."""
        texts = set().union(*map(self.peek, _NUMERIC_COLUMNS))
        marks = ""
        for mark, other in ((".", ","), (",", ".")):
            decimal = re.compile(_DECIMAL.format(mark=mark, other=other))
            grouped = re.compile(_GROUPED.format(mark=mark))
            if any(decimal.fullmatch(text) and not grouped.fullmatch(text) for text in texts):
                marks += mark
        return marks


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
            key = column_key(column)
            cells = self.table.cells.get(key)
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
        """Rewrite a number with a decimal point and without thousands separators."""
        if "," in text and "." in text:
            # The first of the two marks separates the thousands.
            thousands, decimal = sorted(",.", key=text.index)
            integer_part, _, fraction = text.partition(decimal)
            if not re.fullmatch(_GROUPED.format(mark=thousands), integer_part):
                return text
            return f"{integer_part.replace(thousands, '')}.{fraction}"
        mark = "," if "," in text else "."
        if mark in text and re.fullmatch(_GROUPED.format(mark=mark), text):
            # The other numbers of the table must show what the mark in 1,234 or 1.234 means.
            if mark == ",":
                is_ambiguous = self.table.decimal_marks != ","
            else:
                # BIDS prescribes the point, so it is doubted only beside decimal commas.
                is_ambiguous = "," in self.table.decimal_marks
            if is_ambiguous:
                raise self.error(
                    f"in `{column}`, {text} may have a decimal mark or a thousands separator.",
                    "Write numbers with a decimal point and no separators, as in 1234.5.",
                )
        return text.replace(",", ".")


def read_table(path: Path, required: Sequence[str], notes: list[str], limit: str) -> Table:
    """Read a table from a text file.

    Args:
        path: The file.
        required: The columns that the table must have, in lower case. They identify its header.
        notes: Gets the warnings about the file.
        limit: The key of the largest number of rows in `limits.LIMITS`.
    """
    with limits.within_memory(path):
        return table_in(read_lines(path, notes, limit), path, required, notes, limit)


def read_lines(path: Path, notes: list[str], limit: str) -> list[str]:
    """Read the lines of a table, unless there are far more than the named limit of rows."""
    decoded = read_text(path, "table")
    if decoded.is_guessed:
        notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check its accents.")
    text = decoded.text.rstrip("\n")
    # A title and empty lines are no rows, so the exact count must wait until the header is found.
    if (n_breaks := text.count("\n")) > 2 * (limits.LIMITS[limit].maximum + _LONGEST_TITLE):
        limits.check(limit, n_breaks, path)
    lines = text.split("\n")
    limits.check("line", max(map(len, lines)), path)
    return lines


def table_in(
    lines: list[str], path: Path, required: Sequence[str], notes: list[str], limit: str
) -> Table:
    """Find the table with the given columns in a file's lines."""
    header_index, delimiter = _find_header(lines, required, path)
    limits.check(limit, sum(map(has_text, islice(lines, header_index + 1, None))), path)
    if any(map(has_text, lines[:header_index])):
        notes.append(f"In {path.name}, the text above the columns' names was taken for a title.")
    rows = split_rows(lines, header_index, delimiter, path)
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
    """Make a table from its header and its rows. Each row is a line number and the cells."""
    limits.check("columns", len(header), path)
    keys = list(map(column_key, header))
    if repeated := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise DataError(f"The column {repeated[0][:40]} appears twice.", "Remove one.", path)
    # A delimiter at the end of the header gives a last column without a name.
    n_expected_cells = len(keys) if keys[-1] else len(keys) - 1
    n_initial_columns = max([_USUAL_WIDTH, *(keys.index(key) + 1 for key in required)])
    columns: list[list[str]] = [[] for _ in keys[:n_initial_columns]]
    max_cells = limits.LIMITS["cells"].maximum
    line_numbers: list[int] = []
    short_lines = []
    for line_number, cells in rows:
        if any(cells[len(keys) :]):
            raise DataError(
                f"Line {line_number}: there are more cells than columns.",
                "Remove the stray delimiter; beside commas, a decimal comma needs quotes.",
                path,
            )
        if len(cells) < n_expected_cells:
            short_lines.append(line_number)
        n_columns = max(len(columns), min(len(cells), len(keys)))
        if (n_cells := n_columns * (len(line_numbers) + 1)) > max_cells:
            limits.check("cells", n_cells, path)
        while len(columns) < n_columns:
            columns.append([""] * len(line_numbers))
        line_numbers.append(line_number)
        cells += [""] * (n_columns - len(cells))
        for column, cell in zip(columns, cells, strict=False):
            column.append(cell)
    if short_lines:
        notes.append(
            f"In {path.name}, {len(short_lines)} rows lack their last cells, which count as n/a; "
            f"the first is line {short_lines[0]}."
        )
    cells_by_key: dict[str, Sequence[str]] = dict(zip(keys, columns, strict=False))
    return Table(path, [name for name in header if name], line_numbers, cells_by_key)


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
    """Tell whether a cell holds a value, and is not empty, n/a or the like."""
    return text.lower() not in _MISSING


def says_yes(text: str) -> bool:
    """Tell whether a cell, which may hold anything, says yes."""
    return text.lower() in _YES


def says_no(text: str) -> bool:
    """Tell whether a cell says no."""
    return text.lower() in _NO


def _find_header(lines: list[str], required: Sequence[str], path: Path) -> tuple[int, str]:
    """Find the index of the header's line, and the delimiter that gives it most columns."""
    filled = (index for index, line in enumerate(lines) if has_text(line))
    for index in islice(filled, _LONGEST_TITLE):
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
    """Yield the line number (from 1) and the cells of each filled row, from `lines[first]` on."""
    index = first
    while index < len(lines):
        if '"' in lines[index]:
            try:
                cells, n_lines = _quoted_row(lines[index : index + _LONGEST_CELL], delimiter)
            except csv.Error as error:
                cause = f"Line {index + 1} is not text: {error}."
                raise DataError(cause, _SAVE_TSV, path) from error
        else:
            cells = lines[index].split(delimiter)
            n_lines = 1
        cells = [cell.strip(_PADDING) for cell in cells]
        if any(cells):
            yield index + 1, cells
        index += n_lines


def _quoted_row(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """Return the cells of a row that has quotes, and the number of lines that the row spans."""
    options: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
    reader = csv.reader((f"{line}\n" for line in lines), **options)
    cells = next(reader)
    multiline_cells = [cell for cell in cells if "\n" in cell]
    if not multiline_cells:
        return cells, 1
    is_closed = not cells[-1].endswith("\n")
    if is_closed and not any(delimiter in cell for cell in multiline_cells):
        return [cell.replace("\n", " ") for cell in cells], reader.line_num
    # The quote is a stray one, which must not pull later rows into its cell.
    return [cell.strip('"') for cell in lines[0].split(delimiter)], 1
