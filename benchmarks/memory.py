"""Peak memory and time as a recording grows: python -m benchmarks.memory (Linux)"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.datasets import add_recording
from tests.signals import pink_noise

N_CHANNELS, SFREQ, PIECE = 32, 2000, 60
MINUTES = (24, 240)


def write_night(root, minutes):
    """One minute repeated, so that no more than that is ever in memory here."""
    rng = np.random.default_rng(0)
    signals = {f"A{n + 1}": pink_noise(rng, PIECE, SFREQ) for n in range(N_CHANNELS)}
    events = [(0, 60 * minutes, "N2")]
    samples = Path(
        f"{add_recording(root, signals, events=events, sfreq=SFREQ, extension='.vhdr')}_ieeg.eeg"
    )
    piece = samples.read_bytes()
    with samples.open("ab") as file:
        for _ in range(minutes - 1):
            file.write(piece)
    return samples.stat().st_size


def measure(minutes):
    with tempfile.TemporaryDirectory() as folder:
        size = write_night(Path(folder, "bids"), minutes)
        program = Path(sys.executable).with_name("ieeg-sleep")
        options = ["participant", "--n-cpus", "1", "--skip-bids-validator"]
        start = time.perf_counter()
        child = os.posix_spawn(
            program, [program, f"{folder}/bids", f"{folder}/out", *options], os.environ
        )
        _, status, usage = os.wait4(child, 0)
        if status:
            sys.exit("The run failed.")
        seconds, memory = time.perf_counter() - start, 1024 * usage.ru_maxrss
    print(f"{minutes} min, {size / 1e9:.2f} GB: {seconds:.0f} s, peak memory {memory / 1e9:.2f} GB")
    return np.array([seconds, memory])


if __name__ == "__main__":
    short, long = map(measure, MINUTES)
    slower, larger = long / short
    print(
        f"{MINUTES[1] / MINUTES[0]:g}x the length: {slower:.1f}x the time, {larger:.2f}x the memory"
    )
