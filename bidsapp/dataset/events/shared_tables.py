"""Checking a table that applies, by its name, to several recordings from different times.

A table without `run-` in its name applies to every run. If it describes the whole night, reading
it from the start of each run would repeat the first hour's stages and seizures in every run.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.stamps import DAY
from bidsapp.dataset.events.mark_types import MarkedRow
from bidsapp.dataset.events.scoring import RawScoring, Stages
from bidsapp.dataset.formats.signal_file import read_header
from bidsapp.dataset.layout import RecordingFiles, differing_time_entities, entities_of
from bidsapp.errors import AppError, DataError
from bidsapp.vocabulary import natural_order

# A protocol can repeat these marks at the same times in every run. Other marks happen once.
_REPEATABLE_KINDS = ("stimulation", "join")
# By the entity that a table's name lacks: the remedy, and what the table then describes.
_REMEDIES = {
    "split": "Rename split- to run- in the signal files and their sidecars, and give --join-runs. "
    "Or cut the table into one for each file.",
    "run": "Give --join-runs, or cut it into a table for each run.",
    "task": "Put the task that it belongs to into its name.",
    "ses": "Put the session that it belongs to into its name.",
}
_DESCRIBES = {"split": "the whole recording", "run": "the whole night"}


@dataclass(frozen=True)
class _UsedContent:
    """The stages and the marks that a recording takes from one table."""

    path: Path
    stages: Stages
    marks: list[MarkedRow]

    def fits(self, duration: float) -> bool:
        """Tell whether all of it lies within a recording of this duration (s)."""
        latest_end = duration + 2 * STANDARD_EPOCH
        if any(intervals.max() > latest_end for intervals in self.stages.values()):
            return False
        return all(mark.start <= duration for mark in self.marks)


def check_shared_tables(
    files: RecordingFiles,
    scored: RawScoring,
    marks: dict[str, list[MarkedRow]],
    duration: float,
    notes: list[str],
) -> None:
    """Refuse a table whose stages or marks would be repeated from the start of each recording.

    Args:
        files: The recording's files.
        scored: Its stages and its sources of events.
        marks: Its marked rows, by kind.
        duration: The length of its signal (s).
        notes: Gains a warning for each table that is rightly applied to every recording.
    """
    for source in scored.sources:
        # 1. Pass over the tables that are not shared, or whose clock times place each row.
        path = source.table.path
        owner = _owner(files, path)
        if owner is files and files.is_one_of_several_nights and source.clock == "time":
            cause = "It names no run and its times have no date, but there are several nights."
            raise DataError(cause, "Add the dates, or give each run its own table.", path)
        if not owner or not (others := owner.shared_with.get(path)):
            continue
        if _is_placed_by_clock(source, [owner.signal, others[0], others[-1]], duration):
            continue

        # 2. Pass over the tables from which nothing is used.
        content = _UsedContent(
            path,
            stages=scored.stages if path == scored.path else {},
            marks=[row for rows in marks.values() for row in rows if row.source is source],
        )
        if not (content.marks or content.stages):
            continue

        # 3. A night's table counts from the start of the first run, so it can be right for that.
        differing = {
            key for other in others for key in differing_time_entities(owner.signal, other)
        }
        entity = next(key for key in _REMEDIES if key in differing)
        is_first = not files.timing.onset and all(
            natural_order(owner.signal.name) < natural_order(other.name) for other in others
        )
        if entity == "run" and is_first and content.fits(duration):
            continue

        # 4. Any other table must be true of each recording.
        if entity == "split" or not _may_repeat(files, content, duration):
            described = _DESCRIBES.get(entity, "one of several recordings")
            raise DataError(
                f"It names no {entity}, so it describes {described}. Its times cannot count from "
                f"the start of both {owner.signal.name} and {others[0].name}.",
                _REMEDIES[entity],
                path,
            )
        notes.append(f"{path.name} names no {entity}, and was applied to each from its start.")


def _owner(files: RecordingFiles, table: Path) -> RecordingFiles | None:
    """Find the recording, or the run of a night, that reads the table."""
    for recording in (files, *files.runs):
        if table == recording.events or table in recording.scorings:
            return recording
    return None


def _is_placed_by_clock(source: Events, signals: list[Path], duration: float) -> bool:
    """Tell whether a table's clock times say which of these recordings each row belongs to."""
    if not source.clock:
        return False
    with suppress(AppError, OSError):
        starts = {start for signal in signals if (start := read_header(signal).start)}
        if len(starts) == len(set(signals)):
            span = (max(starts) - min(starts)).total_seconds() + duration
            return source.clock == "date" or span <= DAY
    return False


def _may_repeat(files: RecordingFiles, content: _UsedContent, duration: float) -> bool:
    """Tell whether a table can be true of each recording, counted from that recording's start."""
    if any(mark.start > duration for mark in content.marks):
        return False
    # A table for all patients describes a protocol.
    is_protocol = "sub" not in entities_of(content.path)
    has_single_events = any(mark.meaning.kind not in _REPEATABLE_KINDS for mark in content.marks)
    if has_single_events and not is_protocol:
        return False
    if not content.stages:
        return True

    bouts = [bout for intervals in content.stages.values() for bout in intervals.tolist()]
    first_start = min(start for start, _stop in bouts)
    end = max(stop for _start, stop in bouts)
    is_one_stage = len(bouts) == 1 and first_start < STANDARD_EPOCH
    if is_protocol:
        return is_one_stage or content.fits(duration)
    if not is_one_stage:
        return False

    # The one stage must fill each run, or else the night as far as this run's end.
    onset_in_night = files.timing.onset
    if onset_in_night is None:
        # Without a start time, this run may be the last one.
        onset_in_night = len(files.shared_with.get(content.path, ())) * duration
    fills_run = abs(end - duration) <= STANDARD_EPOCH
    return fills_run or end >= onset_in_night + duration - STANDARD_EPOCH
