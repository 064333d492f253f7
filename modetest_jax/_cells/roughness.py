"""Teeth with no one period, as fractions such as reads / depth have."""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.ruler import NUDGE, Ruler, cell_of, even
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

_LEAST_COUNT = 3  # On average over a cell and four neighbours. Sparser ones say nothing.
_FEWEST_CELLS, _FEWEST_TEETH = 9, 4
_HARMLESS = 0.04  # Relative. It is added to each cell's noise, however large the sample.
_SHOULDER = 0.15  # Neighbours that are raised by over this share of a peak make it a mode.
# In standard errors: a tooth; the most that one counts for; and a void beside one.
_TOOTH, _LARGEST_TOOTH, _VOID = 1.5, 4, 2.5
_EMPTIED = 0.35  # A void has under this share of the density on its two sides.
_CHANCE_MEAN, _CHANCE_SD = 0.5, 1.2  # Of a cell's squared tooth, for Poisson counts.
_PROOF = 4
# The density at a tooth is over this many times its count on each side, up to this share.
_AROUND, _MOST_AROUND = 2, 0.15
_BULK = [0.025, 0.975]
_LESSER = 0.5  # A tooth under this share of the tallest does not set the smoothing.

# In spans of the widest tooth. This kernel leaves under 1% of a ripple twice as long as that.
_KERNEL, _CELL = 1.2, 2
_KERNEL_REACH = 4  # Cells.


def tooth_span(tally: Tally, ruler: Ruler) -> float:
    """The widest stretch whose values one tooth has gathered; 0 if the counts are not rough."""
    cells = tally.binned(ruler)
    # Five occupied cells hold at least as much as five that lie side by side.
    may_be_judged = np.convolve(cells.counts, np.ones(5))[2:-2] >= 5 * _LEAST_COUNT
    if may_be_judged.sum() < _FEWEST_CELLS:
        return 0.0
    lows, widths = cell_of(ruler, cells.values)
    counts, highs = cells.counts, lows + widths
    teeth = np.flatnonzero(_teeth(Tallies.of_one(cells), *_neighbourhoods(cells, ruler)))
    if len(teeth) == 0:
        return 0.0
    teeth = teeth[counts[teeth] >= _LESSER * counts[teeth].max()]
    up_to = np.append(0, counts.cumsum())
    reach = np.minimum(_AROUND * counts[teeth], _MOST_AROUND * tally.n)
    first = np.searchsorted(up_to, up_to[teeth] - reach) - 1
    last = np.searchsorted(up_to, up_to[teeth + 1] + reach) - 1
    first, last = np.maximum(first, 0), np.minimum(last, len(counts) - 1)
    # A hole counts as one cell, so that a tooth at a cluster's edge does not seem to span it.
    gaps = np.minimum(np.append(0, lows[1:] - highs[:-1]), widths)
    length_to = np.append(0, (widths + gaps).cumsum())
    density = (up_to[last + 1] - up_to[first]) / (length_to[last + 1] - length_to[first])
    return float(np.max(counts[teeth] / density))


def may_have_teeth(tallies: Tallies, around: Floats) -> Mask:
    """True wherever `tooth_span` is not 0 on a lattice; `around` is as `_neighbourhoods` gives."""
    return tallies.total(_teeth(tallies, around, np.ones_like(around))) > 0


def _teeth(cells: Tallies, counts: Floats, widths: Floats) -> Mask:
    """Cells that stand above the parabola through four neighbours, if that is beyond chance.

    It takes many of them, or one that has emptied the cells on both its sides.
    """
    heights = counts / widths
    level = counts.sum(0) / widths.sum(0)
    noise = level / widths + (_HARMLESS * level) ** 2

    def errors(contrast: list[float]) -> Floats:
        weights = np.array(contrast)[:, None]
        return (weights * heights).sum(0) / np.sqrt((weights**2 * noise).sum(0))

    own, near, far = heights[2], heights[[1, 3]].mean(0), heights[[0, 4]].mean(0)
    narrow = (own > near) & (near - far < _SHOULDER * (own - near))
    judged = (counts.mean(0) >= _LEAST_COUNT) & cells.between(*_BULK)
    rank = np.arange(len(cells.row)) - cells.starts[cells.row]
    judged &= (rank >= 2) & (rank < cells.lengths[cells.row] - 2)  # A cliff is no tooth.
    tallness = np.clip(errors([1, -4, 6, -4, 1]), 0, _LARGEST_TOOTH) * (narrow & judged)
    teeth, n_judged = tallness > _TOOTH, cells.total(judged)

    chance = _CHANCE_MEAN * n_judged + _PROOF * _CHANCE_SD * np.sqrt(n_judged)
    many = (cells.total(teeth) >= _FEWEST_TEETH) & (cells.total(tallness**2) > chance)
    emptied = (heights[[1, 3]] < _EMPTIED * np.minimum(own, far)).all(0)
    emptied &= errors([1, -1, 0, -1, 1]) > _VOID
    tall = (tallness > _VOID) & (counts[2] >= _LESSER * cells.most[cells.row])
    hollowed = cells.total(emptied & tall) > 0
    return teeth & ((many | hollowed) & (n_judged >= _FEWEST_CELLS))[cells.row]


def _neighbourhoods(cells: Tally, ruler: Ruler) -> tuple[Floats, Floats]:
    """The counts and relative widths of five cells around each occupied one: (5, occupied)."""
    own = cell_of(ruler, cells.values)
    around = [own]
    for _ in range(2):
        (first, first_width), (last, last_width) = around[0], around[-1]
        below = cell_of(ruler, first - NUDGE * first_width)
        around = [below, *around, cell_of(ruler, last + (1 + NUDGE) * last_width)]
    lows, widths = np.array(around).swapaxes(0, 1)
    up_to = np.append(0, cells.counts.cumsum())
    before, through = np.searchsorted(cells.values, [lows, lows + widths])
    return up_to[through] - up_to[before], widths / own[1]


def smoothed(tally: Tally, span: float) -> tuple[Tally, Ruler]:
    """Share each value's count among even cells, widely enough that no tooth is left."""
    from scipy.special import ndtr

    width = _CELL * span
    places = (tally.values - tally.commonest) / width
    near = np.round(places)[:, None] + np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1)
    up_to = ndtr((near[:, :-1] + 0.5 - places[:, None]) * (_CELL / _KERNEL))
    shares = np.diff(up_to, prepend=0, append=1)
    numbers, which = np.unique(near.ravel(), return_inverse=True)
    masses = np.bincount(which, (shares * tally.counts[:, None]).ravel())
    counts = np.diff(np.round(masses.cumsum()), prepend=0)
    cells = Tally(tally.commonest + numbers * width, counts)
    return cells.keep(counts > 0), even(width, tally.commonest)
