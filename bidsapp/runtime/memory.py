"""How a process of the command manages its memory."""

import atexit
import ctypes
import gc
import platform

# glibc's M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, in bytes.
_MALLOC_OPTIONS = {-3: 32 << 20, -1: 64 << 20}


def free_memory_rarely() -> None:
    """Make this process collect garbage, and hand memory back to the system, less often."""
    # Each sweep of the libraries stops all threads.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Freed arrays would go back to the system, which clears them again for the next channel.
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
