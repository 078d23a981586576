"""Progress bars on a terminal, plain log lines elsewhere."""

import logging
import sys
import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

log = logging.getLogger("bidsapp")
# Without a terminal, a long task logs its progress at most this often (s).
_LOG_INTERVAL = 30.0


class Tracker:
    """A display of the progress of named tasks. Use it as a context manager."""

    def __init__(self, title: str, n_tasks: int) -> None:
        self._n_tasks = n_tasks
        self._n_done = 0
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.percentage:3.0f}%"),
            TimeElapsedColumn(),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
        )
        self._on_terminal = sys.stderr.isatty()
        self._overall = self._bars.add_task(title, total=n_tasks)
        self._running: dict[str, TaskID] = {}
        self._last_logged: dict[str, float] = {}
        self._finished: set[str] = set()

    def __enter__(self) -> Self:
        if self._on_terminal:
            self._bars.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._on_terminal:
            self._bars.stop()

    def advance(self, name: str, share: float) -> None:
        """Show that a task has done this share of its work (0 to 1)."""
        if name in self._finished:
            return
        if name not in self._running:
            self._running[name] = self._bars.add_task(f"  {name}", total=1)
            self._last_logged[name] = time.monotonic()
        self._bars.update(self._running[name], completed=share)
        if not self._on_terminal and time.monotonic() - self._last_logged[name] > _LOG_INTERVAL:
            self._last_logged[name] = time.monotonic()
            log.info("%s: %.0f%%", name, 100 * share)

    def finish(self, name: str, outcome: str) -> None:
        """Show that a task has ended, and how."""
        self._n_done += 1
        self._finished.add(name)
        if name in self._running:
            self._bars.remove_task(self._running.pop(name))
        self._bars.advance(self._overall)
        log.info("[%d/%d] %s: %s", self._n_done, self._n_tasks, name, outcome)
