"""A real dask scheduler with two worker processes, on this machine's loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support.processes import add_patients, finish, results, start, wait_until

distributed = pytest.importorskip("distributed")


def start_dask(stack, *arguments):
    """Start a dask command on the loopback interface. It is killed when `stack` closes."""
    command = [sys.executable, "-m", "dask", *map(str, arguments)]
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = stack.enter_context(subprocess.Popen(command + options, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


@pytest.mark.slow
def test_results_equal_the_local_ones_even_if_a_worker_dies(run, tmp_path):
    bids, out, file = tmp_path / "bids", tmp_path / "cluster", tmp_path / "scheduler.json"
    add_patients(bids, ["01", "02", "03", "04"], seconds=240)
    with ExitStack() as stack:
        start_dask(stack, "scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        # Both are ready before the first task comes, or one might do them all.
        ready = ("--preload", "bidsapp.workflows.participant")
        workers = [start_dask(stack, "worker", address, *options, *ready) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as observer:
            observer.wait_for_workers(2, timeout=120)
        client = start(bids, out, "participant", "--dask-scheduler", address)
        stack.callback(client.kill)
        # Each worker is then in the middle of a recording.
        wait_until(lambda: len(list(out.glob(".analysing*"))) == 2)
        workers[0].kill()
        code, printed = finish(client)
    assert (code, printed.count(": done") + printed.count("up to date")) == (0, 4), printed
    assert run(bids, tmp_path / "local", "participant", "--n-cpus", 1)[0] == 0
    assert results(out) == results(tmp_path / "local")


def test_an_unreachable_scheduler_is_an_error_before_anything_is_written(tmp_path):
    add_patients(tmp_path / "bids", ["01"])
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        arguments = (tmp_path / "bids", tmp_path / "out", "participant")
        code, printed = finish(start(*arguments, "--dask-scheduler", address))
    assert (code, f"No dask scheduler answers at {address}" in printed) == (74, True)
    assert not (tmp_path / "out").exists()
