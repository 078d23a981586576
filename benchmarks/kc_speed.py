"""An hour of 64 contacts at 2 kHz on one core, against MNE and YASA: python -m benchmarks.kc_speed

Both run as new processes, by turns, and the best of three counts.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.nights import write_night
from benchmarks.timing import command_line, one_core, seconds_of

PEER = """
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
assert len(yasa.sw_detect(raw.resample(100, verbose="error")).summary())
"""


def against_peer(analysis, peer, rounds):
    """Return the seconds of each round for an analysis, and for the `peer` script."""
    with tempfile.TemporaryDirectory() as folder, one_core():
        bids = Path(folder, "bids")
        out = Path(folder, "out")
        edf = write_night(bids, 64, 60)
        ours = []
        theirs = []
        options = ("--analyses", analysis, "--overwrite", "--no-reports")
        for _ in range(rounds):
            ours.append(seconds_of(command_line(bids, out, "participant", *options)))
            theirs.append(seconds_of([sys.executable, "-c", peer, edf]))
    return ours, theirs


if __name__ == "__main__":
    ours, theirs = against_peer("kc", PEER, 3)
    for name, rounds in (("ieeg-sleep, maps included", ours), ("MNE and YASA", theirs)):
        print(f"{name}: {', '.join(f'{seconds:.1f}' for seconds in rounds)} s")
    print(f"{min(theirs) / min(ours):.2f} times as fast")
