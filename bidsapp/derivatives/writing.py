"""Writing a file, or a set of files, whole or not at all.

Unfinished files have fixed hidden names, so callers hold a lock, and a rerun takes them over.
"""

import json
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bidsapp.derivatives.files import json_bytes
from bidsapp.errors import InputOutputError

PARTIAL, JOURNAL = ".partial", ".journal"


def replace_files(contents: dict[Path, bytes], outdated: Sequence[Path] = ()) -> None:
    """Write all files, then swap each in at once, so that no reader meets half a file."""
    with _staged(contents), _uninterrupted():
        for path in outdated:
            path.unlink(missing_ok=True)
        for path in contents:
            _hidden(path, PARTIAL).replace(path)


def replace_set(
    contents: dict[str, bytes], start: str, record_path: Path, record: dict[str, Any]
) -> None:
    """Replace the files beside a record, whose names are `start` and a key of `contents`.

    A set counts only with its record, so the record is absent meanwhile. A journal then lists the
    files of both sets, so that none is orphaned if the process is killed.
    """
    journal = _hidden(record_path, JOURNAL)
    earlier = {*_endings(record_path), *_endings(journal)}
    new = {record_path.with_name(start + ending): content for ending, content in contents.items()}
    listing = json_bytes({"Endings": sorted(earlier | set(contents))})
    # Everything is on disk before anything is replaced, so a full disk spoils nothing.
    with _staged(new | {journal: listing, record_path: json_bytes(record)}), _uninterrupted():
        _hidden(journal, PARTIAL).replace(journal)
        record_path.unlink(missing_ok=True)
        for ending in earlier - set(contents):
            record_path.with_name(start + ending).unlink(missing_ok=True)
        for path in new:
            _hidden(path, PARTIAL).replace(path)
        _hidden(record_path, PARTIAL).replace(journal)
        journal.replace(record_path)


def _hidden(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name.removeprefix('.')}{ending}")


def _endings(record: Path) -> list[str]:
    try:
        return [Path(ending).name for ending in json.loads(record.read_bytes())["Endings"]]
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return []


@contextmanager
def _staged(contents: dict[Path, bytes]) -> Iterator[None]:
    try:
        for path, content in contents.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                _hidden(path, PARTIAL).write_bytes(content)
            except OSError as error:
                raise InputOutputError(
                    f"Cannot write the file ({error.strerror}).",
                    "Check the permissions and the free disk space, then run again.",
                    path,
                ) from error
        yield
    except BaseException:
        for path in contents:
            with suppress(OSError):
                _hidden(path, PARTIAL).unlink()
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a scheduler's request to end until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _frame: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
