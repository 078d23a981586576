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
    own = [Path(file) for file in (settings.overrides, settings.atlas) if file]
    own += filter(None, [names_file(Path(settings.atlas))] if settings.atlas else [])
    states = {path.relative_to(dataset).as_posix(): state_of(path) for path in files.all_paths()}
    # What other recordings say of this one counts as an input too.
    if files.timing.seizures or files.timing.night or files.runs:
        timings = [files.timing._replace(problem=None, sources=()), *(r.timing for r in files.runs)]
        states["(timing)"] = hashlib.sha256(json.dumps(timings).encode()).hexdigest()
    return states | {str(path): state_of(path) for path in own}


def fingerprint_of(states: dict[str, str], settings: Settings, simulated: bool) -> str:
    """Digest the version, the settings and the input files' states."""
    facts = [__version__, simulated, settings.of_participant_results(), states]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
