"""The ieeg-sleep command. The analyses are imported only once they are needed."""

import atexit
import gc
from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli.arguments import build_parser
from bidsapp.cli.config import load_settings
from bidsapp.cli.console import run_command
from bidsapp.errors import UnknownLevelError
from bidsapp.settings import Settings

_LEVELS = {
    "participant": "participant",
    "subject": "participant",
    "group": "group",
    "dataset": "group",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one level and return the exit code."""
    if argv is None:
        # The libraries hold a million lasting objects; sweeping them would take seconds of a run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    return run_command(lambda: _parse_and_run(argv))


def run_level(level: str, dataset: Path, output: Path, settings: Settings) -> None:
    """Run `participant` or `group`."""
    from bidsapp.derivatives.folder import OutputFolder

    dataset, folder = dataset.resolve(), OutputFolder(output.resolve())
    if level == "participant":
        from bidsapp.workflows.participant import run_participant_level

        run_participant_level(dataset, folder, settings)
    else:
        from bidsapp.workflows.group import run_group_level

        run_group_level(dataset, folder, settings)


def _parse_and_run(argv: Sequence[str] | None) -> None:
    flags = vars(build_parser().parse_args(argv))
    dataset, output, level = (flags.pop(name) for name in ("bids_dir", "output_dir", "level"))
    if level not in _LEVELS:
        raise UnknownLevelError(f"There is no level `{level}`.", "Choose participant or group.")
    config = flags.pop("config", None)
    settings = load_settings(None if config is None else Path(config), flags)
    run_level(_LEVELS[level], Path(dataset), Path(output), settings)
