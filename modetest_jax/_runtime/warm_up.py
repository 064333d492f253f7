"""Let Numba compile on a spare core, without holding up an exit or spoiling a fork."""

import atexit
import contextlib
import functools
import os
import threading
from collections.abc import Callable

from numba.core import event


class _Abandoned(BaseException):
    """Not an `Exception`, which Numba would take for a failed attempt, and try another way."""


class _WarmUp(event.Listener):
    def __init__(self, compile_loop: Callable[[], object]) -> None:
        self._compile = compile_loop
        self._abandoned = False
        self.thread = threading.Thread(target=self._run, daemon=True)

    def _run(self) -> None:
        # A real failure is met again by the call that needs the loop.
        with contextlib.suppress(_Abandoned, Exception):
            with event.install_listener("numba:run_pass", self):
                self._compile()

    def on_start(self, event: object) -> None:
        if self._abandoned and threading.current_thread() is self.thread:
            raise _Abandoned

    def on_end(self, event: object) -> None:
        pass

    def abandon(self) -> None:
        """Wait for the present pass of the compiler, since LLVM must not be cut off in one."""
        self._abandoned = True
        self.thread.join()


@functools.cache
def in_background(compile_loop: Callable[[], object]) -> None:
    warm_up = _WarmUp(compile_loop)
    warm_up.thread.start()
    atexit.register(warm_up.abandon)
    if hasattr(os, "register_at_fork"):  # A child would inherit Numba's lock, held for good.
        os.register_at_fork(before=warm_up.thread.join)
