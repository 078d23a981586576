"""The rule for the results of earlier releases.

They always open. They are pooled with others unless their method has since been corrected. If it
has, they are pooled only with results of their own version, and with a warning.
"""

from bidsapp.analyses.declared import all_analyses
from bidsapp.analyses.protocol import Analysis
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError
from bidsapp.vocabulary import format_patients


def check_versions(recordings: list[SavedRecording], output: OutputFolder) -> list[str]:
    """Refuse results that the rule keeps apart, and return warnings on those that it pools."""
    for analysis in all_analyses():
        analysed = [recording for recording in recordings if recording.record.holds(analysis.name)]
        outdated = _outdated(analysis, analysed)
        if outdated and len(_versions(analysed)) > 1:
            labels = sorted({recording.participant for recording in outdated})
            raise DataError(
                f"{_fault(analysis, outdated, analysed)} They are not pooled with those of another "
                "version.",
                f"Run the participant level again with --participant-label {' '.join(labels)}.",
                output.root,
            )
    notes = []
    if len(versions := _versions(recordings)) > 1:
        notes.append(f"Results of different versions are pooled: {', '.join(versions)}.")
    return notes + correction_warnings(recordings)


def correction_warnings(recordings: list[SavedRecording]) -> list[str]:
    """Warn of the results whose method has since been corrected."""
    notes = []
    for analysis in all_analyses():
        analysed = [recording for recording in recordings if recording.record.holds(analysis.name)]
        if outdated := _outdated(analysis, analysed):
            notes.append(
                f"{_fault(analysis, outdated, analysed)} Run the participant level again before "
                "you report them."
            )
    return notes


def _outdated(analysis: Analysis, analysed: list[SavedRecording]) -> list[SavedRecording]:
    if analysis.correction is None:
        return []
    return [saved for saved in analysed if saved.record.predates(analysis.correction.release)]


def _fault(
    analysis: Analysis, outdated: list[SavedRecording], analysed: list[SavedRecording]
) -> str:
    """Say which of an analysis's results predate its correction, and what was wrong then."""
    assert analysis.correction
    results = f"These {analysis.label} results"
    if len(_versions(analysed)) > 1:
        labels = {recording.participant for recording in outdated}
        results = f"The {analysis.label} results of {format_patients(labels)}"
    correction = analysis.correction
    return f"{results} come from before version {correction.release}, when {correction.fault}."


def _versions(recordings: list[SavedRecording]) -> list[str]:
    return sorted({recording.record.version for recording in recordings})
