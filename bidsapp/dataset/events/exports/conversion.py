"""Converting a scoring program's table to events with the columns `onset` and `duration`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.events.event_table import LABEL_COLUMNS, STAGE_COLUMNS, STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.clock_times import ClockConverter
from bidsapp.dataset.events.exports.column_content import cells_of
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.columns import NAME_THE_COLUMNS, Columns, columns_by_header
from bidsapp.dataset.events.exports.epoch_lists import ADD_ONSETS, list_times
from bidsapp.dataset.events.exports.headerless import columns_by_content, split_time_ranges
from bidsapp.dataset.events.exports.row_times import RowTimes, TimeReader, fill_stage_lengths
from bidsapp.dataset.events.exports.splitting import NoScoringError, SplitFile, is_stage, number_of
from bidsapp.dataset.events.exports.stage_context import drop_context_stages
from bidsapp.dataset.events.exports.timeline import Timeline
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table, column_key
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Info


def convert_to_events(
    split: SplitFile,
    sidecar: dict[str, Any],
    epoch_length: float | None,
    timeline: Timeline,
    settings: Settings,
    notes: list[str],
) -> Events:
    """Convert a table of any layout to events, with times in seconds from the recording's start.

    Args:
        split: The file's title and table.
        sidecar: Its JSON sidecar, which can state units and explain codes.
        epoch_length: The length of an epoch (s), if the settings, sidecar or title state one.
        timeline: The recording.
        settings: They hold --stage-column.
        notes: Gains the warnings.
    """
    table = split.table
    path = table.path
    if not table.lines:
        return Events(table, sidecar, timeline.sfreq)

    # 1. Find the role of each column.
    if split.has_header:
        columns = columns_by_header(table, settings.stage_column)
    else:
        table = split_time_ranges(table)
        columns = columns_by_content(table, settings.stage_column, timeline.duration)
    _require_usable_columns(columns, path, has_header=split.has_header)

    # 2. Give each row its onset and length.
    converter = ClockConverter(path, timeline, split.title, notes)
    if columns.onset:
        epoch_length = epoch_length or STANDARD_EPOCH
        times = TimeReader(table, columns, sidecar, epoch_length, converter).read()
        if stages := _stage_cells(table, columns):
            times = fill_stage_lengths(times, stages, epoch_length)
    else:
        times = list_times(table, columns, epoch_length, converter)
    if not split.has_header and len(table.columns) > 1:
        notes.append(Info(f"{path.name} has no header. {_describe_roles(columns)}"))

    # 3. Drop the stages that only say in which stage another event began.
    if columns.onset:
        table = _without_context_stages(table, columns, times, notes)

    # 4. Build the table of events.
    return _build_events(table, columns, times, sidecar, timeline.sfreq, settings)


def no_scoring_error(path: Path) -> NoScoringError:
    """Make the error for a file that holds neither stages nor marks."""
    cause = "No line names the column onset, and its rows are no times with stages or labels."
    return NoScoringError(cause, NAME_THE_COLUMNS, path)


def _require_usable_columns(columns: Columns, path: Path, *, has_header: bool) -> None:
    """Refuse a table that is neither a table with onsets nor a list of stages."""
    if not (columns.stages or columns.labels or (columns.onset and has_header)):
        raise no_scoring_error(path)
    if columns.onset:
        return
    if columns.end and not columns.epoch:
        cause = f"Its column `{columns.end[:40]}` gives ends, but none gives onsets."
        raise NoHeaderError(cause, ADD_ONSETS, path)
    # Luna's .eannot files list one label of any kind per epoch.
    if not columns.stages and path.suffix.lower() != ".eannot":
        raise no_scoring_error(path)


def _stage_cells(table: Table, columns: Columns) -> list[str]:
    """Return the cells of the first column that holds stages in most rows, if there is one."""
    if columns.stages:
        return list(cells_of(table, columns.stages[0]))
    for name in columns.labels:
        cells = list(cells_of(table, name))
        stages = set(filter(is_stage, set(cells)))
        if 2 * sum(cell in stages for cell in cells) > len(cells):
            return cells
    return []


def _describe_roles(columns: Columns) -> str:
    """Say how the numbered columns of a table without a header were read."""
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


def _without_context_stages(
    table: Table, columns: Columns, times: RowTimes, notes: list[str]
) -> Table:
    stage_keys = list(map(column_key, columns.stages))
    label_keys = list(map(column_key, columns.labels))
    cells = dict(table.cells)
    for key in dict.fromkeys([*stage_keys, *label_keys]):
        other_labels = [table.cells[other] for other in label_keys if other != key]
        cells[key] = drop_context_stages(
            table.cells[key], other_labels, times, is_stage_column=key in stage_keys
        )
        if any(table.cells[key]) and not any(cells[key]):
            notes.append(
                Info(
                    f"{table.path.name} was read as a list of events. The stages beside them "
                    "were not used as a scoring."
                )
            )
    return replace(table, cells=cells)


def _build_events(
    table: Table,
    columns: Columns,
    times: RowTimes,
    sidecar: dict[str, Any],
    sfreq: float,
    settings: Settings,
) -> Events:
    """Replace the table's columns of times, channels and flags by those with the standard names."""
    # 1. Keep the columns that are not replaced.
    replaced = {columns.onset, columns.end, columns.duration, columns.date, columns.epoch}
    replaced |= {columns.channel, columns.excluded}
    replaced |= {
        name for name in table.columns if interpret_name(name).role in ("onset", "end", "duration")
    }
    kept_names = [name for name in table.columns if name not in replaced and table.has(name)]
    kept = {column_key(name): cells_of(table, name) for name in kept_names}

    # 2. Make the standard columns. The units in the sidecar no longer apply to the times.
    standard: dict[str, Sequence[str]] = {
        "onset": _as_cells(times.onsets),
        "duration": _as_cells(times.lengths),
    }
    if columns.channel:
        standard["channel"] = cells_of(table, columns.channel)
    if columns.excluded:
        flags = cells_of(table, columns.excluded)
        standard["excluded"] = ["yes" if number_of(flag) else "no" for flag in flags]
    sidecar = {key: entry for key, entry in sidecar.items() if key not in ("onset", "duration")}

    # 3. The sidecar and --stage-column may call a single column of stages `stage`.
    stage_keys = [key for key in map(column_key, columns.stages) if key in kept]
    if len(stage_keys) == 1:
        (key,) = stage_keys
        sidecar.setdefault(key, sidecar.get(columns.stages[0].lower()) or sidecar.get("stage"))
        if settings.stage_column == "stage":
            kept.setdefault("stage", kept[key])
            sidecar.setdefault("stage", sidecar[key])

    label_keys = dict.fromkeys([*LABEL_COLUMNS, *map(column_key, columns.labels)])
    return Events(
        replace(table, columns=[*kept_names, *standard], cells=kept | standard),
        sidecar,
        sfreq,
        epoch_length=settings.dataset.epoch_length or STANDARD_EPOCH,
        clock=times.placed_by,
        stage_columns=tuple(dict.fromkeys([*STAGE_COLUMNS, *stage_keys])),
        label_columns=tuple(key for key in label_keys if key not in stage_keys),
    )


def _as_cells(seconds: Floats) -> list[str]:
    return ["n/a" if np.isnan(value) else f"{value:.6f}" for value in seconds.tolist()]
