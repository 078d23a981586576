"""The rule for the results of earlier releases.

They always open. They are pooled with others unless their method has since been corrected. If it
has, they are pooled only with results of their own version, and with a warning.
"""

from bidsapp.analyses.declared import all_analyses
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError
from bidsapp.vocabulary import format_patients


def check_versions(recordings: list[SavedRecording], output: OutputFolder) -> list[str]:
    """Refuse results that the rule keeps apart, and return warnings on those that it pools."""
    notes = []
    if len(versions := _versions(recordings)) > 1:
        notes.append(f"Results of different versions are pooled: {', '.join(versions)}.")
    for analysis in all_analyses():
        if not (correction := analysis.correction):
            continue
        analysed = [recording for recording in recordings if recording.record.holds(analysis.name)]
        outdated = [
            recording for recording in analysed if recording.record.predates(correction.release)
        ]
        if not outdated:
            continue
        why = f"come from before version {correction.release}, when {correction.fault}"
        if len(_versions(analysed)) > 1:
            labels = sorted({recording.participant for recording in outdated})
            raise DataError(
                f"The {analysis.label} results of {format_patients(labels)} {why}. They are not "
                "pooled with those of another version.",
                f"Run the participant level again with --participant-label {' '.join(labels)}.",
                output.root,
            )
        notes.append(
            f"These {analysis.label} results {why}. Run the participant level again before you "
            "report them."
        )
    return notes


def _versions(recordings: list[SavedRecording]) -> list[str]:
    return sorted({recording.record.version for recording in recordings})
