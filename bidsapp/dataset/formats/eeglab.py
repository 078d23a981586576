"""EEGLAB, through MNE, with its samples in the .set file or in an .fdt file beside it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
from scipy.io import loadmat

from bidsapp.dataset.formats.binary import interleaved_reader, mne_reader
from bidsapp.dataset.formats.header import Annotation, Header, Input, import_extra
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.text import require_file
from bidsapp.errors import DataError


def eeglab_header(path: Path) -> Header:
    """Describe a .set file, whose samples are in microvolts."""
    data = path.with_suffix(".fdt")
    if data.is_symlink():
        require_file(data)
    raw = _open(path)
    limits.check("channels", len(raw.ch_names), path)
    n_samples, notes, source = int(raw.n_times), [], Path(raw.filenames[0] or path)
    if source.suffix == ".fdt":
        # After renaming, the name in the header may be that of another recording's samples.
        source = data if data.exists() else source
        read, gain = interleaved_reader(source, "<f4", len(raw.ch_names)), 1.0
        if (held := source.stat().st_size // (4 * len(raw.ch_names))) < n_samples:
            n_samples = held
            notes.append("The .fdt file is shorter than its header says; what it holds was used.")
    else:
        read, gain = mne_reader(raw), 1e6
        notes.append(
            "The samples lie inside the .set file, so they are loaded whole, which takes up to "
            f"{max(16 * n_samples * len(raw.ch_names) / 1e9, 0.1):.1f} GB of memory. Save long "
            "recordings with an .fdt file."
        )
    references = _references(path, source.suffix == ".fdt")
    inputs = [
        Input(name, raw.info["sfreq"], n_samples, 1.0, gain, reference=references.get(name, ""))
        for name in raw.ch_names
    ]
    events = raw.annotations
    rows = list(map(Annotation, events.onset.tolist(), events.duration, events.description))
    joins = [each.onset for each in rows if each.text == "boundary" and each.onset > 0]
    rows = [each for each in rows if each.text != "boundary"]
    return Header(path, inputs, read, annotations=lambda: rows, joins=joins, notes=notes)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        if b"7.3" in file.read(20):
            import_extra("pymatreader", "eeglab", path)
    try:
        return mne.io.read_raw_eeglab(path, verbose="error")
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise DataError(
            "The file holds epochs.", "Export the continuous recording.", path
        ) from error


def _references(path: Path, is_small: bool) -> dict[str, str]:
    """Read each channel's reference, which MNE leaves out; not from MATLAB 7.3 files."""
    with suppress(NotImplementedError, KeyError, TypeError, AttributeError):
        names = ["chanlocs", "EEG"] if is_small else ["chanlocs"]
        content = loadmat(path, variable_names=names, simplify_cells=True, appendmat=False)
        channels = content.get("EEG", content)["chanlocs"]
        return {c["labels"]: c["ref"] for c in channels if isinstance(c.get("ref"), str)}
    return {}
