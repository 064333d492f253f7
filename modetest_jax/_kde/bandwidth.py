"""The critical bandwidth: from a bracket on the grid to its exact value."""

from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.brackets import Bracket, narrow, zoom
from modetest_jax._kde.counting import Grid, clear_of_values, transform_near
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp

WIDE, TIGHT = 0.05, 2e-5  # Relative widths of the bracket that the exact solver starts from.
# The same where a failure is cheap, with one change of count in the bracket and with more.
# Hall and York's band reaches the first in one round.
_WIDEST, _WIDEST_CROWDED = 0.07, 3e-3
_TOP = 0.51  # Of the range. No bandwidth over half of it has two modes.
BINNING_ERROR = 0.01  # The most that the grid moves a critical bandwidth, relatively.
_USUAL_BINNING_ERROR = 2e-4  # A solution further outside its bracket may be another merger.
MARGIN = 1e-7  # Keeps the result on the side that has at most k modes.

_LEAST_HEIGHT = 50  # In noise floors. Lower down, the grid's derivatives cannot place a merger.
_NEAREST_CELLS = 1.5  # A node speaks only for mergers this close to it.
_MOST_BEND = 3  # Times the density. At a merger f'' is 0, and in a tail it is far above this.
_LONGEST_MOVE, _LONGEST_GROWTH = 0.5, 0.1  # Of one step, in bandwidths and in h² / 2.
_ENOUGH, _MOST_ROUNDS = 1e-9, 12  # Of the exact solver.
_NEARLY_ENOUGH = 1e3  # Times that error, still accepted when the rounds run out.


class Critical(NamedTuple):
    """A critical bandwidth, and the change in the count of modes that defines it."""

    bandwidth: Array  # 0 if no bandwidth gives more than k modes.
    location: Array  # Where the last extra mode merges away, or leaves the support.
    on_edge: Array  # Whether it leaves the support.
    settled: Array  # Whether the solver found the one change of count in its bracket.


class _Event(NamedTuple):
    """A change in the number of modes."""

    position: Array  # On the grid.
    bandwidth: Array
    edge: Array  # 0 or 1 for an edge of the support; negative for a merger inside.


class _Step(NamedTuple):
    place: Array
    bandwidth: Array
    error: Array
    rounds: Array


def _merger(c: list[Array], on_edge: Array) -> tuple[Array, Array]:
    """The moves u in place and t in h²/2 to the nearest merger, from f' and its derivatives `c`.

    The KDE obeys the heat equation, so f' is locally
    c0 + c1 u + c2 u²/2 + c3 u³/6 + t (c2 + c3 u), whose double root has a closed
    form. Unlike Newton's method this also converges when two equal modes merge.
    The tiny constants keep 0 / 0 away, in float32 too.
    """
    scale = xp.abs(c[2]) + xp.abs(c[3]) + 1e-30
    c0, c1, c2, c3 = (term / scale for term in c)
    cross = c0 * c3 - c1 * c2
    cube = c2**3 + 3 * c3 * cross
    root = xp.sign(cube) * xp.exp(xp.log(xp.abs(cube) + 1e-37) / 3)
    u = 3 * cross / (root * root + root * c2 + c2 * c2 + 1e-30)
    value = c0 + u * (c1 + u * (c2 / 2 + u * c3 / 6))
    slope = c1 + u * (c2 + u * c3 / 2)
    t = -(value * root + slope * c3) / (root * root + c3 * c3 + 1e-30)
    return xp.where(on_edge, 0, u), xp.where(on_edge, -c0 / c2, t)


def _grown(h: Array, t: Array) -> Array:
    return h * xp.sqrt(1 + 2 * xp.clip(t, -_LONGEST_GROWTH, _LONGEST_GROWTH))


def _nearest_event(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> _Event:
    """The change in count whose bandwidth is nearest to `h`."""
    f = sp.on_grid(spectrum, h, (0, 1, 2, 3, 4))  # f[r] is derivative r.
    size, cells, dtype = spectrum.size, spectrum.cells(h), f[0].dtype
    nodes = xp.arange(size, dtype=dtype)
    if bounds is not None:  # The edges are two more nodes, by Taylor's series from the nearest.
        edges = xp.clip(bounds, 0, size - 1)
        near = xp.round(edges).astype(xp.int32)
        u = (edges - near) / cells
        at = [values[near] for values in f]
        at[1] += u * (at[2] + u * (at[3] / 2 + u * at[4] / 6))
        at[2] += u * (at[3] + u * at[4] / 2)
        at[3] += u * at[4]
        f = [xp.concatenate(pair) for pair in zip(f, at, strict=True)]
        nodes = xp.concatenate([nodes, edges])
    edge = xp.arange(len(nodes)) - size
    u, t = _merger(f[1:], edge >= 0)
    place = nodes + u * cells
    # In tails and valleys the cubic has roots that the KDE does not.
    real = (f[0] > _LEAST_HEIGHT * sp.noise_floor(dtype)) & (xp.abs(u) * cells < _NEAREST_CELLS)
    real &= (xp.abs(f[1]) < f[0]) & (xp.abs(f[2]) < _MOST_BEND * f[0])
    if bounds is not None:
        # Of what crosses an edge, only a mode on its way out lowers the count.
        leaves = (f[2] < 0) & (xp.where(edge == 0, -f[3], f[3]) > 0)
        real &= (place >= bounds[0]) & (place <= bounds[1]) & ((edge < 0) | leaves)
    best = xp.argmin(xp.where(real & xp.isfinite(t), xp.abs(t), xp.inf))
    return _Event(place[best], _grown(h, t[best]), edge[best])


def _polish(x: Array, w: Array, place: Array, h: Array, on_edge: Array) -> tuple[_Step, Array]:
    """Solve f' = f'' = 0 by direct summation, or on an edge f' = 0; also whether that worked."""
    enough = max(_ENOUGH, 10 * float(xp.finfo(x.dtype).eps))

    def step(state: _Step) -> _Step:
        h = state.bandwidth
        u, t = _merger(direct.derivatives((state.place - x) / h, w, 4)[1:], on_edge)
        place = state.place + h * xp.clip(u, -_LONGEST_MOVE, _LONGEST_MOVE)
        # Convergence is superlinear: the next step would be well under this.
        error = xp.maximum(xp.abs(t), u * u) ** 1.5
        return _Step(place, _grown(h, t), error, state.rounds + 1)

    def goes_on(state: _Step) -> Array:
        return (state.error > enough) & (state.rounds < _MOST_ROUNDS)

    first = _Step(place, h, xp.ones_like(h), xp.zeros((), xp.int32))
    last = lax.while_loop(goes_on, step, first)
    return last, last.error < _NEARLY_ENOUGH * enough


def _solve(x: Array, w: Array, support: Array | None, grid: Grid, bracket: Bracket) -> Critical:
    """The change of count in a narrow bracket; the bracket's upper end if it cannot be found."""
    spectrum = grid.spectrum
    middle = bracket.low * xp.sqrt(bracket.high / bracket.low)
    event = _nearest_event(spectrum, middle, grid.bounds)
    on_edge = event.edge >= 0
    # Measuring from a nearby value keeps precision in a cluster far from zero.
    nearest = xp.argmin(xp.abs(spectrum.positions - event.position))
    origin = grid.values[nearest]
    start = (event.position - spectrum.positions[nearest]) * spectrum.cell
    if support is not None:
        start = xp.where(on_edge, support[xp.maximum(event.edge, 0)] - origin, start)
    guess = xp.fmin(xp.fmax(event.bandwidth, bracket.low), bracket.high)
    solution, solved = _polish(x - origin, w, start, guess, on_edge)
    h = solution.bandwidth

    def in_bracket(error: float) -> Array:
        return (h > bracket.low * (1 - error)) & (h < bracket.high * (1 + error))

    solved &= in_bracket(BINNING_ERROR)
    one_change = bracket.low_count - bracket.high_count == 1
    return Critical(
        bandwidth=xp.where(solved, h * (1 + MARGIN), bracket.high),
        location=origin + xp.where(solved, solution.place, start),
        on_edge=on_edge,
        settled=solved & in_bracket(_USUAL_BINNING_ERROR) & one_change,
    )


def critical_bandwidth(
    x: Array, w: Array, k: Array, support: Array | None, tolerance: Array | float, size: int
) -> tuple[Critical, Array]:
    """The least bandwidth with at most `k` modes, and whether the grid could resolve it.

    `tolerance` is the relative width of the bracket that the exact solver starts from.
    """
    top = xp.where(x[-1] > x[0], _TOP * (x[-1] - x[0]), 1)
    bracket, grid, low_enough, exhausted = zoom(x, w, k, top, size, clear_of_values(x, w, support))
    found = (bracket.low_count > k) & (bracket.low < bracket.high)
    result = _solve(x, w, support, grid, narrow(grid, k, bracket, tolerance, tolerance))
    h = xp.where(found, result.bandwidth, xp.where(exhausted, 0, xp.nan))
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
    w = direct.weights(x, n)
    grid = transform_near(x, w, bracket.high, support, size, coarse)
    result = _solve(x, w, support, grid, narrow(grid, k, bracket, _WIDEST, _WIDEST_CROWDED))
    fine = ~(sp.FEWEST_CELLS * grid.spectrum.cell > bracket.low)
    return xp.where(result.settled & fine, result.bandwidth, xp.nan), fine


@batched
def critical_rows(
    x: Array, n: Array, k: Array, support: Array | None, tolerance: Array, *, size: int
) -> tuple[Critical, Array]:
    return critical_bandwidth(x, direct.weights(x, n), k, support, tolerance, size)


def grid_size(k: int) -> int:
    """A first grid that resolves most samples' critical bandwidth."""
    return 256 if k <= 5 else 1024
