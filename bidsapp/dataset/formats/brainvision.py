"""BrainVision. MNE ignores the samples' offset and byte order, so it reads text samples alone."""

import re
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

_TYPES = {"int_16": "i2", "uint_16": "u2", "int_32": "i4", "ieee_float_32": "f4"}
_Sections = dict[str, dict[str, str]]


def brainvision_header(path: Path) -> Header:
    """Describe a .vhdr file. Its siblings hold the samples and markers, whatever names it gives."""
    data, text = path.with_suffix(".eeg"), read_text(path, "header").text
    if not data.exists() and path.with_suffix(".dat").exists():
        data = path.with_suffix(".dat")
    require_file(data)
    settings, _, comment = text.partition("[Comment]")
    sections = _sections(settings)
    common = sections["common infos"]
    limits.check("channels", n_channels := int(common["numberofchannels"]), path)
    if not common.get("datatype", "timedomain").lower().startswith("timedomain"):
        raise DataError("The file holds spectra, not samples.", EXPORT_AGAIN, path)
    sfreq, notes = 1e6 / _number(common["samplinginterval"]), list[str]()
    if common.get("dataformat", "binary").lower() == "binary":
        read, n_samples = _binary(data, sections, n_channels, notes)
    else:
        read, n_samples = _ascii(path, data)
    cutoffs, inputs = _cutoffs(comment), []
    for number in range(1, n_channels + 1):
        label, reference, step, unit = _cells(sections["channel infos"][f"ch{number}"], 4)
        scale, own = (microvolts_in(unit or "uV"), _number(step or "1")), cutoffs.get(number, ())
        inputs.append(
            Input(label, sfreq, n_samples, *scale, reference=reference, cutoffs=tuple(own))
        )
    markers = path.with_suffix(".vmrk")
    text = read_text(markers, "table").text if markers.is_file() else ""
    rows, start = _markers(text, inputs), _start(text)
    joins = [each.onset for each in rows if each.text.startswith("New Segment") and each.onset > 0]
    if length := int(common.get("segmentdatapoints") or 0):
        joins = sorted({*joins, *(np.arange(length, n_samples, length) / sfreq).tolist()})
    rows = [each for each in rows if not each.text.startswith("New Segment")]
    return Header(
        path, inputs, read, annotations=lambda: rows, joins=joins, notes=notes, start=start
    )


def _sections(text: str) -> _Sections:
    sections: _Sections = {}
    own: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("["):
            own = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            own[key.strip().lower()] = value.strip()
    return sections


def _cells(line: str, count: int) -> list[str]:
    cells = [cell.replace(r"\1", ",").strip() for cell in line.split(",")]
    return [*cells, *[""] * count][:count]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _binary(
    data: Path, sections: _Sections, n_channels: int, notes: list[str]
) -> tuple[Reader, int]:
    infos = sections["common infos"] | sections.get("binary infos", {})
    if any(int(infos.get(key) or 0) for key in ("segmentheadersize", "channeloffset")):
        raise DataError("Its samples are interrupted by segment headers.", EXPORT_AGAIN, data)
    kind = _TYPES[infos.get("binaryformat", "int_16").lower()]
    # By the specification, the byte order applies to whole numbers alone.
    is_big = infos.get("usebigendianorder", "").lower() == "yes" and kind != "f4"
    dtype = (">" if is_big else "<") + kind
    offset, trailer = (int(infos.get(key) or 0) for key in ("dataoffset", "trailersize"))
    held = max(0, data.stat().st_size - offset - trailer) // (np.dtype(dtype).itemsize * n_channels)
    stated = int(infos.get("datapoints") or 0) or held
    if infos.get("dataorientation", "").lower() == "vectorized":
        if stated > held:
            raise DataError("The file is shorter than its header says.", EXPORT_AGAIN, data)
        return sequential_reader(data, dtype, stated, offset), stated
    if stated != held:
        notes.append(
            "The .eeg file's length differs from what its header says; all of it was used."
        )
    return interleaved_reader(data, dtype, n_channels, offset), held


def _ascii(path: Path, data: Path) -> tuple[Reader, int]:
    overrides = {"data_fname": data, "marker_fname": False}
    raw = mne.io.read_raw_brainvision(path, eog=(), overrides=overrides, verbose="error")
    scales, in_volts = np.array([c["cal"] * c["range"] for c in raw.info["chs"]]), mne_reader(raw)
    return lambda rows, *span: in_volts(rows, *span) / scales[list(rows), None], int(raw.n_times)


def _cutoffs(comment: str) -> dict[int, list[float]]:
    """Read each channel's filter cutoffs from the recorder's tables in the header."""
    found: dict[int, list[float]] = {}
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
                found.setdefault(int(cells[0]), []).extend(cutoffs_in_text(f"hp {cell} {unit}"))
    return found


def _start(markers: str) -> datetime | None:
    """Read the clock time of the segment that begins with the first sample."""
    with suppress(ValueError):
        if found := re.search(r"=\s*New Segment,[^,]*,\s*[01],[^,]*,[^,]*,\s*(\d{20})", markers):
            return datetime.strptime(found[1], "%Y%m%d%H%M%S%f")
    return None


def _markers(text: str, inputs: list[Input]) -> list[Annotation]:
    found, sfreq = [], inputs[0].sfreq
    for line in _sections(text).get("marker infos", {}).values():
        kind, label, position, size, channel = _cells(line, 5)
        if not position.isdecimal():
            continue
        # The type of a comment says nothing, and that of a trigger keeps S 1 from being a stage.
        label = label if kind.lower() == "comment" else f"{kind}/{label}".strip("/")
        if channel.isdecimal() and 0 < int(channel) <= len(inputs):
            label += f"@@{inputs[int(channel) - 1].label}"
        length = int(size) if size.isdecimal() and int(size) > 1 else 0
        found.append(Annotation((int(position) - 1) / sfreq, length / sfreq, label))
    return found
