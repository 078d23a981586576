"""The logs of a run: its messages, settings, versions and methods text."""

import logging
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from bidsapp.derivatives.files import json_bytes, write_bytes
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.report.methods import methods_text, versions
from bidsapp.settings import Settings

log = logging.getLogger("bidsapp")


@contextmanager
def logged_run(
    output: OutputFolder, level: str, settings: Settings, simulated: bool
) -> Iterator[None]:
    """Record a run in a folder of its own, as several may share the output folder."""
    folder = output.logs / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{level}-{uuid.uuid4().hex[:6]}"
    software = {"python": platform.python_version()} | versions()
    write_bytes(folder / "settings.json", json_bytes(settings.model_dump(mode="json")))
    write_bytes(folder / "versions.json", json_bytes(software))
    methods = methods_text(settings, simulated, with_group=level == "group")
    write_bytes(folder / "methods.txt", "\n\n".join([*methods, ""]).encode())
    handler = logging.FileHandler(folder / "run.log", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    try:
        yield
    except Exception as error:
        log.debug("The run ended with: %s", error, exc_info=not hasattr(error, "remedy"))
        raise
    finally:
        log.removeHandler(handler)
        handler.close()
