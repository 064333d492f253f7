"""Loops that read or write whole rows in memory, for the cases that `scoring.py` leaves out.

`knots`, `cdf` and `n` have a row for each test; `tests` and `streams` have one for each resample.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._excess_mass.forms import CellRows, ValueRows
from modetest_jax._excess_mass.numba.grouping import bin_row
from modetest_jax._excess_mass.numba.maxima import (
    SearchBuffers,
    maximum_of_cells,
    new_search_buffers,
)
from modetest_jax._excess_mass.numba.quantiles import (
    DrawBuffers,
    new_draw_buffers,
    take_table,
    to_quantiles,
)
from modetest_jax._excess_mass.numba.uniforms import all_uniforms, spaced_totals
from modetest_jax._excess_mass.numba.vector_sweep import sweep
from modetest_jax._resampling.spacings import Spacings
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._runtime.vectors import load, store


def resamples(
    knots: Floats,
    cdf: Floats,
    n: Indices,
    tests: Indices,
    streams: Seeds,
    width: int,
    spacings: Spacings | None = None,
) -> Floats:
    """Sorted resamples, each padded to `width` with its largest value."""
    out = np.empty((len(tests), width))
    space, x = new_draw_buffers(width, cdf), np.empty(2 * (width + LANES))
    draw_resamples(knots, cdf, n, spacings, tests, streams, space, x, out)
    return out


@compiled
def draw_resamples(
    knots: Floats,
    cdf: Floats,
    n: Indices,
    spacings: Spacings | None,
    tests: Indices,
    streams: Seeds,
    space: DrawBuffers,
    x: Floats,
    out: Floats,
) -> None:
    for i in range(len(tests)):
        test, size, row = tests[i], n[tests[i]], out[i]
        if i == 0 or test != tests[i - 1]:
            take_table(knots[test], cdf[test], size, space)
        if spacings is None:
            scale = all_uniforms(streams[i], size, space, x)
        else:
            scale = spaced_totals(streams[i], size, spacings, test, space, x)
        to_quantiles(x, size, scale, knots[test], cdf[test], space)
        for j in range(size):
            row[j] = x[j]
        for j in range(size, len(row)):
            row[j] = x[size - 1]


def binned(values: ValueRows, cell_grid: CellGrid, tests: Indices) -> CellRows:
    x, n, wraps = values
    table, used = np.empty((3, len(x), 2 * x.shape[1])), np.empty_like(n)
    _bin(x, n, cell_grid, tests, table, used)
    longest = used.max()
    lows, widths, counts = np.where(np.arange(longest) < used[:, None], table[:, :, :longest], 0)
    return CellRows(lows, widths, counts, used, wraps)


@compiled
def _bin(
    x: Floats, n: Indices, cell_grid: CellGrid, tests: Indices, table: Floats, used: Indices
) -> None:
    for row, test in enumerate(tests):
        lows, widths, counts = table[0, row], table[1, row], table[2, row]
        starts, units = cell_grid.starts[test], cell_grid.units[test]
        used[row] = bin_row(x[row, : n[row]], starts, units, lows, widths, counts)


def maxima(cells: CellRows, k: int, threshold: Floats) -> Floats:
    out = np.empty(len(cells.used))
    cell_maxima(cells.counts, cells.widths, cells.used, threshold, _work_for(cells, k), out)
    return out


def differences_of_cells(cells: CellRows, k: int, levels: Floats) -> Floats:
    """D at each row's own `LANES` levels."""
    out, work = np.empty((len(cells.used), LANES)), _work_for(cells, k)
    _sweep_cells(cells.counts, cells.widths, cells.used, levels, work, out)
    return out


def differences_of_values(values: ValueRows, k: int, levels: Floats) -> Floats:
    out = np.empty((len(values.n), LANES))
    work = new_search_buffers(values.x.shape[1] // 2 + 1, k, values.wraps)
    _sweep_values(values.x, values.n, levels, work, out)
    return out


def between(values: ValueRows, low: Floats, high: Floats) -> ValueRows:
    """`ValueRows.between`, whose gather would take as long as the rest of a robust test."""
    inside = ValueRows(np.empty_like(values.x), np.empty_like(values.n))
    _move_to_front(values.x, values.n, low, high, inside.x, inside.n)
    return inside


@compiled
def _move_to_front(
    x: Floats, n: Indices, low: Floats, high: Floats, inside: Floats, sizes: Indices
) -> None:
    for row in range(len(x)):
        start = stop = 0
        for i in range(n[row]):
            start += x[row, i] <= low[row]
            stop += x[row, i] <= high[row]
        inside[row, :] = x[row, stop - 1]
        for i in range(np.uintp(stop - start)):
            inside[row, i] = x[row, np.uintp(start) + i]
        sizes[row] = max(stop - start, 2)


def _work_for(cells: CellRows, k: int) -> SearchBuffers:
    return new_search_buffers(cells.counts.shape[1] // 2 + 1, k, cells.wraps)


@inner
def _take_cells(counts: Floats, widths: Floats, size: int, work: SearchBuffers) -> None:
    for i in range(size):
        work.counts[i], work.gaps[i] = counts[i], widths[i]


@compiled
def cell_maxima(
    counts: Floats,
    widths: Floats,
    used: Indices,
    threshold: Floats,
    work: SearchBuffers,
    out: Floats,
) -> None:
    for row, size in enumerate(used):
        _take_cells(counts[row], widths[row], size, work)
        out[row] = maximum_of_cells(size, threshold[row], work)


@compiled
def _sweep_cells(
    counts: Floats, widths: Floats, used: Indices, levels: Floats, work: SearchBuffers, out: Floats
) -> None:
    for row, size in enumerate(used):
        _take_cells(counts[row], widths[row], size, work)
        store(out[row], 0, sweep(work, size, 0.0, load(levels[row], 0)))


@compiled
def _sweep_values(x: Floats, n: Indices, levels: Floats, work: SearchBuffers, out: Floats) -> None:
    work.counts[:] = 1.0
    for row, size in enumerate(n):
        for i in range(size - 1):
            work.gaps[i] = x[row, i + 1] - x[row, i]
        store(out[row], 0, 1 + sweep(work, size - 1, 1.0, load(levels[row], 0)))
