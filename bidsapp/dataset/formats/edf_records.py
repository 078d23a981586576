"""The data records of an EDF or BDF file.

After its header, the file is a series of records of equal duration. A record holds a fixed number
of values of the first signal, then of the second signal, and so on.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bidsapp.errors import DataError

# The header has this many bytes about the file, and as many again for each signal.
HEADER_BLOCK_BYTES = 256
# Records are split into signals in pieces of this many values, which fit the CPU's cache.
_PIECE_VALUES = 800_000
# The annotations of this many records are read at once.
_PIECE_RECORDS = 1024


class Records:
    """A reader of records that takes only the bytes of the signals asked for.

    Attributes:
        count: The number of complete records in the file, whatever its header says.
    """

    def __init__(self, path: Path, samples_per_record: list[int], bytes_per_value: int) -> None:
        self._path = path
        self._samples_per_record = samples_per_record
        self._bytes_per_value = bytes_per_value
        # Within a record, signal i has the values from edges[i] up to edges[i + 1].
        self._edges = np.r_[0, np.cumsum(samples_per_record)].tolist()
        self._values_per_record = self._edges[-1]
        self._header_bytes = HEADER_BLOCK_BYTES * (len(samples_per_record) + 1)
        record_bytes = bytes_per_value * self._values_per_record
        self.count = max(0, (path.stat().st_size - self._header_bytes) // record_bytes)

    def read(self, signals: Sequence[int], start: int, stop: int) -> np.ndarray:
        """Read the stored integers of signals of one rate, shaped (signals, stop - start)."""
        n_per_record = self._samples_per_record[signals[0]]
        first_record = start // n_per_record
        stop_record = (stop + n_per_record - 1) // n_per_record
        columns = range(self._edges[min(signals)], self._edges[max(signals) + 1])
        dtype = "i2" if self._bytes_per_value == 2 else "i4"
        values = np.empty((len(signals), stop_record - first_record, n_per_record), dtype=dtype)
        records_per_piece = max(1, _PIECE_VALUES // len(columns))
        for record in range(first_record, stop_record, records_per_piece):
            records = range(record, min(record + records_per_piece, stop_record))
            piece = self._as_integers(self._read_bytes(records, columns))
            for target, signal in zip(values[:, record - first_record :], signals, strict=True):
                column = self._edges[signal] - columns.start
                target[: len(piece)] = piece[:, column : column + n_per_record]
        n_skipped = start - first_record * n_per_record
        return values.reshape(len(signals), -1)[:, n_skipped : n_skipped + stop - start]

    def texts(self, signal: int) -> Iterator[bytes]:
        """Yield the bytes of an annotation signal, for one record after another."""
        for first in range(0, self.count, _PIECE_RECORDS):
            records = range(first, min(first + _PIECE_RECORDS, self.count))
            yield from map(bytes, self._read_bytes(records, self._columns_of(signal)))

    def text(self, signal: int, record: int) -> bytes:
        """Return the bytes of an annotation signal in one record."""
        return bytes(self._read_bytes(range(record, record + 1), self._columns_of(signal)))

    def _columns_of(self, signal: int) -> range:
        return range(self._edges[signal], self._edges[signal + 1])

    def _as_integers(self, content: np.ndarray) -> np.ndarray:
        """Convert bytes, shaped (records, bytes), to integers shaped (records, values)."""
        if self._bytes_per_value == 2:
            return content.view("<i2")
        # BDF's three bytes become the upper three of four, so that the shift keeps the sign.
        padded = np.zeros((len(content), content.shape[1] // 3, 4), np.uint8)
        padded[..., 1:] = content.reshape(len(content), -1, 3)
        return padded.view("<i4")[..., 0] >> 8

    def _read_bytes(self, records: range, columns: range) -> np.ndarray:
        """Read the values at the places `columns` of each record, shaped (records, bytes)."""
        content = np.empty((len(records), self._bytes_per_value * len(columns)), dtype=np.uint8)
        # Complete records follow one another in the file, so a single read gets them all.
        is_complete = len(columns) == self._values_per_record
        targets = [content.reshape(-1)] if is_complete else content
        with self._path.open("rb", buffering=0) as file:
            for record, target in enumerate(targets, records.start):
                first_value = record * self._values_per_record + columns.start
                file.seek(self._header_bytes + self._bytes_per_value * first_value, os.SEEK_SET)
                if file.readinto(target.data) < target.nbytes:
                    raise DataError("The file became shorter.", "Run again.", self._path)
        return content
