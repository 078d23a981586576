"""Which columns of a table hold its times, stages and labels, by their names or their content."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from bidsapp.dataset.events.event_table import LABEL_COLUMNS, STAGE_COLUMNS
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.splitting import is_stage, number_of
from bidsapp.dataset.events.exports.stamps import read_date, read_minutes, read_stamp, split_range
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table, column_key, is_filled
from bidsapp.vocabulary import Floats

NAME_THE_COLUMNS = (
    "Add a first line that names the columns, such as onset, duration and stage. A list without "
    "times needs only stage."
)
# Times this close are the same (s).
_ROUNDING = 0.05
_MOST_CODES = 12


@dataclass
class Columns:
    """The names of the columns that have each role. A role that no column has is empty."""

    onset: str = ""
    end: str = ""
    duration: str = ""
    date: str = ""
    clock: str = ""  # repeats the onsets as clock times
    epoch: str = ""  # numbers the epochs
    channel: str = ""
    excluded: str = ""
    stages: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)


def named_columns(table: Table, stage_column: str | None) -> Columns:
    """Find the roles of the columns of a table with a header."""
    by_role: dict[str, list[str]] = {}
    for name in filter(table.has, table.columns):
        by_role.setdefault(interpret_name(name).role, []).append(name)

    def first(role: str) -> str:
        filled = [name for name in by_role.get(role, []) if table.peek(name)]
        return min(filled, key=lambda name: _preference(table, name), default="")

    columns = Columns(
        onset=first("onset"),
        end=first("end"),
        duration=first("duration"),
        date=first("date"),
        epoch=first("epoch"),
        channel=first("channel"),
        stages=_stage_columns(table, by_role.get("stage", []), by_role.get("label", [])),
        labels=by_role.get("label", []),
    )
    if columns.onset and _kind(table, columns.onset) == "number":
        columns.clock = next((n for n in by_role["onset"] if _kind(table, n) == "time"), "")
    if not columns.onset and columns.date and _kind(table, columns.date) == "time":
        columns.onset, columns.date = columns.date, ""
    if not columns.onset and columns.epoch and _is_index_of_times(table, columns.epoch):
        columns.onset, columns.epoch = columns.epoch, ""
    others = [name for name in by_role.get("", []) if table.peek(name)]
    if not columns.onset:
        # Times under an unknown name must not pass for a further column of a list.
        times = [name for name in others if _kind(table, name) == "time" or _rises(table, name)]
        if times and not columns.epoch and not _counts(table, times[0]):
            cause = f"Its column `{times[0][:40]}` may hold times, but its name does not say which."
            raise NoHeaderError(cause, "Name it onset, or end.", table.path)
        columns.epoch = columns.epoch or (times[0] if times else "")
        others = [name for name in others if name not in times]
    known = [name for name in others if column_key(name) in (*STAGE_COLUMNS, *LABEL_COLUMNS)]
    if stage_column and table.has(stage_column):
        if column_key(stage_column) not in map(column_key, columns.labels):
            columns.stages = [stage_column]
    elif not (columns.stages or columns.labels or known):
        _find_stages(table, others, columns)
    elif not columns.onset and not columns.stages:
        # In a list, every row is an epoch.
        candidates = [name for name in (*columns.labels, *known) if _may_be_stages(table, name)]
        columns.stages = candidates[:1]
        columns.labels = [name for name in columns.labels if name not in columns.stages]
    return columns


def unnamed_columns(table: Table, stage_column: str | None, duration: float) -> Columns:
    """Find the roles of the columns of a table without a header, from what they hold."""
    kinds = {name: _kind(table, name) for name in table.columns if table.peek(name)}
    times = [name for name, kind in kinds.items() if kind == "time"]
    numbers = [name for name, kind in kinds.items() if kind == "number" and name != stage_column]
    columns = Columns(date=next((name for name, kind in kinds.items() if kind == "date"), ""))
    has_names = any(_stage_share(table, name) for name in kinds)
    if len(kinds) > 1 and len(numbers) + has_names + bool(times) > 1:
        columns.epoch = next((name for name in numbers if _counts(table, name)), "")
    numbers = [name for name in numbers if name != columns.epoch]
    if times:
        columns.onset = times[0]
        if len(times) > 1:
            # Two clock times of a row lie nearer to each other than a length does to a clock time.
            starts = _seconds(table, times[0])
            is_length = is_contiguous(starts, starts + _seconds(table, times[1]))
            columns.duration, columns.end = (times[1], "") if is_length else ("", times[1])
    elif len(kinds) > 1:
        is_text = "text" in kinds.values()
        rising = [name for name in numbers if _rises(table, name, is_beside_text=is_text)]
        columns.onset = rising[0] if rising else ""
    numbers = [name for name in numbers if name != columns.onset]
    if columns.onset and not (columns.end or columns.duration):
        _find_lengths(table, numbers, columns, has_text="text" in kinds.values())
    taken = (columns.onset, columns.end, columns.duration, columns.date, columns.epoch, *times)
    others = [name for name in kinds if name not in taken]
    if stage_column in kinds:
        columns.stages = [str(stage_column)]
    else:
        if len(others) == 2 and not columns.onset and _is_flag(table, others[1], others[0]):
            columns.excluded = others.pop()
        _find_stages(table, others, columns)
    _refuse_doubtful_times(table, columns, others, duration)
    return columns


def is_contiguous(starts: Floats, stops: Floats) -> bool:
    """Tell whether most rows stop where another starts, as stages do."""
    if len(starts) < 2:
        return False
    ordered = np.sort(starts)
    following = ordered[np.searchsorted(ordered, stops - _ROUNDING).clip(max=len(starts) - 1)]
    meets = (np.abs(following - stops) < _ROUNDING) & (following > starts)
    return bool(2 * meets.sum() > len(starts) - 1)


def with_range_split(table: Table) -> Table:
    """Split a first column of texts such as `23:00:10-23:00:25` into two columns."""
    first, *rest = table.columns
    if not table.lines or not split_range(table.cell(first, 0)):
        return table
    ranges = [split_range(text) or (text, "") for text in table.cells[first]]
    cells = {first: [start for start, _ in ranges], "end": [end for _, end in ranges]}
    return replace(table, columns=[first, "end", *rest], cells=table.cells | cells)


def names_stages(table: Table, name: str) -> bool:
    """Tell whether some cells of a column name stages."""
    return table.has(name) and bool(table.lines) and _stage_share(table, name) > 0


def _stage_columns(table: Table, names: list[str], labels: list[str]) -> list[str]:
    """Keep those that hold stages: a `score` may be a probability, and codes may repeat names."""
    named = [name for name in names if names_stages(table, name)]
    if named or any(names_stages(table, name) for name in labels):
        return named
    return [name for name in names if "score" not in name.lower() or _may_be_stages(table, name)]


def _is_index_of_times(table: Table, name: str) -> bool:
    """Tell whether the index that pandas wrote holds clock times, or the epochs' onsets in s."""
    if column_key(name) != "index":
        return False
    if _kind(table, name) == "time":
        return True
    steps = np.diff(_seconds(table, name))
    return bool(len(steps) and steps[0] in (20, 30) and (steps == steps[0]).all())


def _preference(table: Table, name: str) -> tuple[bool, bool, bool]:
    """Rank columns of one role: numbers before clock times, and seconds before other units."""
    is_other_unit = interpret_name(name).unit not in ("", "s")
    return _kind(table, name) != "number", is_other_unit, "time" in name.lower()


def _kind(table: Table, name: str) -> str:
    """Say what most of a column's first cells are: number, time, date or text."""
    kinds: Counter[str] = Counter()
    for text in filter(is_filled, table.cells[column_key(name)][:200]):
        if number_of(text) is not None:
            kinds["number"] += 1
        elif read_date(text) and (len(text) > 8 or not read_stamp(text)):
            kinds["date"] += 1
        elif read_stamp(text) or read_minutes(text) is not None:
            kinds["time"] += 1
        else:
            kinds["text"] += 1
    return kinds.most_common(1)[0][0] if kinds else ""


def _seconds(table: Table, name: str) -> Floats:
    """Read a column's numbers or times for comparing them; NaN where a cell holds neither."""
    cells = table.cells[column_key(name)]
    values = {}
    for text in set(cells):
        value = number_of(text)
        if value is None:
            value = stamp.seconds if (stamp := read_stamp(text)) else read_minutes(text)
        values[text] = value if value is not None and abs(value) < 1e18 else np.nan
    return np.array([values[text] for text in cells])


def _counts(table: Table, name: str) -> bool:
    """Tell whether a column numbers the rows, perhaps with a few left out."""
    values = _seconds(table, name)
    steps = np.diff(values)
    if not len(steps):
        return bool(values[0] in (0, 1))
    is_rising = (steps >= 1).all() and not (values % 1).any()
    return bool(is_rising and 2 * np.sum(steps == 1) > len(steps))


def _mostly_counts(values: Floats) -> bool:
    return bool(len(values) > 3 and 4 * np.sum(np.diff(values) == 1) >= 3 * len(values))


def _rises(table: Table, name: str, is_beside_text: bool = False) -> bool:
    """Tell whether a column's numbers rise as times do, and as codes and probabilities do not."""
    values = _seconds(table, name)
    if np.isnan(values).any() or not len(values):
        return False
    if is_beside_text and len(values) == 1:
        return True
    steps = np.diff(values)
    is_rising = len(steps) > 0 and 4 * np.sum(steps > 0) >= 3 * len(steps)
    return bool(is_rising and values.max() > (1 if is_beside_text else _MOST_CODES))


def _stage_share(table: Table, name: str) -> float:
    counts = Counter(table.cells[column_key(name)])
    return sum(n for text, n in counts.most_common(1000) if is_stage(text)) / len(table.lines)


def _has_codes(table: Table, name: str) -> bool:
    numbers = {number_of(text) for text in table.peek(name)}
    codes = [number for number in numbers if number is not None]
    is_small = all(code % 1 == 0 and abs(code) < 1000 for code in codes) and codes not in (
        [20],
        [30],
    )
    return _kind(table, name) == "number" and len(codes) <= 2 * _MOST_CODES and is_small


def _may_be_stages(table: Table, name: str) -> bool:
    return names_stages(table, name) or _has_codes(table, name)


def _find_stages(table: Table, names: list[str], columns: Columns) -> None:
    """Find the one column of stages among these, or else take their texts for labels."""
    shares = {name: _stage_share(table, name) for name in names}
    # A column of body positions may hold a few R.
    named = [name for name in names if shares[name] > max(shares.values()) / 2]
    texts = [name for name in names if _kind(table, name) == "text"]
    coded = [name for name in names if _has_codes(table, name)]
    candidates = named or ([] if texts and columns.onset else coded)
    if len({tuple(table.cells[column_key(name)]) for name in candidates}) > 1:
        listed = " and ".join(f"`{name[:40]}`" for name in candidates[:5])
        raise NoHeaderError(
            f"Its columns {listed} may each hold the stages.",
            f"Choose one, as in --stage-column {candidates[0][:40]}.",
            table.path,
        )
    if columns.onset and texts:
        # Other events may stand between the stages.
        columns.labels = texts
    elif candidates:
        columns.stages = candidates[:1]
    elif table.path.suffix.lower() == ".eannot":
        columns.labels = texts


def _find_lengths(table: Table, numbers: list[str], columns: Columns, has_text: bool) -> None:
    """Find the column that gives each row's end or duration."""
    starts = _seconds(table, columns.onset)
    is_clock = _kind(table, columns.onset) == "time"
    for name in numbers:
        values = _seconds(table, name)
        if not is_clock and is_contiguous(starts, values) and (values >= starts).all():
            columns.end = name
            return
        if is_contiguous(starts, starts + values) and (has_text or len(numbers) > 1):
            columns.duration = name
            return
    steps = np.diff(starts)
    are_epochs = len(steps) > 1 and 4 * np.sum(steps == np.median(steps)) >= 3 * len(steps)
    if not numbers or are_epochs or (len(numbers) == 1 and not has_text):
        return
    # An end cannot lie before its start.
    if is_clock or (_seconds(table, numbers[0]) < starts).any() or not starts.any():
        columns.duration = numbers[0]
    else:
        cause = f"It has no header, and column {numbers[0]} may hold durations or end times."
        raise NoHeaderError(cause, NAME_THE_COLUMNS, table.path)


def _is_flag(table: Table, name: str, stages: str) -> bool:
    """Tell whether a column is zero but for a few epochs, as that of Sleeptrip which excludes."""
    if not _has_codes(table, name) or not _may_be_stages(table, stages):
        return False
    flags, codes = _seconds(table, name), _seconds(table, stages)
    # A second scorer would agree with the first on the codes that are not zero.
    judged = flags[codes != 0] if (codes != 0).any() else flags
    is_rare = 2 * np.sum(judged != 0) <= len(judged)
    has_fewer = len(table.peek(name)) <= max(len(table.peek(stages)), 2)
    return bool(is_rare and has_fewer and flags.min() >= 0 and flags.max() <= 3)


def _refuse_doubtful_times(
    table: Table, columns: Columns, others: list[str], duration: float
) -> None:
    if columns.onset and not (columns.end or columns.duration):
        times = _seconds(table, columns.onset)
        is_seconds = _kind(table, columns.onset) == "number"
        if is_seconds and times[0] > 0 and abs(times[-1] - duration) < 1:
            cause = f"It has no header, and column {columns.onset} may hold onsets or end times."
            raise NoHeaderError(cause, NAME_THE_COLUMNS, table.path)
    elif not columns.onset and not columns.epoch:
        for name in others:
            is_further = name not in columns.stages and _kind(table, name) == "number"
            values = _seconds(table, name) if is_further else np.zeros(1)
            if np.nanmin(values, initial=np.inf) >= 0 and abs(values.sum() - duration) <= 60:
                if is_further and values.max() > 1:
                    columns.duration = name
            elif is_further and (values.max() > 100 or _mostly_counts(values)):
                cause = f"It has no header, and column {name} may hold times or epoch numbers."
                raise NoHeaderError(cause, NAME_THE_COLUMNS, table.path)
