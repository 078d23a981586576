"""Running the command as a separate process, and a small cohort to run it on."""

import subprocess
import sys
import time

import numpy as np

from tests.support.datasets import SFREQ, add_recording, snapshot
from tests.support.signals import with_kcomplexes

COMMAND = "import sys; from bidsapp.cli.main import main; sys.exit(main())"
# Drawing takes most of a small run.
WITHOUT_REPORTS = "import bidsapp.workflows.participant as p; p._write_reports = lambda *_: []; "


def add_patients(root, labels, seconds=60, **options):
    """Add patients with two channels of N2 sleep, which have a K-complex every 4 s."""
    peaks = np.arange(4, seconds - 3, 4.0)
    for label in labels:
        rng = np.random.default_rng(int(label))
        signals = {name: with_kcomplexes(rng, seconds, SFREQ, peaks) for name in ("A1-A2", "B1-B2")}
        events = [(0, seconds, "N2")]
        add_recording(root, signals, name=f"sub-{label}_task-sleep", events=events, **options)


def start(*arguments, before=WITHOUT_REPORTS):
    """Start the command in a new process group, as a terminal does. `before` is code run first."""
    # If the tests run in the background, they ignore Ctrl-C, and the command would inherit that.
    before = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {before}"
    command = [sys.executable, "-c", before + COMMAND, *map(str, arguments)]
    return subprocess.Popen(
        [*command, "--skip-bids-validator"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def finish(process):
    """Wait for the command to end, and return its exit code and what it printed."""
    printed, _ = process.communicate(timeout=300)
    assert "Traceback" not in printed, printed
    return process.returncode, printed


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def results(folder):
    """Take a snapshot of every file but the logs, hidden files included."""
    return {path: content for path, content in snapshot(folder).items() if path.parts[0] != "logs"}
