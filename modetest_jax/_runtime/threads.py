"""One shared pool of threads."""

import contextlib
import contextvars
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Indices
from modetest_jax._runtime.cores import usable_cores
from modetest_jax._runtime.devices import on_accelerator, working_devices
from modetest_jax._runtime.jobs import repeated

T = TypeVar("T")
R = TypeVar("R")

_FEWEST_PIECE_VALUES = 2**15  # Under this, handing a piece to a thread costs more than it saves.
_MOST_PIECE_VALUES = 2**19  # Bounds the memory of a piece that is written out.

_worker = threading.local()


def thread_count(spare: int = 1) -> int:
    """XLA hands work between its own threads, and a `spare` one of ours fills those waits."""
    setting = os.environ.get("MODETEST_JAX_THREADS")
    if setting:
        if not setting.isdigit() or int(setting) < 1:
            raise ValueError(f"MODETEST_JAX_THREADS must be a positive integer, not {setting!r}.")
        return int(setting)
    if on_accelerator():
        return 2 * len(working_devices())
    cores = usable_cores()
    return cores + spare if cores > 1 else 1


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "modetest")


def _callers_device() -> Callable[[], contextlib.AbstractContextManager[object]]:
    """Each thread has its own default device in JAX."""
    if "jax" not in sys.modules:
        return contextlib.nullcontext
    import jax

    return functools.partial(jax.default_device, jax.config.jax_default_device)  # type: ignore[attr-defined]


def in_parallel(task: Callable[[T], R], items: Iterable[T], threads: int = 0) -> Iterator[R]:
    """Map `task` over `items` in order, on the shared threads.

    A call from inside a task stays on that thread, and ends early once the
    outer call has been abandoned, as by Ctrl-C.
    """
    items = list(items)
    threads = threads or thread_count()
    outer = getattr(_worker, "abandoned", None)
    if outer is not None or len(items) < 2 or threads < 2:
        for item in items:
            if outer is not None and outer.is_set():
                raise CancelledError
            yield task(item)
        return
    abandoned = threading.Event()
    context, on_callers_device = contextvars.copy_context(), _callers_device()

    def run(item: T) -> R:
        _worker.abandoned = abandoned
        with on_callers_device():
            return context.copy().run(task, item)

    try:
        yield from _pool(threads, os.getpid()).map(run, items)
    finally:
        abandoned.set()


def map_pieces(task: Callable[[Indices], R], count: int, width: int) -> list[R]:
    """Run a loop over `count` rows of `width` values, in equal pieces: two or more a thread."""
    threads = thread_count(spare=0)
    turns = max(2, math.ceil(count * width / (threads * _MOST_PIECE_VALUES)))
    number = max(1, min(turns * threads, count, count * width // _FEWEST_PIECE_VALUES))
    pieces = np.array_split(np.arange(count), number)
    with repeated(number):
        return list(in_parallel(task, pieces, threads))
