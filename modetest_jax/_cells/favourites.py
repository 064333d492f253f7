"""Favourite values: single ones that are commoner than both neighbours, at no one period.

Fractions such as reads / depth have them, and so do the logarithms of heaped values.
"""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.cell_grid import even
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.lattice import FEWEST_POINTS

SHOULDER = 0.1  # Neighbours that are raised by over this share of a peak make it a mode.

_FAVOURITE, _CHANCE = (
    2.33,
    0.01,
)  # Standard errors, and the share of counts that pass them by chance.
# Within so many spans each way, a favourite leaves under this share of its count for each span.
_NEAR, _EMPTIED = 0.48, 0.6
_KERNEL, _KERNEL_REACH = 0.6, 4  # In cells. It leaves under 1% of a ripple one cell long.


def find_favourites(counts: Floats) -> Mask:
    """Among consecutive distinct values. A cliff at either end is no favourite."""
    padded = np.pad(counts, 2, "reflect")
    below, above = padded[1:-3], padded[3:-1]
    near, far = (below + above) / 2, (padded[:-4] + padded[4:]) / 2
    errors = 2 * (np.sqrt(counts) - np.sqrt(near)) / np.sqrt(1.5)
    narrow = near - far < SHOULDER * (counts - near) + np.sqrt(near)
    found = (
        (errors > _FAVOURITE) & narrow & (counts > (1 + SHOULDER / 2) * np.maximum(below, above))
    )
    found[[0, -1]] = False
    return np.asarray(found)


def spans(sample: FrequencyTable, chosen: Mask) -> Floats:
    """The stretch that each chosen value's count would fill, at the density around it."""
    values, counts = sample
    at, up_to = np.flatnonzero(chosen), counts.cumsum()
    # Far enough on each side to hold its own count twice, as it may have emptied those nearest.
    low = np.searchsorted(up_to, up_to[at] - 3 * counts[at])
    high = np.minimum(np.searchsorted(up_to, up_to[at] + 2 * counts[at]), len(values) - 1)
    between = up_to[high] - up_to[low] + (counts[low] - counts[high]) / 2
    return counts[at] * (values[high] - values[low]) / between


def have_emptied_their_span(sample: FrequencyTable, favourites: Mask, step: float = 0.0) -> Mask:
    """Favourites that hold the values around them, as a zero return holds all moves under one tick.

    Near either end, or with too few such spans in the sample, a favourite may be a mode.
    """
    span, found = spans(sample, favourites), favourites.copy()
    values, counts = sample.keep(favourites)
    reach = np.maximum(_NEAR * span, 1.5 * step)
    others = sample.count_between(values - reach, values + reach) - counts
    below = sample.counts.cumsum()[favourites] - counts
    is_inside = np.minimum(below, sample.n - below - counts) > counts
    is_narrow = FEWEST_POINTS * span < np.ptp(sample.values[sample.in_bulk])
    found[favourites] = (
        (others < np.minimum(_EMPTIED * reach / span, 0.5) * counts) & is_inside & is_narrow
    )
    return found


def many_favourites(sample: FrequencyTable, among: Mask) -> Mask:
    """Those `among` some of the values, if there are enough to be a habit; or else none."""
    favourites = find_favourites(sample.counts) & among
    by_chance = _CHANCE * np.sum(among & (sample.counts > 1))
    return favourites & (favourites.sum() >= max(FEWEST_POINTS, by_chance + 4 * np.sqrt(by_chance)))


def width_for_many(sample: FrequencyTable) -> float:
    """Of cells that would hide `many_favourites` in the bulk of the sample, or 0."""
    favourites = many_favourites(sample, sample.in_bulk)
    if not favourites.any():
        return 0.0
    favourites &= sample.counts >= np.sort(sample.counts[favourites])[-FEWEST_POINTS]
    usual_gap = np.median(np.diff(sample.values[favourites]))
    return float(max(2 * np.median(spans(sample, favourites)), usual_gap))


def width_for_tallest(sample: FrequencyTable, step: float) -> float:
    """Of cells that would hide a tall favourite that has emptied its span, or 0."""
    tall = find_favourites(sample.counts) & (sample.counts >= sample.counts.max() / 2)
    span = spans(sample, have_emptied_their_span(sample, tall, step))
    return float(2 * np.maximum(span, 2 * step).max(initial=0))


def smoothed(sample: FrequencyTable, width: float) -> Cells:
    """Share each value's count among the even cells near it."""
    from scipy.special import ndtr

    places = (sample.values - sample.commonest) / width
    near = np.round(places)[:, None] + np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1)
    up_to = ndtr((near[:, :-1] + 0.5 - places[:, None]) / _KERNEL)
    shares = np.diff(up_to, prepend=0, append=1)
    near = np.clip(near, *np.round(places[[0, -1]]))  # So that no value leaves the range.
    numbers, which = np.unique(near.ravel(), return_inverse=True)
    masses = np.bincount(which, (shares * sample.counts[:, None]).ravel()).astype(float)
    cells = FrequencyTable.of_masses(sample.commonest + numbers * width, masses)
    return Cells(cells, Kind.HEAPED, even(width, sample.commonest))
