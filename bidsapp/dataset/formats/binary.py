"""Readers of stored values that several formats share."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.errors import DataError

Reader = Callable[[Sequence[int], int, int], np.ndarray]
# Samples are turned from rows of all channels to rows of one in pieces that fit the CPU's cache.
_PIECE_BYTES = 400_000


def interleaved_reader(path: Path, dtype: str, n_channels: int, offset: int = 0) -> Reader:
    """Read a file that holds all channels' first samples, then all their second ones."""
    row_bytes = np.dtype(dtype).itemsize * n_channels
    size = max(1, _PIECE_BYTES // row_bytes)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = np.empty((len(indices), stop - start), np.dtype(dtype).newbyteorder("="))
        for first in range(start, stop, size):
            count = min(size, stop - first) * n_channels
            rows = _values(path, offset + first * row_bytes, dtype, count).reshape(-1, n_channels)
            values[:, first - start : first - start + size] = rows.T[list(indices)]
        return values

    return read


def sequential_reader(path: Path, dtype: str, n_samples: int, offset: int) -> Reader:
    """Read a file that holds one whole channel after another."""
    width = np.dtype(dtype).itemsize

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        places = (offset + (index * n_samples + start) * width for index in indices)
        return np.array([_values(path, place, dtype, stop - start) for place in places])

    return read


def mne_reader(raw: Any) -> Reader:
    """Read through MNE, which gives volts."""
    lock = threading.Lock()

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            return raw.get_data(list(indices), start, stop, verbose="error")

    return read


def _values(path: Path, offset: int, dtype: str, count: int) -> np.ndarray:
    # A mapped file would count against a job's memory.
    values = np.fromfile(path, dtype, count, offset=offset)
    if len(values) < count:
        raise DataError("The file became shorter while it was read.", "Run again.", path)
    return values
