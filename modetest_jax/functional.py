"""Pure JAX functions of one 1-D sample, for use under `jit`, `vmap` and `grad`.

They work in the caller's precision and do not check values: NaN in gives NaN out.
`k`, `approximate` and `grid_size` must be static.
"""

import jax
from jax.typing import ArrayLike as _ArrayLike

from modetest_jax._arguments import Support as _Support
from modetest_jax._arrays import Array as _Array
from modetest_jax._excess_mass import sweep as _sweep
from modetest_jax._excess_mass.jax import search as _search
from modetest_jax._kde import bandwidth as _bandwidth
from modetest_jax._kde import counting as _modes
from modetest_jax._kde import direct as _direct
from modetest_jax._kde.spectrum import FEWEST_CELLS as _FEWEST_CELLS
from modetest_jax._runtime.namespace import lax as _lax
from modetest_jax._runtime.namespace import xp as _xp
from modetest_jax._runtime.settings import usual_settings as _usual_settings

__all__ = ["count_modes", "critical_bandwidth", "excess_mass", "kde"]

_LEAST_GRID = 4096
_CELLS_A_VALUE = 26  # Enough when every value is a mode of its own.
_SPARE_GRID = 4  # Times a batch's first grid, since under `jit` there is no second try.


def _sample(x: _ArrayLike, fewest: int = 1) -> _Array:
    x = _xp.asarray(x)
    if x.ndim != 1 or len(x) < fewest:
        raise ValueError(f"x must be 1-D with at least {fewest} values, not of shape {x.shape}.")
    return x if x.dtype == _xp.float32 else x.astype(float)


def _check_k(k: int) -> None:
    if isinstance(k, bool) or not hasattr(k, "__index__") or isinstance(k, jax.Array) or k < 1:
        raise ValueError(f"k must be a static positive integer, not {k!r}.")


def _standardised(x: _Array, support: _Support = None) -> tuple[_Array, _Array, _Array | None]:
    """The sorted sample with a range near 1, its scale, and the support in the same units."""
    x = _xp.sort(x)
    low, high = _lax.stop_gradient(x[0]), _lax.stop_gradient(x[-1])
    scale = _xp.ldexp(_xp.ones_like(low), _xp.frexp(high - low)[1])
    if support is None:
        return x / scale, scale, None
    left, right = support
    ends = [-_xp.inf if left is None else left, _xp.inf if right is None else right]
    return x / scale, scale, _xp.asarray(ends, x.dtype) / scale


def _finite(x: _Array, value: _Array, otherwise: float = _xp.nan) -> jax.Array:
    return jax.numpy.where(_xp.isfinite(x).all(), value, otherwise)


@_usual_settings()
def kde(x: _ArrayLike, bandwidth: _ArrayLike, points: _ArrayLike) -> jax.Array:
    """The Gaussian kernel density estimate of the sample `x`, at `points`."""
    x = _sample(x)
    z = (_xp.asarray(points)[..., None] - x) / bandwidth
    return jax.numpy.divide(_direct.derivatives(z, _xp.full_like(x, 1 / len(x)), 0)[0], bandwidth)


@_usual_settings()
def count_modes(
    x: _ArrayLike, bandwidth: _ArrayLike, *, support: _Support = None, grid_size: int | None = None
) -> jax.Array:
    """The number of modes of the KDE; -1 for bad input, or if `grid_size` is too small.

    The default grid is large enough for any bandwidth.
    """
    x = _sample(x)
    z, scale, ends = _standardised(_xp.concatenate([x, x]) if len(x) == 1 else x, support)
    size = grid_size or max(_LEAST_GRID, 1 << (_CELLS_A_VALUE * len(z)).bit_length())
    h = _xp.asarray(bandwidth / scale, x.dtype)
    count, fine = _modes.count_modes(z, _xp.asarray(len(z)), h, ends, _FEWEST_CELLS, size=size)
    return _finite(x, _xp.where(fine & (h > 0), count, -1), -1)


@_usual_settings()
def critical_bandwidth(
    x: _ArrayLike, k: int = 1, *, support: _Support = None, grid_size: int | None = None
) -> jax.Array:
    """The least bandwidth with at most `k` modes; NaN if `grid_size` is too small.

    The gradient comes from the implicit function theorem: f' stays 0 where the
    two turning points merge, and f'' = 0 there makes that place's own movement
    drop out. There is none where two equal modes merge symmetrically.
    """
    _check_k(k)
    x = _sample(x, k + 1)
    z, scale, ends = _standardised(x, support)
    w = _xp.full_like(z, 1 / len(z))
    size = grid_size or _SPARE_GRID * _bandwidth.grid_size(k)
    found, _ = _bandwidth.critical_bandwidth(
        _lax.stop_gradient(z), w, _xp.asarray(k), _lax.stop_gradient(ends), _bandwidth.TIGHT, size
    )
    h = found.bandwidth
    _, slope, _, third = _direct.derivatives((found.location - z) / _xp.where(h > 0, h, 1), w, 3)
    # The KDE obeys the heat equation, so d f' / d log h is the third derivative.
    third = _lax.stop_gradient(_xp.where(third == 0, _xp.inf, third))
    return _finite(x, scale * h * (1 - (slope - _lax.stop_gradient(slope)) / third))


@_usual_settings()
def excess_mass(x: _ArrayLike, k: int = 1, *, approximate: bool = False) -> jax.Array:
    """The excess mass for `k` modes against `k + 1`.

    The maximum lies at a level where two sets of k intervals tie. The gradient
    follows that level, and the lengths of the optimal intervals.
    """
    _check_k(k)
    x = _sample(x, k + 1)
    z, _, _ = _standardised(x)
    n = _xp.asarray(len(x))
    if approximate:
        return _finite(x, _sweep.on_grid(z, n, k)[0])
    value, level = _search.maximise(_lax.stop_gradient(z), n, k, _xp.asarray(_xp.nan, x.dtype))

    step = float(_xp.finfo(x.dtype).eps) ** 0.5
    either_side = level * _xp.array([1 - step, 1 + step], x.dtype)
    *_, fewer, more = _sweep.sweep(_sweep.Gaps.between(z, n), either_side, k + 1, k + 1)
    jump = fewer.length[0] - fewer.length[1]
    jump = _xp.where(jump > 0, jump, 1)
    # The two sets differ by a fixed number of points, so level × jump is constant.
    moving = level * (_lax.stop_gradient(jump) / jump) * (fewer.length[0] - more.length[0])
    return _finite(x, (1 + value + (moving - _lax.stop_gradient(moving))) / len(x))
