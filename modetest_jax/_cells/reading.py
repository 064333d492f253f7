"""From one tied sample to its spikes and cells.

The sample is first turned the way that its own counts decide, so that its mirror image is read
in the same way.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells import copies, lattice, spikes
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.inference import infer_cells
from modetest_jax._cells.near_ties import without_noise
from modetest_jax._cells.ruler import EDGE_SHIFT, even, from_edges
from modetest_jax._cells.tally import Tally


class Reading(NamedTuple):
    cells: Cells  # Of all but the spikes.
    spikes: spikes.Spikes


def read_edges(tally: Tally, edges: Floats) -> Reading:
    return Reading(Cells(tally, Kind.BINNED, from_edges(edges)), spikes.NO_SPIKES)


def read_ties(
    tally: Tally, resolution: float | None, listed: Floats | None = None, run: float = 1
) -> Reading:
    """With a `resolution`, only spikes are looked for.

    `listed` are a histogram's distinct values, with those that did not occur. A typical value
    is one of a `run` of copies.
    """
    if len(tally.values) < 2:
        return Reading(Cells(tally), spikes.NO_SPIKES)
    with np.errstate(all="ignore"):  # Ratios of gaps can leave float64, and then prove nothing.
        few_occurred = len(tally.values) < lattice.FEWEST_POINTS
        if resolution is None and listed is not None and few_occurred and tally.tied_pairs:
            resolution = lattice.exact_step(listed) or None
        may_be_clusters = False
        if resolution != 0:
            tally, may_be_clusters = without_noise(tally)
        direction = -1 if _faces_backward(tally) else 1
        cells, found = _read(tally.moved(0, direction), resolution, run)
    cells, found = cells.moved(0, direction), found.turned(direction)
    if may_be_clusters and resolution is None:
        is_peak = (tally.counts >= lattice.FEWEST_POINTS) & ~np.isin(tally.values, found.values)
        cells = cells._replace(peaks=tally.values[is_peak])
    return Reading(cells, found)


def _faces_backward(tally: Tally) -> bool:
    """True for just one of a sample and its mirror image, unless they are the same."""
    for sizes in tally.counts, np.diff(tally.values):
        differ = np.abs(sizes - sizes[::-1]) > lattice.STORAGE_ERROR * (sizes + sizes[::-1])
        if differ.any():
            return bool(sizes[differ][0] < sizes[differ][-1])
    return False


def _read(tally: Tally, resolution: float | None, run: float) -> Reading:
    certain, likely = spikes.find_spikes(tally)
    rest, found = spikes.take_out(tally, certain)
    cells = _cells(rest, resolution)
    # Among heaps, a value that towers over its neighbours is one more heap.
    if certain.sum() < likely.sum() <= spikes.MOST_SPIKES and not _is_heaped(cells):
        rest, found = spikes.take_out(tally, likely)
        cells = _cells(rest, resolution)
    if run > 1 and not cells.thinned:
        cells = _cells(copies.thinned(rest, run), resolution)._replace(thinned=True)
    return Reading(cells, found)


def _is_heaped(cells: Cells) -> bool:
    tally, ruler = cells.tally, cells.ruler
    merges_values = ruler is not None and len(tally.binned(ruler).values) < len(tally.values)
    return merges_values or cells.kind == Kind.HEAPED


def _cells(tally: Tally, resolution: float | None) -> Cells:
    if resolution:
        ruler = even(resolution, tally.commonest + EDGE_SHIFT * resolution)
        return Cells(tally, Kind.ROUNDED, ruler)
    return Cells(tally) if resolution == 0 else infer_cells(tally)
