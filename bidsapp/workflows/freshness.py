"""Whether participant results still stand for the dataset, before they are pooled."""

from itertools import compress
from pathlib import Path

from bidsapp.derivatives import inputs
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError
from bidsapp.workflows.cohort import patients


def check(dataset: Path, output: OutputFolder, recordings: list[SavedRecording]) -> list[str]:
    """Refuse results whose input has changed, and return notes on those that are in doubt."""
    _refuse_mixed_versions(output, recordings)
    stale, copied, gone = {}, [], []
    for each in recordings:
        changed, touched = inputs.compare(dataset, each.record.inputs)
        name, source = each.prefix.name, dataset / each.record.source
        if changed:
            stale[name] = changed[0]
        elif touched:
            copied.append(name)
        elif source.parent.is_dir() and not (source.exists() or source.is_symlink()):
            gone.append(name)
    if stale:
        raise DataError(
            f"This file has changed since it was analysed. Out of date: {', '.join(stale)}.",
            "Run the participant level again, or choose others with --participant-label.",
            next(iter(stale.values())),
        )
    doubts = {
        "Left out, as their results are half-written": output.unfinished(),
        "Pooled, though their signal files have been copied or changed since": copied,
        "Pooled, though their signal files are no longer in the dataset": gone,
    }
    notes = [f"{doubt}: {', '.join(names)}." for doubt, names in doubts.items() if names]
    if len(versions := sorted({each.record.version for each in recordings})) > 1:
        notes.append(f"Results of different versions are pooled: {', '.join(versions)}.")
    if recordings[0].record.predates_screening:
        notes.append(
            "These results come from before version 0.3.0, when missed spikes and muscle could "
            "pass for coupling. Run the participant level again before you report them."
        )
    return notes


def _refuse_mixed_versions(output: OutputFolder, recordings: list[SavedRecording]) -> None:
    for version, is_older in {
        "0.3.0, when missed spikes and artefacts could pass for coupling": [
            each.record.predates_screening for each in recordings
        ],
        "0.4.0, when K-complex thresholds followed the share of N3": [
            not each.record.kc_chance for each in recordings
        ],
    }.items():
        if any(is_older) and not all(is_older):
            labels = sorted({each.participant for each in compress(recordings, is_older)})
            raise DataError(
                f"The results of {patients(labels)} come from before version {version}. They are "
                "not pooled with newer ones.",
                f"Run the participant level again with --participant-label {' '.join(labels)}.",
                output.root,
            )
