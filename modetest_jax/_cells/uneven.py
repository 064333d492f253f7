"""Cells for ties on no even lattice, such as the logarithms of whole numbers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import NUDGE, CellGrid
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.lattice import spacing_grows

_HOLE = 3  # A gap this many times each of its two neighbours on either side is left empty.
_ALIKE = 1.25  # The most ratio between neighbouring gaps of a smooth lattice.
_SMOOTHING_PASSES = 16


def halfway_grid(sample: FrequencyTable, step: float, widest: float = np.inf) -> CellGrid:
    """Each value's cell reaches halfway to its neighbours, but not across a hole.

    A gap is a hole if it is far wider than those around it, or than `widest` and the least gap.
    """
    points = _unrounded(sample.values, step)
    gaps = np.diff(points)
    # Past each end stands the gap that the trend of the two before would give.
    beyond = [0.0, 0.0]
    if len(gaps) > 2:
        beyond = [gaps[1] * (gaps[1] / gaps[2]), gaps[-2] * (gaps[-2] / gaps[-3])]
    around = sliding_window_view(np.concatenate([[0, beyond[0]], gaps, [beyond[1], 0]]), 5)
    usual = np.delete(around, 2, axis=1).max(1)
    widest = max(widest, gaps.min() * (1 + NUDGE))
    is_hole = ((gaps > _HOLE * usual) & (usual > 0)) | (gaps > widest)
    usual = np.minimum(np.minimum(usual, widest), gaps / 2)
    reach = np.where(is_hole, usual, gaps) / 2

    lows, highs = points - np.append(reach[0], reach), points + np.append(reach, reach[-1])
    holes = np.flatnonzero(is_hole)
    lengths = lows[holes + 1] - highs[holes]
    starts = np.insert(lows, holes + 1, highs[holes])
    units = np.insert(highs - lows, holes + 1, lengths / np.round(lengths / usual[holes]))
    return CellGrid(starts, units)


def is_smooth_lattice(sample: FrequencyTable, step: float) -> bool:
    """Whether the spacing changes gradually, so that the values are all that could be recorded."""
    if sample.median_of(np.gradient(sample.values)) <= step:  # Then it is mostly an even one.
        return False
    points = FrequencyTable(_unrounded(sample.values, step), sample.counts).keep(sample.in_bulk)
    changes = np.diff(np.log(np.diff(points.values)))
    one_way = np.all(changes >= 0) or np.all(changes <= 0)
    if (one_way and np.all(np.abs(changes) < np.log(_HOLE))) or spacing_grows(sample):
        return True
    return bool(
        FrequencyTable(changes, points.counts[1:-1]).median_of(np.abs(changes)) < np.log(_ALIKE)
    )


def _unrounded(values: Floats, step: float) -> Floats:
    """Evenly spaced as far as rounding to `step` allows: gaps of 1, 2, 1, 2 are all 1.5."""
    points, slack = values.copy(), 0.45 * step
    for _ in range(_SMOOTHING_PASSES if step else 0):
        points[1:-1] = (points[:-2] + 2 * points[1:-1] + points[2:]) / 4
        points = np.clip(points, values - slack, values + slack)
    return points
