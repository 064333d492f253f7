"""Bin sorted rows and search their cells, in arrays of fixed shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.ruler import NUDGE, Ruler
from modetest_jax._excess_mass.cells import CellRows
from modetest_jax._excess_mass.jax.search import maximise_gains
from modetest_jax._excess_mass.jax.sweep import Gaps, nodes_at, scan_chunk
from modetest_jax._excess_mass.levels import BEYOND, CENTRAL_DENSITY, FIRST_LEVELS
from modetest_jax._resampling.null import Values
from modetest_jax._runtime.chunks import map_rows
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.primitives import search_sorted
from modetest_jax._runtime.programs import batched
from modetest_jax._runtime.records import take_rows

R = TypeVar("R")


@dataclass(frozen=True)
class JaxCells:
    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        entries = 2 * width if on_accelerator() else width  # Each value takes memory for two.
        return map_rows(task, lambda part: [part], rows, scan_chunk(entries))

    def bin(self, x: Values, n: Indices, ruler: Ruler, tests: Indices) -> CellRows:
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
    starts, units = jnp.asarray(ruler.starts), jnp.asarray(ruler.units)
    stretch = jnp.maximum(search_sorted(starts, x, side="right") - 1, 0)
    start, unit = starts[stretch], units[stretch]
    low = start + jnp.floor((x - start) / unit) * unit
    index = jnp.arange(len(x))
    first = ((low - jnp.roll(low, 1) > NUDGE * unit) | (index == 0)) & (index < n)
    cell = jnp.cumsum(first)
    count = jnp.minimum(search_sorted(cell, cell, side="right"), n) - index
    gap = low - jnp.roll(low + unit, 1)
    gap = jnp.where(first & (index > 0) & (gap > NUDGE * unit), gap, 0)

    def in_turn(of_gap: Array, of_cell: Array) -> Array:
        return jnp.stack([of_gap, of_cell], axis=1).ravel()

    counts = in_turn(jnp.zeros_like(x), jnp.where(first, count, 0).astype(x.dtype))
    return in_turn(low - gap, low), in_turn(gap, first * unit), counts, 2 * n


@batched
def cell_maximum_rows(
    counts: Array, widths: Array, threshold: Array, *, k: int, circular: bool
) -> Array:
    total, up_to = counts.sum(), jnp.cumsum(counts)
    central = (up_to > total / 4) & (up_to - counts < 3 * total / 4)
    span = jnp.where(central, widths, 0).sum()
    peak = CENTRAL_DENSITY * total / jnp.where(span > 0, span, widths.sum())
    levels = jnp.append(peak * FIRST_LEVELS, BEYOND)
    return maximise_gains(Gaps(widths, counts).closed(circular, 0), levels, k, threshold).value


@batched
def cell_difference_rows(
    counts: Array, widths: Array, levels: Array, *, k: int, circular: bool
) -> Array:
    nodes = nodes_at(Gaps(widths, counts).closed(circular, 0), levels, k)
    return nodes.more - nodes.fewer
