"""A whole night now and at an earlier commit, in turns: python -m benchmarks.against_commit COMMIT

It needs git, two cores and 20 GB in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.nights import write_night
from benchmarks.whole_night import LONG, N_CONTACTS, participant

ROUNDS = 3


def with_source(source, folder):
    with patch.dict(os.environ, PYTHONPATH=str(source)):
        return participant(folder, 2, "--overwrite")


if __name__ == "__main__":
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as name:
        (earlier := Path(name) / "source").mkdir()
        archive = subprocess.check_output(["git", "archive", sys.argv[1], "bidsapp"], cwd=root)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        write_night((short := Path(name) / "short") / "bids", 8, 10)
        write_night((night := Path(name) / "night") / "bids", N_CONTACTS, LONG)
        for source in (earlier, root):
            with_source(source, short)  # compiles
        runs = np.array([[with_source(s, night) for s in (earlier, root)] for _ in range(ROUNDS)])
    for (then, now), unit in zip(runs.T / [[[1]], [[1e9]]], ("s", "GB"), strict=True):
        print(f"then {then.round(2)} {unit}, now {now.round(2)}: {now.sum() / then.sum():.2f}x")
