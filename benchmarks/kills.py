"""Runs killed at random moments and resumed, against an unbroken one: python -m benchmarks.kills"""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import timed
from tests.support.processes import add_patients, finish, results, start

N_KILLS = 20


def begin(folder, name):
    return start(folder / "bids", folder / name, "participant", "--n-cpus", 2, before="")


if __name__ == "__main__":
    rng, n_killed, n_equal = np.random.default_rng(0), 0, 0
    with tempfile.TemporaryDirectory() as name:
        add_patients((folder := Path(name)) / "bids", ["01", "02"], seconds=300)
        seconds, _ = timed(finish, begin(folder, "unbroken"))
        for attempt in range(10 * N_KILLS):
            process = begin(folder, str(attempt))
            time.sleep(rng.uniform(0.1, 1) * seconds)
            if process.poll() is None:
                # By turns the whole job, and its first process alone.
                (os.killpg if attempt % 2 else os.kill)(process.pid, signal.SIGKILL)
            process.communicate()
            if process.returncode == -signal.SIGKILL:
                code, _ = finish(begin(folder, str(attempt)))
                n_killed += 1
                n_equal += not code and results(folder / str(attempt)) == results(
                    folder / "unbroken"
                )
            if n_killed == N_KILLS:
                break
    print(f"{n_equal} of {n_killed} resumed runs equal the unbroken one, byte for byte")
    sys.exit(n_equal < N_KILLS)
