"""Run kernels over many rows, on every core or device.

On a CPU, a chunk's shape depends only on the row width. A row's result is then the same
bit for bit whatever it is batched with, and few programs are compiled. An accelerator has
a few sizes of chunk. Results come back as NumPy arrays.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar, overload

import jax
import numpy as np
from jax import Array

from modetest_jax._arrays import Indices, Mask
from modetest_jax._runtime.devices import (
    chunk_rows,
    chunk_sizes,
    on_accelerator,
    on_host,
    working_devices,
)
from modetest_jax._runtime.records import join_rows
from modetest_jax._runtime.threads import in_parallel

R = TypeVar("R")
Fetch = Callable[[Indices], Sequence[object]]  # A kernel's arguments for the given rows.

_REFINEMENT = 4  # Each grid size is one more program to compile, so the steps are large.
_LARGEST_GRID = 2**25


def rows_of(*arguments: object) -> Fetch:
    """Fetch rows from arrays or records; a scalar stands for every row."""
    leaves, structure = jax.tree.flatten(arguments)

    def take(leaf: np.ndarray, rows: Indices) -> np.ndarray:
        if np.ndim(leaf) == 0:
            return np.full(len(rows), leaf)
        if len(rows) == 1:
            return leaf[rows[0], None]  # A view, since a lone row may be long.
        return leaf[rows]

    return lambda rows: jax.tree.unflatten(structure, [take(leaf, rows) for leaf in leaves])


@overload
def map_rows(
    kernel: Callable[..., Array], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> np.ndarray: ...
@overload
def map_rows(
    kernel: Callable[..., R], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> R: ...
def map_rows(
    kernel: Callable[..., object], fetch: Fetch, rows: Indices, chunk: int, **static: Hashable
) -> object:
    """Apply a batched kernel to `fetch(rows)`, with chunks dealt out over the devices."""
    if on_accelerator() and min(len(rows), chunk) == 1:  # One row cannot fill a device.
        with on_host():
            return _in_chunks(kernel, fetch, rows, [1] * len(rows), static)
    return _in_chunks(kernel, fetch, rows, chunk_sizes(len(rows), chunk), static)


def _in_chunks(
    kernel: Callable[..., object],
    fetch: Fetch,
    rows: Indices,
    sizes: list[int],
    static: Mapping[str, Hashable],
) -> object:
    devices, starts = working_devices(), np.cumsum([0, *sizes])
    is_far = on_accelerator()  # `device_get` starts every copy at once, which only slows a CPU.

    def run(number: int) -> object:
        # The last chunk is filled by repeating its last row.
        part = rows.take(np.arange(starts[number], starts[number + 1]), mode="clip")
        with jax.default_device(devices[number % len(devices)]):
            result = kernel(*fetch(part), **static)
        return jax.device_get(result) if is_far else jax.tree.map(np.asarray, result)

    parts = in_parallel(run, range(len(sizes)))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(rows)], *parts)


def map_refining(
    kernel: Callable[..., tuple[R, Array]],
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
    at_once = chunk_rows(max(width, size))
    if static.get("coarse") and not on_accelerator():
        at_once *= 2  # Float32 takes half the bytes.
    if most_rows is not None:
        at_once = min(at_once, most_rows)
    result, sufficed = map_rows(kernel, fetch, rows, at_once, size=size, **static)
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
