"""The Gaussian kernel density estimate by direct summation.

A sample is sorted values `x` with weights `w` that sum to 1, both of shape (width,).
Padding repeats the largest value, with weight 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from modetest_jax._arrays import Array
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import in_range
from modetest_jax._runtime.records import map_fields

R = TypeVar("R")

ROOT_2PI = math.sqrt(2 * math.pi)
KERNEL_REACH = 40  # In bandwidths. The kernel is 0 beyond it, even in float64.
PAIRS_A_VALUE = 8  # Summing over so many pairs of a point and a value costs as one value of a row.
_VALUES_AT_ONCE = 2**21
_FARTHEST = 1e100  # Its square is finite.


def weights(x: Array, n: Array) -> Array:
    """Equal weights for the first `n` values. Kernels also take `n` as a count for each value."""
    if xp.ndim(n):
        return n / n.sum()
    return xp.where(xp.arange(len(x)) < n, 1 / n, 0).astype(x.dtype)


def mean_and_sd(x: Array, n: Array) -> tuple[Array, Array]:
    w = weights(x, n)
    mean, total = w @ x, xp.sum(n)
    return mean, xp.sqrt(w @ (x - mean) ** 2 * (total / (total - 1)))


def derivatives(z: Array, w: Array, order: int) -> list[Array]:
    """f, f', ... at unit bandwidth, from distances `z` = point - values along the last axis."""
    z = xp.clip(z, -KERNEL_REACH, KERNEL_REACH)  # Keeps powers of z finite.
    terms = [w * xp.exp(-z * z / 2) / ROOT_2PI]
    for r in range(order):  # The recurrence of the Hermite polynomials.
        earlier = r * terms[r - 1] if r > 0 else 0
        terms.append(-z * terms[r] - earlier)
    return [term.sum(-1) for term in terms]


def at_points(function: Callable[[Array], R], points: Array, x: Array) -> R:
    """`function(point - x)` at each point: all at once, or in turn if that is too large."""
    if points.size * len(x) <= _VALUES_AT_ONCE:
        return function(points[..., None] - x)
    results = lax.map(lambda point: function(point - x), points.ravel())
    return map_fields(lambda result: result.reshape(points.shape), results)


def log_derivatives(z: Array, w: Array) -> tuple[Array, Array, Array]:
    """log f, f'/f and f''/f, from distances as in `derivatives`; finite where f underflows."""
    z = xp.clip(z, -in_range(_FARTHEST, z), in_range(_FARTHEST, z))
    nearest = xp.min(z * z, axis=-1)
    terms = w * xp.exp(xp.minimum(nearest[..., None] - z * z, 0) / 2)
    total = terms.sum(-1) + in_range(1e-300, z)
    slope = -(terms * z).sum(-1) / total
    bend = (terms * z * z).sum(-1) / total - 1
    return xp.log(total / ROOT_2PI) - nearest / 2, slope, bend


def normal_cdf(z: Array) -> Array:
    return lax.erfc(-z / math.sqrt(2)) / 2


class Kde(Protocol):
    """A KDE at unit bandwidth, on the line or on a circle. Points have any shape."""

    def log_density(self, points: Array) -> tuple[Array, Array, Array]:
        """log f, f'/f and f''/f."""

    def height_and_slope(self, points: Array) -> list[Array]: ...

    def cdf(self, points: Array) -> Array:
        """On a circle, only its differences have a meaning."""

    def over(self, h: Array) -> "Kde":
        """That of the same sample at bandwidth `h`, in units of `h`."""


class Gaussian(NamedTuple):
    """The Gaussian KDE of values `z` with weights `w`, at unit bandwidth."""

    z: Array
    w: Array

    def log_density(self, points: Array) -> tuple[Array, Array, Array]:
        return at_points(lambda z: log_derivatives(z, self.w), points, self.z)

    def height_and_slope(self, points: Array) -> list[Array]:
        return at_points(lambda z: derivatives(z, self.w, 1), points, self.z)

    def cdf(self, points: Array) -> Array:
        return at_points(lambda z: (self.w * normal_cdf(z)).sum(-1), points, self.z)

    def over(self, h: Array) -> "Gaussian":
        return Gaussian(self.z / h, self.w)


@batched
def density_rows(points: Array, x: Array, n: Array, h: Array) -> Array:
    """The KDE at `points`, of any shape."""
    w = weights(x, n)
    return at_points(lambda z: derivatives(z / h, w, 0)[0], points, x) / h
