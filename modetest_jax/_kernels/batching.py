"""Run one-sample kernels over many rows, on every core or device.

Rows go through in chunks whose shape depends only on the row width and the kind
of device. A row's result is then the same bit for bit whatever it is batched
with, and few programs are compiled.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.programs import Kernel, on_accelerator, usable_cores

T = TypeVar("T")
Fetch = Callable[[NDArray[np.intp]], Sequence[Any]]

LARGEST_GRID = 2**25

_CPU_CHUNK_VALUES = 2**14  # Keeps a chunk's temporaries in the L2 cache.
_DEVICE_BYTES_PER_VALUE = 512  # Temporaries of the hungriest kernel, with room to spare.
_worker = threading.local()


def batched(kernel: Callable[..., Any]) -> Kernel:
    """Vmap a one-sample function over all its positional arguments."""

    def over_rows(*rows: Any, **options: Any) -> Any:
        if len(jax.tree.leaves(rows)[0]) > 1:
            return jax.vmap(functools.partial(kernel, **options))(*rows)
        # Without vmap, loops are quicker to trace, to compile and to run.
        result = kernel(*jax.tree.map(lambda leaf: leaf[0], rows), **options)
        return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), result)

    over_rows.__name__ = kernel.__name__
    return Kernel(kernel, over_rows)


def padded_width(n: int) -> int:
    """The bucket that samples of `n` values are padded to."""
    return next((size for size in (64, 256, 1024) if n <= size), 1 << (n - 1).bit_length())


def chunk_rows(width: int) -> int:
    """How many rows of `width` values one kernel call takes."""
    if not on_accelerator():
        return max(1, min(32, _CPU_CHUNK_VALUES // width))
    memory = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 2**32)
    rows = max(1, memory // (2 * _DEVICE_BYTES_PER_VALUE * width))  # Two chunks are in flight.
    return min(4096, 1 << (int(rows).bit_length() - 1))


def thread_count() -> int:
    setting = os.environ.get("MODETEST_JAX_THREADS")
    if setting:
        if not setting.isdigit() or int(setting) < 1:
            raise ValueError(f"MODETEST_JAX_THREADS must be a positive integer, not {setting!r}.")
        return int(setting)
    if on_accelerator():
        return 2 * jax.local_device_count()
    # XLA hands work between its own threads, and a spare one of ours fills those waits.
    return cores + 1 if (cores := usable_cores()) > 1 else 1


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "modetest")


def in_parallel(task: Callable[[T], Any], items: Iterable[T]) -> Iterator[Any]:
    """Map `task` over `items` in float64, in order, on the shared threads.

    A call from inside a task stays on that thread, and ends early once the
    outer call has been abandoned, as by Ctrl-C.
    """
    items, threads = list(items), thread_count()
    outer = getattr(_worker, "abandoned", None)
    if outer is not None or len(items) < 2 or threads < 2:
        for item in items:
            if outer is not None and outer.is_set():
                raise CancelledError
            with jax.enable_x64(True):
                result = task(item)
            yield result
        return
    abandoned = threading.Event()

    def run(item: T) -> Any:
        _worker.abandoned = abandoned
        with jax.enable_x64(True):
            return task(item)

    try:
        yield from _pool(threads, os.getpid()).map(run, items)
    finally:
        abandoned.set()


def rows_of(*arrays: Any) -> Fetch:
    """Fetch rows from arrays or trees of arrays; a scalar stands for every row."""
    leaves, structure = jax.tree.flatten(arrays)

    def take(leaf: Any, rows: NDArray[np.intp]) -> Any:
        if not np.ndim(leaf):
            return np.full(len(rows), leaf)
        return leaf[rows] if len(rows) > 1 else leaf[rows[0], None]  # A long row is not copied.

    return lambda rows: jax.tree.unflatten(structure, [take(leaf, rows) for leaf in leaves])


def map_rows(kernel: Any, fetch: Fetch, rows: NDArray[np.intp], chunk: int, **static: Any) -> Any:
    """Apply a batched kernel to `fetch(rows)`, with chunks dealt out over the devices."""
    devices = jax.local_devices()

    def run(number: int) -> Any:
        # The last chunk is filled by repeating its last row.
        part = rows.take(np.arange(number * chunk, (number + 1) * chunk), mode="clip")
        with jax.default_device(devices[number % len(devices)]):
            return jax.tree.map(np.asarray, kernel(*fetch(part), **static))

    parts = in_parallel(run, range(-(-len(rows) // chunk)))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(rows)], *parts)


def map_refining(
    kernel: Any,
    fetch: Fetch,
    rows: NDArray[np.intp],
    width: int,
    size: int,
    most_rows: int | None = None,
    **static: Any,
) -> tuple[Any, NDArray[np.bool_]]:
    """`map_rows` for kernels that return (result, whether the grid was fine enough).

    Rows that need it run again on a grid of four times the `size`. Results that
    grow with the grid are padded with their last column.
    """
    at_once = chunk_rows(max(width, size)) * (2 if static.get("coarse") else 1)  # Half the bytes.
    at_once = min(at_once, most_rows or at_once)
    result, fine = map_rows(kernel, fetch, rows, at_once, size=size, **static)
    if fine.all() or 4 * size > LARGEST_GRID:
        return result, fine
    again = np.flatnonzero(~fine)
    better, fine[again] = map_refining(
        kernel, fetch, rows[again], width, 4 * size, most_rows, **static
    )
    return join_rows([(np.arange(len(rows)), result), (again, better)]), fine


def join_rows(parts: list[tuple[NDArray[np.intp], Any]]) -> Any:
    """One result from (rows, result) pairs; later ones overwrite, and short ones are padded."""
    if len(parts) == 1:
        return parts[0][1]
    count = max(rows.max() for rows, _ in parts) + 1

    def join(*leaves: NDArray[Any]) -> NDArray[Any]:
        out = np.empty((count, *max(leaf.shape[1:] for leaf in leaves)), leaves[0].dtype)
        for (rows, _), leaf in zip(parts, leaves, strict=True):
            missing = [
                (0, 0),
                *((0, a - b) for a, b in zip(out.shape[1:], leaf.shape[1:], strict=True)),
            ]
            out[rows] = np.pad(leaf, missing, mode="edge")
        return out

    return jax.tree.map(join, *(result for _, result in parts))
