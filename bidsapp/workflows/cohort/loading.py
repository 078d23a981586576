"""Finding the saved results that a group run or a report draws on."""

from pathlib import Path

from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import MissingInputError
from bidsapp.selection import select
from bidsapp.settings import Settings
from bidsapp.vocabulary import format_patients


def saved_recordings(output: OutputFolder, settings: Settings) -> list[SavedRecording]:
    """Open the complete results that pass the participant, session and task filters."""
    recordings = output.recordings()
    if not recordings:
        raise MissingInputError(
            "There are no participant results here.",
            "Run the participant level first, with this output folder.",
            output.root,
        )
    return select(recordings, lambda saved: saved.record.entities, settings, "result", output.root)


def absent_patients(
    dataset: Path, recordings: list[SavedRecording], settings: Settings
) -> list[str]:
    """Warn of patients in the dataset who have no results, as after a failure."""
    if not dataset.is_dir():
        return [f"There is no folder {dataset}, so patients without results cannot be named."]
    folders = (*dataset.glob("sub-*/ieeg"), *dataset.glob("sub-*/ses-*/ieeg"))
    absent = {folder.relative_to(dataset).parts[0].removeprefix("sub-") for folder in folders}
    absent -= {recording.participant for recording in recordings}
    if not absent or settings.participant_label:
        return []
    return [
        f"In the dataset, but not in this cohort for lack of results: {format_patients(absent)}."
    ]


def without_repeats(recordings: list[SavedRecording], notes: list[str]) -> list[SavedRecording]:
    """Leave out the results of signal files that a joined night already holds."""
    counted: set[str] = set()
    repeats = []
    for recording in sorted(recordings, key=lambda saved: -len(saved.record.runs)):
        if counted & {*recording.record.sources, recording.record.night}:
            repeats.append(recording.prefix.name)
        elif recording.record.runs:
            counted |= {*recording.record.sources, recording.prefix.name}
    if repeats:
        notes.append(f"Left out, as a joined night stands for them: {', '.join(repeats)}.")
    return [recording for recording in recordings if recording.prefix.name not in repeats]
