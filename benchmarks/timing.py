"""Time and memory (Linux)."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits


@contextmanager
def one_core():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def timed(function, *arguments, **options):
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def command_line(*arguments):
    program = Path(sys.executable).with_name("ieeg-sleep")
    return [program, *map(str, arguments), "--skip-bids-validator"]


def seconds_of(command):
    """The seconds that a process takes, with nothing watching it on its core."""
    return timed(subprocess.run, command, check=True, capture_output=True)[0]


def run_command(*arguments):
    """The seconds that ieeg-sleep takes, and the peak of its processes' summed memory in bytes."""
    start, peak, command = time.perf_counter(), 0, command_line(*arguments)
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(command, stdout=log, stderr=log)
        while child.poll() is None:
            peak = max(peak, _peak_memory(child.pid))
            time.sleep(0.1)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    return time.perf_counter() - start, peak


def _peak_memory(pid):
    try:
        status = Path(f"/proc/{pid}/status").read_text()
        children = " ".join(p.read_text() for p in Path(f"/proc/{pid}/task").glob("*/children"))
        own = 1024 * int(status.split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return 0
    return own + sum(map(_peak_memory, children.split()))
