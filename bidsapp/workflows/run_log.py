"""The logs of a run: its messages, settings, versions and methods text."""

import logging
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from bidsapp.analyses.declared import all_analyses
from bidsapp.derivatives.files import json_bytes
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.record import SetRecord
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.report.pages.methods import methods_text, versions
from bidsapp.settings import Settings

log = logging.getLogger("bidsapp")


class _Log(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore a failed write to the log; the next result reports a full disk properly."""


@contextmanager
def logged_run(
    output: OutputFolder,
    level: str,
    settings: Settings,
    simulated: bool,
    pooled: tuple[SetRecord, ...] = (),
) -> Iterator[None]:
    """Record a run in a folder of its own, as several may share the output folder.

    `pooled` are the records of the results that the group level starts from.
    """
    folder = output.logs / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{level}-{uuid.uuid4().hex[:6]}"
    software = {"python": platform.python_version()} | versions()
    context = MethodsContext(settings, with_group=level == "group", records=pooled)
    methods = methods_text(all_analyses(), context, simulated=simulated)
    folder.mkdir(parents=True)
    for name, content in (
        ("settings.json", json_bytes(settings.model_dump(mode="json"))),
        ("versions.json", json_bytes(software)),
        ("methods.txt", "\n\n".join([*methods, ""]).encode()),
    ):
        try:
            (folder / name).write_bytes(content)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(folder / name)) from error
    handler = _Log(folder / "run.log", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    try:
        yield
    except Exception as error:
        log.debug("The run ended with: %s", error, exc_info=not hasattr(error, "remedy"))
        raise
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()
