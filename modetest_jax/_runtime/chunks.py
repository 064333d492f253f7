"""Run kernels over many rows, on every core or device.

Rows go through in chunks whose shape depends only on the row width and the kind
of device. A row's result is then the same bit for bit whatever it is batched
with, and few programs are compiled. Results come back as NumPy arrays.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar, overload

import jax
import numpy as np
from jax import Array

from modetest_jax._arrays import Indices, Mask
from modetest_jax._runtime.devices import chunk_rows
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
    devices = jax.local_devices()

    def run(number: int) -> object:
        # The last chunk is filled by repeating its last row.
        part = rows.take(np.arange(number * chunk, (number + 1) * chunk), mode="clip")
        with jax.default_device(devices[number % len(devices)]):
            return jax.tree.map(np.asarray, kernel(*fetch(part), **static))

    parts = in_parallel(run, range(math.ceil(len(rows) / chunk)))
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
    if static.get("coarse"):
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
