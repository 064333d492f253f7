"""The weighted excess mass of a row's basins; `levels.Weights` defines it."""

from modetest_jax._arrays import Array
from modetest_jax._excess_mass.jax.search import maximise
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._excess_mass.sweep import Gaps, between, differences
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp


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
        gaps = Gaps.between(inside, size).closed(circular)
        at_levels = (1 + differences(gaps, levels, k)) * level_gains
        # XLA's maximum may drop a NaN, so a close call passes through it as infinity.
        return xp.where(xp.isnan(plain), xp.inf, xp.maximum(plain * gain, at_levels.max()) / n)

    ends, gains, levels, level_gains = weights
    best = xp.max(lax.map(score, (ends[:-1], ends[1:], gains, levels, level_gains)))
    return xp.where(xp.isinf(best), xp.nan, best)
