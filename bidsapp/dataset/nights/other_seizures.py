"""The seizures that a patient's other recordings mark, in the time of each recording."""

from dataclasses import replace
from datetime import date

from bidsapp.dataset.channels.overrides import read_overrides
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_types import Mark
from bidsapp.dataset.events.marks import marked_rows
from bidsapp.dataset.events.scoring import read_mark_sources
from bidsapp.dataset.events.seizures import read_seizures
from bidsapp.dataset.formats.signal_file import main_samples, read_header
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.clocks import for_night_tables
from bidsapp.dataset.nights.run_times import Times
from bidsapp.errors import AppError
from bidsapp.settings import DatasetSettings, Settings

_CAUSES = {
    True: "could not be read for seizures",
    False: "mark seizures, but have no start time to set against this one's",
}
# EDF's date for a recording whose own is unknown.
_NO_DATE = date(1985, 1, 1)


def with_other_seizures(
    recordings: list[RecordingFiles], times: Times, settings: Settings
) -> list[RecordingFiles]:
    """Give each of a patient's recordings the others' seizures that lie near it."""
    marked: list[tuple[RecordingFiles, RecordingFiles, list[Mark] | None]] = []
    for files, part in ((each, part) for each in recordings for part in _timed_parts(each)):
        try:
            marked.append((files, part, _seizures_of(part, settings)))
        except (AppError, OSError):
            marked.append((files, part, None))
    return [_with_seizures(files, marked, times, settings.dataset) for files in recordings]


def _timed_parts(files: RecordingFiles) -> list[RecordingFiles]:
    """Split a night whose runs are not in clock order, as each may still have a time of its own."""
    if not files.runs or files.runs[0].timing.onset is not None:
        return [files]
    return [*files.runs, replace(files, runs=())]


def _with_seizures(
    files: RecordingFiles,
    marked: list[tuple[RecordingFiles, RecordingFiles, list[Mark] | None]],
    times: Times,
    settings: DatasetSettings,
) -> RecordingFiles:
    reach = 3600 * max(settings.near_seizure, settings.near_generalised_seizure)
    length = sum(times.lengths.get(each.signal, 0) for each in files.runs or [files])
    length += (files.runs[-1].timing.onset or 0) if files.runs else 0
    near, sources, unjudged = [], list(files.timing.sources), dict[bool, list[str]]()
    for owner, other, seizures in marked:
        shift = _seconds_between(files, other, times)
        if owner is files:
            continue
        if seizures is None or (seizures and shift is None):
            unjudged.setdefault(seizures is None, []).append(other.name)
        # Where sleep is excluded for seizures, any table that could gain one is an input.
        elif shift is not None and (seizures or settings.exclude_near_seizure):
            moved = [(m.start + shift, m.stop + shift, m.is_generalised) for m in seizures]
            near += [each for each in moved if each[1] > -reach and each[0] < length + reach]
            sources += [
                *(each.events for each in (other, *other.runs) if each.events),
                *times.tables,
            ]
    notes = [
        f"Nearness to seizures was judged without {len(names)} other recordings, such as "
        f"{names[0]}, which {_CAUSES[is_unread]}."
        for is_unread, names in unjudged.items()
    ]
    timing = files.timing._replace(seizures=tuple(near), sources=tuple(dict.fromkeys(sources)))
    return replace(files, timing=timing, notes=[*files.notes, *notes])


def _seconds_between(files: RecordingFiles, other: RecordingFiles, times: Times) -> float | None:
    """Find how much later the other recording starts, by the first clock that has both."""
    is_one_session = files.entities.get("ses") == other.entities.get("ses")
    for clock in times.clocks:
        own, theirs = clock.get(files.signal), clock.get(other.signal)
        if own and theirs and (is_one_session or _NO_DATE not in (own.date(), theirs.date())):
            return (theirs - own).total_seconds()
    return None


def _seizures_of(files: RecordingFiles, settings: Settings) -> list[Mark]:
    sources: list[Events] = []
    for part in (*files.runs, files):
        header, origin = read_header(part.signal), (part.timing.onset or 0) * bool(files.runs)
        # A night's own file is its first run, whose annotations are read with that.
        own = (
            header
            if "run" in part.entities or not part.timing.sources
            else for_night_tables(header, origin)
        )
        for source in read_mark_sources(part, own, main_samples(header), settings):
            source.origin = origin
            sources.append(source)
    overrides = read_overrides(None, files.participant, [])
    rows = marked_rows(sources, files.entities.get("task", ""), set(), overrides, settings)
    return read_seizures(rows["seizure"], sources, settings.dataset, [])
