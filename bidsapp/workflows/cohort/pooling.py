"""Whether participant results still stand for the dataset, before they are pooled."""

from pathlib import Path

import pandas as pd

from bidsapp.analyses.declared import analysed_range
from bidsapp.derivatives import inputs
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.workflows.cohort.earlier_results import check_versions


def check(dataset: Path, output: OutputFolder, recordings: list[SavedRecording]) -> list[str]:
    """Refuse results whose input has changed, and return warnings on those that are in doubt."""
    about_versions = check_versions(recordings, output)
    changed_inputs, copied, gone = {}, [], []
    for recording in recordings:
        changed, touched = inputs.compare(dataset, recording.record.inputs)
        name, source = recording.prefix.name, dataset / recording.record.source
        if changed:
            changed_inputs[name] = changed[0]
        elif touched:
            copied.append(name)
        elif source.parent.is_dir() and not (source.exists() or source.is_symlink()):
            gone.append(name)
    if changed_inputs:
        path = next(iter(changed_inputs.values()))
        change = "A run was added or removed" if "*" in path.name else "This file has changed"
        raise DataError(
            f"{change} since it was analysed. Out of date: {', '.join(changed_inputs)}.",
            "Run the participant level again, or choose others with --participant-label.",
            path,
        )
    doubts = {
        "Left out, as their results are half-written": output.unfinished(),
        "Pooled, though their signal files have been copied or changed since": copied,
        "Pooled, though their signal files are no longer in the dataset": gone,
    }
    notes = [f"{doubt}: {', '.join(names)}." for doubt, names in doubts.items() if names]
    return notes + about_versions


def differing_filters(channels: pd.DataFrame, settings: Settings) -> list[str]:
    """Warn where the pooled channels' filters cut differently into the analysed bands."""
    lowest, highest = analysed_range(settings)
    cutting_filters = {
        "high-pass": channels["low_cutoff"].where(channels["low_cutoff"] > lowest),
        "low-pass": channels["high_cutoff"].where(channels["high_cutoff"] < highest),
    }
    notes = []
    for kind, cutoffs in cutting_filters.items():
        names = cutoffs.map("{:.3g} Hz".format).where(
            cutoffs.notna(), "none stated within the bands"
        )
        patients = channels["participant"].groupby(names).unique()
        if len(patients) > 1:
            filters = "; ".join(
                f"{name}: sub-{', sub-'.join(labels)}" for name, labels in patients.items()
            )
            notes.append(
                f"The pooled recordings differ in their {kind} filter ({filters}). That alone "
                "changes their results; --participant-label can choose those that are alike."
            )
    return notes
