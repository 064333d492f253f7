"""What the taut string says about a batch, for the placements to share."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.jitter import runs_of_ties, spread_evenly
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.batches import Basins, basins_of

_LOPSIDED = 2  # One side of a cell is at most this many times the other.
# The shortest half and the shortest nine tenths of a normal, in standard deviations.
_NORMAL_HALF, _NORMAL_BULK, _BULK = 1.349, 3.29, 0.9
_LEAST_OF_BULK = 0.02  # A spike can make the shortest half say nothing about the rest.


class Evidence(NamedTuple):
    x: Floats  # (rows, width): the sorted samples, with ties spread over their cells.
    cells: Floats  # (rows, width): the width of each value's cell, or 0.
    basins: Basins


def gather_evidence(batch: Batch, k: int) -> Evidence:
    """Use `batch.once`. To the string, each tied value would otherwise be a mode."""
    below, above = _cell_sides(batch)
    cells = below + above
    x = spread_evenly(batch, below, above) if cells.any() else batch.x
    return Evidence(x, cells, basins_of(x, batch.n, k, batch.support))


def _cell_sides(batch: Batch) -> tuple[Floats, Floats]:
    """Half the rounding step; without one, a tied value reaches halfway to its neighbours."""
    first, last = runs_of_ties(batch)
    final = batch.n[:, None] - 1
    gap_below = batch.x - np.take_along_axis(batch.x, np.maximum(first - 1, 0), 1)
    gap_above = np.take_along_axis(batch.x, np.minimum(last + 1, final), 1) - batch.x
    gap_below = np.where(first > 0, gap_below, gap_above)
    gap_above = np.where(last < final, gap_above, gap_below)

    def side(own: Floats, other: Floats) -> Floats:
        reach = np.where(last > first, np.minimum(own, _LOPSIDED * other), 0)
        return np.where(batch.step[:, None] > 0, batch.step[:, None], reach) / 2

    return side(gap_below, gap_above), side(gap_above, gap_below)


def basin_spreads(x: Floats, bounds: Indices) -> Floats:
    """(rows, k): the standard deviation of a normal as narrow as each basin, tails aside."""
    half = _shortest(x, bounds, 0.5) / _NORMAL_HALF
    return np.maximum(half, _LEAST_OF_BULK * _shortest(x, bounds, _BULK) / _NORMAL_BULK)


def _shortest(x: Floats, bounds: Indices, share: float) -> Floats:
    """The least width that holds `share` of each basin; 0 for an empty one."""
    index = np.arange(x.shape[1])
    widths = np.zeros((len(x), bounds.shape[1] - 1))
    for basin in range(widths.shape[1]):
        start, stop = bounds[:, basin, None], bounds[:, basin + 1, None]
        ends = index + np.ceil(share * np.maximum(stop - start - 1, 0)).astype(np.intp)
        spans = np.take_along_axis(x, np.minimum(ends, index[-1]), 1) - x
        least = np.where((index >= start) & (ends < stop), spans, np.inf).min(1)
        widths[:, basin] = np.where(np.isfinite(least), least, 0)
    return widths
