"""The main loop: from random bits, or a sample, to its excess mass. It stays in one core's cache.

One loop serves every case, so that the search is compiled once. A resample is dropped as soon
as its side of the observed value is certain:

- From a density with k modes, its excess mass is at most Kuiper's distance of its uniforms.
- Every m-th value alone gives a D that is too low by 2(m - 1) at most, or on a circle 3(m - 1).
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.numba.grouping import (
    bin_numbers,
    bin_row,
    bin_uniforms,
    join_short_gaps,
    shares_below,
    to_cell_numbers,
)
from modetest_jax._excess_mass.numba.maxima import (
    SearchBuffers,
    maximum_of_cells,
    maximum_of_values,
    new_search_buffers,
)
from modetest_jax._excess_mass.numba.quantiles import (
    DrawBuffers,
    new_draw_buffers,
    take_table,
    to_quantiles,
)
from modetest_jax._excess_mass.numba.uniforms import (
    LONGEST_STRIDE,
    all_uniforms,
    kuiper_distance,
    strided_uniforms,
)
from modetest_jax._excess_mass.numba.vector_sweep import sweep
from modetest_jax._excess_mass.numba.vector_thinning import MARGIN
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._runtime.vectors import full, largest, load, store

_NONE, _NO_STREAMS = np.empty((0, 0)), np.empty(0, np.uint64)
_FEWEST_FOR_STRIDES = 2**13
_STRIDES_IN_D = 11  # The first stride is at most this share of the D to be reached.
_SHORTEST_STRIDE, _STRIDE_RATIO = 4, 4
_STRIDE_ERROR = 0.5  # In values: far more than seven digits can move D.
_KUIPER_ERROR = 1e-4  # Relative. It covers the ripples of a tabulated density.


class Tests(NamedTuple):
    """The main loop's inputs, with a row for each test. Those that do not apply are empty."""

    n: Indices
    k: int
    values: Floats  # The sorted samples, or with `cdf` the knots of their tables.
    cdf: Floats = _NONE
    has_k_modes: bool = False  # Each table has at most k.
    wraps: int = 0
    starts: Floats = _NONE  # Of a cell grid, to score the cells.
    units: Floats = _NONE
    levels: Floats = _NONE  # Increasing. The differences there also count, times `level_gains`.
    level_gains: Floats = _NONE


def scores(tests: Tests, which: Indices, threshold: Floats, streams: Seeds = _NO_STREAMS) -> Floats:
    """The statistic of the tests `which`, or of a resample of each.

    It may be any value on the same side of `threshold`, unless that is NaN.
    """
    out = np.empty(len(which))
    longest = int(tests.n[which].max())
    padded = np.empty(longest + 2 * MARGIN)
    padded[:MARGIN] = np.nan
    space, work = (
        new_draw_buffers(longest, tests.cdf),
        new_search_buffers(longest, tests.k, tests.wraps),
    )
    score_rows(tests, which, streams, threshold, space, work, padded, out)
    return out


@compiled
def score_rows(
    tests: Tests,
    which: Indices,
    streams: Seeds,
    threshold: Floats,
    space: DrawBuffers,
    work: SearchBuffers,
    padded: Floats,
    out: Floats,
) -> None:
    x = padded[MARGIN:]
    drawn, by_cells, weighted = len(streams) > 0, len(tests.starts) > 0, len(tests.levels) > 0
    may_stride = not (by_cells or weighted)
    edges = 0
    for i in range(len(which)):
        test = which[i]
        n, values = tests.n[test], tests.values[test]
        wanted = threshold[i] * n  # In values.
        if drawn and (i == 0 or test != which[i - 1]):
            edges = _few_edges(tests, test, space)
            if edges == 0:
                take_table(values, tests.cdf[test], n, space)
        unit = tests.units[test, 0] if by_cells and tests.units.shape[1] == 1 else 0.0
        stride = _first_stride(n, wanted) if may_stride else 1
        while True:
            size, scale, is_under = n // stride, 0.0, False
            if not drawn:
                for j in range(size):
                    x[j] = values[np.uintp((j + 1) * stride - 1)]
            elif stride > 1:
                scale = strided_uniforms(streams[i], n, stride, x)
            else:
                scale = all_uniforms(streams[i], n, space, x)
                if tests.has_k_modes and n >= LANES and wanted > math.sqrt(n):
                    is_under = kuiper_distance(x, n, scale) < wanted * (1 - _KUIPER_ERROR)
            mass = 0.0
            if is_under and not weighted:
                break

            cells = 0  # How many are listed in `work`.
            if edges:
                cells = bin_uniforms(
                    x, n, scale, space.shares[:edges], unit, work.gaps, work.counts
                )
            else:
                if drawn:
                    to_quantiles(x, size, scale, values, tests.cdf[test], space)
                for j in range(size, size + MARGIN, LANES):
                    store(x, j, full(np.nan))
                if unit > 0:
                    to_cell_numbers(x, n, tests.starts[test, 0], unit)
                    cells = bin_numbers(x, n, unit, work.gaps, work.counts) if weighted else 0
                elif by_cells:
                    starts, units = tests.starts[test], tests.units[test]
                    cells = bin_row(x[:n], starts, units, work.spare, work.gaps, work.counts)
            if weighted:
                mass = _at_low_levels(
                    tests.levels[test], tests.level_gains[test], x, n, cells, work
                )
                if is_under or mass >= wanted:
                    break
            if edges or (by_cells and unit == 0):
                mass = max(maximum_of_cells(cells, wanted, work), mass)
                break

            own = 0.0 if by_cells else 1.0  # An interval holds one more value than it has gaps.
            error = _STRIDE_ERROR if stride > 1 else 0.0
            high = (wanted - own + error) / stride
            low = (wanted - own - error - (2 + tests.wraps) * (stride - 1)) / stride
            most = maximum_of_values(padded, size, unit, n / stride, low, high, work)
            if stride == 1 or most >= high or most < low:
                mass = max(own + stride * most, mass)
                break
            stride = stride // _STRIDE_RATIO if stride >= _STRIDE_RATIO * _SHORTEST_STRIDE else 1
        out[i] = mass / n


@inner
def _few_edges(tests: Tests, test: int, space: DrawBuffers) -> int:
    """The number of edges across the table, if its cells are even and far fewer than the values."""
    if len(tests.starts) == 0 or tests.starts.shape[1] > 1:
        return 0
    start, unit = tests.starts[test, 0], tests.units[test, 0]
    capacity = space.shares[: tests.n[test] // 2]
    return shares_below(tests.values[test], tests.cdf[test], start, unit, capacity)


@inner
def _first_stride(n: int, wanted: float) -> int:
    stride = LONGEST_STRIDE
    while stride >= _SHORTEST_STRIDE and not _STRIDES_IN_D * stride <= wanted:
        stride //= 2
    return stride if stride >= _SHORTEST_STRIDE and n >= _FEWEST_FOR_STRIDES else 1


@inner
def _at_low_levels(
    levels: Floats, gains: Floats, x: Floats, n: int, cells: int, work: SearchBuffers
) -> float:
    """The largest weighted difference, in values. `cells` are in `work` already, if it has any."""
    size = cells
    if cells == 0:
        size = join_short_gaps(x, n, levels[LANES - 1], work.gaps, work.counts)
    own = 0.0 if cells else 1.0  # A gap between values counts as one, and so does an interval.
    added = sweep(work, size, own, load(levels, 0)) + own
    return largest(added * load(gains, 0))
