"""A temporary file for the data of a whole night, which do not fit in memory."""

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

    Args:
        folder: Where the file is made. Use the output folder, as the system's temporary folder is
            often small or held in memory.
        threads: With a spare thread, the file is closed in the background.
    """

    def __init__(self, folder: Path, threads: Threads = ONE) -> None:
        self._threads = threads
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._folder = folder
        self._lock = threading.Lock()
        self._size = 0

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

    def write(self, offset: int, content: bytes | memoryview) -> None:
        """Write bytes to reserved room in the scratch file."""
        unwritten = memoryview(content).cast("B")
        try:
            with self._lock:
                self._file.seek(offset)
                # An unbuffered write may take only some of the bytes.
                while unwritten:
                    n_written = self._file.write(unwritten)
                    unwritten = unwritten[n_written:]
        except OSError as error:
            raise InputOutputError(
                f"Cannot write scratch data ({error.strerror}).",
                "Free up to 7 MB per channel and hour of signal there, then run again.",
                self._folder,
            ) from error

    def read(self, offset: int, n_bytes: int) -> np.ndarray:
        """Read bytes back from the scratch file, as an array of uint8."""
        content = np.empty(n_bytes, dtype=np.uint8)
        with self._lock:
            self._file.seek(offset)
            if self._file.readinto(content.data) < n_bytes:
                raise InputOutputError("Scratch data were lost.", "Run again.", self._folder)
        return content

    def keep(self, value: Value) -> Callable[[], Value]:
        """Move a value's arrays to the scratch file, and return a function that loads the value."""
        # With protocol 5, pickle hands over the arrays' memory, so it is written without a copy.
        buffers: list[pickle.PickleBuffer] = []
        without_arrays = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        locations = []
        for buffer in buffers:
            content = buffer.raw()
            offset = self.reserve(content.nbytes)
            self.write(offset, content)
            locations.append((offset, content.nbytes))

        def load() -> Value:
            arrays = [self.read(offset, n_bytes).data for offset, n_bytes in locations]
            return pickle.loads(without_arrays, buffers=arrays)

        return load
