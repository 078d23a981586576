"""Running independent tasks on the allowed CPUs, so that one failure does not stop the others."""

import multiprocessing
import os
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from multiprocessing.queues import SimpleQueue
from typing import Any, Protocol, TypeAlias

import joblib
from threadpoolctl import threadpool_limits

from bidsapp.errors import AppError, as_app_error
from bidsapp.runtime.processes import SPAWNING, Worker, ended_error

# A task gets a function, and calls it with the share of its work that is done (0 to 1).
Task: TypeAlias = Callable[[Callable[[float], None]], Any]
# It is called with a task's name and that share.
OnProgress: TypeAlias = Callable[[str, float], None]

# More threads per task would mostly wait for each other, and each takes memory.
_MAX_THREADS = 8
# The parent process passes on its workers' progress this often (s).
_POLL_INTERVAL = 0.2
# In a worker process, the queue through which it sends its progress to the parent.
_progress_queue: "SimpleQueue[tuple[str, float]]"


@dataclass(frozen=True)
class Outcome:
    """The result of a task.

    Attributes:
        name: The task's name.
        value: What the task returned, if it succeeded.
        error: The error, if it failed.
        trace: The traceback of that error, for the log.
    """

    name: str
    value: Any = None
    error: AppError | None = None
    trace: str = ""


class Executor(Protocol):
    """A place where tasks run: this machine, or a cluster."""

    def cpus_per_task(self, n_tasks: int, /) -> int:
        """Return the number of threads that each of `n_tasks` tasks may use."""

    def run(self, tasks: Mapping[str, Task], on_progress: OnProgress, /) -> Iterator[Outcome]:
        """Yield each task's outcome when it ends."""


@dataclass(frozen=True)
class ThisMachine:
    """An `Executor` that runs up to `n_cpus` tasks at once, each in a separate process."""

    n_cpus: int

    def cpus_per_task(self, n_tasks: int) -> int:
        """Return the number of threads that each of `n_tasks` tasks may use."""
        return min(max(1, self.n_cpus // max(n_tasks, 1)), _MAX_THREADS)

    def run(self, tasks: Mapping[str, Task], on_progress: OnProgress) -> Iterator[Outcome]:
        """Yield each task's outcome when it ends."""
        n_workers = min(self.n_cpus, len(tasks))
        if n_workers > 1:
            yield from _run_in_workers(tasks, n_workers, on_progress)
        else:
            for name, task in tasks.items():
                yield attempt(name, task, on_progress)


def allowed_cpus() -> int:
    """Count the CPUs that the job's affinity, its container's quota and Slurm allow."""
    n_cpus = joblib.cpu_count()
    granted_by_slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted_by_slurm.isdecimal():
        n_cpus = min(n_cpus, int(granted_by_slurm))
    return max(1, n_cpus)


def attempt(name: str, task: Task, on_progress: OnProgress) -> Outcome:
    """Run a task and catch its error. The numerical libraries are limited to one thread."""
    try:
        with threadpool_limits(1):
            return Outcome(name, task(partial(on_progress, name)))
    except Exception as error:
        # A file reader's error can quote a patient's header, so chained errors are not logged.
        trace = "".join(traceback.format_exception(error, chain=False))
        return Outcome(name, error=as_app_error(error), trace=trace)


def _run_in_workers(
    tasks: Mapping[str, Task], n_workers: int, on_progress: OnProgress
) -> Iterator[Outcome]:
    """Give the next waiting task to each idle worker process, and yield the outcomes."""
    queue = SPAWNING.SimpleQueue()
    earlier_children = set(multiprocessing.active_children())
    new_worker = partial(Worker, partial(_set_progress_queue, queue))
    idle = [new_worker() for _ in range(n_workers)]
    waiting = deque(tasks.items())
    running: dict[Future[Outcome], tuple[str, Worker]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                name, task = waiting.popleft()
                worker = idle.pop()
                running[worker.submit(attempt, name, task, _send_progress)] = (name, worker)
            ended, _ = wait(running, timeout=_POLL_INTERVAL, return_when=FIRST_COMPLETED)
            while not queue.empty():
                on_progress(*queue.get())
            for future in ended:
                name, worker = running.pop(future)
                # `attempt` catches the task's errors, so an exception means that the process died.
                if future.exception():
                    worker.close()
                    idle.append(new_worker())
                    yield Outcome(name, error=ended_error())
                else:
                    idle.append(worker)
                    yield future.result()
    finally:
        # Tasks are still running only after Ctrl-C, or if the caller stopped early.
        if running:
            for process in set(multiprocessing.active_children()) - earlier_children:
                process.terminate()
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.close()


def _set_progress_queue(queue: "SimpleQueue[tuple[str, float]]") -> None:
    global _progress_queue
    _progress_queue = queue


def _send_progress(name: str, share: float) -> None:
    _progress_queue.put((name, share))
