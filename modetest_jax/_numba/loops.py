"""Loops over samples and resamples. Each call uses one thread and O(n) memory."""

import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.excess_mass import FLOAT32_LIMIT
from modetest_jax._numba.compile import compiled
from modetest_jax._numba.draws import GUIDE_SIZE, draw, index_table
from modetest_jax._numba.search import SPAN_FIELDS, on_grid, search
from modetest_jax._numba.sweep import LANES, sweep

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]


def _workspace(n: int, k: int, dtype: type) -> tuple[Floats, Floats, Floats, Floats]:
    # Merged lists of gaps shrink by a third in turn, so all of them fit in three times the first.
    counts: Floats = np.empty(3 * n, dtype)
    counts[:n] = 1
    # Every open span holds a breakpoint of M_k, and there are at most n of them.
    spans = np.empty((n + 8 * LANES, SPAN_FIELDS))
    return counts, np.empty(3 * n, dtype), np.empty((4 * (k + 3), LANES), dtype), spans


def _draw_space(n: int, knots: Floats) -> tuple[Floats, Integers, Integers]:
    return np.empty(knots.shape[1]), np.empty(GUIDE_SIZE, np.uint32), np.empty(n, np.uint64)


def excess_masses(x: Floats, n: Integers, k: int) -> Floats:
    """The exact statistic of each sorted row, whose range is at most a few units."""
    out = np.empty(len(x))
    _observe(x, n, k, _workspace(x.shape[1], k, np.float64), out)
    return out


@compiled()
def _observe(x: Floats, n: Integers, k: int, work: tuple[Floats, ...], out: Floats) -> None:
    for row in range(len(x)):
        work[0][: n[row]] = 1  # A shorter row may have left merged counts here.
        out[row] = (1 + search(x[row], n[row], k, np.nan, *work)) / n[row]


def null_excess_masses(
    knots: Floats, cdf: Floats, n: Integers, k: int, tests: Integers, streams: Integers, at: Floats
) -> Floats:
    """For each stream, a resample's statistic or a value on the same side of `at`.

    Where `at` is NaN the value is exact.
    """
    out = np.empty(len(tests))
    longest = int(n.max())
    coarse = _workspace(min(longest, FLOAT32_LIMIT), k, np.float32)
    fine = _workspace(longest, k, np.float64)
    space = _draw_space(longest, knots)
    _resample(knots, cdf, n, k, tests, streams, at, space, coarse, fine, np.empty(longest), out)
    return out


@compiled()
def _resample(
    knots: Floats,
    cdf: Floats,
    n: Integers,
    k: int,
    tests: Integers,
    streams: Integers,
    at: Floats,
    space: tuple[Floats, Integers, Integers],
    coarse: tuple[Floats, ...],
    fine: tuple[Floats, ...],
    x: Floats,
    out: Floats,
) -> None:
    slopes, guide, bits = space
    for i in range(len(tests)):
        test, size = tests[i], n[tests[i]]
        if i == 0 or test != tests[i - 1]:
            index_table(knots[test], cdf[test], slopes, guide)
            fine[0][:size] = 1
        draw(streams[i], size, knots[test], cdf[test], slopes, guide, bits, x)
        threshold = at[i] * size - 1
        value = np.nan
        if size <= FLOAT32_LIMIT and not np.isnan(threshold):
            value = search(x, size, k, threshold, *coarse)
        if np.isnan(value):
            value = search(x, size, k, threshold, *fine)
        out[i] = (1 + value) / size


def resamples(
    knots: Floats, cdf: Floats, n: Integers, tests: Integers, streams: Integers, width: int
) -> Floats:
    """Sorted resamples, each padded to `width` with its largest value."""
    out = np.empty((len(tests), width))
    _draw_rows(knots, cdf, n, tests, streams, _draw_space(width, knots), out)
    return out


@compiled()
def _draw_rows(
    knots: Floats,
    cdf: Floats,
    n: Integers,
    tests: Integers,
    streams: Integers,
    space: tuple[Floats, Integers, Integers],
    out: Floats,
) -> None:
    slopes, guide, bits = space
    for i in range(len(tests)):
        test, size = tests[i], n[tests[i]]
        if i == 0 or test != tests[i - 1]:
            index_table(knots[test], cdf[test], slopes, guide)
        draw(streams[i], size, knots[test], cdf[test], slopes, guide, bits, out[i])
        out[i, size:] = out[i, size - 1]


def grid_excess_masses(x: Floats, n: Integers, k: int) -> Floats:
    """The statistic of each sorted row on the fixed grid of levels."""
    out = np.empty(len(x))
    _observe_on_grid(x, n, k, _workspace(x.shape[1], k, np.float64)[:3], out)
    return out


@compiled()
def _observe_on_grid(x: Floats, n: Integers, k: int, work: tuple[Floats, ...], out: Floats) -> None:
    for row in range(len(x)):
        out[row] = (1 + on_grid(x[row], n[row], k, *work)) / n[row]


def differences(x: Floats, n: Integers, k: int, levels: Floats) -> Floats:
    """What interval k + 1 adds at each row's own `LANES` levels."""
    out = np.empty((len(x), LANES))
    _differences(
        np.require(x, requirements=("C", "W")),
        n,
        k,
        levels,
        _workspace(x.shape[1], k, np.float64)[:3],
        out,
    )
    return out


@compiled()
def _differences(
    x: Floats, n: Integers, k: int, levels: Floats, work: tuple[Floats, ...], out: Floats
) -> None:
    counts, gaps, table = work
    for row in range(len(x)):
        for i in range(n[row] - 1):
            gaps[i] = x[row, i + 1] - x[row, i]
        for lane in range(LANES):
            table[0, lane] = levels[row, lane]
        sweep(counts, gaps, 0, n[row] - 1, k, table)
        for lane in range(LANES):
            out[row, lane] = (1 + table[3, lane] - table[1, lane]) / n[row]


def warm_up() -> None:
    """Compile, or load, the loops that a test of the excess mass needs."""
    line, n, one = np.linspace(0, 1, 4)[None], np.array([4]), np.zeros(1, np.intp)
    excess_masses(line, n, 1)
    null_excess_masses(line, line, n, 1, one, one.astype(np.uint64), np.ones(1))
