"""The critical bandwidth: from a bracket on the grid to its exact value."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import Fetch, batched, join_rows, map_refining
from modetest_jax._kernels.brackets import Bracket, Grid, narrow, zoom
from modetest_jax._kernels.modes import clear_of_values, transform_near
from modetest_jax._kernels.programs import on_accelerator

_CPU_SEARCH_ROWS = 16  # More save nothing a row, and a lone sample pays for all of them.
_WIDE, TIGHT = 0.05, 2e-5  # Relative widths of the bracket that the exact solver starts from.
_WIDEST = 0.07  # The same where a failure is cheap. Hall and York's band reaches it in one round.
BINNING_ERROR = 0.01  # The most that the grid moves a critical bandwidth, relatively.
_MARGIN = 1e-7  # Keeps the result on the side that has at most k modes.


class Critical(NamedTuple):
    bandwidth: Array  # 0 if no bandwidth gives more than k modes.
    location: Array  # Where the last extra mode merges away, or leaves the support.
    on_edge: Array  # Whether it leaves the support.
    settled: Array  # Whether the solver found the one change of count in its bracket.


def _merger(c: list[Array], on_edge: Array) -> tuple[Array, Array]:
    """The moves in place and in h²/2 to the nearest merger, from f' and its derivatives `c`.

    The KDE obeys the heat equation, so f' is locally
    c0 + c1 u + c2 u²/2 + c3 u³/6 + t (c2 + c3 u), whose double root has a closed
    form. Unlike Newton's method this also converges when two equal modes merge.
    """
    scale = jnp.abs(c[2]) + jnp.abs(c[3]) + 1e-30
    c0, c1, c2, c3 = (term / scale for term in c)
    cross = c0 * c3 - c1 * c2
    cube = c2**3 + 3 * c3 * cross
    root = jnp.sign(cube) * jnp.exp(jnp.log(jnp.abs(cube) + 1e-37) / 3)
    u = 3 * cross / (root * root + root * c2 + c2 * c2 + 1e-30)
    value, slope = c0 + u * (c1 + u * (c2 / 2 + u * c3 / 6)), c1 + u * (c2 + u * c3 / 2)
    t = -(value * root + slope * c3) / (root * root + c3 * c3 + 1e-30)
    return jnp.where(on_edge, 0, u), jnp.where(on_edge, -c0 / c2, t)


def _nearest_event(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> tuple[Array, ...]:
    """The change in count nearest to `h`: its grid position, its bandwidth and its edge."""
    grid = sp.on_grid(spectrum, h, (0, 1, 2, 3, 4))
    size, cells, dtype = spectrum.size, spectrum.cells(h), grid[0].dtype
    nodes = jnp.arange(size, dtype=dtype)
    if bounds is not None:
        edges = jnp.clip(bounds, 0, size - 1)
        near = jnp.round(edges).astype(jnp.int32)
        u, at = (edges - near) / cells, [values[near] for values in grid]
        at[1] += u * (at[2] + u * (at[3] / 2 + u * at[4] / 6))
        at[2] += u * (at[3] + u * at[4] / 2)
        at[3] += u * at[4]
        grid = [jnp.concatenate(pair) for pair in zip(grid, at, strict=True)]
        nodes = jnp.concatenate([nodes, edges])
    edge = jnp.arange(len(nodes)) - size
    u, t = _merger(grid[1:], edge >= 0)
    place = nodes + u * cells
    # In tails and valleys the cubic has roots that the KDE does not.
    real = (grid[0] > 50 * sp.noise_floor(dtype)) & (jnp.abs(u) * cells < 1.5)
    real &= (jnp.abs(grid[1]) < grid[0]) & (jnp.abs(grid[2]) < 3 * grid[0])
    if bounds is not None:
        # Of what crosses an edge, only a mode on its way out lowers the count.
        leaves = (grid[2] < 0) & (jnp.where(edge == 0, -grid[3], grid[3]) > 0)
        real &= (place >= bounds[0]) & (place <= bounds[1]) & ((edge < 0) | leaves)
    best = jnp.argmin(jnp.where(real & jnp.isfinite(t), jnp.abs(t), jnp.inf))
    return place[best], h * jnp.sqrt(1 + 2 * jnp.clip(t[best], -0.1, 0.1)), edge[best]


def _polish(x: Array, w: Array, place: Array, h: Array, on_edge: Array) -> tuple[Array, ...]:
    """Solve f' = f'' = 0 by direct summation; on an edge, f' = 0 alone."""
    enough = max(1e-9, 10 * float(jnp.finfo(x.dtype).eps))

    def step(state: tuple) -> tuple:
        place, h, _, rounds = state
        u, t = _merger(kde.derivatives((place - x) / h, w, 4)[1:], on_edge)
        grown = h * jnp.sqrt(1 + 2 * jnp.clip(t, -0.1, 0.1))
        # Convergence is superlinear: the next step would be well under this.
        left = jnp.maximum(jnp.abs(t), u * u) ** 1.5
        return place + h * jnp.clip(u, -0.5, 0.5), grown, left, rounds + 1

    state = (place, h, jnp.ones_like(h), jnp.zeros((), jnp.int32))
    place, h, left, _ = lax.while_loop(lambda s: (s[2] > enough) & (s[3] < 12), step, state)
    return place, h, left < 1e3 * enough


def _solve(x: Array, w: Array, support: Array | None, grid: Grid, bracket: Bracket) -> Critical:
    """The change of count in a narrow bracket; the bracket's upper end if it cannot be found."""
    spectrum, bounds, used = grid
    middle = bracket.low * jnp.sqrt(bracket.high / bracket.low)
    position, guess, edge = _nearest_event(spectrum, middle, bounds)
    # Measuring from a nearby value keeps precision in a cluster far from zero.
    nearest = jnp.argmin(jnp.abs(spectrum.positions - position))
    origin = used[nearest]
    start = (position - spectrum.positions[nearest]) * spectrum.cell
    if support is not None:
        start = jnp.where(edge >= 0, support[jnp.maximum(edge, 0)] - origin, start)
    guess = jnp.fmin(jnp.fmax(guess, bracket.low), bracket.high)
    place, h, solved = _polish(x - origin, w, start, guess, edge >= 0)
    solved &= (h > bracket.low * (1 - BINNING_ERROR)) & (h < bracket.high * (1 + BINNING_ERROR))
    inside = (h > bracket.low * (1 - 2e-4)) & (h < bracket.high * (1 + 2e-4))
    settled = solved & inside & (bracket.low_count - bracket.high_count == 1)
    h = jnp.where(solved, h * (1 + _MARGIN), bracket.high)
    return Critical(h, origin + jnp.where(solved, place, start), edge >= 0, settled)


def critical_bandwidth(
    x: Array, w: Array, k: Array, support: Array | None, tolerance: Array | float, size: int
) -> tuple[Critical, Array]:
    """The least bandwidth with at most `k` modes, and whether the grid could resolve it.

    `tolerance` is the relative width of the bracket that the exact solver starts from.
    """
    bracket, grid, low_enough, exhausted = zoom(x, w, k, clear_of_values(x, w, support), size)
    found = (bracket.low_count > k) & (bracket.low < bracket.high)
    result = _solve(x, w, support, grid, narrow(grid, k, bracket, tolerance, tolerance))
    h = jnp.where(found, result.bandwidth, jnp.where(exhausted, 0, jnp.nan))
    return result._replace(bandwidth=h, settled=result.settled | ~found), low_enough | exhausted


@batched
def bracketed_rows(
    x: Array,
    n: Array,
    k: Array,
    support: Array | None,
    bracket: Bracket,
    *,
    size: int,
    coarse: bool,
) -> tuple[Array, Array]:
    """The critical bandwidth from a bracket over which the count is monotone, or NaN."""
    w = kde.weights(x, n)
    grid = transform_near(x, w, bracket.high, support, size, coarse)
    result = _solve(x, w, support, grid, narrow(grid, k, bracket, _WIDEST, 3e-3))
    fine = ~(sp.FEWEST_CELLS * grid[0].cell > bracket.low)
    return jnp.where(result.settled & fine, result.bandwidth, jnp.nan), fine


@batched
def critical_rows(
    x: Array, n: Array, k: Array, support: Array | None, tolerance: Array, *, size: int
) -> tuple[Critical, Array]:
    return critical_bandwidth(x, kde.weights(x, n), k, support, tolerance, size)


@batched
def condensed_critical_rows(
    x: Array, w: Array, k: Array, support: Array | None, tolerance: Array, *, size: int
) -> tuple[Critical, Array]:
    return critical_bandwidth(x, w, k, support, tolerance, size)


def grid_size(k: int) -> int:
    """A first grid that resolves most samples' critical bandwidth."""
    return 256 if k <= 5 else 1024


def map_search(kernel: Any, fetch: Fetch, rows: NDArray[np.intp], width: int, k: int) -> Any:
    """Run a kernel that searches for critical bandwidths; its result has `settled`.

    A wide bracket is enough for most rows. The rest are searched again with a tight one.
    """
    most_rows = None if on_accelerator() else _CPU_SEARCH_ROWS

    def search(rows: NDArray[np.intp], tolerance: float) -> Any:
        def with_tolerance(part: NDArray[np.intp]) -> list[Any]:
            return [*fetch(part), np.full(len(part), tolerance)]

        return map_refining(kernel, with_tolerance, rows, width, grid_size(k), most_rows)[0]

    result = search(rows, _WIDE)
    again = np.flatnonzero(~result.settled)
    if len(again) == 0:
        return result
    return join_rows([(np.arange(len(rows)), result), (again, search(rows[again], TIGHT))])
