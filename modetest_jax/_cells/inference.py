"""The cells of a tied sample that has no spikes: the first explanation of its ties that fits.

In order: an even lattice; heaps at a period; copies of records; teeth at no period; and an uneven
lattice. No guess but a rounding step gives a cell wider than `WIDEST_CELL`.
"""

import numpy as np

from modetest_jax._cells import copies, lattice, teeth, uneven
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.heaps import Heaping
from modetest_jax._cells.hidden import peaks_within_cells
from modetest_jax._cells.periods import find_heapings
from modetest_jax._cells.ruler import NUDGE, even
from modetest_jax._cells.tally import Tally

# Tied partners a value: from the first, ties on no even lattice get cells; and from the second,
# they would distort a test.
_NOTICEABLE, _MATERIAL = 0.1, 0.5


def infer_cells(tally: Tally) -> Cells:
    if tally.tied_pairs == 0 or len(tally.values) < 2:
        return Cells(tally)
    step = lattice.exact_step(tally.values)
    few_ties = tally.tied_pairs < _NOTICEABLE * tally.n
    if few_ties and step < NUDGE * np.ptp(tally.values):  # It is that of the number format.
        step = 0.0
    if step:
        points = np.append(0, np.round(np.diff(tally.values) / step).cumsum())
        if not lattice.is_rough(points, tally.counts)[0]:
            return Cells(tally, Kind.ROUNDED, even(step, tally.commonest))
    elif tally.tied_pairs <= lattice.FEWEST_POINTS:
        return Cells(tally)

    # The rest works in the sample's own steps, so that its units cannot matter.
    finest = step or lattice.finer_step(tally.values)
    origin, unit = tally.commonest, finest or float(np.median(np.diff(tally.values)))
    places = (tally.values - origin) / unit
    if finest:
        whole = np.round(places)
        places = np.where(np.abs(places - whole) < lattice.STORAGE_ERROR, whole, places)
    if not np.isfinite(np.ptp(places)) or not np.all(np.diff(places) > 0):
        return Cells(tally)
    cells = _rough_cells(Tally(places, tally.counts), float(finest > 0), step > 0)
    kept = np.isin(places, cells.tally.values)
    cells = cells.moved(origin, unit)
    if kept.sum() == len(cells.tally.values):  # Values that did not move stay exact.
        cells = cells._replace(tally=Tally(tally.values[kept], cells.tally.counts))
    return cells


def _rough_cells(tally: Tally, step: float, is_least_gap: bool) -> Cells:
    """For values that tie more often than a lattice of this `step`, 1 or 0, explains."""
    widest = lattice.WIDEST_CELL * tally.interquartile_range * (1 + NUDGE)
    heapings = [] if lattice.spacing_grows(tally) else find_heapings(tally, step, 2 * widest)
    if heapings and heapings[0].is_rounding(tally):
        return _heaped_cells(tally, heapings[-1], widest)

    is_even = is_least_gap and not lattice.is_too_fine(tally, step)
    is_continuous = copies.looks_continuous(tally)
    is_uneven = not is_even and not is_continuous and uneven.is_smooth_lattice(tally, step)
    for_many = teeth.width_for_many(tally)
    for_tallest = 0 if is_uneven else teeth.width_for_tallest(tally, step)
    # A stretch of an uneven lattice can seem periodic, and so can the teeth of fractions.
    if heapings and (for_many or not is_uneven):
        if for_tallest < heapings[-1].period or not heapings[-1].is_faint(tally):
            return _heaped_cells(tally, heapings[-1], widest)

    partners = tally.tied_pairs / tally.n
    if is_continuous and partners >= _MATERIAL and copies.is_tied_alike_throughout(tally):
        records = copies.thinned(tally, 1 + partners)
        if records.tied_pairs < _MATERIAL * records.n:
            return Cells(records, thinned=True)
        return Cells(
            records, Kind.UNEVEN, uneven.halfway_ruler(records, step, widest), thinned=True
        )

    width = min(max(for_many, for_tallest), widest)
    if width > step:
        peaks = peaks_within_cells(tally, step, width, only_ties=not for_many)
        return teeth.smoothed(tally, width)._replace(peaks=peaks)
    if is_even:
        has_favourites = bool(teeth.many_teeth(tally, tally.counts > 0).any())
        return Cells(tally, Kind.ROUNDED, even(step, 0), has_favourites=has_favourites)
    if partners < (_MATERIAL if is_continuous else _NOTICEABLE):
        return Cells(tally)
    if is_uneven:  # Its own gaps are the recorded steps.
        return Cells(tally, Kind.UNEVEN, uneven.halfway_ruler(tally, step))
    cells = Cells(tally, Kind.UNEVEN, uneven.halfway_ruler(tally, step, widest))
    return cells._replace(peaks=peaks_within_cells(tally, step, cells.resolution))


def _heaped_cells(tally: Tally, heaping: Heaping, widest: float) -> Cells:
    """One for each heap; or smoothed ones, if those would be too wide or still have teeth."""
    kind = Kind.ROUNDED if heaping.is_rounding(tally) else Kind.HEAPED
    peaks = peaks_within_cells(tally, heaping.step, heaping.period)
    width = max(heaping.period, teeth.width_for_many(tally.binned(heaping.ruler)))
    if width == heaping.period and (width <= widest or kind == Kind.ROUNDED):
        return Cells(tally, kind, heaping.ruler, peaks)
    return teeth.smoothed(tally, min(width, widest))._replace(peaks=peaks)
