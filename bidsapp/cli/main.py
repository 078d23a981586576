"""The ieeg-sleep command. The analyses are imported only once they are needed."""

import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli.arguments import LEVELS, build_parser
from bidsapp.cli.config import load_settings
from bidsapp.cli.console import run_command
from bidsapp.cli.descriptor import descriptor_text
from bidsapp.errors import UnknownLevelError
from bidsapp.settings import Settings

log = logging.getLogger("bidsapp")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one level and return the exit code."""
    return run_command(_parse_and_run, argv)


def run_level(level: str, dataset: Path, output: Path, settings: Settings) -> None:
    """Run `participant` or `group`."""
    from bidsapp.derivatives.folder import OutputFolder
    from bidsapp.runtime.compiled import is_compiling

    if not is_compiling():
        log.warning(
            "NUMBA_DISABLE_JIT is set, so the analyses are far slower. Unset it for real data."
        )
    dataset = dataset.resolve()
    folder = OutputFolder(output.resolve())
    if level == "participant":
        from bidsapp.workflows.participant import run_participant_level

        run_participant_level(dataset, folder, settings)
    else:
        from bidsapp.workflows.group import run_group_level

        run_group_level(dataset, folder, settings)


def _parse_and_run(argv: Sequence[str] | None) -> None:
    if argv is None:
        argv = sys.argv[1:]
    # argparse would take `-1=unscored` for a flag. A space before it makes it a value.
    words = [re.sub(r"^(?=-[\d.]+=)", " ", word) for word in argv]
    flags = vars(build_parser(descriptor_text).parse_args(words))
    dataset = Path(flags.pop("bids_dir"))
    output = Path(flags.pop("output_dir"))
    level = flags.pop("level")
    if level not in LEVELS:
        raise UnknownLevelError(f"There is no level `{level}`.", "Choose participant or group.")
    config = flags.pop("config", None)
    settings = load_settings(None if config is None else Path(config), flags)
    run_level(LEVELS[level], dataset, output, settings)
