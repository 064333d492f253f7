"""The two shapes that the calibration function g is patched with: links and caps."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import in_range

_nodes, _weights = np.polynomial.legendre.leggauss(12)
NODES, WEIGHTS = (_nodes + 1) / 2, _weights / 2
_TINY = 1e-300  # Added to a divisor that can be 0.
_LONGEST_RUN, _FASTEST_DECAY = 1e200, 1e60  # Keep products and fourth powers finite.
SERIES_UNDER = 0.1  # The closed form of the integral cancels near 0.


class Link(NamedTuple):
    """The paper's l: a monotone join with given heights and slopes at its ends."""

    start: Array
    stop: Array
    start_height: Array
    stop_height: Array
    start_slope: Array
    stop_slope: Array

    def _decay_rates(self) -> tuple[Array, Array]:
        rise = xp.abs(self.stop_height - self.start_height)
        run = 2 * (self.stop - self.start) / (rise + in_range(_TINY, rise))
        run, fastest = xp.minimum(run, in_range(_LONGEST_RUN, run)), in_range(_FASTEST_DECAY, run)
        start = xp.minimum(xp.abs(self.start_slope) * run, fastest)
        stop = xp.minimum(xp.abs(self.stop_slope) * run, fastest)
        return start, stop

    def _between(self, shape: Array) -> Array:
        rise = self.stop_height - self.start_height
        return self.start_height + rise * (1 + shape) / 2

    def pdf(self, x: Array) -> Array:
        t = xp.clip((x - self.start) / (self.stop - self.start + in_range(_TINY, x)), 0, 1)
        step = t * t * (3 - 2 * t)
        c0, c1 = self._decay_rates()
        return self._between(step * xp.exp(-c1 * (1 - t)) - (1 - step) * xp.exp(-c0 * t))

    def mean_height(self) -> Array:
        c0, c1 = self._decay_rates()
        return self._between(_decay_integral(c1) - _decay_integral(c0))

    def mass(self) -> Array:
        return (self.stop - self.start) * self.mean_height()


def _decay_integral(c: Array) -> Array:
    """The integral of (1 - 3t² + 2t³) exp(-ct) over [0, 1]."""
    s = 1 / xp.maximum(c, SERIES_UNDER)
    closed = s - 6 * s**3 + 12 * s**4 - xp.exp(-c) * (6 * s**3 + 12 * s**4)
    series = 1 / 2 - c * (3 / 20 - c * (1 / 30 - c * (1 / 168 - c * (1 / 1120 - c / 8640))))
    return xp.where(c < SERIES_UNDER, series, closed)


class Cap(NamedTuple):
    """The paper's K: height `exp(log_height)` and a set curvature at `centre`."""

    centre: Array
    log_height: Array
    sign: Array  # δ: -1 at a mode, 1 at an antimode.
    width: Array  # η: the cap covers centre ± η/2.
    power: Array

    def _at(self, scaled: Array | np.ndarray | float) -> Array:
        return xp.exp(self.log_height + self.power * xp.log1p(self.sign * scaled**2))

    def pdf(self, x: Array) -> Array:
        return self._at(xp.clip((x - self.centre) / self.width, -0.5, 0.5))

    def rim(self) -> tuple[Array, Array]:
        """The height and slope at the right end."""
        height = self._at(0.5)
        return height, height * self.power * self.sign / (self.width * (1 + self.sign / 4))

    def mass(self) -> Array:
        return self.width * (WEIGHTS @ self._at(NODES / 2))
