"""BrainVision and EEGLAB. MNE reads their headers, and unusual layouts of samples too."""

import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from bidsapp.dataset import limits
from bidsapp.dataset.formats.header import Header, Input, import_extra, read_rows
from bidsapp.dataset.text import read_text, require_file

_Reader = Callable[[Sequence[int], int, int], np.ndarray]
_TYPES = {"short": "<i2", "int": "<i4", "single": "<f4"}
# Samples are turned from rows of all channels to rows of one in pieces that fit the CPU's cache.
_PIECE_BYTES = 400_000


def brainvision_header(path: Path) -> Header:
    """The sibling files hold the samples and markers, whatever a renamed header still says."""
    data, text = path.with_suffix(".eeg"), read_text(path, "header").text
    require_file(data)
    stated = re.search(r"^NumberOfChannels\s*=\s*(\d+)", text, re.IGNORECASE | re.MULTILINE)
    limits.check("channels", int(stated[1]) if stated else 0, path)
    raw = mne.io.read_raw_brainvision(
        path, eog=(), overrides={"data_fname": data, "marker_fname": False}, verbose="error"
    )
    settings = re.sub(r"[ \t]", "", text).lower()
    plain = all(each in settings for each in ("=binary", "=multiplexed")) and not any(
        each in settings for each in ("bigendianorder=yes", "dataoffset=", "trailersize=")
    )
    sfreq, n_samples, inputs = raw.info["sfreq"], int(raw.n_times), []
    if plain:
        dtype = _TYPES[raw.orig_format]
        n_samples = data.stat().st_size // (np.dtype(dtype).itemsize * len(raw.ch_names))
    for channel in raw.info["chs"]:
        is_voltage = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V
        unit = channel["range"] * 1e6 if is_voltage else None
        gain = channel["cal"] if plain else 1 / channel["range"]
        inputs.append(Input(channel["ch_name"], sfreq, n_samples, unit, gain))
    read = _interleaved(data, dtype, len(inputs)) if plain else _through_mne(raw)
    markers = path.with_suffix(".vmrk")
    starts = re.findall(
        r"=New Segment,[^,]*,(\d+)", read_text(markers, "table").text if markers.is_file() else ""
    )
    return Header(path, inputs, read, joins=[(int(n) - 1) / sfreq for n in starts if int(n) > 1])


def eeglab_header(path: Path) -> Header:
    """Samples are in microvolts, in the .set file itself or in an .fdt file beside it."""
    data = path.with_suffix(".fdt")
    if data.is_symlink():
        require_file(data)
    with path.open("rb") as file:
        if b"7.3" in file.read(20):
            import_extra("pymatreader", "eeglab", path)
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    limits.check("channels", len(raw.ch_names), path)
    n_samples, notes, source = int(raw.n_times), [], Path(raw.filenames[0] or path)
    read, gain = _through_mne(raw), 1e6
    if source.suffix == ".fdt":
        # After renaming, the name in the header may be that of another recording's samples.
        source = data if data.exists() else source
        read, gain = _interleaved(source, "<f4", len(raw.ch_names)), 1.0
        if (held := source.stat().st_size // (4 * len(raw.ch_names))) < n_samples:
            n_samples = held
            notes.append("The .fdt file is shorter than its header says; what it holds was used.")
    inputs = [Input(name, raw.info["sfreq"], n_samples, 1.0, gain) for name in raw.ch_names]
    joins = raw.annotations.onset[raw.annotations.description == "boundary"]
    return Header(path, inputs, read, joins=joins[joins > 0].tolist(), notes=notes)


def _interleaved(path: Path, dtype: str, n_channels: int) -> _Reader:
    row_bytes = np.dtype(dtype).itemsize * n_channels
    size = max(1, _PIECE_BYTES // row_bytes)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = np.empty((len(indices), stop - start), dtype)
        for first in range(start, stop, size):
            rows = read_rows(path, first * row_bytes, dtype, min(size, stop - first), n_channels)
            values[:, first - start : first - start + size] = rows.T[list(indices)]
        return values

    return read


def _through_mne(raw: mne.io.BaseRaw) -> _Reader:
    lock = threading.Lock()

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            return raw.get_data(list(indices), start, stop, verbose="error")

    return read
