"""A night with spindles, staged, and as many files:

    python -m benchmarks.joined_night [time] [report]

`time` needs two cores and 20 GB in the temporary folder, which is emptied afterwards.
"""

import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.nights import split_night, write_night
from benchmarks.timing import run_command
from tests.support.datasets import read_tsv, write_tsv


def participant(folder, out, *options):
    return run_command(folder / "bids", folder / out, "participant", "--n-cpus", 2, *options)


def _every_epoch(folder):
    (path := folder / "settings.toml").write_text("[staging]\nmin_confidence = 0")
    return path


def time(folder):
    edf = write_night(folder / "bids", 128, 480)
    one = participant(folder, "one")
    print(f"one file: {one[0]:.0f} s, {one[1] / 1e9:.2f} GB")
    seconds, memory = participant(folder, "all", "--analyses", "pac", "kc", "spindles")
    print(f"with spindles: {seconds:.0f} s, {memory / 1e9:.2f} GB")
    table = next(edf.parent.glob("*_events.tsv"))
    aside = table.rename(folder / table.name)
    staged = participant(folder, "staged", "--auto-stage", "--config", _every_epoch(folder))
    print(f"--auto-stage: {staged[0] / one[0]:.2f}x the time, {staged[1] / one[1]:.2f}x the memory")
    aside.rename(table)
    split_night(edf, 48)
    many = participant(folder, "many", "--join-runs")
    print(f"48 files: {many[0] / one[0]:.2f}x the time, {many[1] / one[1]:.2f}x the memory")
    for out in ("one", "many"):
        jumps = re.findall(
            "Signals jump[^.]*", next((folder / out).rglob("*_record.json")).read_text()
        )
        print(f"{out}: {len(read_tsv(folder / out, 'kc_events'))} K-complexes.", *jumps)


def report(folder):
    edf = write_night(folder / "bids", 16, 100)
    stages = pd.read_csv(table := next(edf.parent.glob("*_events.tsv")), sep="\t").assign(onset=0)
    table.unlink()
    for number, path in enumerate(split_night(edf, 100)):
        write_tsv(str(path).replace("_ieeg.edf", "_events.tsv"), stages.iloc[[number]])
    for out, flags in {"joined": ["--join-runs"], "single": []}.items():
        seconds, _ = participant(folder, out, *flags)
        size = (folder / out / "sub-01.html").stat().st_size
        print(f"100 runs, {out}: a report of {size / 1e6:.1f} MB, all in {seconds:.0f} s")


if __name__ == "__main__":
    for part in (time, report):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
