"""The wrapped normal KDE: by direct summation at unit bandwidth, and its critical bandwidth.

On a long circle, only the two nearest images of each value have any pull. On a short one, a few
Fourier terms are the whole density. Either is exact to round-off on its side of the divide.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from modetest_jax._arrays import Array, Indices
from modetest_jax._kde import direct
from modetest_jax._kde.bandwidth import Critical
from modetest_jax._kde.brackets import Effort, narrow, zoom
from modetest_jax._kde.solvers import choose
from modetest_jax._runtime.chunks import Fetch, map_refining
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp

R = TypeVar("R")

FINE, FIRST_GRID = Effort(cells=12, least_zoom=1.5, candidates=1), 512
_PRECISION = 1e-7  # Of a critical bandwidth, relatively.
LONG_CIRCLE = 9  # Bandwidths.
_TERMS = 13


class Wrapped(NamedTuple):
    """The wrapped normal KDE of values `z` with weights `w`, at unit bandwidth."""

    z: Array
    w: Array
    period: Array
    coefficients: Array  # (_TERMS,): the sample's Fourier coefficients, from the first on.

    def _by_images(self, function: Callable[[Array, Array], R], points: Array) -> R:
        """`function(distances, weights)`, with two entries for each value."""

        def of_distances(distances: Array) -> R:
            nearest = distances - self.period * xp.round(distances / self.period)
            second = nearest - xp.where(nearest < 0, -self.period, self.period)
            return function(xp.concatenate([nearest, second], -1), xp.tile(self.w, 2))

        return direct.at_points(of_distances, points, self.z)

    def _by_series(self, points: Array, orders: tuple[int, ...]) -> list[Array]:
        """Derivatives of the density less its mean; order -1 is an integral."""
        omega = 2 * np.pi * np.arange(1, _TERMS + 1) / self.period
        terms = self.coefficients * xp.exp(1j * omega * points[..., None] - omega**2 / 2)
        return [2 * (terms * (1j * omega) ** order).real.sum(-1) / self.period for order in orders]

    def log_density(self, points: Array) -> tuple[Array, Array, Array]:
        ripple, slope, bend = self._by_series(points, (0, 1, 2))
        height = xp.maximum(ripple + 1 / self.period, 1e-300)
        short = xp.log(height), slope / height, bend / height
        long = self._by_images(direct.log_derivatives, points)
        return choose(self.period > LONG_CIRCLE, long, short)

    def height_and_slope(self, points: Array) -> list[Array]:
        log_height, slope, _ = self.log_density(points)
        return [xp.exp(log_height), xp.exp(log_height) * slope]

    def cdf(self, points: Array) -> Array:
        def below(distances: Array) -> Array:
            turns = xp.floor(distances / self.period)
            behind = distances - turns * self.period
            ahead = distances - (turns + 1) * self.period
            return (turns + direct.normal_cdf(behind) + direct.normal_cdf(ahead)) @ self.w

        short = points / self.period + self._by_series(points, (-1,))[0]
        long = direct.at_points(below, points, self.z)
        return xp.where(self.period > LONG_CIRCLE, long, short)

    def over(self, h: Array) -> "Wrapped":
        return self._replace(z=self.z / h, period=self.period / h)


def wrap(z: Array, w: Array, period: Array) -> Wrapped:
    first = xp.exp(-2j * np.pi * z / period)
    terms, coefficients = w * first, []
    for _ in range(_TERMS):
        coefficients.append(terms.sum())
        terms = terms * first
    return Wrapped(z, w, period, xp.stack(coefficients))


@batched
def wrapped_density_rows(points: Array, x: Array, n: Array, h: Array) -> Array:
    """The KDE at `points`, on a circle of length 1."""
    kde = wrap(x / h, direct.weights(x, n), 1 / h)
    return kde.height_and_slope(points / h)[0] / h


def search_on_circle(fetch: Fetch, rows: Indices, width: int) -> Critical:
    """Critical bandwidths; `fetch` gives rows, their sizes and k."""
    return map_refining(wrapped_critical_rows, fetch, rows, width, FIRST_GRID)[0]


@batched
def wrapped_critical_rows(x: Array, n: Array, k: Array, *, size: int) -> tuple[Critical, Array]:
    """The count never rises with the bandwidth, so bisection needs no solver to finish it."""
    # A kernel as wide as the circle, or twice as wide as the sample, leaves one mode.
    top, w = xp.minimum(1, 2 * (x[-1] - x[0])), direct.weights(x, n)
    bracket, grid, found, exhausted = zoom(x, w, k, top, size, period=xp.ones(()), effort=FINE)
    h = narrow(grid, k, bracket, _PRECISION, _PRECISION, FINE).high
    h = xp.where(found, h, xp.where(exhausted, 0, xp.nan))
    return Critical(h, h * xp.nan, xp.array(False), xp.array(True)), found | exhausted
