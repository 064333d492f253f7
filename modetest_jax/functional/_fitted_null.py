"""Fit the density that resamples come from, and draw from it."""

from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from modetest_jax._arrays import Array
from modetest_jax._excess_mass.draws import quantiles, uniforms_from
from modetest_jax._kde.bandwidth import Critical
from modetest_jax._kde.turning_points import turning_rows
from modetest_jax._resampling.tables import QuantileTable, table_size
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.settings import usual_settings
from modetest_jax.calibrations import ACR
from modetest_jax.calibrations._acr_kernel import acr_rows
from modetest_jax.calibrations._kde import kde_rows
from modetest_jax.functional._pure_statistics import (
    as_sample,
    centred,
    check_count,
    find_critical,
    spare_grid_size,
)

Density = Literal["acr", "kde", "kde-shrunk"]

_SPARE_KNOTS = 4  # Times a batch's first table, since under `jit` there is no second try.


class FittedNull(NamedTuple):
    """A density under the null hypothesis, as a distribution function that is linear between knots.

    Attributes:
        knots: Increasing places, in the units of the data. NaN if the fit failed.
        cdf: The probability up to each knot, from 0 to 1.
        bandwidth: The sample's critical bandwidth.

    Examples:
        >>> null = FittedNull(knots=jnp.array([0.0, 1.0]), cdf=jnp.array([0.0, 1.0]), bandwidth=0)
        >>> draw(jax.random.key(0), null, 3).shape
        (3,)
    """

    knots: jax.Array
    cdf: jax.Array
    bandwidth: jax.Array


@usual_settings()
def fit(
    x: ArrayLike,
    k: int = 1,
    *,
    density: Density = "acr",
    varsigma: ArrayLike = ACR.varsigma,  # type: ignore[assignment]
) -> FittedNull:
    """Fit a density with `k` modes to the sample, at its critical bandwidth.

    Args:
        x: One sample, 1-D.
        k: The number of modes.
        density: `"acr"` for the paper's g, `"kde"` for the kernel estimate, or `"kde-shrunk"` for
            that estimate with the sample's variance.
        varsigma: The paper's ς, in (0, 1/2): one value, or one for each of g's 2k - 1 turning
            points. It may be traced.

    Returns:
        The density as a table, in the widest precision that JAX has enabled.

    Examples:
        >>> import jax, jax.numpy as jnp, modetest_jax as mt
        >>> x = jax.random.normal(jax.random.key(0), (200,))
        >>> g = mt.functional.fit(x, varsigma=0.2)
        >>> mt.functional.draw(jax.random.key(1), g, 50).shape
        (50,)
    """
    check_count(k, "k")
    if density not in ("acr", "kde", "kde-shrunk"):
        raise ValueError(f"density must be 'acr', 'kde' or 'kde-shrunk', not {density!r}.")
    if jnp.shape(varsigma) not in ((), (2 * k - 1,)):
        raise ValueError(
            f"varsigma must be one value or {2 * k - 1}, one for each mode and antimode, "
            f"not of shape {jnp.shape(varsigma)}."
        )
    return _fit(as_sample(x, k + 1).astype(float), jnp.asarray(varsigma, float), k, density)


@partial(jax.jit, static_argnames=("k", "density"))
def _fit(x: Array, varsigma: Array, k: int, density: Density) -> FittedNull:
    x, varsigma = jax.lax.stop_gradient((x, varsigma))
    z, centre, scale = centred(x)
    critical = find_critical(z, k, None, spare_grid_size(k))
    h, size = critical.bandwidth, _SPARE_KNOTS * table_size(len(z))
    if density == "acr":
        table, resolved = _g(z / h, k, critical, varsigma, size)
    else:
        shrink = density == "kde-shrunk"
        table, resolved = kde_rows.of_one(z / h, len(z), h, shrink, None, size=size)
    worked = resolved & jnp.isfinite(jnp.stack(table)).all() & jnp.isfinite(x).all()
    knots = jnp.where(worked, (centre + table.knots) * scale, jnp.nan)
    return FittedNull(knots, jnp.asarray(table.cdf), h * scale)


def _g(
    z: Array, k: int, critical: Critical, varsigma: Array, size: int
) -> tuple[QuantileTable, Array]:
    (turning, grid), resolved = turning_rows.of_one(z, len(z), k, None, size=size, capacity=k)
    slots = jnp.broadcast_to(varsigma, 2 * k - 1)
    table, _ = acr_rows.of_one(z, len(z), critical, turning, grid, None, slots, ACR.mass_tolerance)
    is_valid = ((slots > 0) & (slots < 0.5)).all() & (turning.n_modes <= k)
    return table, resolved & is_valid


@usual_settings()
def draw(key: jax.Array, null: FittedNull, n: int) -> jax.Array:
    """Draw one resample from a fitted density.

    Args:
        key: A JAX random key.
        null: From `fit`, or any table of your own.
        n: The number of values, which must be static.

    Returns:
        The values, sorted.

    Examples:
        >>> import jax, jax.numpy as jnp, modetest_jax as mt
        >>> uniform = mt.functional.FittedNull(jnp.array([0.0, 4.0]), jnp.array([0.0, 1.0]), 0)
        >>> bool(mt.functional.draw(jax.random.key(0), uniform, 100).max() < 4)
        True
    """
    check_count(n, "n")
    exponentials = jax.random.exponential(key, (n + 1,), jnp.float32)
    u = uniforms_from(xp.asarray(exponentials), xp.asarray(n), n)
    return jnp.asarray(quantiles(QuantileTable(xp.asarray(null.knots), xp.asarray(null.cdf)), u))
