"""read_results against plain pandas, on 100 patients: python -m benchmarks.read_results DEMO_OUTPUT

DEMO_OUTPUT is demo/derivatives. Its first patient is copied, with as many K-complexes as the demo
has and as a whole night has.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import bidsapp
from benchmarks.timing import one_core, timed

N_PATIENTS, N_REPEATS = 100, 3
KCS_OF_A_NIGHT = 20_000
ENDING = "_desc-kc_events.tsv"


def copy_patient(source, out, least_kcs):
    """Fill `out` with copies of the first patient. Files that are not read stay empty."""
    out.mkdir()
    shutil.copy(source / "dataset_description.json", out)
    record_path = min(source.glob("sub-*/ieeg/*_record.json"))
    record, name = (
        json.loads(record_path.read_text()),
        record_path.name.removesuffix("_record.json"),
    )
    header, *rows = record_path.with_name(name + ENDING).read_text().splitlines(keepends=True)
    rows = rows * max(1, round(least_kcs / len(rows)))
    for number in range(N_PATIENTS):
        label = f"{number:03}"
        (folder := out / f"sub-{label}" / "ieeg").mkdir(parents=True)
        prefix = f"sub-{label}_task-sleep"
        for ending in record["Endings"]:
            (folder / f"{prefix}_{ending}").touch()
        (folder / f"{prefix}{ENDING}").write_text(header + "".join(rows))
        record["Entities"]["sub"] = label
        (folder / f"{prefix}_record.json").write_text(json.dumps(record))


def with_pandas(out):
    return pd.concat(
        [
            pd.read_csv(path, sep="\t").assign(participant=path.name.split("_")[0][4:])
            for path in sorted(out.glob(f"sub-*/**/*{ENDING}"))
        ],
        ignore_index=True,
    )


def with_read_results(out):
    return bidsapp.read_results(out).table("kc_events")


if __name__ == "__main__":
    for least_kcs in (0, KCS_OF_A_NIGHT):
        with tempfile.TemporaryDirectory() as folder, one_core():
            copy_patient(Path(sys.argv[1]), out := Path(folder) / "out", least_kcs)
            plain, ours = [], []
            for _ in range(N_REPEATS):
                seconds, expected = timed(with_pandas, out)
                plain.append(seconds)
                seconds, table = timed(with_read_results, out)
                ours.append(seconds)
            assert table["amplitude"].equals(expected["amplitude"])
            print(
                f"{len(table):,} K-complexes: {min(ours):.2f} s against {min(plain):.2f} s with "
                f"plain pandas, a ratio of {min(ours) / min(plain):.2f}"
            )
