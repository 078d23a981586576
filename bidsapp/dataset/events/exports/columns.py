"""Which columns of a table hold its times, stages and labels, by the names in its header."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from bidsapp.dataset.events.event_table import COMMON_EPOCHS, LABEL_COLUMNS, STAGE_COLUMNS
from bidsapp.dataset.events.exports.column_content import (
    cell_type,
    cells_of,
    has_codes,
    has_stage_names,
    may_hold_stages,
    numbers_the_rows,
    rises_like_times,
    stage_share,
    values_of,
)
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table, column_key

NAME_THE_COLUMNS = (
    "Add a first line that names the columns, such as onset, duration and stage. A list without "
    "times needs only stage."
)


@dataclass
class Columns:
    """The name of the column that has each role. A role that no column has is empty.

    Attributes:
        onset: Each row's start.
        end: Each row's end.
        duration: Each row's length.
        date: The date that belongs to the onsets.
        clock: Repeats numeric onsets as clock times.
        epoch: Numbers the epochs.
        channel: The channels of a mark.
        excluded: A flag that excludes an epoch.
        stages: The columns that hold nothing but stages.
        labels: The columns that can hold any kind of event.
    """

    onset: str = ""
    end: str = ""
    duration: str = ""
    date: str = ""
    clock: str = ""
    epoch: str = ""
    channel: str = ""
    excluded: str = ""
    stages: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)


def columns_by_header(table: Table, stage_column: str | None) -> Columns:
    """Find the roles of a table's columns. `stage_column` is the value of --stage-column."""
    # 1. Take the best column for each role that the names give.
    by_role = defaultdict(list)
    for name in filter(table.has, table.columns):
        by_role[interpret_name(name).role].append(name)
    columns = Columns(
        onset=_best_column(table, by_role["onset"]),
        end=_best_column(table, by_role["end"]),
        duration=_best_column(table, by_role["duration"]),
        date=_best_column(table, by_role["date"]),
        epoch=_best_column(table, by_role["epoch"]),
        channel=_best_column(table, by_role["channel"]),
        stages=_true_stage_columns(table, by_role["stage"], labels=by_role["label"]),
        labels=by_role["label"],
    )
    unknown = [name for name in by_role[""] if table.peek(name)]

    # 2. Look for times under other names.
    if columns.onset:
        if cell_type(table, columns.onset) == "number":
            clocks = (name for name in by_role["onset"] if cell_type(table, name) == "time")
            columns.clock = next(clocks, "")
    elif columns.date and cell_type(table, columns.date) == "time":
        columns.onset = columns.date
        columns.date = ""
    elif columns.epoch and _is_index_of_times(table, columns.epoch):
        columns.onset = columns.epoch
        columns.epoch = ""
    else:
        rising = [
            name
            for name in unknown
            if cell_type(table, name) == "time" or rises_like_times(table, name)
        ]
        if rising and not columns.epoch:
            columns.epoch = _as_epoch_numbers(table, rising[0])
        unknown = [name for name in unknown if name not in rising]

    # 3. Look for stages under other names.
    standard = [name for name in unknown if column_key(name) in (*STAGE_COLUMNS, *LABEL_COLUMNS)]
    if stage_column and table.has(stage_column):
        if column_key(stage_column) not in map(column_key, columns.labels):
            columns.stages = [stage_column]
    elif not (columns.stages or columns.labels or standard):
        assign_stages_by_content(table, unknown, columns)
    elif not columns.onset and not columns.stages:
        # In a list without times, every row is an epoch, so a column of labels holds only stages.
        candidates = [name for name in (*columns.labels, *standard) if may_hold_stages(table, name)]
        columns.stages = candidates[:1]
        columns.labels = [name for name in columns.labels if name not in columns.stages]
    return columns


def assign_stages_by_content(table: Table, names: list[str], columns: Columns) -> None:
    """Set `columns.stages` to the one of these columns with stages, or else `columns.labels`.

    Raises:
        NoHeaderError: Several columns with different content may hold the stages.
    """
    shares = {name: stage_share(table, name) for name in names}
    # A column of body positions may hold a few R, so a column needs a fair share of stages.
    candidates = [name for name in names if shares[name] > max(shares.values()) / 2]
    text_columns = [name for name in names if cell_type(table, name) == "text"]
    has_timed_labels = bool(columns.onset and text_columns)
    if not candidates and not has_timed_labels:
        candidates = [name for name in names if has_codes(table, name)]
    if len({tuple(cells_of(table, name)) for name in candidates}) > 1:
        listed = " and ".join(f"`{name[:40]}`" for name in candidates[:5])
        raise NoHeaderError(
            f"Its columns {listed} may each hold the stages.",
            f"Choose one, as in --stage-column {candidates[0][:40]}.",
            table.path,
        )
    if has_timed_labels:
        # Other events may stand between the stages.
        columns.labels = text_columns
    elif candidates:
        columns.stages = candidates[:1]
    elif table.path.suffix.lower() == ".eannot":
        columns.labels = text_columns


def _best_column(table: Table, names: list[str]) -> str:
    """Choose among the columns of a role: numbers before clock times, and seconds before others."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        is_other_unit = interpret_name(name).unit not in ("", "s")
        return cell_type(table, name) != "number", is_other_unit, "time" in name.lower()

    return min(filter(table.peek, names), key=rank, default="")


def _true_stage_columns(table: Table, names: list[str], labels: list[str]) -> list[str]:
    """Keep those of the columns named like stages that hold stages.

    Names of stages are preferred to codes, and a `score` may be a probability.
    """
    with_names = [name for name in names if has_stage_names(table, name)]
    if with_names or any(has_stage_names(table, name) for name in labels):
        return with_names
    return [name for name in names if "score" not in name.lower() or may_hold_stages(table, name)]


def _is_index_of_times(table: Table, name: str) -> bool:
    """Tell whether a column is an index from pandas, with clock times or onsets in seconds."""
    if column_key(name) != "index":
        return False
    if cell_type(table, name) == "time":
        return True
    steps = np.diff(values_of(table, name))
    return bool(len(steps) and steps[0] in COMMON_EPOCHS and (steps == steps[0]).all())


def _as_epoch_numbers(table: Table, name: str) -> str:
    """Accept a rising column with an unknown name only if it numbers the rows.

    If it held times and were ignored, the table would wrongly be read as a list of epochs.
    """
    if not numbers_the_rows(table, name):
        cause = f"Its column `{name[:40]}` may hold times, but its name does not say which."
        raise NoHeaderError(cause, "Name it onset, or end.", table.path)
    return name
