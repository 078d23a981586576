"""Splitting a text file into its title, the names of its columns if it has any, and its rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import chain, islice
from pathlib import Path

from bidsapp.dataset.events.event_table import code_of
from bidsapp.dataset.events.exports.clock_times import Title
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.stamps import read_date, read_minutes, read_stamp, split_range
from bidsapp.dataset.events.stage_names import says_stage, stage_named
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

_LONGEST_TITLE = 300  # lines; RemLogic lists every kind of event there
_SAMPLE = 200  # lines that decide the delimiter
_FIRST_ROWS = 20  # rows that show whether a table has times
_LONGEST_LINE = 20_000  # characters
_COMMENT = ("#", "%", "*", "//")
_SPACES = " "
# A line such as `Start Time: 23:00:00`. The colons of a time follow a digit.
_FACT = re.compile(r"[#%*\s\"]*([^\W\d][^\d:=\t;,]{0,40})[:=][\s\";,]*(.{0,80})")
_START_FACT = re.compile(
    r"(recording |study |scoring )?(orig ?time|start( ?(date)? ?(time)?)|startzeit|beginn)"
)
_DATE_FACT = re.compile(r"(recording |study |start )?(date|datum)|aufnahmedatum|date d.enr\w+")
_EPOCH_FACT = re.compile(r"rate|epoch(en)?( ?(length|duration|size|länge))?( \(s\))?")
# A list may begin with epochs that have no stage. Taken for a title, they would shift all others.
_NO_STAGE = re.compile(
    r"((sleep[ _-])?(stage[ _-]+)?([a-z?.-]|\d|mt|art|uns?|nan?|n/a|null|none|un(scored|known|"
    r"defined|staged)|not? ?(scored|stage)|move(ment)?( time)?|art[ei]fa[ck]t|bewegung))(\|\d+)?"
)
_LUNA_COLUMNS = {
    3: ["class", "start", "stop"],
    4: ["class", "instance", "start", "stop"],
    6: ["class", "instance", "channel", "start", "stop", "meta"],
}


class NoScoringError(NoHeaderError):
    """Nothing in a file looks like stages or marks."""


@dataclass(frozen=True)
class SplitFile:
    """A file's table. Without a header, its columns are named by their numbers, from 1."""

    title: Title
    table: Table
    has_header: bool


def split_file(lines: list[str], path: Path, notes: list[str]) -> SplitFile | None:
    """Find the table in a file's lines; None where no line looks like a row of stages or marks."""
    filled = (index for index, line in enumerate(lines) if has_text(line))
    top = list(islice(filled, _LONGEST_TITLE + _SAMPLE))
    if any(len(lines[index]) > _LONGEST_LINE for index in top):
        return None
    found = _find_header(lines, top, path)
    if found:
        above, delimiter, header = found
        first = above + 1
    else:
        uncommented = [index for index in top if not _is_comment(lines[index])]
        row = _first_row(lines, uncommented, path)
        if row is None:
            return None
        above = first = _first_of_list(lines, uncommented, row)
        sample = [lines[index] for index in uncommented if index >= first][:_SAMPLE]
        delimiter, header = _delimiter_of(sample), []
        if _has_default_names([_cells(line, delimiter, path) for line in sample]):
            first += 1
    limits.check("stages", sum(map(has_text, islice(lines, first, None))), path)
    is_luna = path.suffix.lower() == ".annot"
    rows = _rows(lines, first, delimiter, path, is_plain=is_luna)
    start = list(islice(rows, _SAMPLE))
    width = max((_filled_width(cells) for _, cells in start), default=1)
    if not header and is_luna and width in _LUNA_COLUMNS:
        header = _LUNA_COLUMNS[width]
    elif not header and width == 1 and above:
        name = lines[above - 1].strip(' \t";,')
        header = [name] if name.isidentifier() or interpret_name(name).role == "stage" else []
    names = header or [str(number) for number in range(1, width + 1)]
    body = ((number, cells) for number, cells in chain(start, rows) if cells != header)
    table = table_of(path, names, body, notes)
    return SplitFile(_read_title(lines[:above]), table, has_header=bool(header))


def is_stage(text: str) -> bool:
    """Tell whether a cell names a stage, or says that an epoch has none."""
    return len(text) < 60 and (text == "?" or stage_named(text) is not None)


def number_of(text: str) -> float | None:
    """Read a number that may have a decimal comma."""
    return as_number(text.replace(",", "."))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT)


def _is_value(text: str) -> bool:
    if number_of(text) is not None or read_minutes(text) is not None:
        return True
    return bool(read_stamp(text) or split_range(text) or re.fullmatch(r"e(:\d+)+", text))


def _cells(line: str, delimiter: str, path: Path) -> list[str]:
    return next(_rows([line], 0, delimiter, path), (0, []))[1]


def _is_row(line: str, path: Path) -> bool:
    """Tell a row of the table from a line of its title, such as `Epochs<tab>960`."""
    delimiter = _delimiter_of([line])
    cells = [cell for cell in _cells(line, delimiter, path) if cell]
    if not cells or len(line) > 2000:
        return line.strip() == "."
    if all(map(_is_date_or_time, cells)):
        return False
    if _is_value(cells[0]) or read_date(cells[0]) or is_stage(cells[0]):
        return True
    if _NO_STAGE.fullmatch(cells[0].lower()) and all(map(_is_value, cells[1:])):
        return True
    if path.suffix.lower() in (".annot", ".eannot"):
        return True
    if _FACT.match(line) and not _is_value(cells[-1]):
        return False
    n_values = sum(map(_is_value, cells))
    is_fact = cells[0].endswith((":", "=")) or delimiter == _SPACES
    return not is_fact and n_values + any(map(is_stage, cells)) > 1


def _is_date_or_time(text: str) -> bool:
    return bool(read_date(text) or read_stamp(text)) or read_minutes(text) is not None


def _first_row(lines: list[str], indices: list[int], path: Path) -> int | None:
    """Find the first row. Above rows without times, a line with a date or time is a title."""

    def has_time(index: int) -> bool:
        return any(map(_is_date_or_time, _cells(lines[index], _delimiter_of([lines[index]]), path)))

    rows = (index for index in indices if _is_row(lines[index], path))
    first = list(islice(rows, _FIRST_ROWS))
    untimed = [index for index in first if not has_time(index)]
    is_list = len(untimed) > 1 and untimed == first[-len(untimed) :]
    if is_list and 2 * len(untimed) > len(first):
        return untimed[0]
    return first[0] if first else None


def _first_of_list(lines: list[str], indices: list[int], row: int) -> int:
    """Go back from a row over the words that come again below it, as these are no title."""
    below = {lines[index] for index in indices if index > row}
    for index in reversed(indices[: indices.index(row)]):
        if lines[index] not in below or not any(map(str.isalpha, lines[index])):
            break
        row = index
    return row


def _has_default_names(rows: list[list[str]]) -> bool:
    """Tell whether the first row is a header that pandas or R made up, as `,0` or `x`."""
    first, *rest = rows
    names = first[1:] if first[:1] == [""] else first
    if not (rest and names) or names not in (["x"], ["V1"], list(map(str, range(len(names))))):
        return False
    # Above codes, a lone zero may be a code too.
    return names != first or names == ["x"] or all(any(map(is_stage, row)) for row in rest)


def _find_header(lines: list[str], top: list[int], path: Path) -> tuple[int, str, list[str]] | None:
    """Find the line that names the columns: its index, the delimiter and the names."""
    for place, index in enumerate(top[:_LONGEST_TITLE]):
        line = lines[index]
        following = [lines[i] for i in top[place + 1 :] if not _is_comment(lines[i])][:_SAMPLE]
        delimiter = _delimiter_of([line])
        # A column may be named `#`.
        uncommented = line if line.startswith(f"#{delimiter}") and delimiter != _SPACES else ""
        uncommented = uncommented or line.lstrip("".join(_COMMENT) + " ")
        if delimiter == _SPACES:
            names = re.split(r" {2,}" if "  " in uncommented.strip() else " ", uncommented.strip())
        else:
            names = _cells(uncommented, delimiter, path)
        if _names_columns(names):
            cells = _cells(following[0], delimiter, path) if following else []
            # A header may begin with a stage, as above the probabilities of each stage.
            if is_stage(names[0]) and not (cells and _is_probability(cells[0])):
                continue
            if not following:
                return index, delimiter, names
            if delimiter == _SPACES:
                is_alike = len(cells) > 1 and len(names) in (len(cells), len(following[0].split()))
            else:
                # A spreadsheet pads a title with delimiters.
                is_title = not any(names[1:]) and any(cells[1:])
                is_alike = delimiter in following[0] and not is_title
            if is_alike and any(_is_value(cell) or is_stage(cell) for cell in cells):
                # pandas leaves its index without a name.
                return index, delimiter, [names[0] or "index", *names[1:]]
        elif not _is_comment(line) and any(map(_is_value, names[1:])) and _is_row(line, path):
            return None
    return None


def _is_probability(text: str) -> bool:
    number = number_of(text)
    return number is not None and 0 <= number <= 100


def _names_columns(names: list[str]) -> bool:
    if not 1 < len(names) <= limits.LIMITS["columns"][0]:
        return False
    if any(_is_value(name) or name.endswith(":") for name in names):
        return False
    roles = {interpret_name(name).role for name in names}
    is_row = is_stage(" ".join(names).strip('"'))
    return bool(roles & {"onset", "epoch", "stage"}) and not is_row


def _delimiter_of(lines: list[str]) -> str:
    """Return the first delimiter that most lines hold, or else a space."""
    # Neither the comma in `23:00:00,000 N2` nor the bar in `Wake|0` parts cells.
    bare = [
        re.sub(r"(?<=:\d\d),\d{3}(?= )|(?<=[a-z])\|\d+$", "", line.strip(" ")) for line in lines
    ]
    for delimiter in DELIMITERS:
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    return _SPACES


def _rows(
    lines: list[str], first: int, delimiter: str, path: Path, is_plain: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Split the lines that are no comments. With `is_plain`, no cell holds a space."""
    for number, cells in split_rows(
        lines, first, "\t" if delimiter == _SPACES else delimiter, path
    ):
        if cells[0].startswith(_COMMENT):
            continue
        if delimiter == _SPACES:
            words = " ".join(cells).split()
            limits.check("columns", len(words), path)
            cells = words if is_plain or len(words) == 1 else _joined_words(words)
        yield number, ["" if cell == "." else cell for cell in cells]


def _joined_words(words: list[str]) -> list[str]:
    """Make cells of a line's words. `Sleep stage 2` and `11:00:00 PM` are one cell each."""
    cells = words[:1]
    for word in words[1:]:
        last, both = cells[-1], f"{cells[-1]} {word}"
        is_text = last[0].isalpha() and len(last) < 200
        awaits_number = is_text and says_stage(last.split()[-1]) and not is_stage(last)
        if (
            (is_text and word != "." and not _is_value(word))
            or (is_text and word.isdigit() and len(code_of(word)) == 1 and is_stage(both))
            or awaits_number
            or (not is_text and read_stamp(both))
        ):
            cells[-1] = both
        else:
            cells.append(word)
    return cells


def _filled_width(cells: list[str]) -> int:
    # Luna's last cell is often a dot, so one empty cell counts where there are six.
    if len(cells) == 6:
        return 6
    return max((place for place, cell in enumerate(cells, 1) if cell), default=1)


def _read_title(lines: list[str]) -> Title:
    start, epoch = None, None
    dates: tuple[date | None, ...] = ()
    for fact in filter(None, map(_FACT.match, lines)):
        key, value = fact[1].strip().lower().replace("_", " "), fact[2].strip(' \t";,')
        if _START_FACT.fullmatch(key) and ":" in value:
            start = read_stamp(value) or start
        elif _DATE_FACT.fullmatch(key):
            dates = read_date(value.partition(" ")[0])
        elif _EPOCH_FACT.fullmatch(key):
            seconds = re.fullmatch(r"([\d.,]+) ?(s|se[ck]\w*\.?)?", value.lower())
            # A rate without a unit may be that of the samples.
            if seconds and (seconds[2] or key not in ("rate", "epoch")):
                epoch = number_of(seconds[1]) or None
    return Title(start, (start and start.dates) or dates, epoch)
