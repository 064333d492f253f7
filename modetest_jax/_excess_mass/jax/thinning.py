"""Drop the values at which no optimal interval can end; `numba/thinning.py` explains it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.jax.sweep import Gaps

_DISTANCES = (1, 2, 3, 5, 8, 13, 21, 55, 144)
_FARTHEST = 0.7  # Times √width. Samples seldom have a larger D, so no longer distance is tried.
_SLACK = 1 + 1e-14  # Rounding must err toward keeping a value.
# With a reach of r, under this factor times r to this power of a random sample is kept.
_KEPT_FACTOR, _KEPT_POWER = 1.1, -0.6
_SHARES = (2 / 16, 4 / 16, 5 / 16, 6 / 16, 8 / 16)  # Of the width. Each is one more program.
_NARROWEST = 512  # A shorter sample is swept as soon as it is thinned.


def room_for(reaches: Floats, n: np.ndarray, width: int) -> int:
    """A number of gaps that most of these rows will fit in, or 0 if thinning would not pay."""
    if width < _NARROWEST or not (reaches >= 1).all():
        return 0
    kept = np.median(n * _KEPT_FACTOR * np.floor(reaches) ** _KEPT_POWER)
    return next((int(share * width) for share in _SHARES if share * width >= kept), 0)


def thin(x: Array, n: Array, reach: Array, room: int) -> tuple[Gaps, Array]:
    """`room` gaps, and whether they all fit. D is unchanged wherever it is at least `reach`."""
    width = len(x)
    index = jnp.arange(width, dtype=jnp.int32)
    distances = [d for d in _DISTANCES if d <= _FARTHEST * width**0.5]
    margin = distances[-1]
    padded = jnp.pad(jnp.where(index < n, x, jnp.nan), margin, constant_values=jnp.nan)
    most_before = most_after = jnp.zeros_like(x)
    least_before = least_after = jnp.full_like(x, jnp.inf)
    for distance in distances:
        share = jnp.where(distance <= reach, 1 / distance, jnp.nan)
        before = (x - padded[margin - distance :][:width]) * share
        after = (padded[margin + distance :][:width] - x) * share
        most_before = jnp.where(before > most_before, before, most_before)
        most_after = jnp.where(after > most_after, after, most_after)
        least_before = jnp.where(before < least_before, before, least_before)
        least_after = jnp.where(after < least_after, after, least_after)
    may_end = (least_after * _SLACK >= most_before) | (least_before * _SLACK >= most_after)
    kept = (may_end & (index < n)) | (index == 0)

    ranks = jnp.cumsum(kept.astype(jnp.int32))
    slots = jnp.where(kept, ranks - 1, width + room + index)  # No two are equal: no atomics.
    targets = jnp.full(room + 1, n - 1, jnp.int32).at[slots]
    places = targets.set(index, mode="drop", unique_indices=True, wrap_negative_indices=False)
    return Gaps(jnp.diff(x[places]), jnp.diff(places).astype(x.dtype)), ranks[-1] <= room + 1
