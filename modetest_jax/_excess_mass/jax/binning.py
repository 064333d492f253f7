"""Bin sorted rows, in arrays of fixed shape."""

from modetest_jax._arrays import Array
from modetest_jax._cells.cell_grid import NUDGE, CellGrid
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import search_sorted


@batched
def bin_rows(x: Array, n: Array, cell_grid: CellGrid) -> tuple[Array, Array, Array, Array]:
    """A gap and a cell for each value. All but the first value of a cell leave both empty."""
    starts, units = xp.asarray(cell_grid.starts), xp.asarray(cell_grid.units)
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
