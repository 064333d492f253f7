"""A grid of cells over the whole line, with which any resample can be binned like its sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import padded_width

NUDGE = 1e-6  # Of a width: far enough past an edge to be in the next cell.
EDGE_SHIFT = 1e-3  # Of a width. Values halfway between two centres then all fall on one side.


class CellGrid(NamedTuple):
    """From each start up to the next, cells have one width. The outer stretches never end.

    Each array is (stretches,) for one sample. For a batch it is (rows, stretches), and
    unused starts are inf.
    """

    starts: Floats
    units: Floats


def even(step: float, centre: float) -> CellGrid:
    return CellGrid(np.array([centre - step / 2]), np.array([step], float))


def from_edges(edges: Floats) -> CellGrid:
    return CellGrid(edges[:-1], np.diff(edges))


def moved(cell_grid: CellGrid, origin: float, unit: float) -> CellGrid:
    """Each edge becomes `origin + unit * edge`; a negative `unit` mirrors the cell grid."""
    starts, units = cell_grid
    if unit < 0:
        starts, units = np.append(starts[1:], starts[-1] + units[-1])[::-1], units[::-1]
    return CellGrid(origin + unit * starts, abs(unit) * units)


def stack(cell_grids: Sequence[CellGrid]) -> CellGrid:
    most = max(len(cell_grid.starts) for cell_grid in cell_grids)
    shape = len(cell_grids), 1 if most == 1 else padded_width(most)
    out = CellGrid(np.full(shape, np.inf), np.ones(shape))
    for row, (starts, units) in enumerate(cell_grids):
        out.starts[row, : len(starts)], out.units[row, : len(units)] = starts, units
    return out


def cell_of(cell_grid: CellGrid, x: Floats) -> tuple[Floats, Floats]:
    """The lower edge and the width of each value's cell. For a batch, `x` has a row for each."""
    if cell_grid.starts.shape[-1] == 1:
        start, unit = cell_grid
    elif cell_grid.starts.ndim == 1:
        stretch = np.maximum(np.searchsorted(cell_grid.starts, x, side="right") - 1, 0)
        start, unit = cell_grid.starts[stretch], cell_grid.units[stretch]
    else:
        rows = zip(cell_grid.starts, cell_grid.units, x, strict=True)
        lows, widths = zip(*(cell_of(CellGrid(*own), row) for *own, row in rows), strict=True)
        return np.array(lows), np.array(widths)
    return start + np.floor((x - start) / unit) * unit, np.broadcast_to(unit, x.shape)
