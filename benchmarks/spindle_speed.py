"""An hour of 64 contacts on one core, against MNE and YASA: python -m benchmarks.spindle_speed

Both run as new processes, by turns, and the best of two counts. Neither draws.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.nights import write_night
from benchmarks.timing import command_line, one_core, seconds_of

PEER = """
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error").resample(100, verbose="error")
yasa.spindles_detect(raw, verbose="error")
assert len(yasa.sw_detect(raw, coupling=True).summary())
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, one_core():
        bids, out = Path(folder, "bids"), Path(folder, "out")
        edf, ours, theirs = write_night(bids, 64, 60), [], []
        for _ in range(2):
            options = ("--analyses", "spindles", "--no-reports", "--overwrite")
            ours.append(seconds_of(command_line(bids, out, "participant", *options)))
            theirs.append(seconds_of([sys.executable, "-c", PEER, edf]))
    print(f"ieeg-sleep {min(ours):.1f} s, MNE and YASA {min(theirs):.1f} s")
    print(f"{min(ours) / min(theirs):.2f} of their time")
