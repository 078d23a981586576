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

# An .fdt file holds single-precision values.
_FDT_VALUE_BYTES = 4
# While MNE loads the samples from a .set file, a value takes up to this much memory.
_LOADED_VALUE_BYTES = 16


def eeglab_header(path: Path) -> Header:
    """Describe a .set file, whose samples are in microvolts."""
    fdt_file = path.with_suffix(".fdt")
    if fdt_file.is_symlink():
        require_file(fdt_file)
    raw = _open(path)
    n_channels = len(raw.ch_names)
    limits.check("channels", n_channels, path)
    n_samples = int(raw.n_times)
    notes = []
    data_file = Path(raw.filenames[0] or path)
    has_fdt_file = data_file.suffix == ".fdt"
    if has_fdt_file:
        # After renaming, the name in the header may be that of another recording's samples.
        if fdt_file.exists():
            data_file = fdt_file
        read = interleaved_reader(data_file, "<f4", n_channels)
        gain = 1.0
        n_present = data_file.stat().st_size // (_FDT_VALUE_BYTES * n_channels)
        if n_present < n_samples:
            n_samples = n_present
            notes.append("The .fdt file is shorter than its header says; what it holds was used.")
    else:
        read = mne_reader(raw)
        gain = 1e6  # MNE returns volts
        gigabytes = max(_LOADED_VALUE_BYTES * n_samples * n_channels / 1e9, 0.1)
        notes.append(
            "The samples lie inside the .set file, so they are loaded whole, which takes up to "
            f"{gigabytes:.1f} GB of memory. Save long recordings with an .fdt file."
        )
    references = _read_references(path, has_fdt_file=has_fdt_file)
    inputs = [
        Input(
            label=name,
            sfreq=raw.info["sfreq"],
            n_stored=n_samples,
            microvolts_per_unit=1.0,
            gain=gain,
            reference=references.get(name, ""),
        )
        for name in raw.ch_names
    ]
    stored = raw.annotations
    events = list(map(Annotation, stored.onset.tolist(), stored.duration, stored.description))
    joins = [event.onset for event in events if event.text == "boundary" and event.onset > 0]
    annotations = [event for event in events if event.text != "boundary"]
    return Header(path, inputs, read, annotations=lambda: annotations, joins=joins, notes=notes)


def _open(path: Path) -> Any:
    """Open a .set file with MNE, which needs a further library for MATLAB 7.3 files."""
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


def _read_references(path: Path, *, has_fdt_file: bool) -> dict[str, str]:
    """Read each channel's reference, which MNE leaves out. A MATLAB 7.3 file gives none."""
    with suppress(NotImplementedError, KeyError, TypeError, AttributeError):
        # The variable EEG is loaded only if it does not hold the samples too.
        names = ["chanlocs", "EEG"] if has_fdt_file else ["chanlocs"]
        content = loadmat(path, variable_names=names, simplify_cells=True, appendmat=False)
        return {
            channel["labels"]: channel["ref"]
            for channel in content.get("EEG", content)["chanlocs"]
            if isinstance(channel.get("ref"), str)
        }
    return {}
