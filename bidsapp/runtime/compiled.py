"""Compiling the few loops that NumPy cannot express."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def is_compiling() -> bool:
    """Tell whether numba compiles. With NUMBA_DISABLE_JIT=1, the loops run as plain Python."""
    return not numba.config.DISABLE_JIT


def compiled(function: Function) -> Function:
    """Compile a function with numba, caching the code if some folder can be written to."""
    if not is_compiling():
        return function
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments, **named)
        except OSError:
            # The loops touch no file, so the cache failed, as in a home over its quota.
            dispatcher = numba.njit(**_OPTIONS)(function)
            return dispatcher(*arguments, **named)

    # Another compiled function that calls this one gets the loop itself.
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_arguments, **_named: function)
    return cast(Function, call)
