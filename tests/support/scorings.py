"""Recordings that start at a given time, and one short night to write in many layouts."""

from datetime import datetime, timedelta
from pathlib import Path

from tests.support import formats
from tests.support.datasets import SFREQ

# The night passes midnight, and its date can be read with the day or the month first.
START = datetime(2021, 4, 3, 23, 58)
EPOCHS = ("W", "W", "N1", "N2", "N2", "N2", "N3", "N3", "N2", "REM")
BOUTS = ((0, 60, "W"), (60, 90, "N1"), (90, 180, "N2"), (180, 240, "N3"), (240, 270, "N2"))
BOUTS += ((270, 300, "REM"),)
NIGHT = {
    "W": [[0, 60]], "N1": [[60, 90]], "N2": [[90, 180], [240, 270]], "N3": [[180, 240]],
    "REM": [[270, 300]],
}  # fmt: skip
CODES = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 5}
STAGE_MAP = {str(code): stage for stage, code in CODES.items()}


def blank_recording(root, name="sub-01_task-sleep", start=START, seconds=300):
    """Write an EDF file of any length at no cost, and return the start of its sidecars' paths."""
    owners = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    folder = root.joinpath(*owners, "ieeg")
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "test", "BIDSVersion": "1.10.0"}')
    formats.write_blank_edf(signal := folder / f"{name}_ieeg.edf", ["A1", "A2"], SFREQ, seconds)
    formats.patch(signal, 168, f"{start:%d.%m.%y%H.%M.%S}".encode())
    channels = "name\ttype\tunits\tremark\nA1\tSEEG\tuV\tx\nA2\tSEEG\tuV\tx\n"
    Path(f"{folder / name}_channels.tsv").write_text(channels)
    return folder / name


def rows(pattern, bouts=False, start=START):
    """Return a text with one line per epoch, or per bout. `pattern` uses the fields below."""
    epochs = [(30 * index, 30 * index + 30, stage) for index, stage in enumerate(EPOCHS)]
    lines = []
    for onset, end, stage in BOUTS if bouts else epochs:
        line = pattern.format(
            stage=stage,
            code=CODES[stage],
            onset=onset,
            end=end,
            length=end - onset,
            index=onset // 30,
            number=onset // 30 + 1,
            last=end // 30,
            ms=1000 * onset,
            sample=SFREQ * onset,
            last_sample=SFREQ * end - 1,
            minutes=onset / 60,
            clock=start + timedelta(seconds=onset),
            end_clock=start + timedelta(seconds=end),
            elapsed=datetime(1970, 1, 1) + timedelta(seconds=onset),
            flag=int(onset == 120),
        )
        lines.append(line)
    return "\n".join(lines) + "\n"
