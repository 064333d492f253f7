"""The Gaussian kernel density estimate by direct summation.

A sample is sorted values `x` with weights `w` that sum to 1, both of shape (width,).
Padding repeats the largest value, with weight 0.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._runtime.programs import batched

R = TypeVar("R")

ROOT_2PI = math.sqrt(2 * math.pi)
KERNEL_REACH = 40  # In bandwidths. The kernel is 0 beyond it, even in float64.
_VALUES_AT_ONCE = 2**21
_FARTHEST = 1e100  # Its square is finite.


def weights(x: Array, n: Array) -> Array:
    """Equal weights for the first `n` values. Kernels also take `n` as a count for each value."""
    if jnp.ndim(n):
        return n / n.sum()
    return jnp.where(jnp.arange(len(x)) < n, 1 / n, 0).astype(x.dtype)


def mean_and_sd(x: Array, n: Array) -> tuple[Array, Array]:
    w = weights(x, n)
    mean, total = w @ x, jnp.sum(n)
    return mean, jnp.sqrt(w @ (x - mean) ** 2 * (total / (total - 1)))


def derivatives(z: Array, w: Array, order: int) -> list[Array]:
    """f, f', ... at unit bandwidth, from distances `z` = point - values along the last axis."""
    z = jnp.clip(z, -KERNEL_REACH, KERNEL_REACH)  # Keeps powers of z finite.
    terms = [w * jnp.exp(-z * z / 2) / ROOT_2PI]
    for r in range(order):  # The recurrence of the Hermite polynomials.
        earlier = r * terms[r - 1] if r > 0 else 0
        terms.append(-z * terms[r] - earlier)
    return [term.sum(-1) for term in terms]


def at_points(function: Callable[[Array], R], points: Array, x: Array) -> R:
    """`function(point - x)` at each point: all at once, or in turn if that is too large."""
    if points.size * len(x) <= _VALUES_AT_ONCE:
        return function(points[..., None] - x)
    results = lax.map(lambda point: function(point - x), points.ravel())
    return jax.tree.map(lambda result: result.reshape(points.shape), results)


def log_density(points: Array, x: Array, w: Array) -> tuple[Array, Array, Array]:
    """log f, f'/f and f''/f at unit bandwidth; finite even where f underflows."""

    def from_distances(z: Array) -> tuple[Array, Array, Array]:
        z = jnp.clip(z, -_FARTHEST, _FARTHEST)
        nearest = jnp.min(z * z, axis=-1)
        terms = w * jnp.exp(jnp.minimum(nearest[..., None] - z * z, 0) / 2)
        total = terms.sum(-1) + 1e-300
        slope = -(terms * z).sum(-1) / total
        bend = (terms * z * z).sum(-1) / total - 1
        return jnp.log(total / ROOT_2PI) - nearest / 2, slope, bend

    return at_points(from_distances, points, x)


def cdf(points: Array, x: Array, w: Array) -> Array:
    """The distribution function at unit bandwidth."""
    return at_points(lambda z: (w * lax.erfc(-z / math.sqrt(2))).sum(-1) / 2, points, x)


@batched
def density_rows(points: Array, x: Array, n: Array, h: Array) -> Array:
    """The KDE at `points`, of any shape."""
    w = weights(x, n)
    return at_points(lambda z: derivatives(z / h, w, 0)[0], points, x) / h
