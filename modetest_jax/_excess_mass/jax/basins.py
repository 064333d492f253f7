"""The weighted excess mass of a row's basins; `levels.Weights` defines it."""

import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._excess_mass.jax.search import maximise
from modetest_jax._excess_mass.jax.sweep import Gaps, nodes_at
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._runtime.programs import batched


def between(x: Array, n: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The values above `low` and up to `high`, moved to the front, and their number.

    If there are under two, a tied pair stands in, which has no second mode.
    """
    start = jnp.minimum(jnp.sum(x <= low), n)
    stop = jnp.minimum(jnp.sum(x <= high), n)
    inside = x[jnp.minimum(start + jnp.arange(len(x)), stop - 1)]
    return inside, jnp.maximum(stop - start, 2)


@batched
def weighted_rows(
    x: Array, n: Array, at: Array, weights: Weights, *, k: int, coarse: bool, circular: bool
) -> Array:
    """The score, or a value on the same side of `at`. With `coarse`, a close call is NaN."""

    def score(basin: tuple[Array, ...]) -> Array:
        low, high, gain, levels, level_gains = basin
        inside, size = between(x, n, low, high)
        most = maximise(inside, size, k, at * n / gain - 1, coarse, circular=circular)
        plain = 1 + most.value.astype(x.dtype)
        nodes = nodes_at(Gaps.between(inside, size).closed(circular), levels, k)
        at_levels = (1 + nodes.more - nodes.fewer) * level_gains
        # XLA's maximum may drop a NaN, so a close call passes through it as infinity.
        return jnp.where(jnp.isnan(plain), jnp.inf, jnp.maximum(plain * gain, at_levels.max()) / n)

    ends, gains, levels, level_gains = weights
    best = jnp.max(lax.map(score, (ends[:-1], ends[1:], gains, levels, level_gains)))
    return jnp.where(jnp.isinf(best), jnp.nan, best)
