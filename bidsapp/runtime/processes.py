"""Worker processes. They leave Ctrl-C to their parent, and they end when it ends."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

from threadpoolctl import threadpool_limits

from bidsapp.errors import InternalError
from bidsapp.runtime.memory import free_memory_rarely

SPAWNING = multiprocessing.get_context("spawn")
State = TypeVar("State")
Result = TypeVar("Result")

# In a worker process, what its `prepare` function returned.
_state: Any = None


class Worker:
    """One worker process, which calls `prepare` once when it starts.

    Each worker has a separate pool, because a shared pool fails all its tasks if one process dies.
    """

    def __init__(self, prepare: Callable[[], object]) -> None:
        self._pool = ProcessPoolExecutor(
            max_workers=1, mp_context=SPAWNING, initializer=_start_worker, initargs=(prepare,)
        )

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Run a function in the worker. The first call starts the process."""
        if sys.platform == "win32":
            return self._pool.submit(function, *arguments)
        # The new process inherits the blocked signal, so Ctrl-C cannot interrupt its start.
        earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(function, *arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)

    def close(self) -> None:
        """Wait for the worker process to end."""
        self._pool.shutdown()


class Helpers(Generic[State]):
    """Processes to which threads pass their work, so that the interpreter lock does not slow it.

    Args:
        count: The number of further processes. The calling process does a share of the work too.
        state: The first argument of every function that runs in the calling process.
        make_state: Each further process calls this once, to make an equal state for itself.
    """

    def __init__(self, count: int, state: State, make_state: Callable[[], State]) -> None:
        # A daemon process, such as a dask worker, may not start other processes.
        if multiprocessing.current_process().daemon:
            count = 0
        self._state = state
        self._workers = [Worker(make_state) for _ in range(count)]
        # None stands for the calling process.
        self._idle: SimpleQueue[Worker | None] = SimpleQueue()
        self._idle.put(None)
        for worker in self._workers:
            # An empty task makes the process start now.
            worker.submit(int)
            self._idle.put(worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.close()

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function with the state and the arguments, in whichever process is idle."""
        if not self._workers:
            return function(self._state, *arguments)
        worker = self._idle.get()
        try:
            if worker is None:
                return function(self._state, *arguments)
            return worker.submit(_with_state, function, *arguments).result()
        except (BrokenProcessPool, SystemExit) as error:
            raise ended_error() from error
        finally:
            self._idle.put(worker)


def ended_error() -> InternalError:
    """Make the error for a worker process that the system ended."""
    cause = "The worker process was ended, most likely for lack of memory."
    return InternalError(cause, "Lower --n-cpus.")


def _start_worker(prepare: Callable[[], object]) -> None:
    global _state
    free_memory_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Exiting by an exception lets the task remove its unfinished files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _state = prepare()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _with_state(function: Callable[..., Result], *arguments: Any) -> Result:
    with threadpool_limits(1):
        return function(_state, *arguments)
