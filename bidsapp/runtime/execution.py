"""Running independent tasks on the allowed CPUs, so that one's failure spares the others."""

import multiprocessing
import os
import sys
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

# A task is handed a function to call with the share of its work that is done.
Task: TypeAlias = Callable[[Callable[[float], None]], Any]
OnProgress: TypeAlias = Callable[[str, float], None]

# More would mostly wait for each other, and each takes memory.
_MOST_THREADS = 8
_progress_queue: "SimpleQueue[tuple[str, float]]"


@dataclass(frozen=True)
class Outcome:
    """A task's value or its error."""

    name: str
    value: Any = None
    error: AppError | None = None
    trace: str = ""


class Executor(Protocol):
    """Somewhere to run tasks."""

    def cpus_per_task(self, n_tasks: int, /) -> int:
        """Return the threads that each of so many tasks may use."""

    def run(self, tasks: Mapping[str, Task], on_progress: OnProgress, /) -> Iterator[Outcome]:
        """Yield each task's outcome as it ends."""


@dataclass(frozen=True)
class ThisMachine:
    """An executor that gives each task a process, as far as the CPUs go."""

    n_cpus: int

    def cpus_per_task(self, n_tasks: int) -> int:
        """Return the threads that each of so many tasks may use."""
        return min(max(1, self.n_cpus // max(n_tasks, 1)), _MOST_THREADS)

    def run(self, tasks: Mapping[str, Task], on_progress: OnProgress) -> Iterator[Outcome]:
        """Yield each task's outcome as it ends."""
        if (n_workers := min(self.n_cpus, len(tasks))) > 1:
            yield from _run_in_workers(tasks, n_workers, on_progress)
        else:
            for name, task in tasks.items():
                yield attempt(name, task, on_progress)


def allowed_cpus() -> int:
    """Count the CPUs that the job's affinity, its container's quota and Slurm allow."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return max(1, min(joblib.cpu_count(), int(granted) if granted.isdecimal() else sys.maxsize))


def attempt(name: str, task: Task, on_progress: OnProgress) -> Outcome:
    """Run a task, with the libraries' own threads off."""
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
    queue = SPAWNING.SimpleQueue()
    others = set(multiprocessing.active_children())
    new_worker = partial(Worker, partial(_report_to, queue))
    idle = [new_worker() for _ in range(n_workers)]
    waiting = deque(tasks.items())
    running: dict[Future[Outcome], tuple[str, Worker]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (name, task), worker = waiting.popleft(), idle.pop()
                running[worker.submit(attempt, name, task, _send_progress)] = (name, worker)
            ended, _ = wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            while not queue.empty():
                on_progress(*queue.get())
            for future in ended:
                name, worker = running.pop(future)
                if future.exception():
                    worker.close()
                    idle.append(new_worker())
                    yield Outcome(name, error=ended_error())
                else:
                    idle.append(worker)
                    yield future.result()
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.close()


def _report_to(queue: "SimpleQueue[tuple[str, float]]") -> None:
    global _progress_queue
    _progress_queue = queue


def _send_progress(name: str, share: float) -> None:
    _progress_queue.put((name, share))
