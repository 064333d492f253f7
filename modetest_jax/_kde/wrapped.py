"""The wrapped normal KDE by direct summation, at unit bandwidth.

On a long circle, only the two nearest images of each value have any pull. On a short one, a few
Fourier terms are the whole density. Either is exact to round-off on its side of the divide.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde.solvers import choose
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp

R = TypeVar("R")

_LONG_CIRCLE = 9  # Bandwidths.
_WAVES = 13


class Wrapped(NamedTuple):
    """A `direct.Kde`."""

    z: Array
    w: Array
    period: Array
    waves: Array  # (_WAVES,): the sample's Fourier coefficients, from the first on.

    def _by_images(self, function: Callable[[Array, Array], R], points: Array) -> R:
        """`function(distances, weights)`, with two entries for each value."""

        def of_distances(distances: Array) -> R:
            nearest = distances - self.period * xp.round(distances / self.period)
            second = nearest - xp.where(nearest < 0, -self.period, self.period)
            return function(xp.concatenate([nearest, second], -1), xp.tile(self.w, 2))

        return direct.at_points(of_distances, points, self.z)

    def _by_waves(self, points: Array, orders: tuple[int, ...]) -> list[Array]:
        """Derivatives of the density less its mean; order -1 is an integral."""
        omega = 2 * np.pi * np.arange(1, _WAVES + 1) / self.period
        terms = self.waves * xp.exp(1j * omega * points[..., None] - omega**2 / 2)
        return [2 * (terms * (1j * omega) ** order).real.sum(-1) / self.period for order in orders]

    def log_density(self, points: Array) -> tuple[Array, Array, Array]:
        ripple, slope, bend = self._by_waves(points, (0, 1, 2))
        height = xp.maximum(ripple + 1 / self.period, 1e-300)
        short = xp.log(height), slope / height, bend / height
        long = self._by_images(direct.log_derivatives, points)
        return choose(self.period > _LONG_CIRCLE, long, short)

    def height_and_slope(self, points: Array) -> list[Array]:
        log_height, slope, _ = self.log_density(points)
        return [xp.exp(log_height), xp.exp(log_height) * slope]

    def cdf(self, points: Array) -> Array:
        def below(distances: Array) -> Array:
            turns = xp.floor(distances / self.period)
            behind = distances - turns * self.period
            ahead = distances - (turns + 1) * self.period
            return (turns + direct.normal_cdf(behind) + direct.normal_cdf(ahead)) @ self.w

        short = points / self.period + self._by_waves(points, (-1,))[0]
        long = direct.at_points(below, points, self.z)
        return xp.where(self.period > _LONG_CIRCLE, long, short)

    def over(self, h: Array) -> "Wrapped":
        return self._replace(z=self.z / h, period=self.period / h)


def wrap(z: Array, w: Array, period: Array) -> Wrapped:
    first = xp.exp(-2j * np.pi * z / period)
    terms, waves = w * first, []
    for _ in range(_WAVES):
        waves.append(terms.sum())
        terms = terms * first
    return Wrapped(z, w, period, xp.stack(waves))


@batched
def wrapped_density_rows(points: Array, x: Array, n: Array, h: Array) -> Array:
    """The KDE at `points`, on a circle of length 1."""
    kde = wrap(x / h, direct.weights(x, n), 1 / h)
    return kde.height_and_slope(points / h)[0] / h
