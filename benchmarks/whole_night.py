"""The participant level on 128 contacts at 2 kHz for 8 h: python -m benchmarks.whole_night

It needs two cores and 20 GB in the temporary folder, which is emptied afterwards.
"""

import tempfile
from pathlib import Path

import mne

from benchmarks.nights import SFREQ, write_night
from benchmarks.timing import one_core, run_command, timed

N_CONTACTS, LARGE_IMPLANT, SHORT, LONG = 128, 176, 48, 480


def read_with_mne(path):
    raw = mne.io.read_raw_edf(path, verbose="error")
    for start in range(0, raw.n_times, 30 * SFREQ):
        raw.get_data(start=start, stop=start + 30 * SFREQ)


def participant(folder, n_cpus, *options):
    return run_command(folder / "bids", folder / "out", "participant", "--n-cpus", n_cpus, *options)


def measure(minutes):
    with tempfile.TemporaryDirectory() as name:
        edf = write_night((folder := Path(name)) / "bids", N_CONTACTS, minutes)
        seconds, memory = participant(folder, 2)
        size = edf.stat().st_size / 1e9
        print(f"{minutes} min, {size:.1f} GB, two cores: {seconds:.0f} s, {memory / 1e9:.2f} GB")
        if minutes == LONG:
            with one_core():
                reading, _ = timed(read_with_mne, edf)
            print(f"MNE reads it in {reading:.0f} s; the run takes {seconds / reading:.1f}x that")
            alone, _ = participant(folder, 1, "--overwrite")
            print(f"one core: {alone:.0f} s, so two give {alone / seconds:.2f}x")
            print(f"a rerun with nothing to do: {participant(folder, 2)[0]:.1f} s", flush=True)
    return seconds, memory


def large_report(night_seconds):
    with tempfile.TemporaryDirectory() as name:
        write_night((folder := Path(name)) / "bids", LARGE_IMPLANT, 2 * SHORT)
        participant(folder, 2)
        seconds, _ = participant(folder, 1, "--reports-only")
        size = (folder / "out" / "sub-01.html").stat().st_size
    print(
        f"the report of 154 channels: {size / 1e6:.1f} MB in {seconds:.0f} s, "
        f"{seconds / night_seconds:.0%} of the night's run"
    )


if __name__ == "__main__":
    short, long = map(measure, (SHORT, LONG))
    slower, larger = long[0] / short[0], long[1] / short[1]
    print(f"{LONG / SHORT:g}x the length: {slower:.1f}x the time, {larger:.2f}x the memory")
    large_report(long[0])
