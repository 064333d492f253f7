"""Keep a Ctrl-C from being lost in the callback that JAX runs at every garbage collection."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Iterator

_DELAY = 0.01  # Seconds, for the callback to be over.


@contextlib.contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Raise again any interrupt that is dropped inside the block."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = sys.unraisablehook
    owed: list[threading.Timer] = []

    def deliver() -> None:
        with contextlib.suppress(IndexError):
            owed.pop()
            _thread.interrupt_main()

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            previous(dropped)
        elif not owed:
            owed.append(timer := threading.Timer(_DELAY, deliver))
            timer.start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = previous
        with contextlib.suppress(IndexError):
            owed.pop().cancel()
            raise KeyboardInterrupt
