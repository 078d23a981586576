"""Messages on standard error, and exit codes in place of tracebacks."""

import logging
import sys
from collections.abc import Callable, Sequence

from bidsapp.cli.process import prepare_process
from bidsapp.errors import INTERRUPTED, as_app_error

log = logging.getLogger("bidsapp")


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        # Looked up each time, since the progress bars replace sys.stderr to print above them.
        print(label + record.getMessage(), file=sys.stderr, flush=True)


def run_command(command: Callable[[Sequence[str] | None], None], argv: Sequence[str] | None) -> int:
    """Run a command and return its exit code. Without `argv`, the process is its own."""
    console = _Console(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    log.addHandler(console)
    try:
        if argv is None:
            prepare_process()
        command(argv)
    except KeyboardInterrupt:
        log.error("Interrupted. Finished recordings are saved; run again to go on.")
        return INTERRUPTED
    except Exception as exception:
        error = as_app_error(exception)
        log.error("%s", error)
        return error.exit_code
    finally:
        log.removeHandler(console)
    return 0
