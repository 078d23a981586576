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
    """Compile a function with numba. It then releases the interpreter lock while it runs.

    The machine code is cached on disk. Where that is not possible, the function still works, and
    is compiled again in every run.
    """
    if not is_compiling():
        return function
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # numba found no folder for its cache.
        return cast(Function, numba.njit(**_OPTIONS)(function))

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments, **keywords)
        except OSError:
            # The loops open no file, so writing the cache failed, for example on a full disk.
            dispatcher = numba.njit(**_OPTIONS)(function)
            return dispatcher(*arguments, **keywords)

    # A compiled function cannot call the Python wrapper, so numba gets the original in its place.
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_arguments, **_keywords: function)
    return cast(Function, call)
