"""The back end that compiles nothing.

A few passes of JAX's recurrence, over many rows at once, settle most resamples. The close calls,
and exact values, go to Numba's string, which runs here as plain Python.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._cells.cell_grid import NUDGE, CellGrid, cell_of
from modetest_jax._excess_mass import sweep
from modetest_jax._excess_mass.draws import sorted_uniforms, spaced_uniforms
from modetest_jax._excess_mass.forms import CellRows, ValueRows
from modetest_jax._excess_mass.interface import Backend, read_values
from modetest_jax._excess_mass.levels import FIRST_LEVELS, USUAL_D
from modetest_jax._excess_mass.points import edges_of_cells, once_around
from modetest_jax._excess_mass.string_search import maximum, new_hills
from modetest_jax._excess_mass.sweep import Gaps, Node
from modetest_jax._excess_mass.thinning import possible_ends
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.spacings import spacings_of
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.namespace import on_numpy
from modetest_jax._runtime.records import concatenate, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.funnel import CEILING, COUNT, FLOOR, Tube, new_tube

R = TypeVar("R")

# A sweep takes many rows at once, to spread the cost of its many calls. Other steps stay in cache.
_SWEPT_VALUES, _CACHED_VALUES = 2**21, 2**15
_FEWEST_SWEPT = 12  # Rows. With fewer, the string is quicker than NumPy's calls.
_SPANS_A_PASS, _MOST_PASSES = (
    4,
    6,
)  # Each pass but the first cuts the spans with the highest bounds.


def _in_pieces(
    task: Callable[[Indices], R], rows: Indices, width: int, values: int = _SWEPT_VALUES
) -> R:
    pieces = math.ceil(len(rows) / max(1, values // width))
    with on_numpy():
        return concatenate([task(piece) for piece in np.array_split(rows, pieces)])


@dataclass(frozen=True)
class NumpyBackend(Backend):
    """Draws and searches many resamples at once with NumPy."""

    def drawer(self, table: QuantileTable, batch: Batch) -> Draw:
        spacings = spacings_of(batch)

        def draw(tests: Indices, streams: Seeds) -> Floats:
            x = np.empty((len(tests), batch.width))

            def fill(part: Indices) -> None:
                for test in np.unique(tests[part]):
                    own, n = part[tests[part] == test], batch.n[test]
                    if spacings is None:
                        uniforms = sorted_uniforms(streams[own], batch.n[tests[own]], n)
                    else:
                        uniforms = spaced_uniforms(streams[own], take_rows(spacings, test))
                    values = np.interp(uniforms[:, :n], table.cdf[test], table.knots[test])
                    x[own, :n], x[own, n:] = values, values[:, -1:]

            _in_pieces(fill, np.arange(len(tests)), batch.width, _CACHED_VALUES)
            return x

        return draw

    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        return _in_pieces(task, rows, width)

    def grid_excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        def score(part: Indices) -> Floats:
            x, n, wraps = read_values(rows, part)
            return sweep.on_grid(x[:, : n.max()], n, k, wraps)[0]

        return self.map(score, rows.all, rows.width)

    def maximum_of_values(self, values: ValueRows, k: int, threshold: Floats) -> Floats:
        x, n, wraps = values
        return 1 + _maxima(x[:, : n.max()], n, k, threshold - 1, wraps)

    def differences_of_values(self, values: ValueRows, k: int, levels: Floats) -> Floats:
        """No interval ends beside two gaps that gain at all the levels."""
        x, n, wraps = values
        is_long = np.diff(x[:, : n.max()]) * levels.max(1, keepdims=True) > 1
        kept = np.pad(is_long, [(0, 0), (1, 0)]) | np.pad(is_long, [(0, 0), (0, 1)])
        return 1 + sweep.differences(_gaps_between(x, n, kept).closed(wraps), levels, k)

    def bin(self, values: ValueRows, cell_grid: CellGrid, tests: Indices) -> CellRows:
        """A gap and a cell for each occupied cell; those past a row's last are empty."""
        x, n, wraps = values
        lows, widths = np.empty((2, len(n), n.max()))
        for test in np.unique(tests):
            own = tests == test
            lows[own], widths[own] = cell_of(take_rows(cell_grid, test), x[own, : n.max()])
        is_first = np.diff(lows, prepend=-np.inf) > NUDGE * widths
        firsts, used = _columns_of(is_first), is_first.sum(1)
        lows, widths = np.take_along_axis(lows, firsts, 1), np.take_along_axis(widths, firsts, 1)
        real = np.arange(firsts.shape[1]) < used[:, None]
        counts = np.diff(np.where(real, firsts, n[:, None]), append=n[:, None])
        gaps = lows - np.roll(lows + widths, 1, axis=1)
        gaps = np.where(real & (gaps > NUDGE * widths), gaps, 0)
        pairs = np.stack([[lows - gaps, gaps, 0 * gaps], [lows, real * widths, counts]], axis=-1)
        lows, widths, counts = pairs.reshape(3, len(n), -1)
        return CellRows(lows, widths, counts, 2 * used, wraps)

    def maximum_of_cells(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        gaps, found = _without_empty(cells), np.full(len(threshold), np.nan)
        if _repays_a_sweep(threshold):
            levels = sweep.levels_for_cells(gaps)
            found = _first_look(gaps.closed(cells.wraps, 0), levels, k, threshold)
        for row in np.flatnonzero(np.isnan(found)):
            widths, counts = gaps.lengths[row], gaps.counts[row]
            size, tube = int(np.count_nonzero(widths + counts)), new_tube(2 * len(counts) + 8)
            size, unit, cell = edges_of_cells(counts, widths, size, np.empty(size + 1), tube.points)
            if cells.wraps:
                size = once_around(tube.points, size, 1 / unit, tube.points[COUNT, size - 1])
            low, high = np.nan_to_num(threshold[row]), threshold[row]
            found[row] = maximum(tube, size, k, cell, low, high, new_hills(size))
        return found

    def differences_of_cells(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        return sweep.differences(_without_empty(cells).closed(cells.wraps, 0), levels, k)


def _columns_of(kept: Mask) -> Indices:
    """Where each row is true, padded with its last such column."""
    count, columns = kept.sum(1, keepdims=True), np.nonzero(kept)[1]
    first = count.cumsum(0) - count
    return columns[first + np.minimum(np.arange(count.max()), count - 1)]


def _gaps_between(x: Floats, n: Indices, kept: Mask) -> Gaps:
    """Between the kept values, which here gain each row's first and last."""
    kept[:, 0] = kept[np.arange(len(n)), n - 1] = True
    ranks = _columns_of(kept)
    return Gaps(np.diff(np.take_along_axis(x, ranks, 1)), np.diff(ranks).astype(float))


def _first_look(gaps: Gaps, levels: Floats, k: int, threshold: Floats) -> Floats:
    """A value of D on the same side of `threshold` as the largest, or NaN for a close call."""
    found, rows = np.full(len(levels), np.nan), np.arange(len(levels))
    nodes = sweep.nodes_at(gaps, levels[:, 1::2], k)
    for passes in range(1, _MOST_PASSES + 1):
        least, bound = (nodes.more - nodes.fewer).max(1), sweep.bounds_up_to(nodes, gaps, k)
        is_open = (least < threshold[rows]) & ~(bound.value.max(1) < threshold[rows])
        found[rows] = np.where(is_open, np.nan, least)
        if is_open.sum() < _FEWEST_SWEPT or passes == _MOST_PASSES:
            break
        rows, nodes, bound = take_rows((rows, nodes, bound), is_open)
        gaps = Gaps(gaps.lengths[is_open], gaps.counts[is_open], gaps.wraps)
        highest = np.argsort(bound.value)[:, -_SPANS_A_PASS:]
        new = sweep.nodes_at(gaps, np.take_along_axis(bound.level, highest, 1), k)
        both = np.concatenate([nodes, new], axis=2)
        nodes = Node(*np.take_along_axis(both, np.argsort(both[:1]), 2))
    return found


def _repays_a_sweep(threshold: Floats) -> bool:
    return len(threshold) >= _FEWEST_SWEPT and not np.isnan(threshold).any()


def _maxima(x: Floats, n: Indices, k: int, threshold: Floats, wraps: int) -> Floats:
    """The largest D, or a value on the same side of `threshold` unless that is NaN."""
    reach = np.where(np.isnan(threshold), USUAL_D * np.sqrt(n), threshold)
    found = np.zeros(len(x))
    rows = np.arange(len(x))
    while len(rows):
        starts, ends = _possible_ends(x, n, reach, rows)
        found[rows] = np.nan
        if _repays_a_sweep(threshold):
            levels = sweep.levels_from_peak(x, n, FIRST_LEVELS, x.dtype)
            gaps = _gaps_between(x, n, starts | ends).closed(wraps)
            found = _first_look(gaps, levels, k, threshold)
        for at in np.flatnonzero(np.isnan(found[rows])):
            row = rows[at]
            tube, size = _tube_of_values(x[row], starts[at], ends[at])
            if wraps:
                size = once_around(tube.points, size, 1.0, n[row])
            found[row] = maximum(tube, size, k, 0.0, reach[row], threshold[row], new_hills(size))
        rows = np.flatnonzero(np.isnan(threshold) & (found == 0) & (reach > 0))  # Guessed too high.
        reach = np.where(reach >= 2, reach / 2, 0)
    return found


def _possible_ends(x: Floats, n: Indices, reach: Floats, rows: Indices) -> tuple[Mask, Mask]:
    def of_piece(part: Indices) -> tuple[Mask, Mask]:
        return possible_ends(x[part], n[part], reach[part])

    return _in_pieces(of_piece, rows, x.shape[1], _CACHED_VALUES)


def _tube_of_values(x: Floats, starts: Mask, ends: Mask) -> tuple[Tube, int]:
    """With room for a second turn of a circle; and the number of its points."""
    ranks, is_end = np.nonzero(np.column_stack([starts, ends]))
    places = np.maximum.accumulate(x[ranks])  # Round-off can disorder draws.
    tube = new_tube(2 * len(ranks))
    tube.points[:, : len(ranks)] = places, ranks, np.where(is_end, FLOOR, CEILING)
    return tube, len(ranks)


def _without_empty(cells: CellRows) -> Gaps:
    """Those with neither width nor count move to the end of each row."""
    kept = np.asarray(cells.widths + cells.counts) > 0
    columns = _columns_of(kept)
    real = np.arange(columns.shape[1]) < kept.sum(1, keepdims=True)
    widths, counts = (np.take_along_axis(each, columns, 1) for each in (cells.widths, cells.counts))
    return Gaps(widths * real, counts * real)
