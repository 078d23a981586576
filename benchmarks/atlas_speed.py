"""The atlas's participant level against that of an earlier commit.

    python -m benchmarks.atlas_speed ATLAS_DIR COMMIT [OUTPUT_DIR]

Each has one core, and both run at once, so that they meet the same load on the machine.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.timing import timed

ROOT = Path(__file__).parents[1]
COMMAND = (
    "import os, sys; os.sched_setaffinity(0, [{}]); "
    "from bidsapp.cli.main import main; sys.exit(main())"
)


def participant(source, core, out):
    options = ("--stage-margin", "0", "--skip-bids-validator")
    command = [
        sys.executable,
        "-c",
        COMMAND.format(core),
        Path(sys.argv[1]).resolve(),
        out,
        "participant",
    ]
    return timed(subprocess.run, [*command, *options], cwd=source, check=True, capture_output=True)[
        0
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        (earlier := Path(name, "source")).mkdir()
        archive = subprocess.check_output(["git", "archive", sys.argv[2], "bidsapp"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        outs = (
            Path(name, "earlier"),
            Path(sys.argv[3]).resolve() if sys.argv[3:] else Path(name, "now"),
        )
        then, now = pool.map(participant, (earlier, ROOT), sorted(os.sched_getaffinity(0)), outs)
    print(f"{sys.argv[2]}: {then:.0f} s; now: {now:.0f} s, {now / then:.2f} of that")
