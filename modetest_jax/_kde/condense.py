"""A large sample as a few thousand weighted values with the same KDE."""

from modetest_jax._arrays import Array
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import (
    sum_by_cell,
)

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
    index = xp.minimum(position.astype(xp.int32), _BINS - 1)
    t = position - index
    real = xp.arange(len(x)) < n

    ends = xp.searchsorted(index, xp.arange(_BINS + 1, dtype=xp.int32))
    count = xp.diff(xp.minimum(ends, n))
    powers = xp.stack([t, t * t, t * t * t], axis=-1) * real[:, None]
    mean, square, cube = sum_by_cell(powers, index, _BINS).T / xp.maximum(count, 1)
    variance = square - mean * mean
    variance = xp.where(variance > _LEAST_VARIANCE, variance, 0)
    lean = xp.where(variance > 0, (cube - 3 * mean * square + 2 * mean**3) / (2 * variance), 0)
    reach = xp.sqrt(lean * lean + variance)
    upper_share = (1 - lean / (reach + 1e-300)) / 2
    offsets = xp.clip(xp.stack([mean + lean - reach, mean + lean + reach], axis=1), 0, 1)
    values = x[0] + (xp.arange(_BINS)[:, None] + offsets) * width
    weights = xp.stack([1 - upper_share, upper_share], axis=1) * count[:, None] / n
    return values.ravel(), weights.ravel()
