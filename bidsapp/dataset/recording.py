"""A recording as the analyses see it, assembled from its header and sidecars."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.events.mark_types import Mark, MarkedRow, Marks
from bidsapp.dataset.events.marks import marked_rows, read_marks
from bidsapp.dataset.events.scoring import Scoring, settle_scoring
from bidsapp.dataset.events.shared_tables import check_shared_tables
from bidsapp.dataset.events.unused import Unused, find_unused
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.joining import Night, join_runs
from bidsapp.dataset.opening import Opened, open_file
from bidsapp.dataset.sidecars.json_files import number_in
from bidsapp.dataset.sidecars.tables import says_yes
from bidsapp.settings import Settings
from bidsapp.vocabulary import Info, Intervals


@dataclass(frozen=True)
class MarkReader:
    """Reads the dataset's marks of the events that an analysis would otherwise detect.

    Attributes:
        kind: The kind of mark, as `events.wording` names it.
        plural: The events' name in the dry run.
        read: Gets the marked rows, the channels, the recording's duration (s), the settings and
            the notes. It returns the marks by the name of their channel.
    """

    kind: str
    plural: str
    read: Callable[
        [list[MarkedRow], list[Channel], float, Settings, list[str]], dict[str, Intervals]
    ]


@dataclass(frozen=True)
class Recording:
    """Everything about a recording but its samples, which `samples` reads on demand."""

    files: RecordingFiles
    settings: Settings
    samples: Samples
    channels: list[Channel]
    channel_counts: Counter[str]
    scoring: Scoring
    marks: Marks
    event_marks: dict[str, dict[str, Intervals]]  # by the kind of a MarkReader, then by channel
    space: str
    stated_mains: float | None
    unused: Unused
    notes: list[str]
    night: Night | None  # where runs were joined

    @property
    def stages(self) -> dict[str, Intervals]:
        """The time in each stage."""
        return self.scoring.stages

    @property
    def awaits_stages(self) -> bool:
        """Whether its stages are yet to be found by the model."""
        return self.scoring.source == "model" and not self.stages

    def with_stages(self, stages: dict[str, Intervals]) -> Self:
        """Return the same recording with other stages."""
        return replace(self, scoring=replace(self.scoring, stages=stages))

    @property
    def kept_channels(self) -> list[Channel]:
        """The channels that the sidecars give no reason to leave out."""
        return [channel for channel in self.channels if not channel.left_out]

    def bandwidth(self, channel: Channel) -> float:
        """Return the highest frequency that a channel holds."""
        return min(self.samples.sfreq / 2, channel.high_cutoff or np.inf)


def open_recording(
    files: RecordingFiles, settings: Settings, mark_readers: Iterable[MarkReader] = ()
) -> Recording:
    """Read the header and the sidecars. A recording without stages opens too."""
    notes: list[str] = []
    night = join_runs(files, settings, notes) if files.runs else None
    opened = night.opened if night else open_file(files, settings, notes)
    samples, channels, sources = opened.samples, opened.channels, opened.scored.sources
    scoring = settle_scoring(files, opened.scored, samples.duration, settings, notes)
    known = {contact for channel in channels for contact in channel.contacts}
    rows = marked_rows(sources, files.entities.get("task", ""), known, opened.overrides, settings)
    if not scoring.missing or opened.scored.path:
        check_shared_tables(files, opened.scored, rows, samples.duration, notes)
    marks = read_marks(rows, sources, known, settings.dataset, notes)
    marks.unusable += map(Mark.at_join, opened.joins)
    marks.other_seizures += [
        Mark(start, stop, (), kind) for start, stop, kind in files.timing.seizures
    ]
    notes += _about_pieces(opened, bool(rows["join"]))
    _check_marks(rows, opened.sidecar, samples.duration, notes)
    event_marks = {
        reader.kind: reader.read(rows[reader.kind], channels, samples.duration, settings, notes)
        for reader in mark_readers
    }
    mains = number_in(opened.sidecar, "PowerLineFrequency", "hz")
    read = {source.table.path for source in sources}
    strays = [path for path in files.strays if path not in read]
    unused = find_unused(sources, opened.contact_tables, strays, notes)
    return Recording(
        files=files,
        settings=settings,
        samples=samples,
        channels=channels,
        channel_counts=opened.channel_counts,
        scoring=replace(scoring, stages=night.without_gaps(scoring.stages)) if night else scoring,
        marks=marks,
        event_marks=event_marks,
        space=opened.space,
        stated_mains=mains if mains in (50, 60) else None,
        unused=unused,
        notes=list(dict.fromkeys(notes)),
        night=night,
    )


def _about_pieces(opened: Opened, are_marked: bool) -> list[str]:
    notes = []
    if opened.lacks_joins and not are_marked:
        notes.append(
            f"RecordingType is {str(opened.sidecar.get('recordingtype')).lower()}, but nothing "
            "says where the pieces meet, so their steps may pass for spikes or slow waves. Give "
            "EpochLength, or mark each with `boundary`."
        )
    if joins := opened.joins:
        notes.append(
            Info(f"The signal is joined from pieces in {len(joins)} places, which are left out.")
        )
    if seconds := opened.samples.gap_seconds:
        notes.append(Info(f"The signal has {seconds:g} s of gaps, which are unusable time."))
    return notes


def _check_marks(
    rows: dict[str, list[MarkedRow]], sidecar: dict[str, Any], duration: float, notes: list[str]
) -> None:
    if says_yes(str(sidecar.get("electricalstimulation"))) and not rows["stimulation"]:
        notes.append(
            "The sidecar says ElectricalStimulation, but no mark of it was read, so it was not "
            "left out. --mark-map gives a label that meaning."
        )
    kinds = ("seizure", "stimulation", "artefact", "spike")
    in_seconds = [row for kind in kinds for row in rows[kind] if not row.source.clock]
    if n_late := sum(row.start > duration + 1 for row in in_seconds):
        notes.append(
            f"{n_late} marks lie after the signal's end; check that onsets are in seconds."
        )
