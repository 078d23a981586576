"""Settings of the garbage collector and of malloc that make the command faster."""

import atexit
import ctypes
import gc
import platform

# Python's default of 700 collects often, and every collection stops all threads.
_ALLOCATIONS_PER_COLLECTION = 100_000
# Two options of glibc's mallopt, and their values in bytes.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MALLOC_OPTIONS = {_M_MMAP_THRESHOLD: 32 * 1024**2, _M_TRIM_THRESHOLD: 64 * 1024**2}


def free_memory_rarely() -> None:
    """Make this process collect garbage, and return memory to the system, less often."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    # This skips the last collection, at exit.
    atexit.register(gc.freeze)
    # By default a freed array goes back to the system, which clears it again for the next channel.
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
