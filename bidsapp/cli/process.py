"""Setting up the command's process. The Python interface leaves its caller's process alone."""

import atexit
import os
import shutil
import signal
import tempfile
from pathlib import Path

from bidsapp.errors import OutputError
from bidsapp.runtime.memory import free_memory_rarely


def prepare_process() -> None:
    """Set up the command's own process, before the numerical libraries are imported."""
    free_memory_rarely()
    # A cluster's scheduler ends a job with SIGTERM. It is handled like Ctrl-C, which cleans up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111, as Path.home() may raise
        # Matplotlib, numba, MNE and deno keep caches there, and containers often have none.
        home = _temporary_folder()
        os.environ["HOME"] = home
        atexit.register(shutil.rmtree, home, ignore_errors=True)


def _temporary_folder() -> str:
    for parent in (None, Path("/dev/shm")):
        try:
            return tempfile.mkdtemp(prefix="ieeg-sleep-", dir=parent)
        except OSError:
            continue
    raise OutputError(
        "Neither the home folder nor a temporary one can be written to.",
        "Set TMPDIR to a folder that can.",
    )
