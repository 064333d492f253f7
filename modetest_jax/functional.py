"""Pure JAX functions of one 1-D sample, for use under `jit`, `vmap` and `grad`.

They work in the caller's precision and do not check values: NaN in gives NaN out.
`k`, `approximate` and `grid_size` must be static.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike as _ArrayLike

from modetest_jax._arguments import Support as _Support
from modetest_jax._excess_mass.jax import search as _search
from modetest_jax._excess_mass.jax import sweep as _sweep
from modetest_jax._kde import bandwidth as _bandwidth
from modetest_jax._kde import direct as _direct
from modetest_jax._kde import modes as _modes
from modetest_jax._kde.spectrum import FEWEST_CELLS as _FEWEST_CELLS
from modetest_jax._runtime.settings import usual_settings as _usual_settings

__all__ = ["count_modes", "critical_bandwidth", "excess_mass", "kde"]

_LEAST_GRID = 4096
_CELLS_A_VALUE = 26  # Enough when every value is a mode of its own.
_SPARE_GRID = 4  # Times a batch's first grid, since under `jit` there is no second try.


def _sample(x: _ArrayLike, fewest: int = 1) -> Array:
    x = jnp.asarray(x)
    if x.ndim != 1 or len(x) < fewest:
        raise ValueError(f"x must be 1-D with at least {fewest} values, not of shape {x.shape}.")
    return x if x.dtype == jnp.float32 else x.astype(float)


def _check_k(k: int) -> None:
    if isinstance(k, bool) or not hasattr(k, "__index__") or isinstance(k, Array) or k < 1:
        raise ValueError(f"k must be a static positive integer, not {k!r}.")


def _standardised(x: Array, support: _Support = None) -> tuple[Array, Array, Array | None]:
    """The sorted sample with a range near 1, its scale, and the support in the same units."""
    x = jnp.sort(x)
    low, high = lax.stop_gradient(x[0]), lax.stop_gradient(x[-1])
    scale = jnp.ldexp(jnp.ones_like(low), jnp.frexp(high - low)[1])
    if support is None:
        return x / scale, scale, None
    left, right = support
    ends = [-jnp.inf if left is None else left, jnp.inf if right is None else right]
    return x / scale, scale, jnp.asarray(ends, x.dtype) / scale


def _finite(x: Array, value: Array, otherwise: float = jnp.nan) -> Array:
    return jnp.where(jnp.isfinite(x).all(), value, otherwise)


@_usual_settings()
def kde(x: _ArrayLike, bandwidth: _ArrayLike, points: _ArrayLike) -> Array:
    """The Gaussian kernel density estimate of the sample `x`, at `points`."""
    x = _sample(x)
    z = (jnp.asarray(points)[..., None] - x) / bandwidth
    return _direct.derivatives(z, jnp.full_like(x, 1 / len(x)), 0)[0] / bandwidth


@_usual_settings()
def count_modes(
    x: _ArrayLike, bandwidth: _ArrayLike, *, support: _Support = None, grid_size: int | None = None
) -> Array:
    """The number of modes of the KDE; -1 for bad input, or if `grid_size` is too small.

    The default grid is large enough for any bandwidth.
    """
    x = _sample(x)
    z, scale, ends = _standardised(jnp.concatenate([x, x]) if len(x) == 1 else x, support)
    size = grid_size or max(_LEAST_GRID, 1 << (_CELLS_A_VALUE * len(z)).bit_length())
    h = jnp.asarray(bandwidth / scale, x.dtype)
    count, fine = _modes.count_modes(z, jnp.asarray(len(z)), h, ends, _FEWEST_CELLS, size=size)
    return _finite(x, jnp.where(fine & (h > 0), count, -1), -1)


@_usual_settings()
def critical_bandwidth(
    x: _ArrayLike, k: int = 1, *, support: _Support = None, grid_size: int | None = None
) -> Array:
    """The least bandwidth with at most `k` modes; NaN if `grid_size` is too small.

    The gradient comes from the implicit function theorem: f' stays 0 where the
    two turning points merge, and f'' = 0 there makes that place's own movement
    drop out. There is none where two equal modes merge symmetrically.
    """
    _check_k(k)
    x = _sample(x, k + 1)
    z, scale, ends = _standardised(x, support)
    w = jnp.full_like(z, 1 / len(z))
    size = grid_size or _SPARE_GRID * _bandwidth.grid_size(k)
    found, _ = _bandwidth.critical_bandwidth(
        lax.stop_gradient(z), w, jnp.asarray(k), lax.stop_gradient(ends), _bandwidth.TIGHT, size
    )
    h = found.bandwidth
    _, slope, _, third = _direct.derivatives((found.location - z) / jnp.where(h > 0, h, 1), w, 3)
    # The KDE obeys the heat equation, so d f' / d log h is the third derivative.
    third = lax.stop_gradient(jnp.where(third == 0, jnp.inf, third))
    return _finite(x, scale * h * (1 - (slope - lax.stop_gradient(slope)) / third))


@_usual_settings()
def excess_mass(x: _ArrayLike, k: int = 1, *, approximate: bool = False) -> Array:
    """The excess mass for `k` modes against `k + 1`.

    The maximum lies at a level where two sets of k intervals tie. The gradient
    follows that level, and the lengths of the optimal intervals.
    """
    _check_k(k)
    x = _sample(x, k + 1)
    z, _, _ = _standardised(x)
    n = jnp.asarray(len(x))
    if approximate:
        return _finite(x, _sweep.on_grid(z, n, k)[0])
    value, level = _search.maximise(lax.stop_gradient(z), n, k, jnp.asarray(jnp.nan, x.dtype))

    step = float(jnp.finfo(x.dtype).eps) ** 0.5
    either_side = level * jnp.array([1 - step, 1 + step], x.dtype)
    *_, fewer, more = _sweep.sweep(_sweep.Gaps.between(z, n), either_side, k + 1)
    jump = fewer.length[0] - fewer.length[1]
    jump = jnp.where(jump > 0, jump, 1)
    # The two sets differ by a fixed number of points, so level × jump is constant.
    moving = level * (lax.stop_gradient(jump) / jump) * (fewer.length[0] - more.length[0])
    return _finite(x, (1 + value + (moving - lax.stop_gradient(moving))) / len(x))
