"""Reading a recording's sources of events: its tables, and the annotations of signal files."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import lru_cache
from pathlib import Path

from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.exports.event_file import UnplacedSeizureError, read_event_file
from bidsapp.dataset.events.exports.timeline import Timeline
from bidsapp.dataset.formats.header import Annotation, Header
from bidsapp.dataset.formats.signal_file import (
    READERS,
    Samples,
    read_header,
    reading,
    samples_at_commonest_rate,
)
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.sidecars.json_files import read_json
from bidsapp.errors import AppError, DataError
from bidsapp.settings import Settings


class SourceReader:
    """Reads the sources of events of one recording, with times in seconds from its start.

    Attributes:
        sources: Every source that has been read so far.
    """

    def __init__(
        self, files: RecordingFiles, header: Header, samples: Samples, settings: Settings
    ) -> None:
        self._files = files
        self._header = header
        self._samples = samples
        self._settings = settings
        self.sources: list[Events] = []

    def has_read(self, path: Path) -> bool:
        """Tell whether a file is among the sources."""
        return any(source.table.path == path for source in self.sources)

    def read_file(self, path: Path, sidecar_paths: list[Path], notes: list[str]) -> Events:
        """Read a table, a scoring program's export, or a signal file that holds annotations."""
        sidecar = read_json(sidecar_paths)
        if path.suffix.lower() in READERS:
            return self.read_annotations(read_header(path), notes)
        events = read_event_file(path, sidecar, self._timeline_for(path), self._settings, notes)
        self.sources.append(events)
        return events

    def read_for_marks(self, path: Path, notes: list[str]) -> None:
        """Read a further file. An unreadable one is only warned of, unless it marks a seizure."""
        try:
            self.read_file(path, self._files.scorings[path], notes)
        except UnplacedSeizureError:
            raise
        except DataError as error:
            notes.append(
                f"{path.name} could not be read, so any marks in it were not used. {error.cause} "
                f"{error.remedy}"
            )

    def read_annotations(self, header: Header, notes: list[str]) -> Events:
        """Read the annotations of the recording's signal file, or of a separate one."""
        with reading(header.path):
            annotations = header.annotations()
        delay = None
        if header is not self._header:
            delay = self._start_delay(header, annotations, notes)
        shifted = [row._replace(onset=row.onset + (delay or 0)) for row in annotations]
        events = Events.of_annotations(header.path, shifted, self._samples.sfreq)
        if delay is not None:
            events.clock = "date"
        self.sources.append(events)
        return events

    def _timeline_for(self, table: Path) -> Timeline:
        """Describe the recording, and the other recordings to which the table applies."""
        start = self._header.start
        utc_offset = self._header.utc_offset
        local_hours = self._settings.dataset.utc_offset
        if start and utc_offset == timedelta(0) and local_hours:
            utc_offset = timedelta(hours=local_hours)
            start += utc_offset
        timeline = Timeline(
            start=start,
            duration=self._samples.duration,
            sfreq=self._samples.sfreq,
            utc_offset=None if utc_offset is None else utc_offset.total_seconds(),
        )
        other_signals = self._files.shared_with.get(table)
        if not other_signals:
            return replace(timeline, is_one_of_several=self._files.is_one_of_several_nights)
        lead, duration = _combined_span(self._header.start, timeline.duration, other_signals)
        first_start = start - timedelta(seconds=lead) if start else None
        combined = replace(timeline, start=first_start, duration=duration)
        return replace(timeline, is_one_of_several=True, combined=combined)

    def _start_delay(
        self, header: Header, annotations: list[Annotation], notes: list[str]
    ) -> float | None:
        """Find how much later a file of annotations starts (s); None if the clocks do not say."""
        # Other formats may count in UTC.
        is_edf = self._header.path.suffix.lower() in (".edf", ".bdf")
        if not (is_edf and header.start and self._header.start):
            return None
        delay = (header.start - self._header.start).total_seconds()
        # Anonymising can change the clock of one file and not that of the other.
        is_plausible = abs(delay) < self._samples.duration
        if not is_plausible and delay < 0 and header.start.time() != time():
            is_plausible = any(row.onset + row.duration + delay > 0 for row in annotations)
        if delay:
            action = "moved by that" if is_plausible else "taken from the recording's start even so"
            notes.append(
                f"{header.path.name} starts {delay:g} s after the signal; its times were {action}."
            )
        return delay if is_plausible else None


def read_mark_sources(
    files: RecordingFiles, header: Header, samples: Samples, settings: Settings
) -> list[Events]:
    """Read a recording's sources of events for their marks alone, and give no warnings."""
    reader = SourceReader(files, header, samples, settings)
    if files.events:
        reader.read_file(files.events, files.events_json, notes=[])
    for path in files.unclaimed:
        reader.read_for_marks(path, notes=[])
    if settings.dataset.file_annotations:
        reader.read_annotations(header, notes=[])
    return reader.sources


def _combined_span(
    start: datetime | None, duration: float, other_signals: list[Path]
) -> tuple[float, float]:
    """Return how long before this recording the first one starts, and how long all last (s).

    Recordings without a start time count as if they were put end to end.
    """
    first_onset = 0.0
    last_end = duration
    summed_duration = duration
    for signal in other_signals:
        # A file that cannot be read fails where it is analysed.
        with suppress(AppError, OSError):
            other_start, other_duration = _start_and_duration(signal, signal.stat().st_mtime_ns)
            summed_duration += other_duration
            if start and other_start:
                onset = (other_start - start).total_seconds()
                first_onset = min(first_onset, onset)
                last_end = max(last_end, onset + other_duration)
    return -first_onset, max(last_end - first_onset, summed_duration)


# Each run of a night asks for all the others. A changed file gets a new entry by `_modified`.
@lru_cache(maxsize=4096)
def _start_and_duration(signal: Path, _modified: int) -> tuple[datetime | None, float]:
    header = read_header(signal)
    return header.start, samples_at_commonest_rate(header).duration
