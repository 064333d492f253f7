"""Drop the values at which no optimal interval can end; `numba/vector_thinning.py` explains why."""

import numpy as np

from modetest_jax._arrays import Array, Floats
from modetest_jax._excess_mass.sweep import Gaps
from modetest_jax._runtime.namespace import is_numpy, xp
from modetest_jax._runtime.primitives import gather, larger, search_sorted, smaller

_DISTANCES = (1, 2, 3, 5, 8, 13, 21, 55, 144)
_FARTHEST = 0.7  # Times √width. Samples seldom have a larger D, so no longer distance is tried.
_SLACK = 1 + 1e-14  # Rounding must err toward keeping a value.
# With a reach of r, under this factor times r to this power of a random sample is kept.
_KEPT_FACTOR, _KEPT_POWER = 1.1, -0.6
_SHARES = (2 / 16, 4 / 16, 5 / 16, 6 / 16, 8 / 16)  # Of the width. Each is one more program.
_NARROWEST = 512  # A shorter sample is swept as soon as it is thinned.


def capacity_for(reaches: Floats, n: np.ndarray, width: int) -> int:
    """A number of gaps that most of these rows will fit in, or 0 if thinning would not pay."""
    if width < _NARROWEST or not (reaches >= 1).all():
        return 0
    kept = np.median(n * _KEPT_FACTOR * np.floor(reaches) ** _KEPT_POWER)
    return next((int(share * width) for share in _SHARES if share * width >= kept), 0)


def possible_ends(x: Array, n: Array, reach: Array) -> tuple[Array, Array]:
    """Where an interval may start, and where one may end, at levels where D is at least `reach`.

    `x` is one row, or many.
    """
    width = x.shape[-1]
    real = xp.arange(width) < n[..., None]
    distances = [d for d in _DISTANCES if d <= _FARTHEST * width**0.5]
    if is_numpy():  # It knows the reach, and so need not try what is beyond it.
        distances = [d for d in distances if d <= reach.max()]
    margin = max(distances, default=0)
    nothing = xp.full((*x.shape[:-1], margin), xp.nan, x.dtype)
    padded = xp.concatenate([nothing, xp.where(real, x, xp.nan), nothing], axis=-1)
    most_before = most_after = xp.zeros_like(x)
    least_before = least_after = xp.full_like(x, xp.inf)
    for distance in distances:
        share = xp.where(distance <= reach[..., None], 1 / distance, xp.nan)
        before = (x - padded[..., margin - distance :][..., :width]) * share
        after = (padded[..., margin + distance :][..., :width] - x) * share
        most_before, least_before = larger(before, most_before), smaller(before, least_before)
        most_after, least_after = larger(after, most_after), smaller(after, least_after)
    starts = least_before * _SLACK >= most_after
    ends = least_after * _SLACK >= most_before
    return starts & real, ends & real


def thin(x: Array, n: Array, reach: Array, capacity: int) -> tuple[Gaps, Array]:
    """`capacity` gaps, and whether they all fit. D is unchanged wherever it is at least `reach`."""
    starts, ends = possible_ends(x, n, reach)
    kept = starts | ends | (xp.arange(len(x)) == 0)
    kept_so_far = xp.cumsum(kept.astype(xp.int32))
    places = search_sorted(kept_so_far, xp.arange(1, capacity + 2, dtype=xp.int32))
    places = xp.minimum(places, n.astype(xp.int32) - 1)
    gaps = Gaps(xp.diff(gather(x, places)), xp.diff(places).astype(x.dtype))
    return gaps, kept_so_far[-1] <= capacity + 1
