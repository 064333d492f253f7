"""Numba options shared by every kernel."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

# No kernel allocates, so none needs reference counts; they are slow to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: Callable[..., Any]) -> Any:
    """A cached loop for Python to call. It drops the GIL, so that plain threads use every core."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package nor the user's cache is writable.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A function for compiled code alone, which is cached as part of its callers."""
    return register_jitable(**_OPTIONS)(function)
