"""Sharing a loop among threads. NumPy, the FFT and the compiled loops run side by side."""

import atexit
import ctypes
import gc
import platform
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

# glibc's M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, in bytes.
_MALLOC_OPTIONS = {-3: 32 << 20, -1: 64 << 20}
Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Threads:
    """The number of threads that a task may use, and ways to use them."""

    count: int

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        advance: Callable[[float], None] = lambda _: None,
    ) -> list[Result]:
        """Apply a function to each item in threads, in order. An error stops further items."""
        items, results = list(items), []
        pool = ThreadPoolExecutor(self.count)
        try:
            for result in pool.map(function, items) if self.count > 1 else map(function, items):
                results.append(result)
                advance(len(results) / len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Run `work` on a spare thread, and return a function that waits for its result."""
        if self.count == 1:
            result = work()
            return lambda: result
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        return future.result


ONE = Threads(1)


def collect_rarely() -> None:
    """Make garbage collection rare, as each sweep of the libraries stops all threads."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Freed arrays would go back to the system, which clears them again for the next channel.
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
