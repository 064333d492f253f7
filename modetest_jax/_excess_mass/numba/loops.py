"""Loops whose rows are written out, for the statistics that `scoring.py` does not cover.

`knots`, `cdf` and `n` have a row for each test; `tests` and `streams` have one for each resample.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.levels import (
    BEYOND,
    GRID_LEVELS,
    PEAK_WINDOWS,
    WINDOW_FACTOR,
    WINDOW_POWER,
)
from modetest_jax._excess_mass.numba.draws import Space, new_space, take_table, to_quantiles
from modetest_jax._excess_mass.numba.sweep import close_turn, new_table, sweep
from modetest_jax._excess_mass.numba.uniforms import all_uniforms
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import compiled
from modetest_jax._runtime.vectors import load, store

_LEAST_WIDTH = 1e-290  # Keeps the peak density finite.


def resamples(
    knots: Floats, cdf: Floats, n: Indices, tests: Indices, streams: Seeds, width: int
) -> Floats:
    """Sorted resamples, each padded to `width` with its largest value."""
    out = np.empty((len(tests), width))
    draw_resamples(
        knots, cdf, n, tests, streams, new_space(width, cdf), np.empty(width + LANES), out
    )
    return out


@compiled
def draw_resamples(
    knots: Floats,
    cdf: Floats,
    n: Indices,
    tests: Indices,
    streams: Seeds,
    space: Space,
    x: Floats,
    out: Floats,
) -> None:
    guided = False
    for i in range(len(tests)):
        test, size, row = tests[i], n[tests[i]], out[i]
        if i == 0 or test != tests[i - 1]:
            guided = take_table(knots[test], cdf[test], size, space)
        scale = all_uniforms(streams[i], size, space, x)
        to_quantiles(x, size, scale, knots[test], cdf[test], guided, space)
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


def on_the_grid(x: Floats, n: Indices, k: int, circular: bool) -> Floats:
    """The excess mass over the fixed levels alone."""
    window = np.minimum(n - 1, (WINDOW_FACTOR * n**WINDOW_POWER).astype(np.intp))[:, None]
    first = np.arange(PEAK_WINDOWS) * (n[:, None] - 1 - window) // (PEAK_WINDOWS - 1)
    widths = np.take_along_axis(x, first + window, 1) - np.take_along_axis(x, first, 1)
    narrowest = np.where(widths > 0, widths, x[:, -1:] - x[:, :1]).min(1, keepdims=True)
    peak = window / np.maximum(narrowest, _LEAST_WIDTH)
    levels = np.minimum(np.append(GRID_LEVELS, np.inf) * peak, BEYOND)
    halves = levels[:, :LANES].copy(), levels[:, LANES:].copy()
    return np.asarray(np.max([differences(x, n, k, half, circular) for half in halves], (0, 2)))


def differences(x: Floats, n: Indices, k: int, levels: Floats, circular: bool = False) -> Floats:
    """What interval k + 1 adds at each row's own `LANES` levels."""
    out = np.empty((len(x), LANES))
    counts, gaps = np.ones((2, x.shape[1]))
    differences_at(x, n, levels, circular, counts, gaps, new_table(k), out)
    return out


@compiled
def differences_at(
    x: Floats,
    n: Indices,
    levels: Floats,
    circular: bool,
    counts: Floats,
    gaps: Floats,
    table: Floats,
    out: Floats,
) -> None:
    for row in range(len(x)):
        size = n[row] - 1
        for i in range(size):
            gaps[i] = x[row, i + 1] - x[row, i]
        if circular:
            size = close_turn(counts, gaps, size, 1.0)
        added = sweep(counts, gaps, size, load(levels[row], 0), circular, table)
        store(out[row], 0, (1 + added) / n[row])
