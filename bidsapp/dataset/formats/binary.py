"""Readers of stored values that several formats share."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.errors import DataError

# A reader gets the indices of channels, a first sample and a stop sample. It returns the stored
# values, shaped (channels, stop - start).
Reader = Callable[[Sequence[int], int, int], np.ndarray]
# Interleaved samples are transposed in pieces of this size, which fit the CPU's cache.
_PIECE_BYTES = 400_000


def interleaved_reader(path: Path, dtype: str, n_channels: int, offset: int = 0) -> Reader:
    """Read a file that holds all channels' first samples, then all their second ones.

    `offset` is the number of bytes before the first sample.
    """
    row_bytes = np.dtype(dtype).itemsize * n_channels
    rows_per_piece = max(1, _PIECE_BYTES // row_bytes)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = np.empty((len(indices), stop - start), np.dtype(dtype).newbyteorder("="))
        for first in range(start, stop, rows_per_piece):
            count = min(rows_per_piece, stop - first) * n_channels
            piece = _read_values(path, offset + first * row_bytes, dtype, count)
            by_channel = piece.reshape(-1, n_channels).T
            values[:, first - start : first - start + rows_per_piece] = by_channel[list(indices)]
        return values

    return read


def sequential_reader(path: Path, dtype: str, n_samples: int, offset: int) -> Reader:
    """Read a file that holds one whole channel after another, from the byte `offset` on."""
    value_bytes = np.dtype(dtype).itemsize

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        positions = (offset + (index * n_samples + start) * value_bytes for index in indices)
        return np.array(
            [_read_values(path, position, dtype, stop - start) for position in positions]
        )

    return read


def mne_reader(raw: Any) -> Reader:
    """Read through MNE, which gives volts."""
    lock = threading.Lock()

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            return raw.get_data(list(indices), start, stop, verbose="error")

    return read


def _read_values(path: Path, offset: int, dtype: str, count: int) -> np.ndarray:
    # A memory-mapped file would count against a job's memory.
    values = np.fromfile(path, dtype, count, offset=offset)
    if len(values) < count:
        raise DataError("The file became shorter while it was read.", "Run again.", path)
    return values
