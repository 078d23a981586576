"""Compiling the few loops that NumPy cannot express."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function with numba, caching the code if some folder can be written to."""
    try:
        dispatcher = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(nogil=True, error_model="numpy")(function)
    save = dispatcher._cache.save_overload

    def save_if_there_is_room(*arguments: Any) -> None:
        # A home over its quota only costs the next run some seconds.
        with suppress(OSError):
            save(*arguments)

    dispatcher._cache.save_overload = save_if_there_is_room
    return dispatcher
