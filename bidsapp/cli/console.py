"""Messages on standard error, and exit codes in place of tracebacks."""

import logging
import os
import select
import sys
from collections.abc import Callable, Sequence
from typing import TextIO

from bidsapp.cli.process import prepare_process
from bidsapp.errors import CLOSED_PIPE, INTERRUPTED, as_app_error

log = logging.getLogger("bidsapp")


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        # Looked up each time, since the progress bars replace sys.stderr to print above them.
        try:
            print(label + record.getMessage(), file=sys.stderr, flush=True)
        except BrokenPipeError:
            # The pipe was closed. The run goes on, and the log file still gets the messages.
            _silence(sys.stderr)


def run_command(command: Callable[[Sequence[str] | None], None], argv: Sequence[str] | None) -> int:
    """Run a command and return its exit code.

    If `argv` is None, the command was started from a shell, and so it may set up the process.
    """
    console = _Console(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    log.addHandler(console)
    try:
        if argv is None:
            prepare_process()
        command(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        log.error("Interrupted. Finished recordings are saved; run again to go on.")
        return INTERRUPTED
    except Exception as exception:
        if isinstance(exception, BrokenPipeError) and _is_closed(sys.stdout):
            _silence(sys.stdout)
            return CLOSED_PIPE
        error = as_app_error(exception)
        log.error("%s", error)
        return error.exit_code
    finally:
        log.removeHandler(console)
    return 0


def _is_closed(stream: TextIO) -> bool:
    """Tell whether the program that reads a stream, such as `head`, has closed it."""
    if not hasattr(select, "poll"):
        return True
    poll = select.poll()
    poll.register(stream, select.POLLERR)
    return bool(poll.poll(0))


def _silence(stream: TextIO) -> None:
    # Otherwise Python would fail again when it flushes the stream at exit.
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
