"""A digest of all that a recording's results depend on."""

import hashlib
import json
from pathlib import Path

from bidsapp import __version__
from bidsapp.anatomy.atlas import names_file
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.settings import Settings

_TEXT = {".tsv", ".csv", ".txt", ".json", ".vhdr", ".vmrk"}


def fingerprint_of(files: RecordingFiles, settings: Settings, simulated: bool) -> str:
    """Changes with the version, the settings and any input file."""
    own = [Path(file) for file in (settings.overrides, settings.atlas) if file]
    own += filter(None, [names_file(Path(settings.atlas))] if settings.atlas else [])
    facts = [__version__, simulated, settings.of_participant_results()]
    inputs = [[path.name, _state(path)] for path in (*files.all_paths(), *own)]
    return hashlib.sha256(json.dumps([facts, inputs]).encode()).hexdigest()


def _state(path: Path) -> str:
    if not path.exists():
        return "absent"
    if path.suffix not in _TEXT:
        # Hashing a night's samples would cost as much as reading it.
        return f"{path.stat().st_size} {path.stat().st_mtime_ns}"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
