"""A large sample as a few thousand weighted values with the same KDE."""

import jax.numpy as jnp
from jax import Array

from modetest_jax._runtime.programs import batched

_BINS = 2048
# The least bandwidth, as a share of the range, at which the KDE's error is under 1e-8.
FINEST_SHARE = 12 / _BINS
_LEAST_VARIANCE = 1e-8  # Within a bin of width 1. Round-off must not split tied values.


@batched
def condense_rows(x: Array, n: Array) -> tuple[Array, Array]:
    """Two values a bin that match its first four moments (Gauss's two-point rule).

    Returns the values and their weights, each (2 * _BINS,).
    """
    width = (x[-1] - x[0]) / _BINS
    position = (x - x[0]) / width
    index = jnp.minimum(position.astype(jnp.int32), _BINS - 1)
    t = position - index
    real = jnp.arange(len(x)) < n

    def total(values: Array) -> Array:
        bins = jnp.zeros(_BINS).at[index]
        return bins.add(values * real, mode="promise_in_bounds", wrap_negative_indices=False)

    ends = jnp.searchsorted(index, jnp.arange(_BINS + 1, dtype=jnp.int32))
    count = jnp.diff(jnp.minimum(ends, n))
    mean, square, cube = (total(power) / jnp.maximum(count, 1) for power in (t, t * t, t * t * t))
    variance = square - mean * mean
    variance = jnp.where(variance > _LEAST_VARIANCE, variance, 0)
    lean = jnp.where(variance > 0, (cube - 3 * mean * square + 2 * mean**3) / (2 * variance), 0)
    reach = jnp.sqrt(lean * lean + variance)
    upper_share = (1 - lean / (reach + 1e-300)) / 2
    offsets = jnp.clip(jnp.stack([mean + lean - reach, mean + lean + reach], axis=1), 0, 1)
    values = x[0] + (jnp.arange(_BINS)[:, None] + offsets) * width
    weights = jnp.stack([1 - upper_share, upper_share], axis=1) * count[:, None] / n
    return values.ravel(), weights.ravel()
