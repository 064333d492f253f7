"""Tied samples as values that are spread evenly over their cells."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._cells.frequencies import first_of_value
from modetest_jax._samples.batch import Batch

_QUANTILES = 2**14  # They stand for a sample that is kept as counts.
_FEWEST_QUANTILES = 64  # Of a basin.
_LOPSIDED = 2  # One side of a guessed cell is at most this many times the other.


class Spread(NamedTuple):
    """Samples whose tied values have been spread evenly over their cells."""

    x: Floats  # (rows, any): sorted, and padded with the largest.
    n: Indices
    cells: Floats  # The width of each value's cell, or 0.


def spread(batch: Batch, _: int = 0) -> Spread:
    """Use `batch.once`. A batch that has no cells is left as it is."""
    if batch.cell_grid is None:
        return _over(batch, batch.x, np.zeros_like(batch.x))
    return _over(batch, *cell_of(batch.cell_grid, batch.x))


def spread_any_ties(batch: Batch) -> Spread:
    """Without cells, a tied value reaches halfway to its neighbours."""
    if batch.cell_grid is not None:
        return batch.once(spread)
    # Round-off is relative to the values as they were given.
    starts = first_of_value(batch.x + (batch.centre / batch.scale)[:, None], near=True)
    first, last = _runs(starts, batch.n)
    final = batch.n[:, None] - 1
    value = np.take_along_axis(batch.x, first, 1)
    gap_below = value - np.take_along_axis(batch.x, np.maximum(first - 1, 0), 1)
    gap_above = np.take_along_axis(batch.x, np.minimum(last + 1, final), 1) - value
    gap_below = np.where(first > 0, gap_below, gap_above)
    gap_above = np.where(last < final, gap_above, gap_below)

    tied = last > first if batch.counts is None else batch.counts > 1
    below = np.minimum(gap_below, _LOPSIDED * gap_above) * tied / 2
    above = np.minimum(gap_above, _LOPSIDED * gap_below) * tied / 2
    return _over(batch, value - below, below + above)


def spread_by_basin(batch: Batch, cuts: Floats) -> tuple[Spread, Indices, Floats]:
    """For counts in cells: quantiles of each basin, so that even the smallest has some.

    Also returns the basins' bounds, and the share of the sample that a quantile of each holds.
    """
    assert batch.counts is not None and batch.cell_grid is not None
    lows, widths = cell_of(batch.cell_grid, batch.x)
    rows, bounds = [], np.zeros((len(cuts), cuts.shape[1] + 2), np.intp)
    weights = np.zeros((len(cuts), cuts.shape[1] + 1))
    for row, (counts, total) in enumerate(zip(batch.counts, batch.total, strict=True)):
        owner, parts = np.searchsorted(cuts[row], batch.x[row]), []
        for basin in range(np.isfinite(cuts[row]).sum() + 1):
            own = owner == basin
            count = counts[own].sum()
            size = int(min(count, max(_QUANTILES * count / total, _FEWEST_QUANTILES)))
            parts.append(_quantiles(lows[row, own], widths[row, own], counts[own], size))
            bounds[row, basin + 1 :], weights[row, basin] = (
                bounds[row, basin] + size,
                count / total / size,
            )
        rows.append(np.hstack(parts))
    n = bounds[:, -1]
    x, cells = np.stack(
        [np.pad(own, [(0, 0), (0, n.max() - own.shape[1])], "edge") for own in rows], 1
    )
    return Spread(x, n, cells), bounds, weights


def _quantiles(lows: Floats, widths: Floats, counts: Floats, size: int) -> tuple[Floats, Floats]:
    """Of one histogram, with the width of each one's cell."""
    up_to = counts.cumsum()
    ranks = (np.arange(size) + 0.5) * (up_to[-1] / size)
    entry = np.searchsorted(up_to, ranks)
    return lows[entry] + widths[entry] * (1 - (up_to[entry] - ranks) / counts[entry]), widths[entry]


def _runs(starts: Mask, n: Indices) -> tuple[Indices, Indices]:
    """For each entry, the first and the last of its run."""
    index, final = np.arange(starts.shape[1]), n[:, None] - 1
    ends = np.roll(starts, -1, axis=1)
    first = np.maximum.accumulate(np.where(starts, index, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, index, final)[:, ::-1], axis=1)[:, ::-1]
    return first, np.minimum(last, final)


def _over(batch: Batch, lows: Floats, widths: Floats) -> Spread:
    """`lows` and `widths` give the cell of each entry."""
    if batch.counts is not None:
        x, cells = np.empty((2, len(lows), _QUANTILES))
        for row, counts in enumerate(batch.counts):
            x[row], cells[row] = _quantiles(lows[row], widths[row], counts, _QUANTILES)
        return Spread(np.sort(x), np.full(len(x), _QUANTILES), cells)
    if not widths.any():
        return Spread(batch.x, batch.n, widths)
    first, last = _runs(np.diff(lows, prepend=-np.inf) != 0, batch.n)
    share = (np.minimum(np.arange(batch.width), last) - first + 0.5) / (last - first + 1)
    return Spread(np.sort(lows + share * widths), batch.n, widths)
