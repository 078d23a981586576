"""Where a recording's stages come from: its events, a file of their own, or the signal file."""

import re
from dataclasses import dataclass, replace
from datetime import time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.clock_times import Timeline
from bidsapp.dataset.events.exports.event_file import UnplacedSeizureError, read_event_file
from bidsapp.dataset.events.exports.splitting import NoScoringError
from bidsapp.dataset.events.hypnogram import Hypnogram, fuller, read_hypnogram, within_signal
from bidsapp.dataset.events.spans import span_of
from bidsapp.dataset.formats.header import Annotation, Header
from bidsapp.dataset.formats.signal_file import READERS, Samples, read_header, reading
from bidsapp.dataset.layout import PROGRAM_EXTENSIONS, RecordingFiles, entities_of
from bidsapp.dataset.sidecars.json_files import read_json
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Info, Intervals

Stages = dict[str, Intervals]


@dataclass(frozen=True)
class Scoring:
    """A recording's stages."""

    stages: Stages  # within the signal
    as_scored: Stages
    sources: list[Events]  # all that may hold marks
    missing: NoStagesError | None = None  # why there are no stages
    source: str = "scored"  # or assumed, or model, whose stages are found with the samples


class _Reader:
    """A reader of a recording's sources of events, which keeps those that it could read."""

    def __init__(
        self, files: RecordingFiles, header: Header, samples: Samples, settings: Settings
    ) -> None:
        self._files, self._header, self._samples, self._settings = files, header, samples, settings
        self.sources: list[Events] = []
        self.errors: list[DataError] = []  # of the further files that might have held stages

    def file(self, path: Path, jsons: list[Path], notes: list[str]) -> Events:
        sidecar = read_json(jsons)
        if path.suffix.lower() in READERS:
            return self.annotations(read_header(path), notes)
        timeline = self._timeline(path)
        self.sources.append(read_event_file(path, sidecar, timeline, self._settings, notes))
        return self.sources[-1]

    def annotations(self, header: Header, notes: list[str]) -> Events:
        with reading(header.path):
            rows = header.annotations()
        shift = None if header is self._header else self._shift(header, rows, notes)
        moved = [row._replace(onset=row.onset + (shift or 0)) for row in rows]
        events = Events.of_annotations(header.path, moved, self._samples.sfreq)
        events.clock = "" if shift is None else "date"
        self.sources.append(events)
        return events

    def _timeline(self, table: Path) -> Timeline:
        start, offset, files = self._header.start, self._header.utc_offset, self._files
        local_offset = self._settings.dataset.utc_offset
        if start and offset == timedelta(0) and local_offset:
            offset = timedelta(hours=local_offset)
            start += offset
        timeline = Timeline(
            start=start,
            duration=self._samples.duration,
            sfreq=self._samples.sfreq,
            utc_offset=None if offset is None else offset.total_seconds(),
        )
        whole = None
        if others := files.shared_with.get(table):
            lead, duration = span_of(self._header.start, timeline.duration, others)
            first = start - timedelta(seconds=lead) if start else None
            whole = replace(timeline, start=first, duration=duration)
        is_one_of_several = bool(others) or files.is_one_of_several_nights
        return replace(timeline, is_one_of_several=is_one_of_several, whole=whole)

    def _shift(self, header: Header, rows: list[Annotation], notes: list[str]) -> float | None:
        """Find how much later a file of annotations starts; None where the clocks do not say."""
        # Other formats may count in UTC.
        is_edf = self._header.path.suffix.lower() in (".edf", ".bdf")
        if not (is_edf and header.start and self._header.start):
            return None
        shift = (header.start - self._header.start).total_seconds()
        # Anonymising changes the clock of one file and not that of the other.
        is_plausible = abs(shift) < self._samples.duration
        if shift < 0 and header.start.time() != time():
            reaches_signal = any(row.onset + row.duration + shift > 0 for row in rows)
            is_plausible = is_plausible or reaches_signal
        if shift:
            fate = "moved by that" if is_plausible else "taken from the recording's start even so"
            notes.append(
                f"{header.path.name} starts {shift:g} s after the signal; its times were {fate}."
            )
        return shift if is_plausible else None


class Scored(NamedTuple):
    """The stages as a recording's best source gives them, and all of its sources of events."""

    stages: Stages
    path: Path | None  # of the best source
    sources: list[Events]
    unread: NoScoringError | None = None  # to be raised if no stages are found or assumed


def read_scoring(
    files: RecordingFiles, header: Header, samples: Samples, settings: Settings, notes: list[str]
) -> Scored:
    """Read every source of events, and take the stages of the best."""
    reader, duration = _Reader(files, header, samples, settings), samples.duration
    events = reader.file(files.events, files.events_json, notes) if files.events else None
    best = None
    if events and not (settings.hypnogram and _files_labelled(files, settings.hypnogram)):
        best = read_hypnogram(events, duration, settings)
    best = fuller(
        best, lambda: _separate_scoring(files, reader, duration, settings, notes), duration, notes
    )
    for path in (
        each for each in files.unclaimed if all(s.table.path != each for s in reader.sources)
    ):
        _read_for_marks(reader, path, files.scorings[path], notes)
    if settings.dataset.file_annotations:
        own = reader.annotations(header, notes)
        best = fuller(best, lambda: read_hypnogram(own, duration, settings), duration, notes)
    # A few remarks must not stand in for a scoring that could not be read.
    if not best or best.seconds() <= 2 * STANDARD_EPOCH < duration:
        for error in reader.errors:
            if best or not isinstance(error, NoScoringError):
                raise error
    if best:
        for source in reader.sources:
            best.claim_rows(source)
        notes += [Info(f"The stages come from {best.events.name}.")] * (best.events is not events)
        notes += best.notes
        return Scored(best.stages, best.events.table.path, reader.sources)
    unread = next((error for error in reader.errors if isinstance(error, NoScoringError)), None)
    return Scored({}, None, reader.sources, unread)


def read_mark_sources(
    files: RecordingFiles, header: Header, samples: Samples, settings: Settings
) -> list[Events]:
    """Read a recording's sources of events for their marks alone."""
    reader = _Reader(files, header, samples, settings)
    if files.events:
        reader.file(files.events, files.events_json, [])
    for path in files.unclaimed:
        _read_for_marks(reader, path, files.scorings[path], [])
    if settings.dataset.file_annotations:
        reader.annotations(header, [])
    return reader.sources


def settle_scoring(
    files: RecordingFiles, read: Scored, duration: float, settings: Settings, notes: list[str]
) -> Scoring:
    """Cut the stages to the signal. Without any, assume or await them, or say what is missing."""
    scored, path, sources, unread = read
    if scored and (stages := within_signal(scored, duration, notes)):
        is_given_back = any(s.table.path == path and s.table.has("p_n2") for s in sources)
        return Scoring(stages, scored, sources, source="model" if is_given_back else "scored")
    tables = [each.events for each in (files, *files.runs)]
    events = next((each for each in sources if each.table.path in tables), None)
    if (
        not path
        and events
        and settings.stage_column
        and not events.table.has(settings.stage_column)
    ):
        # Another task's events need not have it.
        raise (DataError if files.may_be_sleep else NoStagesError)(
            f"There is no column `{settings.stage_column}`.",
            f"Give --stage-column one of: {', '.join(events.table.columns)}.",
            events.table.path,
        )
    # Beside sleep tasks, a task of another name is not sleep unless it is asked for.
    if settings.assume_stage and (files.may_be_sleep or settings.task):
        notes.append(Info(f"There is no scoring; all of it was taken as {settings.assume_stage}."))
        return Scoring(
            {settings.assume_stage: np.array([[0.0, duration]])}, scored, sources, source="assumed"
        )
    if settings.auto_stage and (files.may_be_sleep or settings.task) and not path:
        return Scoring({}, {}, sources, source="model")
    if unread:
        raise unread
    if path:
        cause = f"No scored stage lies within the recording's {duration:g} s."
        missing = NoStagesError(cause, "Give onsets in seconds from its start.", path)
        return Scoring({}, scored, sources, missing)
    return Scoring({}, {}, sources, _no_stages(files, settings))


def _read_for_marks(reader: _Reader, path: Path, jsons: list[Path], notes: list[str]) -> None:
    try:
        reader.file(path, jsons, notes)
    except UnplacedSeizureError:
        raise
    except DataError as error:
        notes.append(
            f"{path.name} could not be read, so any marks in it were not used. {error.cause} "
            f"{error.remedy}"
        )


def _files_labelled(files: RecordingFiles, wanted: str) -> list[Path]:
    label = wanted.rpartition("-")[2].lower()
    return [
        path
        for path in files.scorings
        if path.name == Path(wanted).name
        or label in map(str.lower, [*entities_of(path).values(), path.stem.rpartition("_")[2]])
        or label in re.split(r"[-.]", path.name.rpartition("_")[2].lower())
    ]


def _separate_scoring(
    files: RecordingFiles, reader: _Reader, duration: float, settings: Settings, notes: list[str]
) -> Hypnogram | None:
    # acq-PSGScoring belongs to acq-PSG rather than to acq-cEEGrid.
    own = files.entities.get("acq", "").lower()
    akin = [p for p in files.unclaimed if entities_of(p).get("acq", "").lower().startswith(own)]
    paths = _files_labelled(files, settings.hypnogram) if settings.hypnogram else akin
    paths = paths if paths or settings.hypnogram else files.unclaimed

    def rank(path: Path) -> tuple[bool, bool]:
        # A run's own file outranks the night's. A table is often made from a program's own file,
        # and then corrected.
        return path in files.shared_with, path.suffix.lower() in PROGRAM_EXTENSIONS

    found: list[Hypnogram] = []
    for path in sorted(paths, key=rank):
        if found and rank(path) > rank(found[0].events.table.path):
            break
        told: list[str] = []
        events = None
        try:
            events = reader.file(path, files.scorings[path], told)
            hypnogram = read_hypnogram(events, duration, settings)
        except DataError as error:
            if settings.hypnogram or isinstance(error, UnplacedSeizureError):
                raise
            reader.errors.append(error)
            # A file that cannot be read at all is warned of when it is tried for its marks.
            if events:
                notes += [*told, f"The stages of {path.name} were not used. {error.cause}"]
            continue
        if not hypnogram:
            notes += told
        elif not any(hypnogram.agrees_with(other) for other in found):
            hypnogram.notes[:0] = told
            found.append(hypnogram)
    if len(found) > 1:
        raise DataError(
            f"Its stages may be in {' or '.join(each.events.table.path.name for each in found)}.",
            "Give --hypnogram a label that only the right one's name has.",
            files.signal,
        )
    return found[0] if found else None


def _no_stages(files: RecordingFiles, settings: Settings) -> NoStagesError:
    cause = "No sleep stages were found." if files.events else "There is no events.tsv with stages."
    if settings.hypnogram:
        cause = f"No file with stages has `{settings.hypnogram}` in its name."
    if files.scorings:
        cause += f" Beside it are: {', '.join(path.name for path in files.scorings)}."
    return NoStagesError(
        cause,
        "Add stages to events.tsv, point to them with --stage-column, --stage-map or --hypnogram, "
        "let --auto-stage find them, or give the whole recording one with --assume-stage.",
        files.events or files.signal,
    )
