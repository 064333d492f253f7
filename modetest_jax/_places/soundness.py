"""Whether the paper's places can be trusted.

One bandwidth must serve the whole sample, and the most isolated value can set it. The
modes then sit on stray values, slide off their peaks, or are smeared flat.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._places.in_basins import SampleInBasins, basin_spreads
from modetest_jax._places.kde_places import turning_points
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.stretches import fewest_in_mode
from modetest_jax._taut_string.basins import CLEAR
from modetest_jax._taut_string.fitting import Basins, modal_intervals, valleys_between

# The paper's weakest mode is a stray one if it has under this share of the excess mass of the
# string's weakest, when that is clear. The share falls as the square of that one's strength,
# since a few distant values are then the better guess.
_STRAY = 2 / 3
_FEWEST_VALUES = 20  # A smaller basin says too little about its peak.
# How far a mode may lie outside its modal interval, in standard deviations of its basin. It is
# less where the kernel is wider than the basin, and there are values enough to be sure.
_SLIDE, _SLIDE_UNDER_WIDE_KERNEL, _ENOUGH_VALUES = 0.5, 0.0, 100
_FAR_STRONGER = 1.5
_SMEAR = 3**0.5  # A kernel this many times as wide as a normal halves its height.


def is_unsound(batch: Batch, k: int, sample: SampleInBasins, was_split: bool) -> Mask:
    """If the sample `was_split`, its basins in `sample` are known to leave out no plain mode."""
    (x, _, cells), by_mass, *_ = sample
    points = turning_points(batch, k)
    modes = points[:, ::2]
    cuts = np.where(np.isnan(modes[:, 1:]), np.nan, points[:, 1 : 2 * k - 1 : 2])
    paper = _basins_between(x, modes, cuts, by_mass.bounds)
    sizes = np.diff(paper.bounds)
    spreads = basin_spreads(x, paper.bounds)

    intervals = modal_intervals(x, paper)
    low, high = (np.take_along_axis(x, intervals[..., end], 1) for end in (0, 1))
    outside = np.maximum(low - modes, modes - high)
    h = critical_bandwidths(batch, k)
    wide = (h[:, None] > spreads) & (sizes >= _ENOUGH_VALUES)
    allowed = np.where(wide, _SLIDE_UNDER_WIDE_KERNEL, _SLIDE) * spreads
    slid = (outside > allowed) & (sizes >= _FEWEST_VALUES)

    # Small clusters are often narrower than the bandwidth, and no harm comes of it.
    rows, largest = batch.rows, sizes.argmax(1)
    width = np.maximum(spreads[rows, largest], cells[rows, intervals[rows, largest, 0]])
    smeared = h > _SMEAR * width
    smeared &= sizes[rows, largest] >= _FEWEST_VALUES

    found_none = paper.n_modes == 0
    unsound = found_none | slid.any(1) | smeared | _has_stray_mode(x, paper, by_mass)
    if was_split:
        fewest = np.array([[fewest_in_mode(n, n)] for n in sample.spread.n.tolist()])
        on_strays = ((sizes < fewest) & ~np.isnan(modes)).any(1)
        return np.asarray(unsound | on_strays | _leaves_out_more(x, modes, paper, by_mass, fewest))
    return np.asarray(unsound & (by_mass.n_modes >= np.maximum(paper.n_modes, 1)))


def _basins_between(x: Floats, modes: Floats, cuts: Floats, outer: Indices) -> Basins:
    """Within the `outer` bounds, which leave out modes beyond a support."""
    first, last = outer[:, :1], outer[:, -1:]
    below = np.empty(cuts.shape, np.intp)
    for column, cut in enumerate(cuts.T):
        below[:, column] = x.shape[1] - (x > cut[:, None]).sum(1)  # All of them, for NaN.
    bounds = np.hstack([first, np.clip(below, first, last), last])
    return Basins((~np.isnan(modes)).sum(1), bounds)


def _leaves_out_more(
    x: Floats, modes: Floats, paper: Basins, by_mass: Basins, fewest: Indices
) -> Mask:
    """Whether a basin with none of the `modes` is far stronger than the weakest of them.

    It must be clear, unless that one's excess mass is under half the `fewest` values of a mode.
    """
    if paper.bounds.shape[1] == 2:
        return np.zeros(len(x), bool)
    own, rival = valleys_between(x, paper.bounds), valleys_between(x, by_mass.bounds)
    cuts = np.take_along_axis(x, np.minimum(by_mass.bounds[:, 1:-1], x.shape[1] - 1), 1)
    below = (modes[:, None, :] < cuts[:, :, None]).sum(2)
    held = np.diff(below, prepend=0, append=paper.n_modes[:, None])
    # An empty basin is as strong as the weaker of the valleys beside it.
    walls = np.pad(rival.strength, [(0, 0), (1, 1)], constant_values=np.inf)
    left_out = np.where(held == 0, np.minimum(walls[:, :-1], walls[:, 1:]), 0).max(1)
    needed = np.where((own.excess < fewest / 2).any(1), 0, CLEAR)
    return np.asarray(left_out > np.maximum(needed, _FAR_STRONGER * own.strength.min(1)))


def _has_stray_mode(x: Floats, paper: Basins, by_mass: Basins) -> Mask:
    if paper.bounds.shape[1] == 2:
        return np.zeros(len(x), bool)
    own, rival = valleys_between(x, paper.bounds), valleys_between(x, by_mass.bounds)
    share = _STRAY * np.minimum(rival.strength.min(1) / CLEAR, 1) ** 2
    weakest_rival = 1 + rival.excess.min(1)  # A mode of one value has an excess mass of 1.
    much_weaker = 1 + own.excess < (share * weakest_rival)[:, None]
    return np.asarray((much_weaker & ~own.clear).any(1))
