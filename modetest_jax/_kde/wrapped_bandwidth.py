"""The critical bandwidth of the wrapped normal KDE, on a circle of length 1.

The count of modes never rises with the bandwidth, so bisection finds it.
"""

from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.modes import count_on_grid
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp

CELLS = 12  # To a bandwidth, at least.
FIRST_GRID = 512

_PRECISION = 1e-7  # Relative.
_LEAST_PROGRESS = 1.5  # If a zoom narrows the kernel by less, the grid is too small.
_LEAST_BANDWIDTH = 1e-20  # Far under the spacing of floats in a turn.


class _Zoom(NamedTuple):
    spectrum: sp.Spectrum  # It serves the bandwidths from `low` to `high`.
    low: Array
    high: Array  # With at most k modes.
    found: Array  # `low` has more.


@batched
def wrapped_critical_rows(x: Array, n: Array, k: Array, *, size: int) -> tuple[Array, Array]:
    """The bandwidth, or 0 if none gives more than `k` modes; and whether the grid sufficed."""
    w = direct.weights(x, n)

    def zoom_to(high: Array) -> _Zoom:
        spectrum = sp.transform(x, w, sp.COUNTING_REACH * high, size, period=xp.ones(()))
        low = CELLS * spectrum.cell
        return _Zoom(spectrum, low, high, count_on_grid(spectrum, low, None) > k)

    def zooms_on(zoom: _Zoom) -> Array:
        gains = _LEAST_PROGRESS * zoom.low < zoom.high
        return ~zoom.found & gains & (zoom.low > _LEAST_BANDWIDTH)

    # A kernel as wide as the circle, or twice as wide as the sample, leaves one mode.
    widest = xp.minimum(1, 2 * (x[-1] - x[0]))
    zoom = lax.while_loop(zooms_on, lambda zoom: zoom_to(zoom.low), zoom_to(widest))

    def bisect(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = xp.sqrt(low * high)
        too_many = count_on_grid(zoom.spectrum, middle, None) > k
        return xp.where(too_many, middle, low), xp.where(too_many, high, middle)

    def is_wide(bracket: tuple[Array, Array]) -> Array:
        return zoom.found & (bracket[1] > (1 + _PRECISION) * bracket[0])

    _, h = lax.while_loop(is_wide, bisect, (zoom.low, zoom.high))
    exhausted = ~(zoom.low > _LEAST_BANDWIDTH)
    return xp.where(zoom.found, h, xp.where(exhausted, 0, xp.nan)), zoom.found | exhausted
