"""Timing on one core."""

import os
import time
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_core():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def timed(function, *arguments, **options):
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result
