"""The cells of a tied sample that has no spikes: the first explanation of its ties that fits.

In order: an even lattice; heaps at a period; copies of records; favourite values at no period; and
an uneven lattice. No guess but a rounding step gives a cell wider than `WIDEST_CELL`.
"""

import numpy as np

from modetest_jax._cells import copies, favourites, lattice, uneven
from modetest_jax._cells.cell_grid import NUDGE, even
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.heaps import Heaping
from modetest_jax._cells.hidden import peaks_within_cells
from modetest_jax._cells.periods import find_heapings

# Tied partners a value: from the first, ties on no even lattice get cells; and from the second,
# they would distort a test.
_NOTICEABLE, _MATERIAL = 0.1, 0.5


def infer_cells(sample: FrequencyTable) -> Cells:
    if sample.tied_pairs == 0 or len(sample.values) < 2:
        return Cells(sample)
    step = lattice.exact_step(sample.values)
    few_ties = sample.tied_pairs < _NOTICEABLE * sample.n
    if few_ties and step < NUDGE * np.ptp(sample.values):  # It is that of the number format.
        step = 0.0
    if step:
        points = np.append(0, np.round(np.diff(sample.values) / step).cumsum())
        if not lattice.is_rough(points, sample.counts)[0]:
            return Cells(sample, Kind.ROUNDED, even(step, sample.commonest))
    elif sample.tied_pairs <= lattice.FEWEST_POINTS:
        return Cells(sample)

    # The rest works in the sample's own steps, so that its units cannot matter.
    finest = step or lattice.finer_step(sample.values)
    origin, unit = sample.commonest, finest or float(np.median(np.diff(sample.values)))
    places = (sample.values - origin) / unit
    if finest:
        whole = np.round(places)
        places = np.where(np.abs(places - whole) < lattice.STORAGE_ERROR, whole, places)
    if not np.isfinite(np.ptp(places)) or not np.all(np.diff(places) > 0):
        return Cells(sample)
    cells = _rough_cells(FrequencyTable(places, sample.counts), float(finest > 0), step > 0)
    kept = np.isin(places, cells.sample.values)
    cells = cells.moved(origin, unit)
    if kept.sum() == len(cells.sample.values):  # Values that did not move stay exact.
        cells = cells._replace(sample=FrequencyTable(sample.values[kept], cells.sample.counts))
    return cells


def _rough_cells(sample: FrequencyTable, step: float, is_least_gap: bool) -> Cells:
    """For values that tie more often than a lattice of this `step`, 1 or 0, explains."""
    widest = lattice.WIDEST_CELL * sample.interquartile_range * (1 + NUDGE)
    heapings = [] if lattice.spacing_grows(sample) else find_heapings(sample, step, 2 * widest)
    if heapings and heapings[0].is_rounding(sample):
        return _heaped_cells(sample, heapings[-1], widest)

    is_even = is_least_gap and not lattice.is_too_fine(sample, step)
    is_continuous = copies.looks_continuous(sample)
    is_uneven = not is_even and not is_continuous and uneven.is_smooth_lattice(sample, step)
    for_many = favourites.width_for_many(sample)
    for_tallest = 0 if is_uneven else favourites.width_for_tallest(sample, step)
    # A stretch of an uneven lattice can seem periodic, and so can the favourites of fractions.
    if heapings and (for_many or not is_uneven):
        if for_tallest < heapings[-1].period or not heapings[-1].is_faint(sample):
            return _heaped_cells(sample, heapings[-1], widest)

    partners = sample.tied_pairs / sample.n
    if is_continuous and partners >= _MATERIAL and copies.is_tied_alike_throughout(sample):
        records = copies.thinned(sample, 1 + partners)
        if records.tied_pairs < _MATERIAL * records.n:
            return Cells(records, thinned=True)
        return Cells(records, Kind.UNEVEN, uneven.halfway_grid(records, step, widest), thinned=True)

    width = min(max(for_many, for_tallest), widest)
    if width > step:
        peaks = peaks_within_cells(sample, step, width, only_ties=not for_many)
        return favourites.smoothed(sample, width)._replace(peaks=peaks)
    if is_even:
        has_favourites = bool(favourites.many_favourites(sample, sample.counts > 0).any())
        return Cells(sample, Kind.ROUNDED, even(step, 0), has_favourites=has_favourites)
    if partners < (_MATERIAL if is_continuous else _NOTICEABLE):
        return Cells(sample)
    if is_uneven:  # Its own gaps are the recorded steps.
        return Cells(sample, Kind.UNEVEN, uneven.halfway_grid(sample, step))
    cells = Cells(sample, Kind.UNEVEN, uneven.halfway_grid(sample, step, widest))
    return cells._replace(peaks=peaks_within_cells(sample, step, cells.resolution))


def _heaped_cells(sample: FrequencyTable, heaping: Heaping, widest: float) -> Cells:
    """One for each heap; or smoothed ones, if those would be too wide or still have favourites."""
    kind = Kind.ROUNDED if heaping.is_rounding(sample) else Kind.HEAPED
    peaks = peaks_within_cells(sample, heaping.step, heaping.period)
    width = max(heaping.period, favourites.width_for_many(sample.binned(heaping.cell_grid)))
    if width == heaping.period and (width <= widest or kind == Kind.ROUNDED):
        return Cells(sample, kind, heaping.cell_grid, peaks)
    return favourites.smoothed(sample, min(width, widest))._replace(peaks=peaks)
