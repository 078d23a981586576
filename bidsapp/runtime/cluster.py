"""Running tasks on the workers of a dask.distributed scheduler."""

import logging
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bidsapp import __version__
from bidsapp.errors import InputOutputError, InternalError, UsageError
from bidsapp.runtime.execution import OnProgress, Outcome, Task, attempt

log = logging.getLogger("bidsapp")
_CONNECTION_TIMEOUT = 5  # s


@dataclass(frozen=True)
class Cluster:
    """An `Executor` on a dask scheduler. If a worker dies, another worker repeats its task.

    Attributes:
        client: The connected `distributed.Client`.
        n_cpus: The value of --n-cpus, or None if it was not given.
    """

    client: Any
    n_cpus: int | None

    def cpus_per_task(self, _n_tasks: int) -> int:
        """Return --n-cpus, or else 1. Only the user knows how many CPUs a dask worker has."""
        return self.n_cpus or 1

    def run(self, tasks: Mapping[str, Task], _on_progress: OnProgress) -> Iterator[Outcome]:
        """Yield each task's outcome when it ends. Workers report no progress within a task."""
        from distributed import KilledWorker, as_completed

        if tasks and not self.client.nthreads():
            log.info("The scheduler has no workers yet; waiting for them.")
        names = {
            self.client.submit(_run_on_worker, name, task, __version__, pure=False): name
            for name, task in tasks.items()
        }
        for future in as_completed(names, loop=self.client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                cause = "Each worker that tried it was ended, most likely for lack of memory."
                remedy = "Give each worker 2 GB."
                outcome = Outcome(names[future], error=InternalError(cause, remedy))
            except (CancelledError, OSError) as error:
                raise InputOutputError(
                    "The connection to the dask scheduler was lost.",
                    "Finished recordings are saved; start it again and rerun.",
                ) from error
            except Exception as error:
                cause = f"A worker could not load its task ({error})."
                raise _environment_error(cause) from error
            yield outcome


@contextmanager
def connected(address: str, n_cpus: int | None) -> Iterator[Cluster]:
    """Connect to a dask scheduler. Leaving the context cancels the tasks that have not begun."""
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError(
            "--dask-scheduler needs dask, which is not installed.",
            'In the ieeg-sleep folder, run: pip install ".[dask]"',
        ) from error
    # dask would log tracebacks of the errors that are reported below in plain words.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except ValueError as error:
        remedy = "Write it as in tcp://HOST:8786."
        raise UsageError(f"`{address}` is not the address of a scheduler.", remedy) from error
    except (OSError, RuntimeError, TypeError) as error:
        raise InputOutputError(
            f"No dask scheduler answers at {address}.",
            "Check that it runs and that this machine may reach it, or leave --dask-scheduler out.",
        ) from error
    try:
        yield Cluster(client, n_cpus)
    finally:
        client.close()


def _run_on_worker(name: str, task: Task, version: str) -> Outcome:
    if version != __version__:
        cause = f"A worker has ieeg-sleep {__version__}, and this machine {version}."
        return Outcome(name, error=_environment_error(cause))
    return attempt(name, task, lambda *_: None)


def _environment_error(cause: str) -> UsageError:
    return UsageError(cause, "Start the scheduler and its workers from this same environment.")
