"""Loops over samples and resamples. Each call uses one thread and O(n) memory.

`knots`, `cdf` and `n` have a row for each test; `tests`, `streams` and `at` have one
for each resample.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.levels import LANES
from modetest_jax._excess_mass.numba.draws import Space, draw, fill_slopes, new_space
from modetest_jax._excess_mass.numba.search import Work, maximum, new_work
from modetest_jax._excess_mass.numba.sweep import FEWER, LEVEL, MORE, new_table, sweep
from modetest_jax._excess_mass.numba.thinning import MARGIN
from modetest_jax._excess_mass.numba.vectors import full, load, store
from modetest_jax._runtime.loops import compiled

_NO_TABLE, _NO_STREAMS = np.empty((0, 0)), np.empty(0, np.uint64)


def excess_masses(x: Floats, n: Indices, k: int, at: Floats, on_grid: bool) -> Floats:
    """The statistic of each sorted row, or a value on the same side of `at` unless that is NaN."""
    return null_excess_masses(x, _NO_TABLE, n, k, np.arange(len(x)), _NO_STREAMS, at, on_grid)


def null_excess_masses(
    knots: Floats,
    cdf: Floats,
    n: Indices,
    k: int,
    tests: Indices,
    streams: Seeds,
    at: Floats,
    on_grid: bool,
) -> Floats:
    """The same for one resample a stream, from the table of its test."""
    out = np.empty(len(tests))
    longest = int(n.max())
    padded = np.empty(longest + 2 * MARGIN)
    padded[:MARGIN] = np.nan
    space, work = new_space(longest, cdf), new_work(longest, k)
    _excess_masses(knots, cdf, n, k, tests, streams, at, on_grid, space, work, padded, out)
    return out


@compiled
def _excess_masses(
    values: Floats,
    cdf: Floats,
    n: Indices,
    k: int,
    tests: Indices,
    streams: Seeds,
    at: Floats,
    on_grid: bool,
    space: Space,
    work: Work,
    padded: Floats,
    out: Floats,
) -> None:
    """Without streams, `values` are the samples: one loop for both compiles the search once."""
    x = padded[MARGIN:]
    for i in range(len(tests)):
        test, size = tests[i], n[tests[i]]
        if len(streams):
            if i == 0 or test != tests[i - 1]:
                fill_slopes(values[test], cdf[test], space.slopes)
            draw(streams[i], size, values[test], cdf[test], space, x)
        else:
            for j in range(size):
                x[j] = values[test, j]
        for j in range(size, size + MARGIN, LANES):
            store(x, j, full(np.nan))
        out[i] = (1 + maximum(padded, size, k, at[i] * size - 1, on_grid, work)) / size


def resamples(
    knots: Floats, cdf: Floats, n: Indices, tests: Indices, streams: Seeds, width: int
) -> Floats:
    """Sorted resamples, each padded to `width` with its largest value."""
    out = np.empty((len(tests), width))
    _draw_rows(knots, cdf, n, tests, streams, new_space(width, cdf), np.empty(width + LANES), out)
    return out


@compiled
def _draw_rows(
    knots: Floats,
    cdf: Floats,
    n: Indices,
    tests: Indices,
    streams: Seeds,
    space: Space,
    x: Floats,
    out: Floats,
) -> None:
    for i in range(len(tests)):
        test, size, row = tests[i], n[tests[i]], out[i]
        if i == 0 or test != tests[i - 1]:
            fill_slopes(knots[test], cdf[test], space.slopes)
        draw(streams[i], size, knots[test], cdf[test], space, x)
        for j in range(size):
            row[j] = x[j]
        for j in range(size, len(row)):
            row[j] = x[size - 1]


def between(x: Floats, n: Indices, ends: Floats) -> tuple[Floats, Indices]:
    """Each row's values above its first end and up to its second, moved to the front.

    Also their number. If there are under two, a tied pair stands in, which has no second mode.
    """
    inside, sizes = np.empty_like(x), np.empty_like(n)
    _between(x, n, np.ascontiguousarray(ends), inside, sizes)
    return inside, sizes


@compiled
def _between(x: Floats, n: Indices, ends: Floats, inside: Floats, sizes: Indices) -> None:
    for row in range(len(x)):
        start = stop = 0
        for i in range(n[row]):
            start += x[row, i] <= ends[row, 0]
            stop += x[row, i] <= ends[row, 1]
        for i in range(start, stop):
            inside[row, i - start] = x[row, i]
        if stop - start < 2:
            inside[row, 0] = inside[row, 1] = 0
        sizes[row] = max(stop - start, 2)


def differences(x: Floats, n: Indices, k: int, levels: Floats) -> Floats:
    """What interval k + 1 adds at each row's own `LANES` levels."""
    out = np.empty((len(x), LANES))
    counts, gaps = np.ones((2, x.shape[1]))
    _differences(x, n, k, levels, counts, gaps, new_table(k), out)
    return out


@compiled
def _differences(
    x: Floats,
    n: Indices,
    k: int,
    levels: Floats,
    counts: Floats,
    gaps: Floats,
    table: Floats,
    out: Floats,
) -> None:
    for row in range(len(x)):
        for i in range(n[row] - 1):
            gaps[i] = x[row, i + 1] - x[row, i]
        store(table, LEVEL, load(levels[row], 0))
        sweep(counts, gaps, 0, n[row] - 1, k, table)
        store(out[row], 0, (1 + load(table, MORE) - load(table, FEWER)) / n[row])


def warm_up() -> None:
    """Compile, or load, the loop that a test of the excess mass needs."""
    excess_masses(np.linspace(0, 1, 4)[None].copy(), np.array([4]), 1, np.ones(1), False)
