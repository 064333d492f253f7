"""Quantile tables: the one form in which densities reach the resampling loops."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array, Floats
from modetest_jax._cells.cell_grid import CellGrid, cell_of
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import (
    replaced,
)
from modetest_jax._samples.batch import Batch


class QuantileTable(NamedTuple):
    """A distribution function that is linear between `knots`, from exactly 0 to exactly 1."""

    knots: Floats  # (knots,) for one sample, and (rows, knots) for a batch.
    cdf: Floats


def table_size(width: int) -> int:
    """Knots for samples of `width` values. Larger samples see finer detail near a mode."""
    if width <= 2**10:
        return 512
    return 2048 if width <= 2**16 else 8192


def table_from_masses(knots: Array, masses: Array) -> QuantileTable:
    """`masses` has one entry for each pair of neighbouring knots, and any total."""
    total = xp.cumsum(xp.concatenate([xp.zeros(1), masses]))
    return QuantileTable(knots, replaced(xp.minimum(total / total[-1], 1), -1, 1))


def first_in_data_units(table: QuantileTable, batch: Batch) -> QuantileTable:
    """The table of the batch's first sample alone. On a circle, it runs from 0 to the period."""
    first = QuantileTable(batch.in_data_units(table.knots)[0], table.cdf[0])
    return batch.geometry.as_reported(first, batch.direction[0])


def like_the_data(table: QuantileTable, cell_grid: CellGrid) -> QuantileTable:
    """The law of a draw that is binned by the cell grid, and then jittered over its cell."""
    lows, widths = cell_of(cell_grid, table.knots)
    edges = lows + widths * (table.knots - lows >= widths / 2)  # The nearest to each knot.
    edges[:, 0], edges[:, -1] = lows[:, 0], lows[:, -1] + widths[:, -1]
    edges = np.maximum.accumulate(edges, axis=1)
    cdf = np.array([np.interp(*row) for row in zip(edges, *table, strict=True)])
    cdf[:, 0], cdf[:, -1] = 0, 1
    return QuantileTable(edges, cdf)
