"""Further processes, which leave Ctrl-C to their parent and never outlive it."""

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

_state: Any = None


class Worker:
    """One worker process. A shared pool would fail all its tasks if one were killed."""

    def __init__(self, prepare: Callable[[], object]) -> None:
        self._pool = ProcessPoolExecutor(1, SPAWNING, _start, (prepare,))

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Run a function in the worker, shielding its start from Ctrl-C."""
        if sys.platform == "win32":
            return self._pool.submit(function, *arguments)
        earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(function, *arguments)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier)

    def close(self) -> None:
        """Wait for the worker process to end."""
        self._pool.shutdown()


class Helpers(Generic[State]):
    """Processes to which threads pass their work, to be free of the interpreter lock.

    This process takes its turn too, with `state`. Each of the others makes its own.
    """

    def __init__(self, count: int, state: State, make_state: Callable[[], State]) -> None:
        # As under dask's nanny, a daemon may have no children.
        count = 0 if multiprocessing.current_process().daemon else count
        self._state, self._workers = state, [Worker(make_state) for _ in range(count)]
        self._idle: SimpleQueue[Worker | None] = SimpleQueue()
        self._idle.put(None)
        for worker in self._workers:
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


def _start(prepare: Callable[[], object]) -> None:
    global _state
    free_memory_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Ending by an exception removes unfinished files.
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
