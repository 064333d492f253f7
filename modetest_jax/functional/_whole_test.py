"""The whole test as one JAX function, from the kernels that the verbs use."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from modetest_jax._arrays import Array
from modetest_jax._excess_mass.sweep import on_grid, scan_chunk
from modetest_jax._kde import counting
from modetest_jax._kde.spectrum import FEWEST_CELLS, noise_floor
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import vmap
from modetest_jax._runtime.settings import usual_settings
from modetest_jax.functional._fitted_null import Density, draw, fit
from modetest_jax.functional._pure_statistics import (
    as_sample,
    centred,
    check_count,
    critical_bandwidth,
    largest_difference,
    spare_grid_size,
)

Method = Literal["acr", "silverman"]
Sampler = Callable[[jax.Array, jax.Array, int], ArrayLike]

_DENSITIES: dict[Method, Density] = {"acr": "acr", "silverman": "kde-shrunk"}
# In values. A smaller D has the p-value 1, and on regular values would take quadratic time to find.
_NEGLIGIBLE = 0.01
_MOST_TIED = 0.1  # The mean number of other values that equal a value.
# Of one value's weight. Round-off then moves a critical bandwidth by up to 4%.
_MOST_NOISE = 0.01


class PureResult(NamedTuple):
    """The result of `functional.modetest`. Under `vmap`, each field has the mapped axes.

    Attributes:
        statistic: The excess mass, or for Silverman's test the critical bandwidth.
        pvalue: (1 + exceedances) / (1 + resamples); NaN if it could not be computed.
        settled: Whether the p-value can be used. It is false if the sample is not finite, if it
            has enough ties to bias the test, if a fit or a resample failed, or if Silverman's
            test has over 4,000 values in float32. Pass such a sample to
            `modetest_jax.modetest`, which reads ties, refines its grids and works in float64.

    Examples:
        >>> result = PureResult(*jnp.array([[0.1, 0.1], [0.01, 0.01]]), jnp.array([True, False]))
        >>> (result.settled & (result.pvalue <= 0.05)).tolist()
        [True, False]
    """

    statistic: jax.Array
    pvalue: jax.Array
    settled: jax.Array


@usual_settings()
def modetest(
    key: jax.Array,
    x: ArrayLike,
    k: int = 1,
    n_resamples: int = 999,
    *,
    method: Method = "acr",
    calibration: Sampler | None = None,
    approximate: bool = False,
) -> PureResult:
    """Test whether a sample has more than `k` modes, in pure JAX with no host callback.

    It works in the widest precision that JAX has enabled. Resamples are made in chunks, so
    memory does not grow with their number.

    Args:
        key: A JAX random key.
        x: One sample of continuous values, 1-D.
        k: The number of modes under the null hypothesis.
        n_resamples: The number of resamples.
        method: `"acr"` for the excess mass, or `"silverman"` for the critical bandwidth.
        calibration: A pure function `(key, x, k)` that returns one resample as long as the sorted
            `x`. It may close over traced values. The default draws from the method's own `fit`.
        approximate: Take the excess mass over a fixed grid of 32 levels.

    Returns:
        The statistic, the p-value, and whether the sample was settled.

    Examples:
        >>> import jax, jax.numpy as jnp, modetest_jax as mt
        >>> noise = jax.random.normal(jax.random.key(0), (2, 200))
        >>> x = noise + jnp.array([[0], [6]]) * (jnp.arange(200) % 2)
        >>> keys = jax.random.split(jax.random.key(1), 2)
        >>> (jax.vmap(mt.functional.modetest)(keys, x).pvalue < 0.01).tolist()
        [False, True]
    """
    check_count(k, "k")
    check_count(n_resamples, "n_resamples")
    if method not in _DENSITIES:
        raise ValueError(f"method must be 'acr' or 'silverman' here, not {method!r}.")
    if approximate and method != "acr":
        raise ValueError("approximate=True is for the excess mass; use method='acr'.")
    if calibration is not None and not callable(calibration):
        raise ValueError(
            "calibration must be a function (key, x, k) that returns a resample, "
            f"not {calibration!r}; `fit` and `draw` can make one."
        )
    x = jax.lax.stop_gradient(as_sample(x, k + 1))
    # A user's function may hold traced values, and so cannot be a key of JAX's cache.
    run = _jitted_test if calibration is None else _test
    return run(key, x, k, n_resamples, method, calibration, approximate)


def _test(
    key: jax.Array,
    given: Array,
    k: int,
    n_resamples: int,
    method: Method,
    calibration: Sampler | None,
    approximate: bool,
) -> PureResult:
    x = xp.sort(given.astype(float))
    z, centre, scale = centred(x)
    null = fit(z, k, density=_DENSITIES[method]) if calibration is None else None

    def resample(key: jax.Array) -> Array:
        if null is not None:
            return xp.asarray(draw(key, null, len(z)))
        return _users_resample(calibration, key, x, k) / scale - centre  # type: ignore[arg-type]

    if method == "acr":
        in_values = _excess_mass(z, k, approximate)
        statistic = in_values / len(z)
        exceeds = partial(_reaches_excess_mass, observed=in_values, k=k, approximate=approximate)
    else:
        h = xp.asarray(critical_bandwidth(z, k) if null is None else null.bandwidth)
        statistic, exceeds = h * scale, partial(_has_more_modes, h=h, k=k)

    def of_resample(number: Array) -> Array:
        values = resample(jax.random.fold_in(key, number))
        return xp.where(xp.isfinite(values).all(), exceeds(values), xp.nan)

    pvalue = _pvalue(of_resample, n_resamples, scan_chunk(len(z)))
    statistic = xp.where(xp.isfinite(x).all() & (x[-1] > x[0]), statistic, xp.nan)
    pvalue = xp.where(xp.isnan(statistic), xp.nan, pvalue)
    is_precise = method == "acr" or len(z) * noise_floor(z.dtype) < _MOST_NOISE
    settled = ~xp.isnan(pvalue) & (_mean_ties(x) <= _MOST_TIED) & is_precise
    as_given = partial(jnp.asarray, dtype=given.dtype)
    return PureResult(as_given(statistic), as_given(pvalue), jnp.asarray(settled))


_jitted_test = jax.jit(_test, static_argnums=range(2, 7))


def _users_resample(calibration: Sampler, key: jax.Array, x: Array, k: int) -> Array:
    values = xp.asarray(calibration(key, jnp.asarray(x), k), x.dtype)
    if values.shape != x.shape:
        raise ValueError(f"Your calibration must return shape {x.shape}, not {values.shape}.")
    # Sorting takes longer than the rest. Under `vmap`, only a loop can skip it.
    values = lax.stop_gradient(values)
    return lax.while_loop(lambda values: (values[1:] < values[:-1]).any(), xp.sort, values)


def _excess_mass(z: Array, k: int, approximate: bool, wanted: Array | float = math.nan) -> Array:
    """In values: exact, or on the same side of `wanted`."""
    if approximate:
        return len(z) * on_grid(z, xp.asarray(len(z)), k)[0]
    return 1 + largest_difference(z, k, wanted - 1, _NEGLIGIBLE).value


def _reaches_excess_mass(z: Array, observed: Array, k: int, approximate: bool) -> Array:
    """1 or 0; NaN if it is not known."""
    wanted = observed * (1 - 16 * xp.finfo(z.dtype).eps)  # A tie counts, despite round-off.
    found = _excess_mass(z, k, approximate, wanted)
    return xp.where(xp.isnan(found), xp.nan, found >= wanted)


def _has_more_modes(z: Array, h: Array, k: int) -> Array:
    """Likewise: whether its own critical bandwidth is above `h`."""
    n, size = xp.asarray(len(z)), spare_grid_size(k)
    count, fine = counting.count_modes(z, n, h, None, FEWEST_CELLS, size=size)
    return xp.where(fine, count > k, xp.nan)


def _pvalue(exceeds: Callable[[Array], Array], total: int, most_at_once: int) -> Array:
    """From the resamples numbered up to `total`; NaN if it is unknown whether one exceeds."""
    chunks = math.ceil(total / most_at_once)
    size = math.ceil(total / chunks)

    def add_chunk(chunk: Array, counts: Array) -> Array:
        numbers = chunk * size + xp.arange(size)
        found = xp.where(numbers < total, vmap(exceeds)(numbers), xp.nan)
        return counts + xp.stack([(found == 1).sum(), (~xp.isnan(found)).sum()])

    exceedances, known = lax.fori_loop(0, chunks, add_chunk, xp.zeros(2, int))
    return xp.where(known == total, (1 + exceedances) / (1 + known), xp.nan)


def _mean_ties(x: Array) -> Array:
    equal_before = xp.arange(len(x)) - xp.searchsorted(x, x)
    return xp.asarray(2 * equal_before.astype(x.dtype).mean())
