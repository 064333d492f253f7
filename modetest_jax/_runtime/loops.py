"""Sequential loops, which Numba compiles. Those that use no vectors can also run as Python.

Numba is slow to import and holds much memory, so that waits until a loop is worth compiling.
"""

import os
import sys
import threading
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np

from modetest_jax._runtime import costs

P = ParamSpec("P")
R = TypeVar("R")
A = TypeVar("A", bound=np.ndarray)


# Each function that loops call, and the form in which Numba is to compile it.
_unregistered: list[tuple[Callable[..., object], Callable[..., object]]] = []
_lock = threading.Lock()


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """A function for loops to call, which is cached as part of its callers."""
    _unregistered.append((function, function))
    return function


def unsigned(index: int) -> int:
    """Compiled code then skips the check for a negative index."""
    return index


def viewed(array: A) -> A:
    """The same memory, in the form that Python indexes fastest."""
    return cast(A, array.data)


_unregistered += [(unsigned, lambda index: np.uintp(index)), (viewed, lambda array: array)]


def register_inner_functions() -> None:
    from numba.extending import overload

    from modetest_jax._runtime.numba_internals import options

    def register(function: Callable[..., object], for_numba: Callable[..., object]) -> None:
        declare = cast(Callable[..., Callable[..., object]], overload)  # Its types omit `_nrt`.
        declare(function, jit_options=options(), strict=False)(lambda *_: for_numba)

    while _unregistered:
        register(*_unregistered.pop())


def _jit_is_disabled() -> bool:
    if "numba" not in sys.modules:
        return os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
    import numba

    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def numba_pays(name: str, seconds: float) -> bool:
    """Whether to use the loop of this `name` for work that would take `seconds` without Numba."""
    return not _jit_is_disabled() and costs.worth_compiling("numba", name, seconds)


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

    def for_work(self, seconds: float) -> Callable[P, R]:
        """The loop as Python, which would take so many `seconds`; or compiled, if that pays."""
        if numba_pays(self.function.__name__, seconds):
            return self
        return np.errstate(all="ignore")(self.function)

    def _make_dispatcher(self) -> Callable[P, R]:
        import numba

        from modetest_jax._runtime.numba_internals import keep_on_disk, options

        register_inner_functions()
        jit = cast(Callable[..., Callable[P, R]], numba.njit)  # Its own types omit `_nrt`.
        dispatcher = jit(self.function, nogil=True, **options())
        keep_on_disk(dispatcher, self.function)
        return dispatcher
