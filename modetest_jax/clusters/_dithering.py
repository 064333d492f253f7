"""Spread tied values over their cells, since a lattice shows as modes along many directions."""

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._geometry import Line
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepared import Prepared
from modetest_jax.clusters._directions import principal_axes
from modetest_jax.clusters._folds import MOST_LEARNING_ROWS

_READING = Cleaning(Line(), "raise", None, k=0, fewest_values=1, resolution=None, spikes="keep")
_VALUES_AT_ONCE = 2**20
_SHARED = 1.5  # The variance of a factor, in columns.
_FEWEST_DISTINCT, _BEYOND_CHANCE = 20, 10


def dither(points: Floats, rng: np.random.Generator) -> tuple[int, list[int]]:
    """In place. Returns how many columns had cells, and which have a spike."""
    steps, with_spikes = np.zeros(points.shape[1]), []
    recorded = points[:: 1 + len(points) // MOST_LEARNING_ROWS].copy()
    size = max(1, _VALUES_AT_ONCE // len(points))
    for start in range(0, points.shape[1], size):
        columns = points[:, start : start + size].T
        lengths, positions = np.full(len(columns), len(points)), np.arange(len(columns))
        found = _READING.prepare(Block(np.ascontiguousarray(columns), lengths, positions))
        for row in sorted(found.cell_grids):
            lows, widths = cell_of(found.cell_grids[row], _as_read(columns[row], found, row, rng))
            columns[row] = lows + widths * rng.random(len(points))
        steps[start : start + size] = found.findings.resolution
        with_spikes += [start + row for row in sorted(found.spikes)]
    _dither_together(points, recorded, steps, rng)
    return int(np.count_nonzero(steps)), with_spikes


def _dither_together(
    points: Floats, recorded: Floats, steps: Floats, rng: np.random.Generator
) -> None:
    """Columns that rise together step together, which leaves a chain of cells joined at corners.

    So each factor that they share moves them together too, by up to half a step. Columns of two
    values are left out, since that would fill every gap that they can show.
    """
    has_middle = ((recorded > recorded.min(0)) & (recorded < recorded.max(0))).any(0)
    columns = np.flatnonzero((steps > 0) & has_middle)
    if len(columns) < 2:
        return
    centred = recorded[:, columns] - recorded[:, columns].mean(0)
    centred /= np.abs(centred).max(0)
    variances, axes = principal_axes(centred / centred.std(0))
    loadings = (axes * np.sqrt(variances))[:, variances > _SHARED] * steps[columns, None]
    shifts = rng.random((len(points), loadings.shape[1])) - 0.5
    for column, own in zip(columns, loadings, strict=True):
        points[:, column] += shifts @ own


def _as_read(column: Floats, found: Prepared, row: int, rng: np.random.Generator) -> Floats:
    """Reading smooths away favourite values, and keeps the order."""
    others = np.flatnonzero(
        ~np.isin(column, found.spikes[row].values if row in found.spikes else [])
    )
    order = others[np.lexsort((rng.random(len(others)), column[others]))]
    read, moved = FrequencyTable(found.values(row), found.frequencies(row)), column.copy()
    moved[order] = read.quantiles((np.arange(len(order)) + 0.5) / len(order))
    return moved


def without_copies(points: Floats) -> Indices:
    """The rows to keep: one of each, if they repeat far more than their columns' ties explain."""
    n, everything = len(points), np.arange(len(points))
    chance, most_distinct = n * (n - 1.0), 0
    for column in points.T:
        counts = np.unique(column, return_counts=True)[1]
        if len(counts) == n:
            return everything
        chance *= float(counts @ (counts - 1.0)) / (n * (n - 1.0))
        most_distinct = max(most_distinct, len(counts))
    rows = np.ascontiguousarray(points + 0.0).view(f"V{points.itemsize * points.shape[1]}")
    _, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
    are_copies = counts @ (counts - 1.0) > _BEYOND_CHANCE * chance
    return np.sort(firsts) if are_copies and most_distinct >= _FEWEST_DISTINCT else everything
