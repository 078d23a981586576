"""Which columns of a table without a header hold its times, stages and labels, by their cells."""

from dataclasses import replace

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH
from bidsapp.dataset.events.exports.column_content import (
    cell_type,
    has_codes,
    is_contiguous,
    is_nearly_always,
    may_hold_stages,
    numbers_the_rows,
    rises_like_times,
    stage_share,
    values_of,
)
from bidsapp.dataset.events.exports.columns import (
    NAME_THE_COLUMNS,
    Columns,
    assign_stages_by_content,
)
from bidsapp.dataset.events.exports.stamps import split_range
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table
from bidsapp.vocabulary import Floats

# A flag that excludes an epoch is a whole number from 0 to this.
_LARGEST_FLAG = 3
# A larger number is no probability, not even in percent.
_LARGEST_PERCENTAGE = 100


def split_time_ranges(table: Table) -> Table:
    """Split a first column of texts such as `23:00:10-23:00:25` into two columns."""
    first, *later_columns = table.columns
    if not table.lines or not split_range(table.cell(first, 0)):
        return table
    ranges = [split_range(text) or (text, "") for text in table.cells[first]]
    cells = {first: [start for start, _end in ranges], "end": [end for _start, end in ranges]}
    return replace(table, columns=[first, "end", *later_columns], cells=table.cells | cells)


def columns_by_content(table: Table, stage_column: str | None, duration: float) -> Columns:
    """Find the roles of the columns of a table without a header.

    Args:
        table: The table, whose columns are named 1, 2, 3 and so on.
        stage_column: The value of --stage-column.
        duration: The length of the recording (s).

    Raises:
        NoHeaderError: A column can have two roles, which would give different results.
    """
    types = {name: cell_type(table, name) for name in table.columns if table.peek(name)}
    times = [name for name in types if types[name] == "time"]
    numbers = [name for name in types if types[name] == "number" and name != stage_column]
    has_text = "text" in types.values()
    columns = Columns(date=next((name for name in types if types[name] == "date"), ""))

    # 1. The epochs' numbers. A single column of numbers with nothing else holds stage codes.
    has_stage_names = any(stage_share(table, name) for name in types)
    if len(types) > 1 and (len(numbers) > 1 or has_stage_names or times):
        columns.epoch = next((name for name in numbers if numbers_the_rows(table, name)), "")
    numbers = [name for name in numbers if name != columns.epoch]

    # 2. The onsets: the first column of clock times, or else of rising numbers.
    if times:
        columns.onset = times[0]
    elif len(types) > 1:
        rising = (
            name for name in numbers if rises_like_times(table, name, is_beside_text=has_text)
        )
        columns.onset = next(rising, "")
    numbers = [name for name in numbers if name != columns.onset]

    # 3. The ends or durations.
    if len(times) > 1:
        starts = values_of(table, times[0])
        if is_contiguous(starts, starts + values_of(table, times[1])):
            columns.duration = times[1]
        else:
            columns.end = times[1]
    elif columns.onset:
        _assign_ends_or_durations(table, numbers, columns, has_text=has_text)

    # 4. The stages or labels.
    taken = (columns.onset, columns.end, columns.duration, columns.date, columns.epoch, *times)
    remaining = [name for name in types if name not in taken]
    if stage_column and stage_column in types:
        columns.stages = [stage_column]
    else:
        is_pair = len(remaining) == 2 and not columns.onset
        if is_pair and _is_exclusion_flag(table, remaining[1], stage_column=remaining[0]):
            columns.excluded = remaining.pop()
        assign_stages_by_content(table, remaining, columns)

    # 5. Refuse times that can be read in another way.
    if columns.onset and not (columns.end or columns.duration):
        _refuse_possible_ends(table, columns.onset, duration)
    elif not columns.onset and not columns.epoch:
        for name in remaining:
            is_further_number = name not in columns.stages and types[name] == "number"
            if is_further_number and _holds_bout_lengths(table, name, duration):
                columns.duration = name
    return columns


def _assign_ends_or_durations(
    table: Table, numbers: list[str], columns: Columns, *, has_text: bool
) -> None:
    """Set `columns.end` or `columns.duration` to one of the numeric columns, if one fits."""
    starts = values_of(table, columns.onset)
    is_clock = cell_type(table, columns.onset) == "time"
    # A single further column, with no text beside it, must hold the stage codes.
    has_spare_column = has_text or len(numbers) > 1

    # 1. Prefer a column that makes each row end where the next one starts.
    for name in numbers:
        values = values_of(table, name)
        if not is_clock and is_contiguous(starts, values) and (values >= starts).all():
            columns.end = name
            return
        if has_spare_column and is_contiguous(starts, starts + values):
            columns.duration = name
            return

    # 2. Evenly spaced rows are epochs, and need no lengths.
    steps = np.diff(starts)
    are_epochs = len(steps) > 1 and is_nearly_always(steps == np.median(steps))
    if not numbers or are_epochs or not has_spare_column:
        return

    # 3. Otherwise the first numeric column holds durations, if it cannot hold ends.
    if is_clock or (values_of(table, numbers[0]) < starts).any() or not starts.any():
        columns.duration = numbers[0]
    else:
        raise _unclear_column_error(table, numbers[0], "durations or end times")


def _is_exclusion_flag(table: Table, name: str, stage_column: str) -> bool:
    """Tell whether a column is zero except in a few epochs, as Sleeptrip's flag to exclude is."""
    if not has_codes(table, name) or not may_hold_stages(table, stage_column):
        return False
    flags = values_of(table, name)
    # A second scorer's codes would mostly be non-zero where those of the first scorer are.
    has_nonzero_stage = values_of(table, stage_column) != 0
    compared = flags[has_nonzero_stage] if has_nonzero_stage.any() else flags
    is_rare = 2 * np.sum(compared != 0) <= len(compared)
    has_few_values = len(table.peek(name)) <= max(len(table.peek(stage_column)), 2)
    return bool(is_rare and has_few_values and flags.min() >= 0 and flags.max() <= _LARGEST_FLAG)


def _refuse_possible_ends(table: Table, name: str, duration: float) -> None:
    """Refuse supposed onsets that start after zero and stop at the recording's end."""
    times = values_of(table, name)
    if cell_type(table, name) == "number" and times[0] > 0 and abs(times[-1] - duration) < 1:
        raise _unclear_column_error(table, name, "onsets or end times")


def _holds_bout_lengths(table: Table, name: str, duration: float) -> bool:
    """Tell whether a list's column adds up to the recording. Refuse one that may hold times."""
    values = values_of(table, name)
    adds_up = abs(values.sum() - duration) <= 2 * STANDARD_EPOCH
    if adds_up and values.min() >= 0:
        return bool(values.max() > 1)
    if values.max() > _LARGEST_PERCENTAGE or _mostly_rises_by_one(values):
        raise _unclear_column_error(table, name, "times or epoch numbers")
    return False


def _mostly_rises_by_one(values: Floats) -> bool:
    return bool(len(values) > 3 and 4 * np.sum(np.diff(values) == 1) >= 3 * len(values))


def _unclear_column_error(table: Table, name: str, possibilities: str) -> NoHeaderError:
    cause = f"It has no header, and column {name} may hold {possibilities}."
    return NoHeaderError(cause, NAME_THE_COLUMNS, table.path)
