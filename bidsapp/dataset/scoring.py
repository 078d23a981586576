"""Where a recording's stages come from: its events, a file of their own, or the signal file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.hypnogram import read_hypnogram, within_signal
from bidsapp.dataset.layout import RecordingFiles, entities_of
from bidsapp.dataset.sidecars import read_json
from bidsapp.dataset.signal_file import reading
from bidsapp.dataset.tables import Table, read_table
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Intervals

Stages = dict[str, Intervals]


@dataclass(frozen=True)
class Scoring:
    """A recording's stages."""

    stages: Stages  # within the signal
    as_scored: Stages
    tables: list[Table]  # all that may hold marks
    missing: NoStagesError | None = None  # why there are no stages


def find_scoring(
    files: RecordingFiles, header: Header, duration: float, settings: Settings, notes: list[str]
) -> Scoring:
    """Try each source in turn, and at last --assume-stage."""
    events = read_table(files.events, ["onset"], notes, "rows") if files.events else None
    tables, scored = [events] if events else [], {}
    if events and not (settings.hypnogram and _files_labelled(files, settings.hypnogram)):
        scored = read_hypnogram(events, read_json(files.events_json), settings, notes)
    if not scored and (separate := _separate_scoring(files, settings, notes)):
        scored, tables = separate[0], [*tables, separate[1]]
    if not scored and (annotations := _annotations(header)):
        scored = read_hypnogram(annotations, {}, settings, notes)
        if scored or not events:
            notes.append("The signal file's annotations were read for stages and marks.")
            tables.append(annotations)
    if scored and (stages := within_signal(scored, duration, notes)):
        return Scoring(stages, scored, tables)
    if not scored and events and settings.stage_column and not events.has(settings.stage_column):
        # Another task's events need not have it.
        raise (DataError if files.may_be_sleep else NoStagesError)(
            f"There is no column `{settings.stage_column}`.",
            f"Give --stage-column one of: {', '.join(events.columns)}.",
            events.path,
        )
    # Beside sleep tasks, a task of another name is not sleep unless it is asked for.
    if settings.assume_stage and (files.may_be_sleep or settings.task):
        notes.append(f"There is no scoring; all of it was taken as {settings.assume_stage}.")
        return Scoring({settings.assume_stage: np.array([[0.0, duration]])}, scored, tables)
    if scored:
        cause = f"No scored stage lies within the recording's {duration:g} s."
        missing = NoStagesError(cause, "Give onsets in seconds from its start.", tables[-1].path)
        return Scoring({}, scored, tables, missing)
    return Scoring({}, {}, tables, _no_stages(files, settings))


def _files_labelled(files: RecordingFiles, wanted: str) -> list[Path]:
    label = wanted.rpartition("-")[2].lower()
    return [
        path
        for path in files.scorings
        if path.name == Path(wanted).name
        or label in map(str.lower, [*entities_of(path).values(), path.stem.rpartition("_")[2]])
    ]


def _separate_scoring(
    files: RecordingFiles, settings: Settings, notes: list[str]
) -> tuple[Stages, Table] | None:
    # acq-PSGScoring belongs to acq-PSG rather than to acq-cEEGrid.
    own = files.entities.get("acq", "").lower()
    akin = [p for p in files.unclaimed if entities_of(p).get("acq", "").lower().startswith(own)]
    paths = _files_labelled(files, settings.hypnogram) if settings.hypnogram else akin
    found = []
    for path in paths if paths or settings.hypnogram else files.unclaimed:
        told = [f"The stages come from {path.name}."]
        table = read_table(path, ["onset"], told, "rows")
        if stages := read_hypnogram(table, read_json(files.scorings[path]), settings, told):
            found.append((stages, table, told))
    if len(found) > 1:
        raise DataError(
            f"Its stages may be in {' or '.join(table.path.name for _, table, _ in found)}.",
            "Give --hypnogram a label that only the right one's name has.",
            files.signal,
        )
    if not found:
        return None
    notes += found[0][2]
    return found[0][:2]


def _annotations(header: Header) -> Table | None:
    with reading(header.path):
        rows = header.annotations()
    if not rows:
        return None
    names = ["onset", "duration", "trial_type"]
    columns = ([str(cell).strip() for cell in column] for column in zip(*rows, strict=True))
    lines = list(range(1, len(rows) + 1))
    return Table(header.path, names, lines, dict(zip(names, columns, strict=True)))


def _no_stages(files: RecordingFiles, settings: Settings) -> NoStagesError:
    cause = "No sleep stages were found." if files.events else "There is no events.tsv with stages."
    if settings.hypnogram:
        cause = f"No file with stages has `{settings.hypnogram}` in its name."
    if files.scorings:
        cause += f" Beside it are: {', '.join(path.name for path in files.scorings)}."
    return NoStagesError(
        cause,
        "Add stages to events.tsv, point to them with --stage-column, --stage-map or --hypnogram, "
        "or give the whole recording one with --assume-stage.",
        files.events or files.signal,
    )
