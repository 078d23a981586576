"""One recording, from its files to its saved results."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bidsapp import __version__
from bidsapp.analyses.declared import all_analyses
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import open_recording
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording, remove_superseded, save_recording
from bidsapp.runtime.scratch import Scratch
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Info
from bidsapp.workflows.recording.channels import analyse_channels
from bidsapp.workflows.recording.feasibility import warnings
from bidsapp.workflows.recording.fingerprint import fingerprint_of, input_states
from bidsapp.workflows.recording.outputs import recording_files, recording_outputs


@dataclass(frozen=True)
class RecordingJob:
    """All that a worker needs to analyse one recording."""

    files: RecordingFiles
    dataset: Path
    output: OutputFolder
    simulated: bool
    settings: Settings
    threads: Threads = ONE

    def is_done(self) -> bool:
        """Tell, without reading samples, whether the results are whole and up to date."""
        saved = SavedRecording.find(self.output.prefix(self.files.entities))
        if saved is None or self.settings.overwrite or not all(map(Path.exists, saved.paths())):
            return False
        settings = self.settings.keeping_analyses_of(saved.record.settings)
        states = input_states(self.files, self.dataset, settings)
        return saved.record.fingerprint == fingerprint_of(states, settings, self.simulated)


def process_recording(job: RecordingJob, advance: Callable[[float], None]) -> list[str] | None:
    """Analyse and save a recording, and return its notes; None if another run has just done so."""
    with job.output.lock(f"analysing-{job.files.name}"):
        return None if job.is_done() else _process(job, advance)


def _process(job: RecordingJob, advance: Callable[[float], None]) -> list[str]:
    saved = SavedRecording.find(job.output.prefix(job.files.entities))
    settings = job.settings.keeping_analyses_of(saved.record.settings if saved else {})
    # Taken first, so that a file which changes meanwhile makes the results out of date.
    states = input_states(job.files, job.dataset, settings)
    mark_readers = all_analyses().mark_readers
    recording = open_recording(job.files, settings, mark_readers)
    if recording.scoring.missing:
        raise recording.scoring.missing
    notes = [*warnings(recording, settings), *recording.notes]
    model_staged = [job.files.name] if recording.scoring.source == "model" else []
    with Scratch(job.output.root, job.threads) as scratch:
        screened, results = analyse_channels(
            recording, mark_readers, notes, scratch, job.threads, advance
        )
        outputs = recording_outputs(screened, results, notes)
        contents = recording_files(screened, outputs, job.simulated, model_staged)
    record = Record(
        entities=job.files.entities,
        source=job.files.signal.relative_to(job.dataset).as_posix(),
        version=__version__,
        fingerprint=fingerprint_of(states, settings, job.simulated),
        inputs=states,
        simulated=job.simulated,
        settings=settings.of_participant_results(),
        duration=recording.samples.duration,
        sampling_frequency=recording.samples.sfreq,
        power_line_frequency=screened.mains,
        region_column=next(iter(recording.channels[0].regions), None),
        stage_seconds={
            stage: intervals.total(time) for stage, time in screened.recording.stages.items()
        },
        notes=notes,
        information=[note for note in notes if isinstance(note, Info)],
        endings=list(contents),
        model_staged=model_staged,
        runs=[run.signal.relative_to(job.dataset).as_posix() for run in job.files.runs],
        night=job.files.timing.night,
        night_onset=None if job.files.runs else job.files.timing.onset,
        **outputs.facts,
    )
    with job.output.lock(f"sub-{job.files.participant}"):
        save_recording(prefix := job.output.prefix(job.files.entities), record, contents)
        removed = remove_superseded(prefix, record)
    if removed:
        return [*notes, Info(f"These results replace those of {', '.join(sorted(removed))}.")]
    return notes
