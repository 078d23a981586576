"""A digest of all that a recording's results depend on."""

import hashlib
import json
from pathlib import Path

from bidsapp import __version__
from bidsapp.anatomy.atlas import names_file
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.derivatives.inputs import state_of
from bidsapp.settings import Settings


def input_states(files: RecordingFiles, dataset: Path, settings: Settings) -> dict[str, str]:
    """Describe the state of every file that a recording reads, by its path."""
    user_files = [Path(file) for file in (settings.overrides, settings.atlas) if file]
    if settings.atlas and (names := names_file(Path(settings.atlas))):
        user_files.append(names)
    states = {path.relative_to(dataset).as_posix(): state_of(path) for path in files.all_paths()}
    # What other recordings say of this one counts as an input too.
    if files.timing.seizures or files.timing.night or files.runs:
        timings = [
            files.timing._replace(problem=None, sources=()),
            *(run.timing for run in files.runs),
        ]
        states["(timing)"] = hashlib.sha256(json.dumps(timings).encode()).hexdigest()
    return states | {str(path): state_of(path) for path in user_files}


def fingerprint_of(states: dict[str, str], settings: Settings, simulated: bool) -> str:
    """Digest the version, the settings and the input files' states."""
    facts = [__version__, simulated, settings.of_participant_results(), states]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
