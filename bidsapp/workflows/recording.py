"""One recording, from its files to its saved results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from bidsapp import __version__
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.recording import open_recording
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import Record, SavedRecording, save_recording
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.workflows.analysis import analyse_channels
from bidsapp.workflows.fingerprint import fingerprint_of
from bidsapp.workflows.outlook import too_short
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


def process_recording(job: RecordingJob, advance: Callable[[float], None]) -> list[str] | None:
    """Analyse and save a recording, and return its notes; None if it was up to date."""
    prefix = job.output.prefix(job.files.entities)
    saved = SavedRecording.find(prefix)
    earlier = saved.record.settings if saved else {}
    job = replace(job, settings=job.settings.keeping_analyses_of(earlier))
    fingerprint = fingerprint_of(job.files, job.settings, job.simulated)
    current = saved and saved.record.fingerprint == fingerprint
    if saved and current and all(map(Path.exists, saved.paths())) and not job.settings.overwrite:
        return None

    recording = open_recording(job.files, job.settings)
    if recording.scoring.missing:
        raise recording.scoring.missing
    notes = [*too_short(recording, job.settings), *recording.notes]
    with Scratch(job.output.root) as scratch:
        analysis = analyse_channels(
            recording, job.settings, job.output.root, notes, scratch, advance
        )
        contents = recording_files(recording, analysis, job.settings, job.simulated, notes)
    record = Record(
        entities=job.files.entities,
        source=job.files.signal.relative_to(job.dataset).as_posix(),
        version=__version__,
        fingerprint=fingerprint,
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
    )
    save_recording(prefix, record, contents)
    return notes
