"""The state of the files that results were made from, to tell when those are out of date."""

import hashlib
from pathlib import Path

_TEXT = {".tsv", ".csv", ".txt", ".json", ".vhdr", ".vmrk"}
ABSENT = "absent"


def state_of(path: Path) -> str:
    """Describe an input file's state: a digest of text, or the size and time of samples."""
    if "*" in path.name:
        # A pattern stands for the names of a night's runs.
        signals = (file for file in path.parent.glob(path.name) if file.suffix.lower() not in _TEXT)
        names = sorted({file.name.partition(".")[0] for file in signals})
        return hashlib.sha256(" ".join(names).encode()).hexdigest() if names else ABSENT
    if not path.exists():
        return ABSENT
    if path.suffix.lower() not in _TEXT:
        return f"{path.stat().st_size} {path.stat().st_mtime_ns}"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def compare(dataset: Path, states: dict[str, str]) -> tuple[list[Path], list[Path]]:
    """List the input files that have changed, and those with only a new time of change.

    Files that are absent or empty now cannot be judged: results may travel without their data.
    """
    changed, touched = list[Path](), list[Path]()
    for name, earlier in states.items():
        path = dataset / name
        can_tell = "*" in name or (path.is_file() and path.stat().st_size)
        if not can_tell or (now := state_of(path)) in (earlier, ABSENT):
            continue
        # A state begins with the size or the digest.
        if now.split()[0] == earlier.split()[0]:
            touched.append(path)
        else:
            changed.append(path)
    return changed, touched
