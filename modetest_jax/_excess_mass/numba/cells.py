"""Bin sorted rows and search their cells, one row at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.ruler import Ruler
from modetest_jax._excess_mass.cells import CellRows
from modetest_jax._excess_mass.numba.grouping import bin_row
from modetest_jax._excess_mass.numba.maxima import Work, maximum_of_cells, new_work
from modetest_jax._excess_mass.numba.sweep import close_turn, sweep
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._runtime.vectors import load, store

R = TypeVar("R")


def _on_host(cells: CellRows) -> tuple[Floats, Floats, Indices]:
    return np.asarray(cells.counts), np.asarray(cells.widths), np.asarray(cells.used)


@dataclass(frozen=True)
class NumbaCells:
    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        return concatenate(map_pieces(lambda piece: task(rows[piece]), len(rows), width))

    def bin(self, x: Floats, n: Indices, ruler: Ruler, tests: Indices) -> CellRows:
        table, used = np.empty((3, len(x), 2 * x.shape[1])), np.empty_like(n)
        _bin(np.require(x, requirements=("C", "W")), n, *ruler, tests, table, used)
        longest = used.max()
        real = np.arange(longest) < used[:, None]
        lows, widths, counts = np.where(real, table[:, :, :longest], 0)
        return CellRows(lows, widths, counts, used)

    def maximum(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        out = np.empty(len(cells.used))
        cell_maxima(*_on_host(cells), threshold, _work_for(cells, k), out)
        return out

    def differences(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        out = np.empty((len(cells.used), LANES))
        _differences(*_on_host(cells), levels, _work_for(cells, k), out)
        return out


def _work_for(cells: CellRows, k: int) -> Work:
    return new_work(cells.counts.shape[1] // 2 + 1, k, cells.circular)


@compiled
def _bin(
    x: Floats,
    n: Indices,
    starts: Floats,
    units: Floats,
    tests: Indices,
    table: Floats,
    used: Indices,
) -> None:
    for row in range(len(x)):
        test, lows, widths, counts = tests[row], table[0, row], table[1, row], table[2, row]
        used[row] = bin_row(x[row, : n[row]], starts[test], units[test], lows, widths, counts)


@inner
def _take_cells(counts: Floats, widths: Floats, size: int, work: Work) -> None:
    for i in range(size):
        work.counts[i], work.gaps[i] = counts[i], widths[i]


@compiled
def cell_maxima(
    counts: Floats,
    widths: Floats,
    used: Indices,
    at: Floats,
    work: Work,
    out: Floats,
) -> None:
    for row in range(len(used)):
        _take_cells(counts[row], widths[row], used[row], work)
        out[row] = maximum_of_cells(used[row], at[row], work)


@compiled
def _differences(
    counts: Floats,
    widths: Floats,
    used: Indices,
    levels: Floats,
    work: Work,
    out: Floats,
) -> None:
    for row in range(len(used)):
        size = used[row]
        _take_cells(counts[row], widths[row], size, work)
        if work.circular:
            size = close_turn(work.counts, work.gaps, size, 0.0)
        added = sweep(work.counts, work.gaps, size, load(levels[row], 0), work.circular, work.table)
        store(out[row], 0, added)
