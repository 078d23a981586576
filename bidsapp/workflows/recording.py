"""One recording, from its files to its saved results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bidsapp import __version__
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import open_recording
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording, save_recording
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.threads import ONE, Threads
from bidsapp.workflows.analysis import analyse_channels
from bidsapp.workflows.fingerprint import fingerprint_of, input_states
from bidsapp.workflows.outlook import warnings
from bidsapp.workflows.recording_files import recording_files
from bidsapp.workflows.scratch import Scratch


@dataclass(frozen=True)
class RecordingJob:
    """All that a worker needs."""

    files: RecordingFiles
    dataset: Path
    output: OutputFolder
    simulated: bool
    settings: Settings
    threads: Threads = ONE

    def with_saved_analyses(self) -> Self:
        """With the analyses of its earlier results too."""
        saved = SavedRecording.find(self.output.prefix(self.files.entities))
        earlier = saved.record.settings if saved else {}
        return replace(self, settings=self.settings.keeping_analyses_of(earlier))

    def is_done(self) -> bool:
        """Whether its results are whole and up to date. No sample is read to tell."""
        saved = SavedRecording.find(self.output.prefix(self.files.entities))
        if saved is None or self.settings.overwrite or not all(map(Path.exists, saved.paths())):
            return False
        settings = self.settings.keeping_analyses_of(saved.record.settings)
        states = input_states(self.files, self.dataset, settings)
        return saved.record.fingerprint == fingerprint_of(states, settings, self.simulated)


def process_recording(job: RecordingJob, advance: Callable[[float], None]) -> list[str] | None:
    """Analyse and save a recording, and return its notes; None if another run has just done so."""
    with job.output.lock(f"analysing-{job.files.name}"):
        return None if job.is_done() else _process(job.with_saved_analyses(), advance)


def _process(job: RecordingJob, advance: Callable[[float], None]) -> list[str]:
    # Taken first, so that a file which changes meanwhile makes the results out of date.
    states = input_states(job.files, job.dataset, job.settings)
    recording = open_recording(job.files, job.settings)
    if recording.scoring.missing:
        raise recording.scoring.missing
    notes, threads = [*warnings(recording, job.settings), *recording.notes], job.threads
    with Scratch(job.output.root, threads) as scratch:
        analysis = analyse_channels(recording, job.settings, notes, scratch, threads, advance)
        contents = recording_files(recording, analysis, job.settings, job.simulated, notes, threads)
    record = Record(
        entities=job.files.entities,
        source=job.files.signal.relative_to(job.dataset).as_posix(),
        version=__version__,
        fingerprint=fingerprint_of(states, job.settings, job.simulated),
        inputs=states,
        simulated=job.simulated,
        settings=job.settings.of_participant_results(),
        duration=recording.samples.duration,
        sampling_frequency=recording.samples.sfreq,
        power_line_frequency=analysis.mains,
        region_column=next(iter(recording.channels[0].regions), None),
        stage_seconds={stage: intervals.total(time) for stage, time in recording.stages.items()},
        notes=notes,
        endings=list(contents),
        kc_marked=bool(recording.kc_marks),
        kc_chance=True,
    )
    with job.output.lock(f"sub-{job.files.participant}"):
        save_recording(job.output.prefix(job.files.entities), record, contents)
    return notes
