"""Samples that are kept as counts, and their resamples. Cost follows the cells, not the values."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._cells.cell_grid import NUDGE, CellGrid, cell_of
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.design import runs_of, sums_by

# Resamples reach empty cells too. Those this many cells from an occupied one start a bin.
_EMPTY_CELLS = np.array([0, 1, 2, 3, 5, 8, 16, 64]) + NUDGE
# Past the ends, bins grow slowly, since a bandwidth test would take a lone wide one for a mode.
_OUTER_BINS, _OUTER_RANGES = 100, 3


class Histogram(NamedTuple):
    """Bins side by side, with a row for each sample."""

    edges: Floats  # (rows, bins + 1), padded with the last.
    counts: Floats  # (rows, bins), padded with 0.
    n_bins: Indices


def find_histogram(batch: Batch, _: int) -> Histogram:
    """Use `batch.once`. Without cells, each value is a bin of no width."""
    assert batch.counts is not None
    all_edges = []
    for row in batch.rows:
        x = batch.x[row, : batch.n[row]]
        cell_grid = take_rows(batch.cell_grid, np.array(row))
        all_edges.append(np.repeat(x, 2) if cell_grid is None else _edges(cell_grid, x, batch))
    n_bins = np.array([len(edges) - 1 for edges in all_edges])
    width = padded_width(int(n_bins.max()))
    edges = np.array([np.pad(own, (0, width + 1 - len(own)), "edge") for own in all_edges])
    counts = np.zeros((len(edges), width))
    for row, n in enumerate(batch.n):
        bins = np.searchsorted(edges[row], batch.x[row, :n], side="right") - 1
        counts[row, 2 * np.arange(n) if batch.cell_grid is None else bins] = batch.counts[row, :n]
    return Histogram(edges, counts, n_bins)


def _edges(cell_grid: CellGrid, x: Floats, batch: Batch) -> Floats:
    lows, widths = cell_of(cell_grid, x)
    highs = lows + widths
    apart = lows[1:] - highs[:-1] > NUDGE * widths[1:]
    before, after = np.append(False, apart), np.append(apart, False)
    below = lows[before, None] - widths[before, None] * _EMPTY_CELLS
    above = highs[after, None] + widths[after, None] * _EMPTY_CELLS
    farthest = _OUTER_RANGES * (highs[-1] - lows[0])
    left, right = (np.geomspace(widths[end] / 2, farthest, _OUTER_BINS) for end in (0, -1))
    outer = np.append(lows[0] - left, highs[-1] + np.append(NUDGE * widths[-1], right))
    points = np.concatenate([below.ravel(), above.ravel(), outer])
    return batch.geometry.bin_edges(cell_grid, lows, points, left)


def count_drawer(table: QuantileTable, batch: Batch) -> Draw:
    """A function that draws the counts of the batch's histograms, for either back end."""
    edges, _, n_bins = batch.once(find_histogram)
    masses = [
        np.maximum(np.diff(np.interp(edges[row, : bins + 1], *take_rows(table, np.array(row)))), 0)
        for row, bins in enumerate(n_bins)
    ]
    with np.errstate(invalid="ignore"):  # A table that is NaN is never drawn from.
        chances = [mass / mass.sum() for mass in masses]
    totals = batch.total

    def draw(tests: Indices, streams: Seeds) -> Floats:
        counts = np.zeros((len(tests), edges.shape[1] - 1))
        for row, (test, stream) in enumerate(zip(tests.tolist(), streams.tolist(), strict=True)):
            generator = np.random.default_rng(stream)
            counts[row, : n_bins[test]] = generator.multinomial(totals[test], chances[test])
        return counts

    return draw


def weighted_cells(batch: Batch, tests: Indices) -> tuple[Floats, Floats, Floats, Indices]:
    """`Rows.cells` for samples that have a design: a gap and a cell for each value.

    Without a cell grid, a cell is a point. All but the first value of a cell leave both empty.
    """
    values, weights = take_rows(batch.masses, tests)
    lows, widths = values, np.zeros_like(values)
    if batch.cell_grid is not None:
        lows, widths = cell_of(take_rows(batch.cell_grid, tests), values)
    firsts, is_first = runs_of(lows)
    gaps = np.diff(lows, prepend=lows[:, :1]) - np.roll(widths, 1, axis=1)
    gaps = np.where(gaps > NUDGE * widths, gaps, 0)
    of_gaps = lows - gaps, gaps, np.zeros_like(gaps)
    of_cells = lows, widths * is_first, sums_by(firsts, weights)
    lows, widths, masses = np.stack([of_gaps, of_cells], axis=-1).reshape(3, len(tests), -1)
    return lows, widths, masses, 2 * batch.n[tests]


def occupied(edges: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The centres and counts of the occupied bins, padded as a batch is."""
    order = np.argsort(counts == 0, axis=1, kind="stable")
    counts = np.take_along_axis(counts, order, 1)
    centres = np.take_along_axis((edges[:, 1:] + edges[:, :-1]) / 2, order, 1)
    return np.maximum.accumulate(np.where(counts > 0, centres, -np.inf), axis=1), counts
