"""Reading any file of stages or marks into events, whatever its layout."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.events.event_table import LABEL_COLUMNS, STAGE_COLUMNS, STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.clock_times import Placer, Timeline, Title
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.columns import (
    NAME_THE_COLUMNS,
    Columns,
    named_columns,
    names_stages,
    unnamed_columns,
    with_range_split,
)
from bidsapp.dataset.events.exports.epoch_lists import bout_times, epoch_times
from bidsapp.dataset.events.exports.row_times import RowTimes, TimeReader, as_epochs
from bidsapp.dataset.events.exports.splitting import (
    NoScoringError,
    SplitFile,
    is_stage,
    number_of,
    split_file,
)
from bidsapp.dataset.events.exports.stage_context import without_context
from bidsapp.dataset.events.exports.stamps import read_minutes, read_stamp
from bidsapp.dataset.events.exports.xml_scoring import PROFUSION_LEVELS, read_xml
from bidsapp.dataset.events.marks import marks_a_seizure
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.json_files import number_in
from bidsapp.dataset.sidecars.tables import (
    NoHeaderError,
    Table,
    column_key,
    is_filled,
    read_lines,
    table_in,
)
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Info

_MOST_SEARCHED = 20_000  # lines


class UnplacedSeizureError(DataError):
    """A file marks a seizure at a time that cannot be read, so it must not be passed over."""


def read_event_file(
    path: Path, sidecar: dict[str, Any], timeline: Timeline, settings: Settings, notes: list[str]
) -> Events:
    """Read a table of BIDS as it is, and bring any other file into that form."""
    epoch = settings.dataset.epoch_length or number_in(sidecar, "EpochLength", "s")
    epoch = epoch if epoch and epoch > 0 else None
    with limits.within_memory(path):
        is_xml = path.suffix.lower() == ".xml"
        lines = [] if is_xml else read_lines(path, notes, "rows")
        try:
            if not is_xml:
                return _read_text(lines, path, sidecar, epoch, timeline, settings, notes)
            sidecar = {"stage": {"levels": PROFUSION_LEVELS}}
            return _converted(read_xml(path, epoch), sidecar, epoch, timeline, settings, notes)
        except DataError as error:
            if is_xml:
                lines = list(dict.fromkeys(re.split('[<>"\n]', read_text(path, "header").text)))
            if not _marks_a_seizure(lines, path, settings):
                raise
            cause = f"It marks a seizure, whose time is not clear. {error.cause}"
            raise UnplacedSeizureError(cause, error.remedy, path) from error


def _read_text(
    lines: list[str],
    path: Path,
    sidecar: dict[str, Any],
    epoch: float | None,
    timeline: Timeline,
    settings: Settings,
    notes: list[str],
) -> Events:
    table_notes: list[str] = []
    try:
        table = table_in(lines, path, ["onset"], table_notes, "rows")
    except NoHeaderError:
        split = split_file(lines, path, notes)
    else:
        if _is_bids(table):
            notes += table_notes
            return Events(table, sidecar, timeline.sfreq, epoch or STANDARD_EPOCH)
        limits.check("stages", len(table.lines), path)
        split = split_file(lines, path, notes)
        if not split or not split.has_header:
            split = SplitFile(Title(), table, has_header=True)
    if not split:
        raise _no_table(path)
    return _converted(split, sidecar, epoch or split.title.epoch, timeline, settings, notes)


def _marks_a_seizure(lines: list[str], path: Path, settings: Settings) -> bool:
    """Look for the label of a seizure in a table that could not be read."""
    cells = (cell for line in lines[:_MOST_SEARCHED] for cell in re.split(r"[\t;,]", line[:500]))
    texts = sorted({cell.strip(' "') for cell in cells if number_of(cell) is None})
    # `onset` is also a word for a seizure.
    texts = [text for text in texts if not interpret_name(text).role]
    table = Table(path, ["label"], list(range(len(texts))), {"label": texts})
    return marks_a_seizure(Events(table, {}, sfreq=1), settings)


def _is_bids(table: Table) -> bool:
    """Tell whether a table with the column `onset` has numbers there, and the names of BIDS."""
    for name in ("onset", "duration"):
        first = next(filter(is_filled, table.cells.get(name, ())), "")
        if read_stamp(first) or read_minutes(first) is not None:
            return False
    roles = {name: interpret_name(name).role for name in table.columns}
    has_lengths = any(map(table.has, ("duration", "offset", "end", "stop")))
    lengths = (name for name, role in roles.items() if role in ("duration", "end"))
    if not has_lengths and any(map(table.peek, lengths)):
        return False
    if any(map(table.has, (*STAGE_COLUMNS, *LABEL_COLUMNS))):
        return True
    # The further columns of events.tsv may hold anything, such as the scores of a task.
    if table.path.stem.endswith("_events"):
        return not any(names_stages(table, name) for name, role in roles.items() if role)
    return table.path.stem.endswith("_annotations") and not (
        "label" in roles.values() or any(names_stages(table, name) for name in roles)
    )


def _no_table(path: Path) -> NoScoringError:
    cause = "No line names the column onset, and its rows are no times with stages or labels."
    return NoScoringError(cause, NAME_THE_COLUMNS, path)


def _converted(
    split: SplitFile,
    sidecar: dict[str, Any],
    epoch: float | None,
    timeline: Timeline,
    settings: Settings,
    notes: list[str],
) -> Events:
    table, path = split.table, split.table.path
    if not table.lines:
        return Events(table, sidecar, timeline.sfreq)
    if split.has_header:
        columns = named_columns(table, settings.stage_column)
    else:
        table = with_range_split(table)
        columns = unnamed_columns(table, settings.stage_column, timeline.duration)
    if not (columns.stages or columns.labels or (columns.onset and split.has_header)):
        raise _no_table(path)
    placer = Placer(path, timeline, split.title, notes)
    if columns.onset:
        times = TimeReader(table, columns, sidecar, epoch or STANDARD_EPOCH, placer).read()
        if stages := _only_stages(table, columns):
            times = as_epochs(times, stages, epoch or STANDARD_EPOCH)
    else:
        times = _times_of_list(table, columns, epoch, placer)
    if not split.has_header and len(table.columns) > 1:
        notes.append(Info(f"{path.name} has no header. {_taken_for(columns)}"))
    if columns.onset:
        table = _without_context(table, columns, times, notes)
    return _events(table, columns, times, sidecar, timeline, settings)


def _only_stages(table: Table, columns: Columns) -> list[str]:
    """Return the cells of a column that holds stages in most rows, if there is one."""
    for name in (*columns.stages, *columns.labels):
        cells = list(table.cells[column_key(name)])
        stages = set(filter(is_stage, set(cells)))
        if name in columns.stages or 2 * sum(cell in stages for cell in cells) > len(cells):
            return cells
    return []


def _times_of_list(table: Table, columns: Columns, epoch: float | None, placer: Placer) -> RowTimes:
    # A list that several recordings share must not be fitted to the length of one.
    duration, path = (placer.timeline.whole or placer.timeline).duration, table.path
    if columns.end and not columns.epoch:
        cause = f"Its column `{columns.end[:40]}` gives ends, but none gives onsets."
        raise NoHeaderError(cause, "Add the column onset.", path)
    if not columns.stages and path.suffix.lower() != ".eannot":
        raise _no_table(path)
    lengths: Floats = np.empty(0)
    if columns.duration:
        cells = table.cells[column_key(columns.duration)]
        lengths = np.array([number_of(text) for text in cells], dtype=float).clip(-1, 1e9)
    is_seconds = interpret_name(columns.duration).unit in ("", "s")
    if len(lengths) and not (is_seconds and (lengths > 0).all()):
        cause = f"It gives no onsets, and `{columns.duration[:40]}` is not in seconds in all rows."
        raise NoHeaderError(cause, "Add the column onset.", path)
    if len(lengths) and np.ptp(lengths) > 0:
        onsets, lengths = bout_times(lengths, duration, path)
    else:
        if len(lengths) and lengths[0] > 1:
            epoch = float(lengths[0])
        onsets, lengths = epoch_times(table, columns.epoch, epoch, duration, placer.notes)
    origin = placer.title.start
    if origin and (shift := placer.shift_to(origin, onsets)) is not None:
        return RowTimes(onsets + shift, lengths, placer.clock_of(origin))
    return RowTimes(onsets, lengths)


def _taken_for(columns: Columns) -> str:
    roles = {
        columns.epoch: "the epoch's number",
        columns.date: "the date",
        columns.onset: "the onset",
        columns.end: "the end",
        columns.duration: "the duration",
        columns.excluded: "a flag that excludes the epoch",
    }
    roles |= dict.fromkeys(columns.labels, "a label") | dict.fromkeys(columns.stages, "the stage")
    listed = (f"{name} as {role}" for name, role in sorted(roles.items()) if name.isdigit())
    return f"Its columns were read so: {', '.join(listed)}."


def _events(
    table: Table,
    columns: Columns,
    times: RowTimes,
    sidecar: dict[str, Any],
    timeline: Timeline,
    settings: Settings,
) -> Events:
    """Replace the table's own columns of times by `onset` and `duration` in seconds."""
    replaced = {columns.onset, columns.end, columns.duration, columns.date, columns.epoch}
    replaced |= {columns.channel, columns.excluded}
    replaced |= {n for n in table.columns if interpret_name(n).role in ("onset", "end", "duration")}
    names = [name for name in table.columns if name not in replaced and table.has(name)]
    cells: dict[str, Sequence[str]] = {
        column_key(name): table.cells[column_key(name)] for name in names
    }
    added: dict[str, Sequence[str]] = {
        "onset": _written(times.onsets),
        "duration": _written(times.lengths),
    }
    if columns.channel:
        added["channel"] = table.cells[column_key(columns.channel)]
    if columns.excluded:
        flags = table.cells[column_key(columns.excluded)]
        added["excluded"] = ["yes" if number_of(text) else "no" for text in flags]
    stages, labels = list(map(column_key, columns.stages)), list(map(column_key, columns.labels))
    stages = [key for key in stages if key in cells]
    sidecar = {key: entry for key, entry in sidecar.items() if key not in ("onset", "duration")}
    if len(stages) == 1 and stages[0] not in sidecar:
        # Codes are described under the column's own name, or else under `stage`.
        sidecar[stages[0]] = sidecar.get(columns.stages[0].lower()) or sidecar.get("stage")
    if len(stages) == 1 and settings.stage_column == "stage":
        cells.setdefault("stage", cells[stages[0]])
        sidecar.setdefault("stage", sidecar[stages[0]])
    converted = replace(table, columns=[*names, *added], cells=cells | added)
    events = Events(converted, sidecar, timeline.sfreq, clock=times.clock)
    events.epoch = settings.dataset.epoch_length or STANDARD_EPOCH
    events.stage_columns = tuple(dict.fromkeys([*events.stage_columns, *stages]))
    events.label_columns = tuple(
        key for key in dict.fromkeys([*LABEL_COLUMNS, *labels]) if key not in stages
    )
    return events


def _without_context(table: Table, columns: Columns, times: RowTimes, notes: list[str]) -> Table:
    """Drop the stages that only say in which stage another event, such as an arousal, began."""
    stages, labels = list(map(column_key, columns.stages)), list(map(column_key, columns.labels))
    cells = dict(table.cells)
    for key in dict.fromkeys([*stages, *labels]):
        others = [table.cells[label] for label in labels if label != key]
        cells[key] = without_context(table.cells[key], others, times, key in stages)
        if any(table.cells[key]) and not any(cells[key]):
            notes.append(
                Info(
                    f"{table.path.name} was read as a list of events. The stages beside them "
                    "were not used as a scoring."
                )
            )
    return replace(table, cells=cells)


def _written(seconds: Floats) -> list[str]:
    return ["n/a" if np.isnan(value) else f"{value:.6f}" for value in seconds.tolist()]
