"""Splitting a text file into its title, its header if it has one, and its rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from bidsapp.dataset.events.event_table import code_of
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.stamps import (
    DateReadings,
    Stamp,
    read_date,
    read_seconds,
    read_stamp,
    split_range,
)
from bidsapp.dataset.events.stage_names import has_word_stage, stage_named
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import (
    DELIMITERS,
    NoHeaderError,
    Table,
    as_number,
    has_text,
    split_rows,
    table_of,
)

# Numbers of lines.
_LONGEST_TITLE = 300  # RemLogic lists every kind of event in its title
_SAMPLE_LINES = 200  # these decide the delimiter and the number of columns
_FIRST_ROWS = 20  # these show whether a table has times
# Numbers of characters.
_LONGEST_LINE = 20_000
_LONGEST_ROW = 2000
_LONGEST_LABEL = 200
_LONGEST_STAGE_NAME = 60

_COMMENT_SIGNS = ("#", "%", "*", "//")
# As a delimiter, this stands for any run of spaces or tabs.
_SPACES = " "
# A line of a title, such as `Start Time: 23:00:00`. The colons within a time follow a digit.
_TITLE_ENTRY = re.compile(
    r"[#%*\s\"]*(?P<key>[^\W\d][^\d:=\t;,]{0,40})[:=][\s\";,]*(?P<value>.{0,80})"
)
_START_KEY = re.compile(
    r"(recording |study |scoring )?(orig ?time|start( ?(date)? ?(time)?)|startzeit|beginn)"
)
_DATE_KEY = re.compile(r"(recording |study |start )?(date|datum)|aufnahmedatum|date d.enr\w+")
_EPOCH_KEY = re.compile(r"rate|epoch(en)?( ?(length|duration|size|länge))?( \(s\))?")
_EPOCH_VALUE = re.compile(r"(?P<number>[\d.,]+) ?(?P<unit>s|se[ck]\w*\.?)?")
# A list may begin with unscored epochs. If they were taken for a title, all others would shift.
_UNSCORED_EPOCH = re.compile(
    r"((sleep[ _-])?(stage[ _-]+)?([a-z?.-]|\d|mt|art|uns?|nan?|n/a|null|none|un(scored|known|"
    r"defined|staged)|not? ?(scored|stage)|move(ment)?( time)?|art[ei]fa[ck]t|bewegung))(\|\d+)?"
)
# The columns of Luna's .annot files, by their number.
_LUNA_FULL_WIDTH = 6
_LUNA_COLUMNS = {
    3: ["class", "start", "stop"],
    4: ["class", "instance", "start", "stop"],
    _LUNA_FULL_WIDTH: ["class", "instance", "channel", "start", "stop", "meta"],
}


class NoScoringError(NoHeaderError):
    """Nothing in a file looks like stages or marks."""


@dataclass(frozen=True)
class Title:
    """What the lines above a table say of its times.

    Attributes:
        start: The start of the recording or of the scoring.
        dates: The possible readings of the recording's date.
        epoch_length: The length of an epoch (s).
    """

    start: Stamp | None = None
    dates: DateReadings = ()
    epoch_length: float | None = None


@dataclass(frozen=True)
class SplitFile:
    """A file's title and table. Without a header, the columns are named 1, 2, 3 and so on."""

    title: Title
    table: Table
    has_header: bool


@dataclass(frozen=True)
class _Layout:
    """Where a table lies in its file.

    Attributes:
        n_title_lines: The number of lines above the table.
        first_row: The index of the first line below the header.
        delimiter: The delimiter between cells.
        header: The names of the columns, or an empty list.
    """

    n_title_lines: int
    first_row: int
    delimiter: str
    header: list[str]


def split_file(lines: list[str], path: Path, notes: list[str]) -> SplitFile | None:
    """Find the table in a file's lines; None if no line looks like a row of stages or marks."""
    # 1. Find the header, or else the first row.
    filled = (index for index, line in enumerate(lines) if has_text(line))
    top = list(islice(filled, _LONGEST_TITLE + _SAMPLE_LINES))
    if any(len(lines[index]) > _LONGEST_LINE for index in top):
        return None
    layout = _layout_with_header(lines, top, path) or _layout_without_header(lines, top, path)
    if not layout:
        return None
    title_lines = lines[: layout.n_title_lines]

    # 2. Split the rows into cells. The first rows show the number of columns.
    limits.check("stages", sum(map(has_text, islice(lines, layout.first_row, None))), path)
    is_luna = path.suffix.lower() == ".annot"
    rows = _split_lines(lines, layout.first_row, layout.delimiter, path, one_word_cells=is_luna)
    first_rows = list(islice(rows, _SAMPLE_LINES))
    width = max((_filled_width(cells) for _number, cells in first_rows), default=1)

    # 3. Without a header, Luna's format or the last line of the title may name the columns.
    header = layout.header
    if not header and is_luna and width in _LUNA_COLUMNS:
        header = _LUNA_COLUMNS[width]
    elif not header and width == 1 and title_lines:
        name = title_lines[-1].strip(' \t";,')
        if name.isidentifier() or interpret_name(name).role == "stage":
            header = [name]

    names = header or [str(number) for number in range(1, width + 1)]
    # Tables that were put end to end repeat their header.
    body = ((number, cells) for number, cells in chain(first_rows, rows) if cells != header)
    table = table_of(path, names, body, notes)
    return SplitFile(_read_title(title_lines), table, has_header=bool(header))


def is_stage(text: str) -> bool:
    """Tell whether a cell names a stage, or is the question mark of an unscored epoch."""
    return len(text) < _LONGEST_STAGE_NAME and (text == "?" or stage_named(text) is not None)


def number_of(text: str) -> float | None:
    """Read a number that may have a decimal comma."""
    return as_number(text.replace(",", "."))


def _layout_with_header(lines: list[str], top: list[int], path: Path) -> _Layout | None:
    """Look for the line that names the columns, among the lines with the indices `top`."""
    for position, index in enumerate(top[:_LONGEST_TITLE]):
        line = lines[index]
        delimiter = _delimiter_of([line])
        names = _names_in(line, delimiter, path)
        if not _may_be_header(names):
            if not _is_comment(line) and any(map(_is_value, names[1:])) and _is_row(line, path):
                return None
            continue

        lines_below = (lines[below] for below in top[position + 1 :])
        next_line = next((below for below in lines_below if not _is_comment(below)), "")
        cells = _cells(next_line, delimiter, path)
        # A line that begins with a stage is a header only above the probabilities of the stages.
        if is_stage(names[0]) and not (cells and _is_probability(cells[0])):
            continue
        if next_line:
            if not _is_row_below(names, next_line, cells, delimiter):
                continue
            # pandas leaves its index without a name.
            names[0] = names[0] or "index"
        return _Layout(n_title_lines=index, first_row=index + 1, delimiter=delimiter, header=names)
    return None


def _names_in(line: str, delimiter: str, path: Path) -> list[str]:
    """Split a line as a header, which may be written as a comment."""
    has_column_named_hash = delimiter != _SPACES and line.startswith(f"#{delimiter}")
    if not has_column_named_hash:
        line = line.lstrip("".join(_COMMENT_SIGNS) + " ")
    if delimiter != _SPACES:
        return _cells(line, delimiter, path)
    # If the columns are aligned with several spaces, a single space lies within a name.
    line = line.strip()
    return re.split(r" {2,}" if "  " in line else " ", line)


def _may_be_header(names: list[str]) -> bool:
    """Tell whether these cells can name columns, one of them for onsets, epochs or stages."""
    most_columns = limits.LIMITS["columns"].maximum
    if not 1 < len(names) <= most_columns:
        return False
    if any(_is_value(name) or name.endswith(":") for name in names):
        return False
    roles = {interpret_name(name).role for name in names}
    is_one_stage_name = is_stage(" ".join(names).strip('"'))
    return bool(roles & {"onset", "epoch", "stage"}) and not is_one_stage_name


def _is_row_below(names: list[str], line: str, cells: list[str], delimiter: str) -> bool:
    """Tell whether a line, which splits into `cells`, can be a row below a header of `names`."""
    if delimiter == _SPACES:
        has_same_shape = len(cells) > 1 and len(names) in (len(cells), len(line.split()))
    else:
        # A spreadsheet pads a title with delimiters.
        is_padded_title = not any(names[1:]) and any(cells[1:])
        has_same_shape = delimiter in line and not is_padded_title
    return has_same_shape and any(_is_value(cell) or is_stage(cell) for cell in cells)


def _is_probability(text: str) -> bool:
    """Tell whether a cell can be a probability, as a share or in percent."""
    number = number_of(text)
    return number is not None and 0 <= number <= 100


def _layout_without_header(lines: list[str], top: list[int], path: Path) -> _Layout | None:
    """Look for the first row, among the lines with the indices `top`."""
    indices = [index for index in top if not _is_comment(lines[index])]
    first_row = _find_first_row(lines, indices, path)
    if first_row is None:
        return None
    first_row = _include_repeated_lines(lines, indices, first_row)
    n_title_lines = first_row
    sample = [lines[index] for index in indices if index >= first_row][:_SAMPLE_LINES]
    delimiter = _delimiter_of(sample)
    if _starts_with_default_header([_cells(line, delimiter, path) for line in sample]):
        first_row += 1
    return _Layout(n_title_lines, first_row, delimiter, header=[])


def _find_first_row(lines: list[str], indices: list[int], path: Path) -> int | None:
    """Find the first row. Above rows without times, a line with a date or a time is a title."""

    def has_time(line: str) -> bool:
        return any(map(_is_date_or_time, _cells(line, _delimiter_of([line]), path)))

    row_indices = (index for index in indices if _is_row(lines[index], path))
    first_rows = list(islice(row_indices, _FIRST_ROWS))
    untimed = [index for index in first_rows if not has_time(lines[index])]
    untimed_come_last = len(untimed) > 1 and untimed == first_rows[-len(untimed) :]
    if untimed_come_last and 2 * len(untimed) > len(first_rows):
        return untimed[0]
    return first_rows[0] if first_rows else None


def _include_repeated_lines(lines: list[str], indices: list[int], first_row: int) -> int:
    """Move the first row up over lines that come again below it: they are unknown stages."""
    lines_below = {lines[index] for index in indices if index > first_row}
    for index in reversed(indices[: indices.index(first_row)]):
        if lines[index] not in lines_below or not any(map(str.isalpha, lines[index])):
            break
        first_row = index
    return first_row


def _starts_with_default_header(rows: list[list[str]]) -> bool:
    """Tell whether the first row is a header that pandas or R made up, such as `,0` or `x`."""
    first_row, *later_rows = rows
    has_index = first_row[:1] == [""]
    names = first_row[1:] if has_index else first_row
    pandas_names = [str(number) for number in range(len(names))]
    if not (later_rows and names) or names not in (["x"], ["V1"], pandas_names):
        return False
    # Above stage codes, a zero may be a code too.
    return has_index or names == ["x"] or all(any(map(is_stage, row)) for row in later_rows)


def _is_row(line: str, path: Path) -> bool:
    """Tell a row of the table from a line of its title, such as `Epochs<tab>960`."""
    delimiter = _delimiter_of([line])
    cells = [cell for cell in _cells(line, delimiter, path) if cell]
    if not cells or len(line) > _LONGEST_ROW:
        return line.strip() == "."
    if all(map(_is_date_or_time, cells)):
        return False

    # A row usually begins with a number, a time, a date or a stage.
    first_cell, *later_cells = cells
    if _is_value(first_cell) or read_date(first_cell) or is_stage(first_cell):
        return True
    if _UNSCORED_EPOCH.fullmatch(first_cell.lower()) and all(map(_is_value, later_cells)):
        return True
    if path.suffix.lower() in (".annot", ".eannot"):
        return True

    # A row that begins with a label needs two values, or a value and a stage.
    if _TITLE_ENTRY.match(line) and not _is_value(cells[-1]):
        return False
    if first_cell.endswith((":", "=")) or delimiter == _SPACES:
        return False
    n_values = sum(map(_is_value, cells))
    return n_values > 1 or (n_values == 1 and any(map(is_stage, cells)))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_SIGNS)


def _is_value(text: str) -> bool:
    """Tell whether a cell is a number, a time, a range of times, or an epoch such as `e:7`."""
    if number_of(text) is not None or read_seconds(text) is not None:
        return True
    return bool(split_range(text) or re.fullmatch(r"e(:\d+)+", text))


def _is_date_or_time(text: str) -> bool:
    return bool(read_date(text)) or read_seconds(text) is not None


def _delimiter_of(lines: list[str]) -> str:
    """Return the first delimiter that most lines hold, or else `_SPACES`."""
    # Neither the comma in `23:00:00,000 N2` nor the bar in `Wake|0` separates cells.
    cleaned = [
        re.sub(r"(?<=:\d\d),\d{3}(?= )|(?<=[a-z])\|\d+$", "", line.strip(" ")) for line in lines
    ]
    for delimiter in DELIMITERS:
        if 2 * sum(delimiter in line for line in cleaned) > len(cleaned):
            return delimiter
    return _SPACES


def _cells(line: str, delimiter: str, path: Path) -> list[str]:
    """Split one line. A comment or an empty line has no cells."""
    _number, cells = next(_split_lines([line], 0, delimiter, path), (0, []))
    return cells


def _split_lines(
    lines: list[str], first: int, delimiter: str, path: Path, *, one_word_cells: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line from the index `first` on, but for comments."""
    separator = "\t" if delimiter == _SPACES else delimiter
    for number, cells in split_rows(lines, first, separator, path):
        if cells[0].startswith(_COMMENT_SIGNS):
            continue
        if delimiter == _SPACES:
            words = " ".join(cells).split()
            limits.check("columns", len(words), path)
            cells = words if one_word_cells else _words_to_cells(words)
        yield number, ["" if cell == "." else cell for cell in cells]


def _words_to_cells(words: list[str]) -> list[str]:
    """Group a line's words into cells. `Sleep stage 2` and `11:00:00 PM` are one cell each."""
    cells = words[:1]
    for word in words[1:]:
        if _continues_cell(cells[-1], word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _continues_cell(cell: str, word: str) -> bool:
    joined = f"{cell} {word}"
    is_label = cell[0].isalpha() and len(cell) < _LONGEST_LABEL
    if not is_label:
        return bool(read_stamp(joined))
    if word != "." and not _is_value(word):
        return True
    # A number continues a label only as the number of a stage.
    if has_word_stage(cell.split()[-1]) and not is_stage(cell):
        return True
    return word.isdigit() and len(code_of(word)) == 1 and is_stage(joined)


def _filled_width(cells: list[str]) -> int:
    """Count the cells up to the last filled one."""
    # Luna's last cell is often a dot, which stands for an empty cell.
    if len(cells) == _LUNA_FULL_WIDTH:
        return _LUNA_FULL_WIDTH
    return max((number for number, cell in enumerate(cells, 1) if cell), default=1)


def _read_title(lines: list[str]) -> Title:
    """Read the start, the date and the epoch length from lines such as `Rate: 30 s`."""
    start = None
    dates: DateReadings = ()
    epoch_length = None
    for entry in filter(None, map(_TITLE_ENTRY.match, lines)):
        key = entry["key"].strip().lower().replace("_", " ")
        value = entry["value"].strip(' \t";,')
        if _START_KEY.fullmatch(key) and ":" in value:
            start = read_stamp(value) or start
        elif _DATE_KEY.fullmatch(key):
            dates = read_date(value.partition(" ")[0])
        elif _EPOCH_KEY.fullmatch(key):
            seconds = _EPOCH_VALUE.fullmatch(value.lower())
            # Without a unit, a "rate" may be the sampling rate, and an "epoch" an epoch's number.
            if seconds and (seconds["unit"] or key not in ("rate", "epoch")):
                epoch_length = number_of(seconds["number"]) or None
    if start and start.dates:
        dates = start.dates
    return Title(start, dates, epoch_length)
