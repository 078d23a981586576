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

_MAINS_FREQUENCIES = (50, 60)  # Hz
# A mark may start this long after the end of the signal without a warning (s).
_LATE_MARK_TOLERANCE = 1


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
    """Everything about a recording but its samples, which `samples` reads on demand.

    Attributes:
        channels: The channels of the bipolar montage, including those that are left out.
        channel_counts: The listed signals by type, and how many are bad, SOZ or located.
        scoring: The sleep stages and their source.
        marks: The dataset's marks of seizures, stimulation, artefacts and spikes.
        event_marks: The marks that each MarkReader read, by its kind and then by channel.
        space: The coordinate space of the channels' positions.
        stated_mains: The sidecar's PowerLineFrequency, if it is 50 or 60 Hz.
        unused: The labels, columns and files that were seen and not used.
        notes: Warnings and information for the user.
        night: The runs, if the recording is a joined night.
    """

    files: RecordingFiles
    settings: Settings
    samples: Samples
    channels: list[Channel]
    channel_counts: Counter[str]
    scoring: Scoring
    marks: Marks
    event_marks: dict[str, dict[str, Intervals]]
    space: str
    stated_mains: float | None
    unused: Unused
    notes: list[str]
    night: Night | None

    @property
    def stages(self) -> dict[str, Intervals]:
        """The intervals (s) of each sleep stage."""
        return self.scoring.stages

    @property
    def awaits_stages(self) -> bool:
        """Whether its stages are yet to be scored by automatic staging."""
        return self.scoring.source == "model" and not self.stages

    def with_stages(self, stages: dict[str, Intervals]) -> Self:
        """Return the same recording with other stages."""
        return replace(self, scoring=replace(self.scoring, stages=stages))

    @property
    def kept_channels(self) -> list[Channel]:
        """The channels that the sidecars give no reason to leave out."""
        return [channel for channel in self.channels if not channel.left_out]

    def bandwidth(self, channel: Channel) -> float:
        """Return the highest frequency (Hz) that a channel holds."""
        return min(self.samples.sfreq / 2, channel.high_cutoff or np.inf)


def open_recording(
    files: RecordingFiles, settings: Settings, mark_readers: Iterable[MarkReader] = ()
) -> Recording:
    """Read the header and the sidecars of a recording. It can be opened even without stages.

    Args:
        files: The files of one recording, or of the runs of a night that are to be joined.
        settings: The settings of the run.
        mark_readers: The readers of the marks that the requested analyses take from the dataset.
    """
    # 1. Open the signal file, or join the files of a night.
    notes: list[str] = []
    night = join_runs(files, settings, notes) if files.runs else None
    opened = night.opened if night else open_file(files, settings, notes)
    duration = opened.samples.duration
    sources = opened.scored.sources

    # 2. Decide which sleep stages apply.
    scoring = settle_scoring(files, opened.scored, duration, settings, notes)

    # 3. Read the marks of seizures, stimulation, artefacts and spikes.
    contacts = {contact for channel in opened.channels for contact in channel.contacts}
    task = files.entities.get("task", "")
    rows_by_kind = marked_rows(sources, task, contacts, opened.overrides, settings)
    if not scoring.missing or opened.scored.path:
        check_shared_tables(files, opened.scored, rows_by_kind, duration, notes)
    marks = read_marks(rows_by_kind, sources, contacts, settings.dataset, notes)
    marks.unusable += map(Mark.at_join, opened.joins)
    marks.other_seizures += [
        Mark(start, stop, (), is_generalised)
        for start, stop, is_generalised in files.timing.seizures
    ]
    notes += _describe_joins_and_gaps(opened, has_marked_joins=bool(rows_by_kind["join"]))
    _check_marks(rows_by_kind, opened.sidecar, duration, notes)

    # 4. Read the marks that the analyses ask for.
    event_marks = {
        reader.kind: reader.read(
            rows_by_kind[reader.kind], opened.channels, duration, settings, notes
        )
        for reader in mark_readers
    }

    # 5. List what the dataset offers and nothing has read.
    event_files = {source.table.path for source in sources}
    stray_files = [path for path in files.strays if path not in event_files]
    unused = find_unused(sources, opened.contact_tables, stray_files, notes)

    if night:
        scoring = replace(scoring, stages=night.without_gaps(scoring.stages))
    mains = number_in(opened.sidecar, "PowerLineFrequency", "hz")
    return Recording(
        files=files,
        settings=settings,
        samples=opened.samples,
        channels=opened.channels,
        channel_counts=opened.channel_counts,
        scoring=scoring,
        marks=marks,
        event_marks=event_marks,
        space=opened.space,
        stated_mains=mains if mains in _MAINS_FREQUENCIES else None,
        unused=unused,
        notes=list(dict.fromkeys(notes)),
        night=night,
    )


def _describe_joins_and_gaps(opened: Opened, *, has_marked_joins: bool) -> list[str]:
    """Write the notes about a signal that is not continuous."""
    notes = []
    if opened.lacks_joins and not has_marked_joins:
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
    rows_by_kind: dict[str, list[MarkedRow]],
    sidecar: dict[str, Any],
    duration: float,
    notes: list[str],
) -> None:
    """Warn of stimulation that is not marked, and of marks after the end of the signal."""
    if says_yes(str(sidecar.get("electricalstimulation"))) and not rows_by_kind["stimulation"]:
        notes.append(
            "The sidecar says ElectricalStimulation, but no mark of it was read, so it was not "
            "left out. --mark-map gives a label that meaning."
        )
    kinds = ("seizure", "stimulation", "artefact", "spike")
    in_seconds = [row for kind in kinds for row in rows_by_kind[kind] if not row.source.clock]
    if n_late := sum(row.start > duration + _LATE_MARK_TOLERANCE for row in in_seconds):
        notes.append(
            f"{n_late} marks lie after the signal's end; check that onsets are in seconds."
        )
