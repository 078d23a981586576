"""Choosing where a recording's stages come from: events.tsv, a separate file or the signal file."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.exports.event_file import UnplacedSeizureError
from bidsapp.dataset.events.exports.splitting import NoScoringError
from bidsapp.dataset.events.hypnogram import (
    Hypnogram,
    choose_hypnogram,
    cut_to_signal,
    read_hypnogram,
)
from bidsapp.dataset.events.sources import SourceReader
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.dataset.layout import PROGRAM_EXTENSIONS, RecordingFiles, entities_of
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Info, Intervals

# By stage, its intervals (n, 2) in seconds from the recording's start.
Stages = dict[str, Intervals]

# A table with this column was written by the automatic staging, and then put into the dataset.
_MODEL_COLUMN = "p_n2"


class RawScoring(NamedTuple):
    """What a recording's files say of its stages, before those are cut to the signal.

    Attributes:
        stages: The stages of the best source. It is empty if no source has any.
        path: The file of the best source.
        sources: All sources of events, as any of them may hold marks.
        unread: The error of a file that held no scoring. It is raised if no stages are found or
            assumed in the end.
    """

    stages: Stages
    path: Path | None
    sources: list[Events]
    unread: NoScoringError | None = None


@dataclass(frozen=True)
class Scoring:
    """A recording's stages, as the analyses use them.

    Attributes:
        stages: The stages, cut to the signal.
        as_scored: The stages before they were cut.
        sources: All sources of events, as any of them may hold marks.
        missing: If there are no stages, the error that says why.
        source: "scored", "assumed" or "model". The model finds its stages when the samples are
            read, and until then `stages` is empty.
    """

    stages: Stages
    as_scored: Stages
    sources: list[Events]
    missing: NoStagesError | None = None
    source: str = "scored"


def read_scoring(
    files: RecordingFiles, header: Header, samples: Samples, settings: Settings, notes: list[str]
) -> RawScoring:
    """Read every source of events of a recording, and take the stages of the best.

    The sources are tried in order: events.tsv, a separate scoring file, and the signal file's
    annotations. `choose_hypnogram` decides when a later source replaces an earlier one.
    """
    reader = SourceReader(files, header, samples, settings)
    duration = samples.duration

    # 1. Read events.tsv. Its stages do not count if --hypnogram names another file.
    events = None
    best = None
    if files.events:
        events = reader.read_file(files.events, files.events_json, notes)
        if not (settings.hypnogram and _files_labelled(files, settings.hypnogram)):
            best = read_hypnogram(events, duration, settings)

    # 2. Try the separate files for stages, and read the remaining ones for their marks.
    errors: list[DataError] = []
    read_separate = partial(_separate_scoring, files, reader, duration, settings, notes, errors)
    best = choose_hypnogram(best, read_separate, duration, notes)
    for path in files.unclaimed:
        if not reader.has_read(path):
            reader.read_for_marks(path, notes)

    # 3. Try the signal file's annotations.
    if settings.dataset.file_annotations:
        annotations = reader.read_annotations(header, notes)
        read_annotated = partial(read_hypnogram, annotations, duration, settings)
        best = choose_hypnogram(best, read_annotated, duration, notes)

    # 4. Neither an assumed stage nor a few remarks may replace a scoring that could not be read.
    if not best:
        unread = None
        for error in errors:
            if not isinstance(error, NoScoringError):
                raise error
            unread = unread or error
        return RawScoring(stages={}, path=None, sources=reader.sources, unread=unread)
    if errors and best.may_be_remarks(duration):
        raise errors[0]

    for source in reader.sources:
        best.record_used_rows(source)
    if best.events is not events:
        notes.append(Info(f"The stages come from {best.events.name}."))
    notes += best.notes
    return RawScoring(best.stages, best.events.table.path, reader.sources)


def settle_scoring(
    files: RecordingFiles, read: RawScoring, duration: float, settings: Settings, notes: list[str]
) -> Scoring:
    """Decide which stages the analyses use: scored ones, an assumed one, or the model's.

    Args:
        files: The recording's files.
        read: The result of `read_scoring`, or the joined results of a night's runs.
        duration: The length of the signal (s).
        settings: They hold --assume-stage and --auto-stage.
        notes: Gains the warnings.

    Returns:
        The scoring. If there are no stages, its `missing` says why.
    """
    sources = read.sources
    if read.stages and (stages := cut_to_signal(read.stages, duration, notes)):
        is_by_model = any(
            source.table.path == read.path and source.table.has(_MODEL_COLUMN) for source in sources
        )
        return Scoring(stages, read.stages, sources, source="model" if is_by_model else "scored")
    if settings.stage_column and not read.path:
        _require_stage_column(files, sources, settings.stage_column)

    # In a dataset with sleep tasks, another task counts as sleep only if --task asks for it.
    may_be_sleep = files.may_be_sleep or settings.task
    if settings.assume_stage and may_be_sleep:
        notes.append(Info(f"There is no scoring; all of it was taken as {settings.assume_stage}."))
        assumed: Stages = {settings.assume_stage: np.array([[0.0, duration]])}
        return Scoring(assumed, read.stages, sources, source="assumed")
    if settings.auto_stage and may_be_sleep and not read.path:
        return Scoring(stages={}, as_scored={}, sources=sources, source="model")

    if read.unread:
        raise read.unread
    if read.path:
        cause = f"No scored stage lies within the recording's {duration:g} s."
        missing = NoStagesError(cause, "Give onsets in seconds from its start.", read.path)
        return Scoring(stages={}, as_scored=read.stages, sources=sources, missing=missing)
    missing = _no_stages_error(files, settings)
    return Scoring(stages={}, as_scored={}, sources=sources, missing=missing)


def _require_stage_column(files: RecordingFiles, sources: list[Events], column: str) -> None:
    """Refuse an events.tsv that lacks the column which --stage-column names."""
    events_paths = [recording.events for recording in (files, *files.runs)]
    table = next((source.table for source in sources if source.table.path in events_paths), None)
    if table and not table.has(column):
        # The events of a task other than sleep need not have the column.
        error_type = DataError if files.may_be_sleep else NoStagesError
        raise error_type(
            f"There is no column `{column}`.",
            f"Give --stage-column one of: {', '.join(table.columns)}.",
            table.path,
        )


def _files_labelled(files: RecordingFiles, hypnogram_option: str) -> list[Path]:
    """List the scoring files that --hypnogram means: by their name, or by a label in it."""
    label = hypnogram_option.rpartition("-")[2].lower()
    return [
        path
        for path in files.scorings
        if path.name == Path(hypnogram_option).name or label in _labels_in_name(path)
    ]


def _labels_in_name(path: Path) -> list[str]:
    """List the values of a file's entities, its suffix, and the words of its ending."""
    suffix = path.stem.rpartition("_")[2]
    ending_words = re.split(r"[-.]", path.name.rpartition("_")[2])
    return [label.lower() for label in (*entities_of(path).values(), suffix, *ending_words)]


def _candidate_files(files: RecordingFiles, settings: Settings) -> list[Path]:
    """List the separate files that may hold the recording's stages."""
    if settings.hypnogram:
        return _files_labelled(files, settings.hypnogram)
    # acq-PSGScoring belongs to acq-PSG rather than to acq-cEEGrid.
    acquisition = files.entities.get("acq", "").lower()
    matching = [
        path
        for path in files.unclaimed
        if entities_of(path).get("acq", "").lower().startswith(acquisition)
    ]
    return matching or files.unclaimed


def _separate_scoring(
    files: RecordingFiles,
    reader: SourceReader,
    duration: float,
    settings: Settings,
    notes: list[str],
    errors: list[DataError],
) -> Hypnogram | None:
    """Read the hypnogram in the separate files. `errors` gains those of the unreadable files.

    Raises:
        DataError: Two files of the same priority give different stages.
    """

    def priority(path: Path) -> tuple[bool, bool]:
        # A run's file comes before the night's file. A table comes before a scoring program's
        # file, because the table is often made from that file and then corrected.
        return path in files.shared_with, path.suffix.lower() in PROGRAM_EXTENSIONS

    hypnograms: list[Hypnogram] = []
    for path in sorted(_candidate_files(files, settings), key=priority):
        if hypnograms and priority(path) > priority(hypnograms[0].events.table.path):
            break
        file_notes: list[str] = []
        events = None
        try:
            events = reader.read_file(path, files.scorings[path], file_notes)
            hypnogram = read_hypnogram(events, duration, settings)
        except DataError as error:
            if settings.hypnogram or isinstance(error, UnplacedSeizureError):
                raise
            errors.append(error)
            # A file that cannot be read at all is warned of when it is tried for its marks.
            if events:
                notes += [*file_notes, f"The stages of {path.name} were not used. {error.cause}"]
            continue
        if not hypnogram:
            notes += file_notes
        elif not any(hypnogram.agrees_with(other) for other in hypnograms):
            hypnogram.notes[:0] = file_notes
            hypnograms.append(hypnogram)
    if len(hypnograms) > 1:
        names = [hypnogram.events.table.path.name for hypnogram in hypnograms]
        raise DataError(
            f"Its stages may be in {' or '.join(names)}.",
            "Give --hypnogram a label that only the right one's name has.",
            files.signal,
        )
    return hypnograms[0] if hypnograms else None


def _no_stages_error(files: RecordingFiles, settings: Settings) -> NoStagesError:
    if settings.hypnogram:
        cause = f"No file with stages has `{settings.hypnogram}` in its name."
    elif files.events:
        cause = "No sleep stages were found."
    else:
        cause = "There is no events.tsv with stages."
    if files.scorings:
        cause += f" Beside it are: {', '.join(path.name for path in files.scorings)}."
    return NoStagesError(
        cause,
        "Add stages to events.tsv, point to them with --stage-column, --stage-map or --hypnogram, "
        "let --auto-stage find them, or give the whole recording one with --assume-stage.",
        files.events or files.signal,
    )
