"""The seizures that a patient's other recordings mark, in the time of each recording."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bidsapp.dataset.channels.overrides import read_overrides
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_types import Mark
from bidsapp.dataset.events.marks import marked_rows
from bidsapp.dataset.events.scoring import read_mark_sources
from bidsapp.dataset.events.seizures import read_seizures
from bidsapp.dataset.formats.header import Header
from bidsapp.dataset.formats.signal_file import main_samples, read_header
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.grouping import Times
from bidsapp.errors import AppError
from bidsapp.settings import Settings

_CAUSES = {
    True: "could not be read for seizures",
    False: "mark seizures, but have no start time to set against this one's",
}


def with_other_seizures(
    recordings: list[RecordingFiles], times: Times, settings: Settings
) -> list[RecordingFiles]:
    """Give each of a patient's recordings the others' seizures that lie near it."""
    seizures: dict[Path, list[Mark] | None] = dict.fromkeys(each.signal for each in recordings)
    for files in recordings:
        with suppress(AppError, OSError):
            seizures[files.signal] = _seizures_of(files, times, settings)
    reach = 3600 * max(settings.dataset.near_seizure, settings.dataset.near_generalised_seizure)
    found = []
    for files in recordings:
        last = files.runs[-1] if files.runs else None
        length = _onsets(files, times)[-1] if last else 0
        length += times.lengths.get((last or files).signal, 0)
        near, sources, unjudged = [], [], dict[bool, list[str]]()
        for other in (each for each in recordings if each is not files):
            own, pair = seizures[other.signal], {files.signal, other.signal}
            clock = next((each for each in times.clocks if pair <= each.keys()), None)
            if own is None or (own and not clock):
                unjudged.setdefault(own is None, []).append(other.name)
            elif clock:
                shift = (clock[other.signal] - clock[files.signal]).total_seconds()
                moved = [(m.start + shift, m.stop + shift, m.is_generalised) for m in own]
                near += [each for each in moved if each[1] > -reach and each[0] < length + reach]
                tables = [each.events for each in (other, *other.runs) if each.events]
                sources += [*tables, *times.tables] * bool(own)
        notes = [
            f"Nearness to seizures was judged without {len(names)} other recordings, such as "
            f"{names[0]}, which {_CAUSES[is_unread]}."
            for is_unread, names in unjudged.items()
        ]
        timing = files.timing._replace(
            seizures=tuple(near), sources=(*files.timing.sources, *sources)
        )
        found.append(replace(files, timing=timing, notes=[*files.notes, *notes]))
    return found


def _onsets(night: RecordingFiles, times: Times) -> list[float]:
    """Return each run's onset by the clock, or else where it follows the one before."""
    onsets, end = [], 0.0
    for run in night.runs:
        onsets.append(end if run.timing.onset is None else run.timing.onset)
        end = onsets[-1] + times.lengths.get(run.signal, 0)
    return onsets


def _seizures_of(files: RecordingFiles, times: Times, settings: Settings) -> list[Mark]:
    parts = list(zip(files.runs, _onsets(files, times), strict=True))
    sources: list[Events] = []
    for part, onset in (*parts, (files, (files.timing.onset or 0) * bool(parts))):
        header = read_header(part.signal)
        # A night's own file is its first run, whose annotations have been read.
        own = Header(header.path, [], header.read_stored) if part.runs else header
        for source in read_mark_sources(part, own, main_samples(header), settings):
            source.origin = onset
            sources.append(source)
    overrides = read_overrides(None, files.participant, [])
    rows = marked_rows(sources, files.entities.get("task", ""), set(), overrides, settings)
    return read_seizures(rows["seizure"], sources, settings.dataset, [])
