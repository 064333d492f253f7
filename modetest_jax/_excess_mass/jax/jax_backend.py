"""The back end whose resamples never leave the device."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import numpy as np

from modetest_jax._arrays import Array, Floats, Indices, Mask, Seeds
from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._excess_mass.draws import draw_rows
from modetest_jax._excess_mass.forms import CellRows, ValueRows
from modetest_jax._excess_mass.interface import Backend, read_values
from modetest_jax._excess_mass.jax.binning import bin_rows
from modetest_jax._excess_mass.jax.search import cell_maximum_rows, excess_mass_rows
from modetest_jax._excess_mass.numpy_backend import NumpyBackend
from modetest_jax._excess_mass.sweep import Gaps, differences, scan_chunk
from modetest_jax._excess_mass.thinning import capacity_for
from modetest_jax._jax_internals import require_living_jax
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.spacings import spacings_of
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.chunks import complete, in_chunks
from modetest_jax._runtime.devices import on_accelerator, working_devices
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import on_numpy
from modetest_jax._runtime.records import map_fields, take_rows
from modetest_jax._runtime.settings import in_float64
from modetest_jax._samples.batch import Batch

R = TypeVar("R")
H = TypeVar("H", ValueRows, CellRows)

_FLOAT32_LIMIT = 2048  # Past this n the float32 error bound leaves too many close calls.


@dataclass(frozen=True)
class JaxBackend(Backend):
    """Draws and searches chunks of resamples with JAX, on any device."""

    def drawer(self, table: QuantileTable, batch: Batch) -> Draw:
        # A power of 4 or 16, so that few programs are compiled.
        bits = 2 if on_accelerator() else 4
        count = 1 << bits * math.ceil((len(batch.n) - 1).bit_length() / bits)
        spacings = spacings_of(batch)

        def put(field: np.ndarray) -> Array:
            return jax.device_put(field.take(np.arange(count), axis=0, mode="clip"))

        @functools.cache
        def tables_on(device: object) -> tuple[object, ...]:
            return map_fields(put, (table, batch.n, spacings))

        def draw(tests: Indices, streams: Seeds) -> Array:
            require_living_jax()
            with in_float64():
                shared = tables_on(working_devices()[0])
            return draw_rows(*shared, tests, streams, width=batch.width)

        return draw

    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        entries = 2 * width if on_accelerator() else width  # A value may take a gap and a cell.
        return in_chunks(task, lambda part: [part], rows, scan_chunk(entries))

    def bin(self, values: ValueRows, cell_grid: CellGrid, tests: Indices) -> CellRows:
        return CellRows(*bin_rows(values.x, values.n, take_rows(cell_grid, tests)), values.wraps)

    def maximum_of_values(self, values: ValueRows, k: int, threshold: Floats) -> Floats:
        found = excess_mass_rows(values.x, values.n, threshold, k=k, wraps=values.wraps)
        return _finished(found, NumpyBackend().maximum_of_values, values, k, threshold)

    def maximum_of_cells(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        found = cell_maximum_rows(cells.widths, cells.counts, threshold, k=k, wraps=cells.wraps)
        return _finished(found, NumpyBackend().maximum_of_cells, cells, k, threshold)

    def differences_of_values(self, values: ValueRows, k: int, levels: Floats) -> Floats:
        return np.asarray(difference_rows(values.x, values.n, levels, k=k, wraps=values.wraps))

    def differences_of_cells(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        rows = cells.widths, cells.counts, levels
        return np.asarray(cell_difference_rows(*rows, k=k, wraps=cells.wraps))

    def grid_excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        def in_full(part: Indices) -> Floats:
            static = {"k": k, "wraps": rows.batch.geometry.wraps, "approximate": True}
            fetch = rows.fetch(threshold * rows.n)
            return in_chunks(excess_mass_rows, fetch, part, scan_chunk(rows.width), **static)

        return complete(_first_look(rows, k, threshold, approximate=True), in_full) / rows.n

    def excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        if rows.batch.has_cells or rows.are_cells:
            return super().excess_mass(rows, k, threshold)
        counts = threshold * rows.n

        def search(part: Indices) -> Floats:
            return self.maximum_of_values(read_values(rows, part), k, counts[part])

        found = _first_look(rows, k, threshold, approximate=False)
        return complete(found, lambda part: self.map(search, part, rows.width)) / rows.n


def _first_look(rows: Rows, k: int, threshold: Floats, approximate: bool) -> Floats:
    """In counts, from rows that are thinned or in float32; NaN for those that this leaves open."""
    counts = threshold * rows.n
    coarse = rows.width <= _FLOAT32_LIMIT and not np.isnan(threshold).any()
    capacity = capacity_for(counts - 1, rows.n, rows.width)
    if not coarse and not capacity:
        return np.full(len(rows), np.nan)
    chunk = scan_chunk(rows.width, slight=coarse and capacity > 0)
    static = {"k": k, "wraps": rows.batch.geometry.wraps, "approximate": approximate}
    fetch = rows.fetch(counts)
    return in_chunks(
        excess_mass_rows, fetch, rows.all, chunk, coarse=coarse, capacity=capacity, **static
    )


def _finished(
    found: Array, by_string: Callable[[H, int, Floats], Floats], held: H, k: int, threshold: Floats
) -> Floats:
    """The rows that the search gave up go to the host, where the string takes linear time."""

    def on_host(rows: Indices) -> Floats:
        *fields, limits = (np.asarray(field)[rows] for field in (*held[:-1], threshold))
        # A chunk is filled up with copies of its last row.
        whole = np.column_stack([*fields, np.nan_to_num(limits, nan=-1)])
        is_new: Mask = np.append(True, (whole[1:] != whole[:-1]).any(1))
        distinct = type(held)(*(field[is_new] for field in fields), wraps=held.wraps)  # type: ignore[misc, arg-type]
        with on_numpy():
            return by_string(distinct, k, limits[is_new])[is_new.cumsum() - 1]

    return complete(np.array(found), on_host)


@batched
def difference_rows(x: Array, n: Array, levels: Array, *, k: int, wraps: int) -> Array:
    return 1 + differences(Gaps.between(x, n).closed(wraps), levels, k)


@batched
def cell_difference_rows(
    widths: Array, counts: Array, levels: Array, *, k: int, wraps: int
) -> Array:
    return differences(Gaps(widths, counts).closed(wraps, 0), levels, k)
