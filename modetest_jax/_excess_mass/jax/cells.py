"""Bin sorted rows and search their cells, in arrays of fixed shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._cells.ruler import NUDGE, Ruler
from modetest_jax._excess_mass.cells import CellRows
from modetest_jax._excess_mass.jax.search import maximise_gains
from modetest_jax._excess_mass.sweep import Gaps, differences, levels_for_cells, scan_chunk
from modetest_jax._runtime.chunks import in_chunks
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import search_sorted
from modetest_jax._runtime.records import take_rows

R = TypeVar("R")


@dataclass(frozen=True)
class JaxCells:
    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        entries = 2 * width if on_accelerator() else width  # Each value takes memory for two.
        return in_chunks(task, lambda part: [part], rows, scan_chunk(entries))

    def bin(self, x: Floats, n: Indices, ruler: Ruler, tests: Indices) -> CellRows:
        return CellRows(*bin_rows(x, n, take_rows(ruler, tests)))

    def maximum(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        rows = cells.counts, cells.widths, threshold
        return np.asarray(cell_maximum_rows(*rows, k=k, circular=cells.circular))

    def differences(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        rows = cells.counts, cells.widths, levels
        return np.asarray(cell_difference_rows(*rows, k=k, circular=cells.circular))


@batched
def bin_rows(x: Array, n: Array, ruler: Ruler) -> tuple[Array, Array, Array, Array]:
    """A gap and a cell for each value. All but the first value of a cell leave both empty."""
    starts, units = xp.asarray(ruler.starts), xp.asarray(ruler.units)
    stretch = xp.maximum(search_sorted(starts, x, side="right") - 1, 0)
    start, unit = starts[stretch], units[stretch]
    low = start + xp.floor((x - start) / unit) * unit
    index = xp.arange(len(x))
    first = ((low - xp.roll(low, 1) > NUDGE * unit) | (index == 0)) & (index < n)
    cell = xp.cumsum(first)
    count = xp.minimum(search_sorted(cell, cell, side="right"), n) - index
    gap = low - xp.roll(low + unit, 1)
    gap = xp.where(first & (index > 0) & (gap > NUDGE * unit), gap, 0)

    def in_turn(of_gap: Array, of_cell: Array) -> Array:
        return xp.stack([of_gap, of_cell], axis=1).ravel()

    counts = in_turn(xp.zeros_like(x), xp.where(first, count, 0).astype(x.dtype))
    return in_turn(low - gap, low), in_turn(gap, first * unit), counts, 2 * n


@batched
def cell_maximum_rows(
    counts: Array, widths: Array, threshold: Array, *, k: int, circular: bool
) -> Array:
    levels = levels_for_cells(Gaps(widths, counts))
    return maximise_gains(Gaps(widths, counts).closed(circular, 0), levels, k, threshold).value


@batched
def cell_difference_rows(
    counts: Array, widths: Array, levels: Array, *, k: int, circular: bool
) -> Array:
    return differences(Gaps(widths, counts).closed(circular, 0), levels, k)
