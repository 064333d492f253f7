"""Find, for many tied samples at once, those that are rounded and nothing else."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells import lattice
from modetest_jax._cells.spikes import FEWEST_FOR_SPIKES, tower

_MOST_STEPS = 1e6  # A finer lattice may be that of round-off.


class SimpleRounding(NamedTuple):
    """For each sample, whether it is only rounded, and if so to which lattice."""

    is_simple: Mask
    step: Floats
    commonest: Floats


def find_simple_rounding(x: Floats, first: Mask) -> SimpleRounding:
    """For sorted, NaN-padded rows whose new values `first` marks.

    The distinct values of all the rows are laid end to end.
    """
    n = np.count_nonzero(~np.isnan(x), axis=1)
    row, column = np.nonzero(first)
    values, is_first = x[row, column], column == 0
    starts, is_last = np.flatnonzero(is_first), np.roll(is_first, -1)
    counts = (np.where(is_last, n[row], np.roll(column, -1)) - column).astype(float)

    def by_row(terms: Floats | Mask) -> Floats:
        return np.add.reduceat(terms, starts, dtype=float)

    with np.errstate(all="ignore"):  # A constant row has no gap, and is left as doubtful.
        gaps = np.where(is_last, np.inf, np.roll(values, -1) - values)
        offsets = values - values[starts][row]
        steps = np.round(offsets[is_last] / np.minimum.reduceat(gaps, starts))
        step = offsets[is_last] / steps
        points = offsets / step[row]
        is_off = ~(np.abs(points - np.round(points)) < 1 / _MOST_STEPS)
    is_simple = (by_row(is_off) == 0) & (steps > 1) & (steps < _MOST_STEPS)
    on_lattice = is_simple[row]
    if is_simple.any():
        is_simple[is_simple] = ~lattice.is_rough(np.round(points[on_lattice]), counts[on_lattice])
    towers = tower(counts, np.roll(counts, 1) * ~is_first, np.roll(counts, -1) * ~is_last)
    is_simple &= (by_row(towers) == 0) | (by_row(counts > 0) < FEWEST_FOR_SPIKES)

    most = np.maximum.reduceat(counts, starts)
    commonest = np.minimum.reduceat(np.where(counts == most[row], values, np.inf), starts)
    return SimpleRounding(is_simple, step, commonest)
