"""The files that belong to one recording."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.layout.entities import is_sleep_task
from bidsapp.errors import DataError

# By the extension of a header file, the extensions of the files with its samples and markers.
_COMPANION_EXTENSIONS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".set": (".fdt",)}


class Timing(NamedTuple):
    """When a recording was made, relative to the patient's other recordings.

    Attributes:
        night: The name of the night that a run belongs to.
        onset: Seconds from the start of the night, by the clock. For a joined night, it is the
            onset of the time from which the night's tables count.
        problem: The reason why the runs of a night cannot be put in order.
        seizures: The seizures of other recordings. Each has its start and stop in seconds from
            the start of this recording, and whether it is generalised.
        sources: The further files, or patterns of file names, from which the timing was found.
    """

    night: str = ""
    onset: float | None = None
    problem: DataError | None = None
    seizures: tuple[tuple[float, float, bool], ...] = ()
    sources: tuple[Path, ...] = ()


@dataclass(frozen=True)
class RecordingFiles:
    """A signal file and its sidecars. Lists of JSON files run from the dataset's root downward.

    Attributes:
        channels: The channels.tsv that applies.
        events: The events.tsv that applies.
        electrodes: One electrodes.tsv per coordinate space, with its coordsystem.json files.
        scorings: The other files of events or stages in the same folder, with their JSON files.
        unclaimed: The `scorings` that fit this recording and are no recording's events.tsv.
        may_be_sleep: True for a sleep task, and for any task if the dataset has no sleep task.
        strays: The files in the same folder that belong to no recording.
        shared_with: By table of events, the signal files from other times that it also applies to.
        runs: The runs of a joined night, in order. The night's tables are those that name no run.
    """

    signal: Path
    entities: dict[str, str]
    ieeg_json: list[Path]
    channels: Path | None
    events: Path | None
    events_json: list[Path]
    electrodes: dict[Path, list[Path]]
    scorings: dict[Path, list[Path]]
    unclaimed: list[Path]
    may_be_sleep: bool
    strays: list[Path]
    notes: list[str]
    shared_with: dict[Path, list[Path]] = field(default_factory=dict)
    runs: tuple["RecordingFiles", ...] = ()
    timing: Timing = field(default_factory=Timing)

    @property
    def name(self) -> str:
        """The recording's entities, as in sub-01_task-sleep."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def participant(self) -> str:
        """The patient's label, without `sub-`."""
        return self.entities["sub"]

    @property
    def is_sleep_task(self) -> bool:
        """Whether the task's name contains "sleep", or the recording has no task."""
        return is_sleep_task(self.signal)

    @property
    def is_one_of_several_nights(self) -> bool:
        """Whether it is a joined night whose tables without a run also cover other nights."""
        return bool(self.runs) and self.entities.get("acq") != self.runs[0].entities.get("acq")

    def all_paths(self) -> list[Path]:
        """List every file that the recording's results may depend on."""
        # A MEF3 recording is a folder of files.
        paths = sorted(filter(Path.is_file, self.signal.rglob("*"))) or [self.signal]
        for extension in _COMPANION_EXTENSIONS.get(self.signal.suffix.lower(), ()):
            companion = self.signal.with_suffix(extension)
            if extension != ".dat" or companion.exists():
                paths.append(companion)
        paths += [table for table in (self.channels, self.events) if table]
        paths += [*self.ieeg_json, *self.events_json]
        for table, json_files in (self.electrodes | self.scorings).items():
            paths += [table, *json_files]
        paths += self.timing.sources
        for run in self.runs:
            paths += run.all_paths()
        return paths
