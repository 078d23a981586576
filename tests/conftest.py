import gc
import os
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from bidsapp.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def one_process():
    """Starting workers takes longer than a small run. A test that wants them gives --n-cpus."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bidsapp.workflows.participant.allowed_cpus", lambda: 1)
        yield


def pytest_collection_finish():
    # Some libraries collect garbage on every call, which need not scan all that was imported.
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("IEEG_SLEEP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; IEEG_SLEEP_DATA can name their folder")
    return folder


@pytest.fixture(scope="session")
def without_reports():
    """Within it, no report is drawn: drawing takes most of a small run."""

    @contextmanager
    def skipping():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("bidsapp.workflows.participant._write_reports", lambda *_: [])
            patch.setattr("bidsapp.workflows.group.write_group_report", lambda *_: "")
            yield

    return skipping


@pytest.fixture
def run(capsys, without_reports):
    """The command, as a function that returns its exit code and all that it printed."""

    def command(*arguments, reports=False):
        with nullcontext() if reports else without_reports():
            code = main([*map(str, arguments), "--skip-bids-validator"])
        printed = capsys.readouterr()
        assert "Traceback" not in printed.err
        return code, printed.out + printed.err

    return command
