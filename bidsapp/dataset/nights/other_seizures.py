"""The seizures that a patient's other recordings mark, in the time of each recording."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from bidsapp.dataset.channels.overrides import read_overrides
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_types import Mark
from bidsapp.dataset.events.marks import marked_rows
from bidsapp.dataset.events.seizures import read_seizures
from bidsapp.dataset.events.sources import read_mark_sources
from bidsapp.dataset.formats.signal_file import read_header, samples_at_commonest_rate
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.clocks import HOUR, header_for_night_tables
from bidsapp.dataset.nights.run_times import PatientTimes
from bidsapp.errors import AppError
from bidsapp.settings import DatasetSettings, Settings

# Why the seizures of another recording cannot be taken into account.
_UNREADABLE = "could not be read for seizures"
_UNTIMED = "mark seizures, but have no start time to set against this one's"
# EDF writes this date if the true one is unknown.
_NO_DATE = date(1985, 1, 1)


class _MarkedSeizures(NamedTuple):
    """The seizures that count from one start time.

    Attributes:
        recording: The recording to which they belong.
        part: The recording itself, or the run of it from whose start they count.
        seizures: The seizures, or None if the part could not be read.
    """

    recording: RecordingFiles
    part: RecordingFiles
    seizures: list[Mark] | None


def with_other_seizures(
    recordings: list[RecordingFiles], times: PatientTimes, settings: Settings
) -> list[RecordingFiles]:
    """Give each of a patient's recordings, in `timing.seizures`, the others' seizures near it."""
    marked = []
    for recording in recordings:
        for part in _timed_parts(recording):
            try:
                seizures = _read_seizures_of(part, settings)
            except (AppError, OSError):
                seizures = None
            marked.append(_MarkedSeizures(recording, part, seizures))
    return [_with_near_seizures(files, marked, times, settings.dataset) for files in recordings]


def _timed_parts(files: RecordingFiles) -> list[RecordingFiles]:
    """Split a night whose runs were not ordered by time, as each may still have a start time."""
    if not files.runs or files.runs[0].timing.onset is not None:
        return [files]
    return [*files.runs, replace(files, runs=())]


def _with_near_seizures(
    files: RecordingFiles,
    marked: list[_MarkedSeizures],
    times: PatientTimes,
    settings: DatasetSettings,
) -> RecordingFiles:
    """Add to one recording the other recordings' seizures that may lie near it."""
    reach = HOUR * max(settings.near_seizure, settings.near_generalised_seizure)
    # This is an upper bound for a night. Screening later measures the exact distances.
    length = sum(times.durations.get(run.signal, 0) for run in files.runs or [files])
    if files.runs:
        length += files.runs[-1].timing.onset or 0

    near = []
    inputs = list(files.timing.sources)
    ignored_by_reason = defaultdict(list)
    for other in marked:
        if other.recording is files:
            continue
        delay = _start_delay(files, other.part, times)
        if other.seizures is None:
            ignored_by_reason[_UNREADABLE].append(other.part.name)
        elif delay is None:
            if other.seizures:
                ignored_by_reason[_UNTIMED].append(other.part.name)
        # If sleep near seizures is excluded, any table that could gain a seizure is an input.
        elif other.seizures or settings.exclude_near_seizure:
            for seizure in other.seizures:
                start = seizure.start + delay
                stop = seizure.stop + delay
                if stop > -reach and start < length + reach:
                    near.append((start, stop, seizure.is_generalised))
            inputs += [run.events for run in (other.part, *other.part.runs) if run.events]
            inputs += times.scans_tables

    notes = [
        f"Nearness to seizures was judged without {len(names)} other recordings, such as "
        f"{names[0]}, which {reason}."
        for reason, names in ignored_by_reason.items()
    ]
    timing = files.timing._replace(seizures=tuple(near), sources=tuple(dict.fromkeys(inputs)))
    return replace(files, timing=timing, notes=[*files.notes, *notes])


def _start_delay(files: RecordingFiles, other: RecordingFiles, times: PatientTimes) -> float | None:
    """Find how much later the other recording starts (s), by the first source that has both."""
    is_same_session = files.entities.get("ses") == other.entities.get("ses")
    for starts in times.distinct_starts:
        start = starts.get(files.signal)
        other_start = starts.get(other.signal)
        if not (start and other_start):
            continue
        if is_same_session or _NO_DATE not in (start.date(), other_start.date()):
            return (other_start - start).total_seconds()
    return None


def _read_seizures_of(files: RecordingFiles, settings: Settings) -> list[Mark]:
    """Read the seizures of a file or of a night, in seconds from its start."""
    sources: list[Events] = []
    for part in (*files.runs, files):
        origin = (part.timing.onset or 0) if files.runs else 0
        header = read_header(part.signal)
        samples = samples_at_commonest_rate(header)
        is_night = "run" not in part.entities and part.timing.sources
        if is_night:
            # A night's signal file is that of its first run, whose annotations are read once.
            header = header_for_night_tables(header, origin)
        for source in read_mark_sources(part, header, samples, settings):
            source.origin = origin
            sources.append(source)
    no_overrides = read_overrides(None, files.participant, [])
    task = files.entities.get("task", "")
    rows = marked_rows(sources, task, known=set(), overrides=no_overrides, settings=settings)
    return read_seizures(rows["seizure"], sources, settings.dataset, notes=[])
