"""The statistics of one sample, with their gradients."""

import math

import jax
from jax.typing import ArrayLike

from modetest_jax._arguments import Support
from modetest_jax._arrays import Array
from modetest_jax._docstrings import described
from modetest_jax._excess_mass import sweep
from modetest_jax._excess_mass.jax import search
from modetest_jax._excess_mass.levels import FIRST_LEVELS
from modetest_jax._kde import counting, direct
from modetest_jax._kde.bandwidth import TIGHT, Critical
from modetest_jax._kde.bandwidth import critical_bandwidth as search_bandwidth
from modetest_jax._kde.bandwidth import grid_size as first_grid_size
from modetest_jax._kde.spectrum import FEWEST_CELLS
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.settings import usual_settings

_LEAST_GRID = 4096
_CELLS_A_VALUE = 26  # Enough when every value is a mode of its own.
_SPARE_GRID = 4  # Times a batch's first grid, since under `jit` there is no second try.
_ARGUMENTS = {
    "x": "One sample, 1-D.",
    "k": "The number of modes.",
    "bandwidth": "The kernel's standard deviation.",
    "support": "(low, high): count only the modes inside. None leaves an end open.",
    "grid_size": "The number of nodes on which the KDE is evaluated.",
    "approximate": "Take the excess mass over a fixed grid of 32 levels.",
}


def as_sample(x: ArrayLike, fewest: int = 1) -> Array:
    x = xp.asarray(x)
    if x.ndim != 1 or len(x) < fewest:
        raise ValueError(f"x must be 1-D with at least {fewest} values, not of shape {x.shape}.")
    return x if x.dtype == xp.float32 else x.astype(float)


def check_count(count: int, name: str) -> None:
    is_integer = hasattr(count, "__index__") and not isinstance(count, bool | jax.Array)
    if not is_integer or count < 1:
        raise ValueError(f"{name} must be a static positive integer, not {count!r}.")


def spare_grid_size(k: int) -> int:
    return _SPARE_GRID * first_grid_size(k)


def find_critical(z: Array, k: int, support: Array | None, size: int) -> Critical:
    """For a `standardised` sample."""
    w = xp.full_like(z, 1 / len(z))
    z, support = lax.stop_gradient((z, support))
    return search_bandwidth(z, w, xp.asarray(k), support, TIGHT, size)[0]


def largest_difference(
    z: Array, k: int, threshold: Array | float = math.nan, negligible: float = 0
) -> search.Maximum:
    """`search.maximise` for a sorted sample."""
    z, n = lax.stop_gradient(z), xp.asarray(len(z))
    levels = sweep.levels_from_peak(z, n, FIRST_LEVELS, z.dtype)
    wanted = xp.asarray(threshold, z.dtype)
    return search.maximise(sweep.Gaps.between(z, n), levels, k, wanted, negligible=negligible)


def standardised(x: Array, support: Support = None) -> tuple[Array, Array, Array | None]:
    """The sorted sample with a range near 1, its scale, and the support in the same units."""
    x = xp.sort(x)
    low, high = lax.stop_gradient(x[0]), lax.stop_gradient(x[-1])
    scale = xp.ldexp(xp.ones_like(low), xp.frexp(high - low)[1])
    if support is None:
        return x / scale, scale, None
    left, right = support
    ends = [-xp.inf if left is None else left, xp.inf if right is None else right]
    return x / scale, scale, xp.asarray(ends, x.dtype) / scale


def centred(x: Array) -> tuple[Array, Array, Array]:
    """`standardised`, less its middle value; that value; and the scale.

    Far from zero, float32 could hold neither the knots of a fit nor untied resamples.
    """
    z, scale, _ = standardised(x)
    centre = z[len(z) // 2]
    return z - centre, centre, scale


def _finite(x: Array, value: Array, otherwise: float = xp.nan) -> jax.Array:
    return jax.numpy.where(xp.isfinite(x).all(), value, otherwise)


@described(_ARGUMENTS)
@usual_settings()
def kde(x: ArrayLike, bandwidth: ArrayLike, points: ArrayLike) -> jax.Array:
    """The Gaussian kernel density estimate of a sample.

    Args:
        points: Where to evaluate it, in any shape.

    Returns:
        The density at each point.

    Examples:
        >>> round(float(kde([0.0], 1.0, 0.0)), 4)
        0.3989
    """
    x = as_sample(x)
    z = (xp.asarray(points)[..., None] - x) / bandwidth
    return jax.numpy.divide(direct.derivatives(z, xp.full_like(x, 1 / len(x)), 0)[0], bandwidth)


@described(_ARGUMENTS)
@usual_settings()
def count_modes(
    x: ArrayLike, bandwidth: ArrayLike, *, support: Support = None, grid_size: int | None = None
) -> jax.Array:
    """The number of modes of the KDE. The default grid is large enough for any bandwidth.

    Returns:
        The count; -1 for bad input, or if `grid_size` is too small.

    Examples:
        >>> int(count_modes([0.0, 2.0], 0.9))
        2
    """
    x = as_sample(x)
    z, scale, ends = standardised(xp.concatenate([x, x]) if len(x) == 1 else x, support)
    size = grid_size or max(_LEAST_GRID, 1 << (_CELLS_A_VALUE * len(z)).bit_length())
    h = xp.asarray(bandwidth / scale, x.dtype)
    count, fine = counting.count_modes(z, xp.asarray(len(z)), h, ends, FEWEST_CELLS, size=size)
    return _finite(x, xp.where(fine & (h > 0), count, -1), -1)


@described(_ARGUMENTS)
@usual_settings()
def critical_bandwidth(
    x: ArrayLike, k: int = 1, *, support: Support = None, grid_size: int | None = None
) -> jax.Array:
    """The least bandwidth with at most `k` modes.

    The gradient comes from the implicit function theorem: f' stays 0 where the
    two turning points merge, and f'' = 0 there makes that place's own movement
    drop out. There is none where two equal modes merge symmetrically.

    In float32, round-off can hide the mode of a lone value in a tail. The result may then be a
    few percent off from 2,000 values on, and more beyond 4,000.

    Returns:
        The bandwidth; NaN if `grid_size` is too small.

    Examples:
        >>> round(float(critical_bandwidth([0.0, 2.0])), 2)
        1.0
    """
    check_count(k, "k")
    x = as_sample(x, k + 1)
    z, scale, ends = standardised(x, support)
    w = xp.full_like(z, 1 / len(z))
    found = find_critical(z, k, ends, grid_size or spare_grid_size(k))
    h = found.bandwidth
    _, slope, _, third = direct.derivatives((found.location - z) / xp.where(h > 0, h, 1), w, 3)
    # The KDE obeys the heat equation, so d f' / d log h is the third derivative.
    third = lax.stop_gradient(xp.where(third == 0, xp.inf, third))
    return _finite(x, scale * h * (1 - (slope - lax.stop_gradient(slope)) / third))


@described(_ARGUMENTS)
@usual_settings()
def excess_mass(x: ArrayLike, k: int = 1, *, approximate: bool = False) -> jax.Array:
    """The excess mass for `k` modes against `k + 1`.

    The maximum lies at a level where two sets of k intervals tie. The gradient
    follows that level, and the lengths of the optimal intervals.

    On perfectly regular values, such as normal quantiles, the exact search takes quadratic time.
    `approximate=True`, `functional.modetest` and `modetest_jax.excess_mass` do not.

    Returns:
        The statistic, as a share of the data.

    Examples:
        >>> round(float(excess_mass([0, 1, 2, 10, 11, 12])), 4)
        0.4
    """
    check_count(k, "k")
    x = as_sample(x, k + 1)
    z, _, _ = standardised(x)
    n = xp.asarray(len(x))
    if approximate:
        return _finite(x, sweep.on_grid(z, n, k)[0])
    value, level = largest_difference(z, k)

    step = float(xp.finfo(x.dtype).eps) ** 0.5
    either_side = level * xp.array([1 - step, 1 + step], x.dtype)
    *_, fewer, more = sweep.sweep(sweep.Gaps.between(z, n), either_side, k + 1, k + 1)
    jump = fewer.length[0] - fewer.length[1]
    jump = xp.where(jump > 0, jump, 1)
    # The two sets differ by a fixed number of points, so level × jump is constant.
    moving = level * (lax.stop_gradient(jump) / jump) * (fewer.length[0] - more.length[0])
    return _finite(x, (1 + value + (moving - lax.stop_gradient(moving))) / len(x))
