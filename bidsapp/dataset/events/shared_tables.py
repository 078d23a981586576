"""Tables that apply, by their names, to several recordings which follow each other."""

from contextlib import suppress
from pathlib import Path

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.stamps import DAY
from bidsapp.dataset.events.mark_types import MarkedRow
from bidsapp.dataset.events.scoring import Scored
from bidsapp.dataset.formats.signal_file import read_header
from bidsapp.dataset.layout import RecordingFiles, differing_parts, entities_of
from bidsapp.errors import AppError, DataError
from bidsapp.vocabulary import run_order

# A protocol can repeat these at the same times in every run. Other marks happen once.
_REPEATABLE = ("stimulation", "join")
_REMEDIES = {
    "split": "Rename split- to run- in the signal files and their sidecars, and give --join-runs. "
    "Or cut the table into one for each file.",
    "run": "Give --join-runs, or cut it into a table for each run.",
    "task": "Put the task that it belongs to into its name.",
    "ses": "Put the session that it belongs to into its name.",
}


def check_shared_tables(
    files: RecordingFiles,
    scored: Scored,
    marks: dict[str, list[MarkedRow]],
    duration: float,
    notes: list[str],
) -> None:
    """Refuse a table whose stages or marks would be repeated from the start of each recording."""
    for source in scored.sources:
        path = source.table.path
        owner = _owner(files, path)
        if owner is files and files.is_one_of_several_nights and source.clock == "time":
            cause = "It names no run and its times have no date, but there are several nights."
            raise DataError(cause, "Add the dates, or give each run its own table.", path)
        if not owner or not (others := owner.shared_with.get(path)):
            continue
        if _is_placed_by_clock(source, [owner.signal, others[0], others[-1]], duration):
            continue
        rows = [row for listed in marks.values() for row in listed if row.source is source]
        has_stages = path == scored.path and bool(scored.stages)
        if not (rows or has_stages):
            continue
        entity = next(
            key for key in _REMEDIES if any(key in differing_parts(owner.signal, s) for s in others)
        )
        is_first = not files.timing.onset and all(
            run_order(owner.signal.name) < run_order(other.name) for other in others
        )
        # A night's table counts from the start of its first run.
        if entity == "run" and is_first and _fits(source, scored, rows, duration):
            continue
        if entity == "split" or not _may_repeat(files, source, scored, rows, duration):
            whole = {"split": "the whole recording", "run": "the whole night"}.get(entity)
            raise DataError(
                f"It names no {entity}, so it describes {whole or 'one of several recordings'}. "
                f"Its times cannot count from the start of both {owner.signal.name} and "
                f"{others[0].name}.",
                _REMEDIES[entity],
                path,
            )
        notes.append(f"{path.name} names no {entity}, and was applied to each from its start.")


def _owner(files: RecordingFiles, table: Path) -> RecordingFiles | None:
    """Find the recording, or the run of a night, that reads the table."""
    parts = (files, *files.runs)
    return next((part for part in parts if table in (part.events, *part.scorings)), None)


def _is_placed_by_clock(source: Events, signals: list[Path], duration: float) -> bool:
    """Tell whether a table's clock times say which of these recordings each row belongs to."""
    if source.clock:
        with suppress(AppError, OSError):
            starts = {read_header(signal).start for signal in signals}
            ordered = sorted(start for start in starts if start)
            if len(ordered) == len(set(signals)):
                span = (ordered[-1] - ordered[0]).total_seconds() + duration
                return source.clock == "date" or span <= DAY
    return False


def _fits(source: Events, scored: Scored, rows: list[MarkedRow], duration: float) -> bool:
    """Tell whether a table's stages and marks lie within one recording."""
    ends = [time.max() for time in scored.stages.values() if source.table.path == scored.path]
    outlasts = any(end > duration + 2 * STANDARD_EPOCH for end in ends)
    return not outlasts and all(row.start <= duration for row in rows)


def _may_repeat(
    files: RecordingFiles, source: Events, scored: Scored, rows: list[MarkedRow], duration: float
) -> bool:
    """Tell whether a table can be true of each recording from its own start."""
    if any(row.start > duration for row in rows):
        return False
    # A table for all patients describes a protocol.
    is_protocol = "sub" not in entities_of(source.table.path)
    if not is_protocol and any(row.meaning.kind not in _REPEATABLE for row in rows):
        return False
    if source.table.path != scored.path or not scored.stages:
        return True
    bouts = [bout for time in scored.stages.values() for bout in time.tolist()]
    start, end = min(bout[0] for bout in bouts), max(bout[1] for bout in bouts)
    is_one_stage = len(bouts) == 1 and start < STANDARD_EPOCH
    if is_protocol:
        return is_one_stage or _fits(source, scored, rows, duration)
    if not is_one_stage:
        return False
    # One stage may fill each run, or the night as far as this run's end.
    n_files = 1 + len(files.shared_with.get(source.table.path, ()))
    place = files.timing.onset if files.timing.onset is not None else (n_files - 1) * duration
    return abs(end - duration) <= STANDARD_EPOCH or end >= place + duration - STANDARD_EPOCH
