"""Sorted resamples from quantile tables.

Normalised sums of exponentials are sorted uniforms, so nothing is ever sorted.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._resampling.streams import UNDER_ONE, WORD_MASK, WORD_SCALE, splitmix
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime.primitives import search_sorted
from modetest_jax._runtime.programs import Kernel


def sorted_uniforms(stream: Array, n: Array, width: int) -> Array:
    """`n` sorted uniforms, padded to `width` with the largest."""
    bits = splitmix(stream, jnp.arange(width // 2 + 1))
    words = jnp.stack([bits, bits >> np.uint64(32)], axis=1).ravel() & np.uint64(WORD_MASK)
    spacings = -jnp.log((words.astype(jnp.int32).astype(jnp.float32) + 0.5) * WORD_SCALE)
    totals = jnp.cumsum(spacings[:width].astype(jnp.float64))
    last = totals[n - 1]
    scale = UNDER_ONE / (last + spacings[n] + 1e-30)
    return jnp.where(jnp.arange(width) < n, totals, last) * scale


@Kernel
def draw_rows(tables: Table[Array], n: Array, tests: Array, streams: Array, *, width: int) -> Array:
    """One resample for each (test, stream): (rows, width).

    `tables` and `n` have a row for each test and are shared, so that they can stay on the device.
    """

    def one(test: Array, stream: Array) -> Array:
        knots, cdf = tables.knots[test], tables.cdf[test]
        u = sorted_uniforms(stream, n[test], width)
        cell = search_sorted(cdf, u, side="right") - 1
        share = (u - cdf[cell]) / (cdf[cell + 1] - cdf[cell])
        return knots[cell] + share * (knots[cell + 1] - knots[cell])

    return jax.vmap(one)(tests, streams)
