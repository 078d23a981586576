"""Messages on standard error, and exit codes in place of tracebacks."""

import logging
import signal
import sys
import threading
from collections.abc import Callable

from bidsapp.errors import as_app_error

log = logging.getLogger("bidsapp")
_INTERRUPTED = 130


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        # Looked up each time, since the progress bars replace sys.stderr to print above them.
        print(label + record.getMessage(), file=sys.stderr, flush=True)


def run_command(command: Callable[[], None]) -> int:
    """Run a command and return its exit code."""
    console = _Console(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    log.addHandler(console)
    # A cluster's scheduler ends a job by SIGTERM, which is then as tidy as Ctrl-C.
    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main_thread else None
    try:
        command()
    except KeyboardInterrupt:
        log.error("Interrupted. Finished recordings are saved; run again to go on.")
        return _INTERRUPTED
    except Exception as exception:
        error = as_app_error(exception)
        log.error("%s", error)
        return error.exit_code
    finally:
        log.removeHandler(console)
        if earlier is not None:
            signal.signal(signal.SIGTERM, earlier)
    return 0
