"""Find the spikes and the cells of one tied sample.

The sample is first turned the way that its own counts decide, so that its mirror image is read
in the same way.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells import lattice, spikes
from modetest_jax._cells.cell_grid import EDGE_SHIFT, even, from_edges
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.inference import infer_cells
from modetest_jax._cells.near_ties import without_noise


class Reading(NamedTuple):
    """What one sample's ties were found to mean."""

    cells: Cells  # Of all but the spikes.
    spikes: spikes.Spikes


def read_edges(sample: FrequencyTable, edges: Floats) -> Reading:
    return Reading(Cells(sample, Kind.BINNED, from_edges(edges)), spikes.NO_SPIKES)


def read_ties(
    sample: FrequencyTable, resolution: float | None, listed: Floats | None = None
) -> Reading:
    """With a `resolution`, only spikes are looked for.

    `listed` are a histogram's distinct values, with those that did not occur.
    """
    if len(sample.values) < 2:
        return Reading(Cells(sample), spikes.NO_SPIKES)
    with np.errstate(all="ignore"):  # Ratios of gaps can leave float64, and then prove nothing.
        few_occurred = len(sample.values) < lattice.FEWEST_POINTS
        if resolution is None and listed is not None and few_occurred and sample.tied_pairs:
            resolution = lattice.exact_step(listed) or None
        may_be_clusters = False
        if resolution != 0:
            sample, may_be_clusters = without_noise(sample)
        direction = -1 if _faces_backward(sample) else 1
        cells, found = _read(sample.moved(0, direction), resolution)
    cells, found = cells.moved(0, direction), found.turned(direction)
    if may_be_clusters and resolution is None:
        is_peak = (sample.counts >= lattice.FEWEST_POINTS) & ~np.isin(sample.values, found.values)
        cells = cells._replace(peaks=sample.values[is_peak])
    return Reading(cells, found)


def _faces_backward(sample: FrequencyTable) -> bool:
    """True for just one of a sample and its mirror image, unless they are the same."""
    for sizes in sample.counts, np.diff(sample.values):
        differ = np.abs(sizes - sizes[::-1]) > lattice.STORAGE_ERROR * (sizes + sizes[::-1])
        if differ.any():
            return bool(sizes[differ][0] < sizes[differ][-1])
    return False


def _read(sample: FrequencyTable, resolution: float | None) -> Reading:
    certain, likely = spikes.find_spikes(sample)
    rest, found = spikes.take_out(sample, certain)
    cells = _cells(rest, resolution)
    # Among heaps, a value that towers over its neighbours is one more heap.
    if certain.sum() < likely.sum() <= spikes.MOST_SPIKES and not _is_heaped(cells):
        rest, found = spikes.take_out(sample, likely)
        cells = _cells(rest, resolution)
    return Reading(cells, found)


def _is_heaped(cells: Cells) -> bool:
    sample, cell_grid = cells.sample, cells.cell_grid
    merges_values = cell_grid is not None and len(sample.binned(cell_grid).values) < len(
        sample.values
    )
    return merges_values or cells.kind == Kind.HEAPED


def _cells(sample: FrequencyTable, resolution: float | None) -> Cells:
    if resolution:
        cell_grid = even(resolution, sample.commonest + EDGE_SHIFT * resolution)
        return Cells(sample, Kind.ROUNDED, cell_grid)
    return Cells(sample) if resolution == 0 else infer_cells(sample)
