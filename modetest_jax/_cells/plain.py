"""A quick look at many tied samples at once, for those that are rounded and nothing else.

It finds what `reading.py` would, far sooner, and leaves it the doubtful ones.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells import lattice, runs, spikes
from modetest_jax._cells.reading import lumps_may_matter
from modetest_jax._cells.tallies import Tallies

_MOST_STEPS = 1e6  # A finer lattice may be that of round-off.
_ERROR = 1e-6  # Steps.
_FEWEST_CELLS, _FEW_CELLS = 3, 8  # So few, side by side, can hold no heaps and no spike.


class Plain(NamedTuple):
    """Each array is (rows,)."""

    is_plain: Mask
    step: Floats
    commonest: Floats


def find_plain(x: Floats, first: Mask, given: Floats) -> Plain:
    """For sorted, NaN-padded rows whose new values `first` marks; `given` are unsorted."""
    size = len(x)
    n = np.count_nonzero(~np.isnan(x), axis=1)
    row, column = np.nonzero(first)
    values, starts = x[row, column], np.flatnonzero(column == 0)
    is_last = np.append(column[1:] == 0, True)
    counts = (np.where(is_last, n[row], np.roll(column, -1)) - column).astype(float)
    tallies = Tallies(values, counts, row, size)
    by_row = tallies.total

    with np.errstate(all="ignore"):  # A constant row has no gap, and is left as doubtful.
        gaps = tallies.gaps
        offsets = values - values[starts][row]
        steps = np.round(offsets[is_last] / np.minimum.reduceat(gaps, starts))
        step = offsets[is_last] / steps
        points = offsets / step[row]
        on_lattice = (by_row(~(np.abs(points - np.round(points)) < _ERROR)) == 0) & (
            steps < _MOST_STEPS
        )

        # Steps to the next value, which are inf from one row to another.
        ahead = np.round(gaps / step[row])
        with_next, with_second = counts * np.roll(counts, -1), counts * np.roll(counts, -2)
        adjacent = by_row(with_next * (ahead == 1))
        two_apart = by_row(
            with_next * (ahead == 2) + with_second * (ahead + np.roll(ahead, -1) == 2)
        )
        tied_pairs = tallies.tied_pairs
        lumpy = lattice.is_lumpy(tied_pairs, adjacent, two_apart)
    n_cells = tallies.lengths
    few = (n_cells <= _FEW_CELLS) & (n_cells == steps + 1)

    has_spike = spikes.may_have_spikes(values, counts, row, size)
    most, commonest = tallies.most, tallies.commonest

    repeats = np.sum((given[:, 1:] == given[:, :-1]) & (given[:, 1:] != commonest[:, None]), axis=1)
    has_runs = runs.too_many_repeats(repeats, tied_pairs - most * (most - 1.0), n - most, n)
    is_plain = on_lattice & (few | ~has_spike) & ~has_runs & (n_cells >= _FEWEST_CELLS)
    doubtful = is_plain & lumpy & ~few
    if doubtful.any():
        with np.errstate(all="ignore"):
            is_plain[doubtful] = ~lumps_may_matter(tallies.take(doubtful), step[doubtful])
    return Plain(is_plain, step, commonest)
