"""From one tied sample to its spikes and cells."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells import lattice, spikes, uneven
from modetest_jax._cells.blurred import blurred_lattice, blurred_lattices
from modetest_jax._cells.heaps import find_heaping, may_be_heaped
from modetest_jax._cells.near_ties import may_have_noise, without_noise
from modetest_jax._cells.roughness import may_have_teeth, smoothed, tooth_span
from modetest_jax._cells.ruler import Ruler, cell_of, even, from_edges
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

# Tied partners a value: from the first, ties on no even lattice get cells; and from the second,
# they would distort a test.
_NOTICEABLE, _MATERIAL = 0.1, 0.5
_FLOAT_STEP = 1e-6  # Of the range. With few ties, a finer step is only that of the number format.
_MOSTLY_ON_TEETH = 0.5  # From this share, the sample is rounded to them, with some finer values.
_EDGE_SHIFT = 1e-3  # Steps. Values halfway between two points then all fall on one side.


class Kind(IntEnum):
    """What was assumed. In lower case, the names are the result's `cells`."""

    NONE = 0
    ROUNDED = auto()
    UNEVEN = auto()
    HEAPED = auto()
    BINNED = auto()


class Cells(NamedTuple):
    tally: Tally  # Smoothing moves its values.
    kind: Kind = Kind.NONE
    ruler: Ruler | None = None
    copied: bool = False  # The ties are copies of records, which no cells explain.

    @property
    def resolution(self) -> float:
        """The width of a typical value's cell, or 0."""
        if self.ruler is None:
            return 0.0
        if len(self.ruler.units) == 1:
            return float(self.ruler.units[0])
        _, widths = cell_of(self.ruler, self.tally.values)
        order = np.argsort(widths, kind="stable")
        return float(Tally(widths[order], self.tally.counts[order]).quantiles([0.5])[0])


class Reading(NamedTuple):
    cells: Cells  # Of all but the spikes.
    spikes: spikes.Spikes


def read_edges(tally: Tally, edges: Floats) -> Reading:
    return Reading(Cells(tally, Kind.BINNED, from_edges(edges)), spikes.NO_SPIKES)


def read_ties(tally: Tally, resolution: float | None, listed: Floats | None = None) -> Reading:
    """With a `resolution`, only spikes are looked for.

    `listed` are a histogram's distinct values, with those that did not occur.
    """
    if len(tally.values) < 2:
        return Reading(Cells(tally), spikes.NO_SPIKES)
    with np.errstate(all="ignore"):  # Ratios of gaps can leave float64, and then prove nothing.
        if resolution != 0:
            tally = without_noise(tally)
        certain = spikes.tallest_spikes(tally)
        rest, found = spikes.take_out(tally, certain)
        cells = _cells(rest, resolution, listed)
        # Among heaps, a value that towers over its neighbours is one more tooth.
        likely = spikes.local_spikes(tally) | certain
        if certain.sum() < likely.sum() <= spikes.MOST_SPIKES and not _is_heaped(cells):
            rest, found = spikes.take_out(tally, likely)
            cells = _cells(rest, resolution, listed)
    return Reading(cells, found)


def _is_heaped(cells: Cells) -> bool:
    tally, ruler = cells.tally, cells.ruler
    merges_values = ruler is not None and len(tally.binned(ruler).values) < len(tally.values)
    return merges_values or cells.kind == Kind.HEAPED


def _cells(tally: Tally, resolution: float | None, listed: Floats | None) -> Cells:
    if resolution:
        ruler = even(resolution, tally.commonest + _EDGE_SHIFT * resolution)
        return Cells(tally, Kind.ROUNDED, ruler)
    if resolution == 0 or tally.tied_pairs == 0:
        return Cells(tally)
    if listed is not None and len(listed) > len(tally.values):
        step = lattice.exact_step(listed)
        if step > 0 and len(tally.values) < spikes.MOST_SPIKES + 1:
            return Cells(tally, Kind.ROUNDED, even(step, tally.commonest))

    step = lattice.exact_step(tally.values)
    few_ties = tally.tied_pairs < _NOTICEABLE * tally.n
    if few_ties and step < _FLOAT_STEP * (tally.values[-1] - tally.values[0]):
        step = 0.0
    if not lattice.has_lumps(tally, step):
        return Cells(tally, Kind.ROUNDED, even(step, tally.commonest)) if step else Cells(tally)

    cells = _cells_for_lumps(tally, step)
    if cells.ruler is not None and (span := tooth_span(tally, cells.ruler)):
        moved, ruler = smoothed(tally, span)
        return Cells(moved, Kind.HEAPED, ruler)
    return cells


def _cells_for_lumps(tally: Tally, step: float) -> Cells:
    """For values that are tied more often than a lattice of this `step`, if any, explains."""
    partners = tally.tied_pairs / tally.n
    if not lattice.spacing_grows(tally):
        if partners >= _MATERIAL and (wider := blurred_lattice(tally)):
            return Cells(tally, Kind.ROUNDED, even(*wider))
        if heaping := find_heaping(tally, step):
            kind = Kind.ROUNDED if heaping.share >= _MOSTLY_ON_TEETH else Kind.HEAPED
            return Cells(tally, kind, heaping.ruler)
    continuous = uneven.looks_continuous(tally)
    if continuous and partners >= _MATERIAL and uneven.is_tied_alike_throughout(tally):
        return Cells(tally, copied=True)
    if step > 0 and not lattice.is_too_fine(tally, step):
        return Cells(tally, Kind.ROUNDED, even(step, tally.commonest))

    if partners < (_MATERIAL if continuous else _NOTICEABLE):
        return Cells(tally)
    return Cells(tally, Kind.UNEVEN, uneven.halfway_ruler(tally, continuous))


def lumps_may_matter(tallies: Tallies, step: Floats) -> Mask:
    """For many tallies on lattices: true wherever `read_ties` would not keep that `step`.

    Spikes apart, it has a quick form of each test above.
    """
    around = tallies.around(step, 2)
    below, above = around[1], around[3]
    matter = may_have_noise(tallies, step) | lattice.may_be_too_fine(tallies, step, below, above)
    matter |= may_be_heaped(tallies, step, (below + above) / 2) | may_have_teeth(tallies, around)
    material = tallies.tied_pairs >= _MATERIAL * tallies.n
    blurred = ~np.isnan(blurred_lattices(tallies, step)[0])
    return matter | (material & (blurred | uneven.may_be_tied_alike(tallies, step)))
