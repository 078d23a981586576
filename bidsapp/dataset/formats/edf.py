"""EDF and EDF+.

MNE joins the records of EDF+D and misreads units, and it and edfio refuse common flaws in fields
that are not needed here. Both also take all channels to read one.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from bidsapp.dataset import limits
from bidsapp.dataset.formats.header import EXPORT_AGAIN, Header, Input, microvolts_in, runs_from
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Integers

_BLOCK = 256  # bytes of header for the file, and for each signal
_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "n_samples": 8, "reserved": 32,
}  # fmt: skip
# Records are sorted into signals in pieces that fit the CPU's cache.
_PIECE_VALUES = 800_000
_ANNOTATIONS = "EDF Annotations"
_TIMED_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")


def edf_header(path: Path) -> Header:
    """Describe the file; the number of records is that which it in fact holds."""
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1")
        n_signals, record_seconds = int(_number(general[252:])), _number(general[244:252])
        limits.check("channels", n_signals, path)
        fields = {
            name: [file.read(width).decode("latin-1").strip(" \0") for _ in range(n_signals)]
            for name, width in _FIELDS.items()
        }
    sizes = [int(_number(text)) for text in fields["n_samples"]]
    if general[0] != "0" or min(sizes) < 0 or not sum(sizes) or not record_seconds > 0:
        raise ValueError("not EDF")
    records = _Records(path, sizes)
    claimed = general[236:244].strip(" \0")
    notes = []
    if claimed != str(records.count):
        notes.append(
            "The signal file's length differs from what its header says; "
            f"the {records.count * record_seconds:g} s that it holds were used."
        )
    labels = fields["label"]
    annotating = [index for index, label in enumerate(labels) if label == _ANNOTATIONS]
    signals = [index for index in range(n_signals) if index not in annotating]
    repeats = Counter(labels)
    inputs = []
    for index in signals:
        gain, offset, defect = _scale(fields, index)
        if repeats[labels[index]] > 1:
            defect = "its label appears more than once in the signal file"
        rate, n_stored = sizes[index] / record_seconds, sizes[index] * records.count
        unit = microvolts_in(fields["unit"][index])
        inputs.append(Input(labels[index], rate, n_stored, unit, gain, offset, defect))

    @cache
    def record_times() -> Floats:
        stamps = map(_TIMED_LIST.match, records.texts(annotating[0]) if annotating else [b""])
        times = np.array([float(stamp[1]) if stamp else np.nan for stamp in stamps])
        if np.isnan(times).any():
            raise DataError("This EDF+D file lacks its records' times.", EXPORT_AGAIN, path)
        return times

    def runs(index: int) -> Integers:
        if general[192:197] != "EDF+D":
            return np.zeros((1, 2), dtype=np.int64)
        firsts = np.arange(records.count) * sizes[signals[index]]
        return runs_from(firsts, record_times(), inputs[index].sfreq, path)

    return Header(
        path,
        inputs,
        lambda indices, start, stop: records.read([signals[i] for i in indices], start, stop),
        runs,
        lambda: _annotations(records, annotating),
        notes=notes,
    )


class _Records:
    """Reads only the bytes of the signals asked for."""

    def __init__(self, path: Path, sizes: list[int]) -> None:
        self._path, self._sizes = path, sizes
        self._edges = np.r_[0, np.cumsum(sizes)].tolist()
        self._start = _BLOCK * (len(sizes) + 1)
        self.count = max(0, (path.stat().st_size - self._start) // (2 * self._edges[-1]))

    def read(self, signals: Sequence[int], start: int, stop: int) -> np.ndarray:
        size = self._sizes[signals[0]]
        first, last = start // size, -(-stop // size)
        left, right = self._edges[min(signals)], self._edges[max(signals) + 1]
        values = np.empty((len(signals), last - first, size), dtype=np.int16)
        n_at_once = max(1, _PIECE_VALUES // (right - left))
        for record in range(first, last, n_at_once):
            span = self._span(record, min(record + n_at_once, last), left, right)
            for row, signal in zip(values[:, record - first :], signals, strict=True):
                place = self._edges[signal] - left
                row[: len(span)] = span[:, place : place + size]
        return values.reshape(len(signals), -1)[:, start - first * size :][:, : stop - start]

    def texts(self, signal: int) -> Iterator[bytes]:
        for first in range(0, self.count, 1024):
            last = min(first + 1024, self.count)
            yield from map(bytes, self._span(first, last, *self._edges[signal : signal + 2]))

    def _span(self, first: int, last: int, left: int, right: int) -> np.ndarray:
        span = np.empty((last - first, right - left), dtype="<i2")
        width = self._edges[-1]
        with self._path.open("rb", buffering=0) as file:
            whole = right - left == width
            for record, row in enumerate([span.reshape(-1)] if whole else span, first):
                file.seek(self._start + 2 * (record * width + left), os.SEEK_SET)
                if file.readinto(row.data) < row.nbytes:
                    raise DataError("The file became shorter.", "Run again.", self._path)
        return span


def _number(text: str) -> float:
    return float(text.strip(" \0").replace(",", "."))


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


def _annotations(records: _Records, signals: list[int]) -> list[tuple[float, float, str]]:
    found, origin = [], None
    for signal in signals:
        for content in records.texts(signal):
            for onset, duration, texts in _TIMED_LIST.findall(content):
                # The first stamp is the time of the first sample.
                origin = float(onset) if origin is None else origin
                found += [
                    (float(onset) - origin, float(duration or 0), text.decode("latin-1"))
                    for text in texts.split(b"\x14")
                    if text
                ]
    return found
