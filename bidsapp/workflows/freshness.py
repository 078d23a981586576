"""Whether participant results still stand for the dataset, before they are pooled."""

from pathlib import Path

from bidsapp.derivatives import inputs
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError


def check(dataset: Path, output: OutputFolder, recordings: list[SavedRecording]) -> list[str]:
    """Refuse results whose input has changed, and return notes on those that are in doubt."""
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
    return notes
