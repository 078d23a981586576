"""Sharing a loop among threads. NumPy, the FFT and the compiled loops can run in parallel."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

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
        """Apply a function to every item, and return the results in the items' order.

        `advance` gets the share of the items that is done. After an error, no further item starts.
        """
        items = list(items)
        results = []
        pool = ThreadPoolExecutor(self.count)
        try:
            pending = pool.map(function, items) if self.count > 1 else map(function, items)
            for result in pending:
                results.append(result)
                advance(len(results) / len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return results

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Run `work` on a spare thread, and return a function that waits for its result.

        With only one thread, the work is done at once.
        """
        if self.count == 1:
            result = work()
            return lambda: result
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        return future.result


ONE = Threads(1)
