"""Running independent tasks on the allowed CPUs, so that one's failure spares the others."""

import multiprocessing
import os
import signal
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from multiprocessing.queues import SimpleQueue
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from bidsapp.errors import AppError, InternalError, as_app_error

# A task is handed a function to call with the share of its work that is done.
Task: TypeAlias = Callable[[Callable[[float], None]], Any]
OnProgress: TypeAlias = Callable[[str, float], None]

_progress_queue: "SimpleQueue[tuple[str, float]]"


@dataclass(frozen=True)
class Outcome:
    """A task's value or its error."""

    name: str
    value: Any = None
    error: AppError | None = None
    trace: str = ""


def allowed_cpus() -> int:
    """The CPUs that this job may use, which on a cluster are fewer than the host's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    tasks: Mapping[str, Task], n_cpus: int | None, on_progress: OnProgress
) -> Iterator[Outcome]:
    """Yield each task's outcome as it ends."""
    n_workers = min(n_cpus or allowed_cpus(), len(tasks))
    if n_workers > 1:
        yield from _run_in_workers(tasks, n_workers, on_progress)
    else:
        for name, task in tasks.items():
            yield _attempt(name, task, on_progress)


def _attempt(name: str, task: Task, on_progress: OnProgress) -> Outcome:
    try:
        with threadpool_limits(1):
            return Outcome(name, task(partial(on_progress, name)))
    except Exception as error:
        # A reader's own message can quote a file's header, so causes stay out of the log.
        trace = "".join(traceback.format_exception(error, chain=False))
        return Outcome(name, error=as_app_error(error), trace=trace)


def _run_in_workers(
    tasks: Mapping[str, Task], n_workers: int, on_progress: OnProgress
) -> Iterator[Outcome]:
    context = multiprocessing.get_context("spawn")
    queue = context.SimpleQueue()
    others = set(multiprocessing.active_children())
    # One pool per worker: a pool fails all its tasks when the system kills one for lack of memory.
    new_worker = partial(ProcessPoolExecutor, 1, context, _start_worker, (queue,))
    idle = [new_worker() for _ in range(n_workers)]
    waiting = deque(tasks.items())
    running: dict[Future[Outcome], tuple[str, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (name, task), worker = waiting.popleft(), idle.pop()
                running[worker.submit(_attempt, name, task, _send_progress)] = (name, worker)
            ended, _ = wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            while not queue.empty():
                on_progress(*queue.get())
            for future in ended:
                name, worker = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    worker.shutdown()
                    idle.append(new_worker())
                    cause = "The worker process was ended, most likely for lack of memory."
                    yield Outcome(name, error=InternalError(cause, "Lower --n-cpus."))
                else:
                    idle.append(worker)
                    yield future.result()
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.shutdown()


def _start_worker(queue: "SimpleQueue[tuple[str, float]]") -> None:
    global _progress_queue
    _progress_queue = queue
    # Ctrl-C reaches the whole process group; the parent alone answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _send_progress(name: str, share: float) -> None:
    _progress_queue.put((name, share))
