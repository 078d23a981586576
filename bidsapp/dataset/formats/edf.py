"""EDF and EDF+, and BDF, which differs in having three bytes per value.

MNE joins the records of EDF+D and misreads units, and it and edfio refuse common flaws in fields
that are not needed here. Both also take all channels to read one.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from bidsapp.dataset.formats import header
from bidsapp.dataset.formats.header import Annotation, Header, Input, decoded
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.filters import cutoffs_in_text
from bidsapp.dataset.sidecars.tables import as_number
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Integers

_BLOCK = 256  # bytes of header for the file, and for each signal
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "n_samples": 8, "reserved": 32,
}  # fmt: skip
# Records are sorted into signals in pieces that fit the CPU's cache.
_PIECE_VALUES = 800_000
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# By the file's first character.
_BYTES_PER_VALUE = {"0": 2, "\xff": 3}
_TIMED_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
# MNE fills the last record of an export with the last value, and marks that time so.
_PADDING = b"BAD_ACQ_SKIP"


def edf_header(path: Path) -> Header:
    """Describe an EDF or BDF file, with the number of records that it in fact holds."""
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1")
        n_signals, record_seconds = int(_number(general[252:])), _number(general[244:252])
        limits.check("channels", n_signals, path)
        fields = {
            name: [decoded(file.read(width)).strip(" \0") for _ in range(n_signals)]
            for name, width in _FIELDS.items()
        }
    sizes = [int(_number(text)) for text in fields["n_samples"]]
    labels = fields["label"]
    annotating = [index for index, label in enumerate(labels) if label in _ANNOTATIONS]
    signals = [index for index in range(n_signals) if index not in annotating]
    # A file of annotations alone gives its records no length.
    if min(sizes) < 0 or not sum(sizes) or (signals and not record_seconds > 0):
        raise ValueError("not EDF")
    records = _Records(path, sizes, _BYTES_PER_VALUE[general[0]])
    claimed = general[236:244].strip(" \0")
    notes = []
    if claimed != str(records.count):
        notes.append(
            "The signal file's length differs from what its header says; "
            f"the {records.count * record_seconds:g} s that it holds were used."
        )
    origin = _first_record_time(records, annotating, bool(signals))
    if abs(origin) >= 1:
        notes.append(
            f"The first record is stamped {origin:g} s after the start time in the header, so the "
            "signal was taken to start then."
        )
    is_continuous = general[193:197] != "DF+D"
    padding = 0.0
    if signals and is_continuous:
        padding = _padding(records, annotating, origin, record_seconds)
    repeats = Counter(labels)
    inputs = []
    for index in signals:
        gain, offset, defect = _scale(fields, index)
        if repeats[labels[index]] > 1:
            defect = "its label appears more than once in the signal file"
        rate = sizes[index] / record_seconds
        n_stored = sizes[index] * records.count - round(padding * rate)
        unit = header.microvolts_in(fields["unit"][index])
        cutoffs = cutoffs_in_text(fields["filters"][index])
        inputs.append(Input(labels[index], rate, n_stored, unit, gain, offset, defect, "", cutoffs))

    @cache
    def record_times() -> Floats:
        stamps = map(_TIMED_LIST.match, records.texts(annotating[0]) if annotating else [b""])
        times = np.array([float(stamp[1]) if stamp else np.nan for stamp in stamps])
        if np.isnan(times).any():
            raise DataError("This EDF+D file lacks its records' times.", header.EXPORT_AGAIN, path)
        return times

    def runs(index: int) -> Integers:
        if is_continuous:
            return np.zeros((1, 2), dtype=np.int64)
        firsts = np.arange(records.count) * sizes[signals[index]]
        return header.runs_from(firsts, record_times(), inputs[index].sfreq, path)

    def annotations() -> list[Annotation]:
        found = _annotations(records, annotating, origin)
        if not padding:
            return found
        last_record = (records.count - 1) * record_seconds
        return [row for row in found if row.text != _PADDING.decode() or row.onset < last_record]

    start = _start(general[168:184])
    return Header(
        path,
        inputs,
        lambda indices, start, stop: records.read([signals[i] for i in indices], start, stop),
        runs,
        annotations,
        notes=notes,
        start=start and start + timedelta(seconds=origin),
    )


class _Records:
    """A reader of EDF records that takes only the bytes of the signals asked for."""

    def __init__(self, path: Path, sizes: list[int], n_bytes: int) -> None:
        self._path, self._sizes, self._n_bytes = path, sizes, n_bytes
        self._edges = np.r_[0, np.cumsum(sizes)].tolist()
        self._start = _BLOCK * (len(sizes) + 1)
        self.count = max(0, (path.stat().st_size - self._start) // (n_bytes * self._edges[-1]))

    def read(self, signals: Sequence[int], start: int, stop: int) -> np.ndarray:
        size = self._sizes[signals[0]]
        first, last = start // size, -(-stop // size)
        left, right = self._edges[min(signals)], self._edges[max(signals) + 1]
        values = np.empty(
            (len(signals), last - first, size), dtype="i2" if self._n_bytes == 2 else "i4"
        )
        n_at_once = max(1, _PIECE_VALUES // (right - left))
        for record in range(first, last, n_at_once):
            span = self._as_values(self._span(record, min(record + n_at_once, last), left, right))
            for row, signal in zip(values[:, record - first :], signals, strict=True):
                place = self._edges[signal] - left
                row[: len(span)] = span[:, place : place + size]
        return values.reshape(len(signals), -1)[:, start - first * size :][:, : stop - start]

    def texts(self, signal: int) -> Iterator[bytes]:
        for first in range(0, self.count, 1024):
            last = min(first + 1024, self.count)
            yield from map(bytes, self._span(first, last, *self._edges[signal : signal + 2]))

    def text(self, signal: int, record: int) -> bytes:
        return bytes(self._span(record, record + 1, *self._edges[signal : signal + 2]))

    def _as_values(self, span: np.ndarray) -> np.ndarray:
        if self._n_bytes == 2:
            return span.view("<i2")
        # In the upper three bytes of four, the sign stays in its place.
        padded = np.zeros((len(span), span.shape[1] // 3, 4), np.uint8)
        padded[..., 1:] = span.reshape(len(span), -1, 3)
        return padded.view("<i4")[..., 0] >> 8

    def _span(self, first: int, last: int, left: int, right: int) -> np.ndarray:
        span = np.empty((last - first, self._n_bytes * (right - left)), dtype=np.uint8)
        width = self._edges[-1]
        with self._path.open("rb", buffering=0) as file:
            whole = right - left == width
            for record, row in enumerate([span.reshape(-1)] if whole else span, first):
                file.seek(self._start + self._n_bytes * (record * width + left), os.SEEK_SET)
                if file.readinto(row.data) < row.nbytes:
                    raise DataError("The file became shorter.", "Run again.", self._path)
        return span


def _number(text: str) -> float:
    return float(text.strip(" \0").replace(",", "."))


def _start(text: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d", text))
        year += 1900 if year >= 85 else 2000
        return datetime(year, month, day, hour, minute, min(second, 59))
    except ValueError:
        return None


def _scale(fields: dict[str, list[str]], index: int) -> tuple[float, float, str]:
    try:
        low, high, digital_low, digital_high = (
            _number(fields[f"{kind}_{end}"][index])
            for kind in ("physical", "digital")
            for end in ("min", "max")
        )
        gain = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError):
        gain = 0.0
    if not gain or not np.isfinite(gain):
        return (
            1.0,
            0.0,
            "its range in the EDF header is zero or unreadable, so its scale is unknown",
        )
    return gain, low - gain * digital_low, ""


def _first_record_time(records: _Records, annotating: list[int], has_samples: bool) -> float:
    """Read by how many seconds the file starts after the header's time, which has no fraction."""
    if not annotating or not records.count:
        return 0.0
    stamp = _TIMED_LIST.search(records.text(annotating[0], 0))
    if not stamp:
        return 0.0
    seconds = as_number(stamp[1].decode()) or 0.0
    # A record's own stamp has an empty text. Some writers leave it out, and begin with an event.
    is_own = not stamp[3].split(b"\x14")[0]
    is_fraction = 0 <= seconds < 1
    if has_samples:
        return seconds if is_own or is_fraction else 0.0
    # Without samples, a record may be stamped with the time of its first event.
    return seconds if is_own and is_fraction else 0.0


def _padding(
    records: _Records, annotating: list[int], origin: float, record_seconds: float
) -> float:
    """Read how many seconds of the last record are marked as filling."""
    end = origin + records.count * record_seconds
    for signal in annotating if records.count else ():
        for onset, duration, texts in _TIMED_LIST.findall(records.text(signal, records.count - 1)):
            if texts.rstrip(b"\x14") == _PADDING:
                length = as_number(duration.decode()) or 0.0
                stop = (as_number(onset.decode()) or 0.0) + length
                if length < record_seconds and abs(stop - end) < 1e-4:
                    return length
    return 0.0


def _annotations(records: _Records, signals: list[int], origin: float) -> list[Annotation]:
    found = []
    for signal in signals:
        for content in records.texts(signal):
            for onset, duration, texts in _TIMED_LIST.findall(content):
                found += [
                    Annotation(float(onset) - origin, float(duration or 0), decoded(text))
                    for text in texts.split(b"\x14")
                    if text
                ]
    return found
