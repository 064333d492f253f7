"""Sequential loops, compiled by Numba.

Numba is slow to import and holds much memory, so that waits for the first call.
"""

import threading
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

# No loop allocates, so none needs reference counts; they are slow to compile.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_unregistered: list[Callable[..., object]] = []
_lock = threading.Lock()


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """A function for compiled code alone, which is cached as part of its callers."""
    _unregistered.append(function)
    return function


def register_inner_functions() -> None:
    from numba.extending import register_jitable

    while _unregistered:
        register_jitable(**_OPTIONS)(_unregistered.pop())


class compiled(Generic[P, R]):
    """A cached loop for Python to call. It drops the GIL, so that plain threads use every core."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.dispatcher: Callable[P, R] | None = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        with _lock:
            if self.dispatcher is None:
                self.dispatcher = self._make_dispatcher()
        return self.dispatcher(*args, **kwargs)

    def _make_dispatcher(self) -> Callable[P, R]:
        import numba

        from modetest_jax._runtime.loop_cache import LoopCache

        register_inner_functions()
        jit = cast(Callable[..., Callable[P, R]], numba.njit)  # Its own types omit `_nrt`.
        dispatcher = jit(self.function, nogil=True, **_OPTIONS)
        vars(dispatcher)["_cache"] = LoopCache(self.function)
        return dispatcher
