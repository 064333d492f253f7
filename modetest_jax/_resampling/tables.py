"""Quantile tables: the one form in which densities reach the resampling loops."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array, Floats
from modetest_jax._cells.ruler import Ruler, cell_of
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import (
    replaced,
)
from modetest_jax._samples.batch import Batch

_INSIDE = 1e-15  # Of a turn. No draw is then rounded into a cell of the next.


class Table(NamedTuple):
    """A distribution function that is linear between `knots`, from exactly 0 to exactly 1."""

    knots: Floats  # (knots,) for one sample, and (rows, knots) for a batch.
    cdf: Floats


def table_size(width: int) -> int:
    """Knots for samples of `width` values. Larger samples see finer detail near a mode."""
    if width <= 2**10:
        return 512
    return 2048 if width <= 2**16 else 8192


def table_from_masses(knots: Array, masses: Array) -> Table:
    """`masses` has one entry for each pair of neighbouring knots, and any total."""
    total = xp.cumsum(xp.concatenate([xp.zeros(1), masses]))
    return Table(knots, replaced(xp.minimum(total / total[-1], 1), -1, 1))


def from_zero(table: Table) -> Table:
    """A batch's tables, each within one turn of a circle, for the turn from 0 to 1."""
    knots, cdf = table.knots - np.ceil(table.knots[:, :1]), table.cdf
    rows, size = np.arange(len(knots))[:, None], knots.shape[1]
    start = np.maximum((knots <= 0).sum(1, keepdims=True) - 1, 0)
    turns, index = np.divmod(start + np.arange(size + 2), size)
    knots, cdf = knots[rows, index] + turns, cdf[rows, index] + turns
    with np.errstate(invalid="ignore", divide="ignore"):  # A table that is NaN stays so.
        share = np.nan_to_num(knots[:, :1] / (knots[:, :1] - knots[:, 1:2]))
    cdf = np.clip(cdf - cdf[:, :1] - share * (cdf[:, 1:2] - cdf[:, :1]), 0, 1)
    cdf[:, -1] = 1
    return Table(np.maximum.accumulate(np.clip(knots, _INSIDE, 1 - _INSIDE), axis=1), cdf)


def first_in_data_units(table: Table, batch: Batch) -> Table:
    """The table of the batch's first sample alone. On a circle, it runs from 0 to the period."""
    knots, cdf = batch.in_data_units(table.knots)[0], table.cdf[0]
    if batch.direction is None:
        return Table(knots, cdf)
    if batch.direction[0] < 0:
        knots, cdf = -knots[::-1], 1 - cdf[::-1]
    turn = from_zero(Table(knots[None] / batch.scale[0], cdf[None]))
    return Table(turn.knots[0] * batch.scale[0], turn.cdf[0])


def like_the_data(table: Table, ruler: Ruler) -> Table:
    """The law of a draw that is binned by the ruler, and then jittered over its cell."""
    lows, widths = cell_of(ruler, table.knots)
    edges = lows + widths * (table.knots - lows >= widths / 2)  # The nearest to each knot.
    edges[:, 0], edges[:, -1] = lows[:, 0], lows[:, -1] + widths[:, -1]
    edges = np.maximum.accumulate(edges, axis=1)
    cdf = np.array([np.interp(*row) for row in zip(edges, *table, strict=True)])
    cdf[:, 0], cdf[:, -1] = 0, 1
    return Table(edges, cdf)
