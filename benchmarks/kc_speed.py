"""An hour of 64 contacts at 2 kHz on one core, against MNE and YASA: python -m benchmarks.kc_speed

Both run as new processes, by turns, and the best of three counts.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.nights import write_night
from benchmarks.timing import one_core, run_command, timed

PEER = """
import sys, time, mne, yasa
start = time.perf_counter()
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
assert len(yasa.sw_detect(raw.resample(100, verbose="error")).summary())
print(f"MNE and YASA, once imported: {time.perf_counter() - start:.1f} s")
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, one_core():
        bids, out = Path(folder, "bids"), Path(folder, "out")
        edf, ours, theirs = write_night(bids, 64, 60), [], []
        for _ in range(3):
            ours.append(
                run_command(
                    bids, out, "participant", "--analyses", "kc", "--overwrite", "--no-reports"
                )[0]
            )
            theirs.append(timed(subprocess.run, [sys.executable, "-c", PEER, edf], check=True)[0])
    for name, seconds in (("ieeg-sleep, maps included", ours), ("MNE and YASA", theirs)):
        print(f"{name}: {', '.join(f'{each:.1f}' for each in seconds)} s")
    print(f"{min(theirs) / min(ours):.2f} times as fast")
