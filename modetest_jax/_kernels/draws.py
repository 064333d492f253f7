"""Sorted resamples from quantile tables.

Normalised sums of exponentials are sorted uniforms, so nothing is ever sorted.
Random bits are SplitMix64 of a counter: any resample of any test can be made on
its own, and both back ends make the same ones.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.kde import mean_and_sd
from modetest_jax._kernels.programs import Kernel
from modetest_jax._kernels.tables import Table


def splitmix(seed: Any, counter: Any) -> Any:
    """Output number `counter` of the generator `seed`, for NumPy or JAX uint64 arrays."""
    z = seed + (counter.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def sorted_uniforms(stream: Array, n: Array, width: int) -> Array:
    """`n` sorted uniforms, padded to `width` with the largest."""
    bits = splitmix(stream, jnp.arange(width // 2 + 1))
    words = jnp.stack([bits, bits >> np.uint64(32)], axis=1).ravel() & np.uint64(0x7FFFFFFF)
    spacings = -jnp.log((words.astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-31)
    totals = jnp.cumsum(spacings[:width].astype(jnp.float64))
    last = totals[n - 1]
    scale = (1 - 1e-10) / (last + spacings[n] + 1e-30)
    return jnp.where(jnp.arange(width) < n, totals, last) * scale


@Kernel
def draw_rows(tables: Table, n: Array, tests: Array, streams: Array, *, width: int) -> Array:
    """The tables are shared by all rows, so that they can stay on the device."""

    def one(test: Array, stream: Array) -> Array:
        knots, cdf = tables.knots[test], tables.cdf[test]
        u = sorted_uniforms(stream, n[test], width)
        cell = jnp.searchsorted(cdf, u, side="right") - 1
        share = (u - cdf[cell]) / (cdf[cell + 1] - cdf[cell])
        return knots[cell] + share * (knots[cell + 1] - knots[cell])

    return jax.vmap(one)(tests, streams)


@batched
def inflate_rows(x: Array, n: Array, h: Array) -> Array:
    mean, sd = mean_and_sd(x, n)
    return mean + (x - mean) * jnp.hypot(1, h / sd)
