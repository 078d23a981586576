"""Locks between runs that share an output folder. The system frees those of a killed run."""

import errno
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

log = logging.getLogger("bidsapp")
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock file, which is removed afterwards. Unless it waits, it may yield False."""
    if sys.platform == "win32":
        yield wait
        return
    while True:
        with path.open("ab") as file:
            if not _acquire(file.fileno(), path, wait):
                yield False
                return
            # Its last holder may have removed the file while this one waited.
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ESTALE):
                    continue
                raise
            try:
                yield True
            finally:
                path.unlink(missing_ok=True)
            return


def _acquire(descriptor: int, path: Path, wait: bool) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        _warn_of_no_locks(path.parent)
    return True


@cache
def _warn_of_no_locks(folder: Path) -> None:
    log.warning("%s allows no locks, so never run one patient twice at once.", folder)
