"""The command in processes of its own, and a small cohort for them."""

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
    for label in labels:
        rng, peaks = np.random.default_rng(int(label)), np.arange(4, seconds - 3, 4.0)
        signals = {name: with_kcomplexes(rng, seconds, SFREQ, peaks) for name in ("A1-A2", "B1-B2")}
        events = [(0, seconds, "N2")]
        add_recording(root, signals, name=f"sub-{label}_task-sleep", events=events, **options)


def start(*arguments, before=WITHOUT_REPORTS):
    """In a process group of its own, as a terminal would start it."""
    # A job in the background inherits Ctrl-C as ignored.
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
    printed, _ = process.communicate(timeout=300)
    assert "Traceback" not in printed, printed
    return process.returncode, printed


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def results(folder):
    """Every file but the logs, hidden ones too."""
    return {path: each for path, each in snapshot(folder).items() if path.parts[0] != "logs"}
