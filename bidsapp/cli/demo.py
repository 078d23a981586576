"""The ieeg-sleep-demo command."""

import logging
from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli.arguments import Parser
from bidsapp.cli.console import run_command
from bidsapp.cli.main import run_level
from bidsapp.settings import Settings
from bidsapp.settings.run import ANALYSIS_NAMES

log = logging.getLogger("bidsapp")


def main(argv: Sequence[str] | None = None) -> int:
    """Simulate a cohort, run both levels on it, and return the exit code."""
    return run_command(_parse_and_run, argv)


def _parse_and_run(argv: Sequence[str] | None) -> None:
    parser = Parser(
        prog="ieeg-sleep-demo",
        description="Simulate a cohort with known answers, and run both levels on it.",
    )
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        help="Gets the dataset in bids/ and the results in derivatives/.",
    )
    folder = parser.parse_args(argv).folder

    from bidsapp.simulate.writing import write_cohort

    log.info("Simulating a cohort in %s", folder / "bids")
    write_cohort(folder / "bids")
    for level in ("participant", "group"):
        run_level(
            level,
            folder / "bids",
            folder / "derivatives",
            Settings(analyses=ANALYSIS_NAMES, covariates=("age",)),
        )
