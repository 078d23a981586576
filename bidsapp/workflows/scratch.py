"""Scratch space for what a night would not let stay in memory."""

import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar

Value = TypeVar("Value")


class Scratch:
    """A file without a name, so that even a killed run leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def keep(self, value: Value) -> Callable[[], Value]:
        """Write a value out, and return the function that reads it back."""
        with self._lock:
            place = self._file.seek(0, 2)
            pickle.dump(value, self._file, protocol=5)

        def load() -> Value:
            with self._lock:
                self._file.seek(place)
                return pickle.load(self._file)

        return load
