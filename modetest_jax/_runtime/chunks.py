"""Run kernels over many rows: on NumPy, or compiled on every core or device.

On a CPU, a chunk's shape depends only on the row width. A row's result is then the same
bit for bit whatever it is batched with, and few programs are compiled. An accelerator has
a few sizes of chunk. Results come back as NumPy arrays.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar, overload

import numpy as np

from modetest_jax._arrays import Array, Indices, Mask
from modetest_jax._jax_internals import jax_is_dead
from modetest_jax._runtime import jobs
from modetest_jax._runtime.costs import worth_compiling
from modetest_jax._runtime.devices import (
    SECONDS_A_VALUE,
    chunk_rows,
    chunk_sizes,
    on_accelerator,
    working_devices,
)
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._runtime.records import concatenate, join_rows, map_fields
from modetest_jax._runtime.threads import in_parallel

R = TypeVar("R")
Fetch = Callable[[Indices], Sequence[object]]  # A kernel's arguments for the given rows.

_REFINEMENT = 4  # Each grid size is one more program to compile, so the steps are large.
_LARGEST_GRID = 2**25
# That a typical kernel takes on NumPy. A longer one also takes longer to compile.
_SECONDS_A_ROW = 1e-3
_COARSE_CHUNKS = 8  # Such rows are so quick that the cost of a call would otherwise show.
_NUMPY_VALUES = 2**16  # That are fetched at once.


def rows_of(*arguments: object) -> Fetch:
    """Fetch rows from arrays or records; a scalar stands for every row."""

    def take(field: np.ndarray, rows: Indices) -> np.ndarray:
        if np.ndim(field) == 0:
            return np.full(len(rows), field)
        if len(rows) == 1:
            return field[rows[0], None]  # A view, since a lone row may be long.
        return field[rows]

    return lambda rows: map_fields(lambda field: take(field, rows), arguments)


@overload
def map_rows(
    kernel: Kernel[Array],
    fetch: Fetch,
    rows: Indices,
    width: int,
    most_rows: int | None = None,
    **static: Hashable,
) -> np.ndarray: ...
@overload
def map_rows(
    kernel: Kernel[R],
    fetch: Fetch,
    rows: Indices,
    width: int,
    most_rows: int | None = None,
    **static: Hashable,
) -> R: ...
def map_rows(
    kernel: Kernel[object],
    fetch: Fetch,
    rows: Indices,
    width: int,
    most_rows: int | None = None,
    **static: Hashable,
) -> object:
    """Apply a kernel to `fetch(rows)`, of about `width` values each, in whichever way pays.

    With the static option `coarse` the kernel works in float32, which only compiled code gains by.
    """
    if on_accelerator() and (len(rows) == 1 or most_rows == 1):  # One row cannot fill a device.
        with jobs.on_host():
            return map_rows(kernel, fetch, rows, width, 1, **static)
    chunk = chunk_rows(width)
    if static.get("coarse") and not on_accelerator():
        chunk *= _COARSE_CHUNKS
    chunk = min(chunk, most_rows or chunk)
    if len(rows) == 1 and jobs.has_one_sample.get():  # Its fit need not fill a chunk.
        chunk = 1
    if _compiles(kernel, len(rows), width, (width, chunk, *static.values())):
        return in_chunks(kernel, fetch, rows, chunk, **static)
    if "coarse" in static:
        static["coarse"] = False
    at_once = max(1, _NUMPY_VALUES // width)
    parts = np.split(rows, range(at_once, len(rows), at_once))
    return concatenate([kernel.on_numpy(*fetch(part), **static) for part in parts])


def _compiles(kernel: Kernel[object], rows: int, width: int, variant: Hashable) -> bool:
    if kernel.needs_jax or on_accelerator():
        return True
    if jax_is_dead() and jobs.current().backend != "jax":
        return False
    seconds = rows * (_SECONDS_A_ROW + width * SECONDS_A_VALUE)
    return worth_compiling("jax", kernel.function.__name__, seconds, variant)


@overload
def in_chunks(
    kernel: Callable[..., Array], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> np.ndarray: ...
@overload
def in_chunks(
    kernel: Callable[..., R], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> R: ...
def in_chunks(
    kernel: Callable[..., object], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> object:
    """Apply compiled code to `fetch(rows)`, with chunks dealt out over the devices."""
    import jax

    from modetest_jax._runtime.settings import in_float64

    is_far = on_accelerator()  # `device_get` starts every copy at once, which only slows a CPU.
    if is_far and min(len(rows), chunk) == 1:
        with jobs.on_host():
            return in_chunks(kernel, fetch, rows, 1, **static)
    sizes = chunk_sizes(len(rows), chunk)
    devices, starts = working_devices(), np.cumsum([0, *sizes])

    def run(number: int) -> object:
        # The last chunk is filled by repeating its last row.
        part = rows.take(np.arange(starts[number], starts[number + 1]), mode="clip")
        with in_float64(), jax.default_device(devices[number % len(devices)]):
            result = kernel(*fetch(part), **static)
            return jax.device_get(result) if is_far else jax.tree.map(np.asarray, result)

    with jobs.repeated(len(sizes)):
        parts = list(in_parallel(run, range(len(sizes))))
    return map_fields(lambda field: field[: len(rows)], concatenate(parts))


def map_refining(
    kernel: Kernel[tuple[R, Array]],
    fetch: Fetch,
    rows: Indices,
    width: int,
    size: int,
    most_rows: int | None = None,
    **static: Hashable,
) -> tuple[R, Mask]:
    """`map_rows` for kernels that return (result, whether a grid of `size` was fine enough).

    Rows that need it run again on a larger grid. Results that grow with the grid
    are padded with their last column.
    """
    values = max(width, size)
    result, sufficed = map_rows(kernel, fetch, rows, values, most_rows, size=size, **static)
    fine = np.asarray(sufficed)
    larger = _REFINEMENT * size
    if fine.all() or larger > _LARGEST_GRID:
        return result, fine
    again = np.flatnonzero(~fine)
    better, fine[again] = map_refining(
        kernel, fetch, rows[again], width, larger, most_rows, **static
    )
    return join_rows([(np.arange(len(rows)), result), (again, better)]), fine


def complete(values: np.ndarray, exact: Callable[[Indices], np.ndarray]) -> np.ndarray:
    """Replace the NaNs that a quick look left by `exact` of their rows."""
    close_calls = np.flatnonzero(np.isnan(values))
    if len(close_calls):
        values[close_calls] = exact(close_calls)
    return values
