"""Scratch space for what a night would not let stay in memory."""

import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from bidsapp.errors import InputOutputError
from bidsapp.runtime.threads import ONE, Threads

Value = TypeVar("Value")


class Scratch:
    """A scratch file without a name, so that even a killed run leaves nothing behind.

    It belongs in the output folder, as /tmp is often small or held in memory.
    """

    def __init__(self, folder: Path, threads: Threads = ONE) -> None:
        self._threads = threads
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._folder, self._lock, self._size = folder, threading.Lock(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # The system takes seconds to free gigabytes.
        self._threads.start(self._file.close)

    def reserve(self, n_bytes: int) -> int:
        """Reserve room in the scratch file, and return its offset."""
        with self._lock:
            self._size += n_bytes
            return self._size - n_bytes

    def write(self, place: int, content: bytes | memoryview) -> None:
        """Write bytes to reserved room in the scratch file."""
        left = memoryview(content).cast("B")
        try:
            with self._lock:
                self._file.seek(place)
                while left:
                    left = left[self._file.write(left) :]
        except OSError as error:
            raise InputOutputError(
                f"Cannot write scratch data ({error.strerror}).",
                "Free up to 7 MB per channel and hour of signal there, then run again.",
                self._folder,
            ) from error

    def read(self, place: int, n_bytes: int) -> np.ndarray:
        """Read bytes back from the scratch file."""
        content = np.empty(n_bytes, dtype=np.uint8)
        with self._lock:
            self._file.seek(place)
            if self._file.readinto(content.data) < n_bytes:
                raise InputOutputError("Scratch data were lost.", "Run again.", self._folder)
        return content

    def keep(self, value: Value) -> Callable[[], Value]:
        """Write a value out, and return the function that reads it back."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
        places = [(self.reserve(each.raw().nbytes), each.raw().nbytes) for each in arrays]
        for (place, _), each in zip(places, arrays, strict=True):
            self.write(place, each.raw())
        return lambda: pickle.loads(rest, buffers=[self.read(*each).data for each in places])
