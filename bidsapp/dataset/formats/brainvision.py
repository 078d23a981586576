"""BrainVision files.

Binary samples are read here, because MNE ignores their offset and byte order. MNE is used only
for samples that are stored as text.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from bidsapp.dataset.formats.binary import Reader, interleaved_reader, mne_reader, sequential_reader
from bidsapp.dataset.formats.header import EXPORT_AGAIN, Annotation, Header, Input, microvolts_in
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.filters import cutoffs_in_text
from bidsapp.dataset.sidecars.text import read_text, require_file
from bidsapp.errors import DataError

_DTYPES = {"int_16": "i2", "uint_16": "u2", "int_32": "i4", "ieee_float_32": "f4"}
# The entries of a header or marker file, by section and key in lower case.
_Sections = dict[str, dict[str, str]]


def brainvision_header(path: Path) -> Header:
    """Describe a .vhdr file.

    The samples and markers are read from the files with the same stem. The file names inside the
    header are ignored, as they are often not updated when a recording is renamed.
    """
    # 1. Read the header.
    text = read_text(path, "header").text
    data_file = path.with_suffix(".eeg")
    if not data_file.exists() and path.with_suffix(".dat").exists():
        data_file = path.with_suffix(".dat")
    require_file(data_file)
    entries, _, comment = text.partition("[Comment]")
    sections = _parse_sections(entries)
    common = sections["common infos"]
    n_channels = int(common["numberofchannels"])
    limits.check("channels", n_channels, path)
    if not common.get("datatype", "timedomain").lower().startswith("timedomain"):
        raise DataError("The file holds spectra, not samples.", EXPORT_AGAIN, path)
    sfreq = 1e6 / _number(common["samplinginterval"])  # the interval is in microseconds

    # 2. Describe the signals.
    notes: list[str] = []
    if common.get("dataformat", "binary").lower() == "binary":
        read, n_samples = _open_binary_samples(data_file, sections, n_channels, notes)
    else:
        read, n_samples = _open_text_samples(path, data_file)
    cutoffs = _read_cutoffs(comment)
    inputs = []
    for number in range(1, n_channels + 1):
        label, reference, resolution, unit = _cells(sections["channel infos"][f"ch{number}"], 4)
        inputs.append(
            Input(
                label=label,
                sfreq=sfreq,
                n_stored=n_samples,
                microvolts_per_unit=microvolts_in(unit or "uV"),
                gain=_number(resolution or "1"),
                reference=reference,
                cutoffs=tuple(cutoffs.get(number, ())),
            )
        )

    # 3. Read the markers. The start of a new segment is a join, and not an event.
    marker_file = path.with_suffix(".vmrk")
    marker_text = read_text(marker_file, "table").text if marker_file.is_file() else ""
    annotations = []
    joins = []
    for marker in _read_markers(marker_text, inputs):
        if not marker.text.startswith("New Segment"):
            annotations.append(marker)
        elif marker.onset > 0:
            joins.append(marker.onset)
    if segment_length := int(common.get("segmentdatapoints") or 0):
        segment_starts = np.arange(segment_length, n_samples, segment_length) / sfreq
        joins = sorted({*joins, *segment_starts.tolist()})
    return Header(
        path=path,
        inputs=inputs,
        read_stored=read,
        annotations=lambda: annotations,
        joins=joins,
        notes=notes,
        start=_read_start_time(marker_text),
    )


def _parse_sections(text: str) -> _Sections:
    sections: _Sections = {}
    section: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip().lower()] = value.strip()
    return sections


def _cells(line: str, count: int) -> list[str]:
    """Split an entry at its commas into exactly `count` cells, adding empty ones if needed."""
    # BrainVision writes a comma inside a cell as \1.
    cells = [cell.replace(r"\1", ",").strip() for cell in line.split(",")]
    return [*cells, *[""] * count][:count]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _open_binary_samples(
    data_file: Path, sections: _Sections, n_channels: int, notes: list[str]
) -> tuple[Reader, int]:
    """Return a reader of binary samples, and the number of samples per channel."""
    infos = sections["common infos"] | sections.get("binary infos", {})
    if any(int(infos.get(key) or 0) for key in ("segmentheadersize", "channeloffset")):
        raise DataError("Its samples are interrupted by segment headers.", EXPORT_AGAIN, data_file)
    value_type = _DTYPES[infos.get("binaryformat", "int_16").lower()]
    # By the specification, the byte order applies only to integers.
    is_big_endian = infos.get("usebigendianorder", "").lower() == "yes" and value_type != "f4"
    dtype = f">{value_type}" if is_big_endian else f"<{value_type}"
    offset = int(infos.get("dataoffset") or 0)
    trailer = int(infos.get("trailersize") or 0)
    n_bytes = max(0, data_file.stat().st_size - offset - trailer)
    n_present = n_bytes // (np.dtype(dtype).itemsize * n_channels)
    n_stated = int(infos.get("datapoints") or 0) or n_present
    if infos.get("dataorientation", "").lower() == "vectorized":
        if n_stated > n_present:
            raise DataError("The file is shorter than its header says.", EXPORT_AGAIN, data_file)
        return sequential_reader(data_file, dtype, n_stated, offset), n_stated
    if n_stated != n_present:
        notes.append(
            "The .eeg file's length differs from what its header says; all of it was used."
        )
    return interleaved_reader(data_file, dtype, n_channels, offset), n_present


def _open_text_samples(path: Path, data_file: Path) -> tuple[Reader, int]:
    """Return a reader of samples that are stored as text, and the number of samples per channel."""
    overrides = {"data_fname": data_file, "marker_fname": False}
    raw = mne.io.read_raw_brainvision(path, eog=(), overrides=overrides, verbose="error")
    volts_per_value = np.array([channel["cal"] * channel["range"] for channel in raw.info["chs"]])
    read_volts = mne_reader(raw)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        return read_volts(indices, start, stop) / volts_per_value[list(indices), None]

    return read, int(raw.n_times)


def _read_cutoffs(comment: str) -> dict[int, list[float]]:
    """Read the filter cutoffs (Hz), by channel number, from the tables in the header's comment."""
    cutoffs: dict[int, list[float]] = {}
    columns: list[str] = []
    for line in comment.lower().split("\n"):
        cells = re.split(r"\s{2,}|\t", line.strip())
        if cells[0].startswith("#"):
            columns = cells
        elif not cells[0].isdecimal():
            columns = []
        # Names may hold spaces or be empty, so the columns are counted from the right.
        for column, cell in zip(columns[::-1], cells[::-1], strict=False):
            if "cutoff" in column and cells[0].isdecimal():
                unit = "s" if "[s]" in column else "hz"
                cutoffs.setdefault(int(cells[0]), []).extend(cutoffs_in_text(f"hp {cell} {unit}"))
    return cutoffs


def _read_start_time(markers: str) -> datetime | None:
    """Read the clock time of the segment that begins with the first sample."""
    with suppress(ValueError):
        if stamp := re.search(r"=\s*New Segment,[^,]*,\s*[01],[^,]*,[^,]*,\s*(\d{20})", markers):
            return datetime.strptime(stamp[1], "%Y%m%d%H%M%S%f")
    return None


def _read_markers(text: str, inputs: list[Input]) -> list[Annotation]:
    """Read the markers of a .vmrk file. A marker on one channel gets `@@CHANNEL` added."""
    sfreq = inputs[0].sfreq
    markers = []
    for line in _parse_sections(text).get("marker infos", {}).values():
        kind, label, position, size, channel = _cells(line, 5)
        if not position.isdecimal():
            continue
        # The marker's type stays in the label, so that the trigger `S 1` is not read as stage 1.
        if kind.lower() != "comment":
            label = f"{kind}/{label}".strip("/")
        if channel.isdecimal() and 0 < int(channel) <= len(inputs):
            label += f"@@{inputs[int(channel) - 1].label}"
        # Positions count from 1, and a size of one sample means an instant.
        length = int(size) if size.isdecimal() and int(size) > 1 else 0
        markers.append(Annotation((int(position) - 1) / sfreq, length / sfreq, label))
    return markers
