"""The modes and antimodes of a KDE at its critical bandwidth."""

from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.counting import clear_of_values, count_on_grid, sign_changes
from modetest_jax._kde.solvers import fill_slots, find_roots
from modetest_jax._kde.wrapped import wrap
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp

# Binning error, which grows as the cube of the cell, can bring back the mode that has only just
# merged. So the bandwidth is raised by a margin, and that grows until the count is right.
_MARGIN_A_CUBED_CELL, _LEAST_MARGIN, _MARGIN_GROWTH, _MOST_MARGIN = 0.3, 1e-8, 4, 0.1
_MODE_ERROR = 0.5  # In bandwidths: the most that the grid misplaces a mode.
_FINEST_CELL = 0.01  # In bandwidths. A mode that is missing even at this cell is truly absent.


class TurningPoints(NamedTuple):
    """A KDE's modes and antimodes, at unit bandwidth. They fill `2 * n_modes - 1` slots.

    A circle has one slot more, for the antimode that follows its last mode.
    """

    points: Array  # (2 * capacity - 1,): mode, antimode, mode, ...
    n_modes: Array
    outer: Array  # (2,): the antimodes that part these modes from others outside, or ±inf.


class CriticalKde(NamedTuple):
    """The KDE at the critical bandwidth, in units of that bandwidth."""

    turning: TurningPoints
    grid: sp.GridDensity


class _Count(NamedTuple):
    margin: Array
    n_modes: Array
    positions: Array  # Of the turning points, with one more on either side.
    others: Array  # (2,): whether there are modes below the support, and above it.
    starts_rising: Array


def capacity(k: int) -> int:
    """Slots for modes. Unused ones cost little, so a new k seldom compiles a new program."""
    return 12 if k <= 12 else 100


def _on_grid(spectrum: sp.Spectrum, bounds: Array | None, k: Array, capacity: int) -> _Count:
    changes = xp.arange(2 * capacity + 1)

    def widen(state: _Count) -> _Count:
        h = 1 + state.margin
        below = xp.zeros((), xp.int32)
        if bounds is not None:
            up_to_support = xp.stack([xp.zeros_like(bounds[0]), bounds[0]])
            below = count_on_grid(spectrum, h, up_to_support)
        positions, total, starts_rising = sign_changes(spectrum, h, 2 * below + 1 + changes)
        inside = total if bounds is None else count_on_grid(spectrum, h, bounds)
        others = xp.stack([below, total - below - inside]) > 0
        return _Count(_MARGIN_GROWTH * state.margin, inside, positions, others, starts_rising)

    def too_many(state: _Count) -> Array:
        return (state.n_modes > k) & (state.margin < _MOST_MARGIN)

    margin = _MARGIN_A_CUBED_CELL * spectrum.cell**3 + _LEAST_MARGIN
    no = xp.zeros(2, bool)
    first = _Count(margin, (k + 1).astype(xp.int32), xp.zeros(len(changes)), no, no[0])
    return lax.while_loop(too_many, widen, first)


def _polished(kde: direct.Kde, chain: Array, count: Array) -> Array:
    """The first `count` turning points of `chain`, which has one more at either end."""
    below, guess, above = chain[:-2], chain[1:-1], chain[2:]
    is_mode = xp.arange(len(guess)) % 2 == 0
    # An antimode in an empty stretch is lost in round-off on the grid, so search all of it.
    low = xp.where(is_mode, xp.maximum(guess - _MODE_ERROR, (below + guess) / 2), below)
    high = xp.where(is_mode, xp.minimum(guess + _MODE_ERROR, (above + guess) / 2), above)

    def solve(slot: Array) -> Array:
        sign = xp.where(slot % 2 == 0, -1, 1)

        def score(point: Array) -> tuple[Array, Array]:
            _, slope, bend = kde.log_density(point)
            return sign * slope, sign * (bend - slope * slope)

        return find_roots(score, low[slot], high[slot], guess[slot])

    return fill_slots(solve, count, xp.full(len(guess), guess[0]))


@batched
def turning_rows(
    x: Array, n: Array, k: Array, support: Array | None, *, size: int, capacity: int
) -> tuple[CriticalKde, Array]:
    """For a sample in units of its critical bandwidth; also whether the grid sufficed."""
    w = direct.weights(x, n)
    spectrum = sp.transform(x, w, sp.DENSITY_REACH, size)
    support = clear_of_values(x, w, support)
    bounds = None if support is None else sp.support_on_grid(spectrum, x, support)
    count = _on_grid(spectrum, bounds, k, capacity)
    n_modes = count.n_modes
    rough = sp.from_grid(spectrum, x, count.positions)
    outer = xp.stack([rough[0], rough[xp.minimum(2 * n_modes, 2 * capacity)]])
    outer = xp.where(count.others, outer, xp.array([-xp.inf, xp.inf]))
    slots = xp.arange(len(rough))
    chain = xp.where((slots == 2 * n_modes) & (slots > 0), outer[1], rough)
    points = _polished(direct.Gaussian(x, w), chain, 2 * n_modes - 1)
    return _with_density(TurningPoints(points, n_modes, outer), spectrum, x, k)


@batched
def circular_turning_rows(
    x: Array, n: Array, k: Array, period: Array, *, size: int, capacity: int
) -> tuple[CriticalKde, Array]:
    w = direct.weights(x, n)
    spectrum = sp.transform(x, w, sp.DENSITY_REACH, size, period=period)
    count = _on_grid(spectrum, None, k, capacity)
    last = 2 * count.n_modes
    rough = xp.pad(sp.from_grid(spectrum, x, count.positions), (0, 1))
    # The antimode that closes the turn is the grid's last change of sign, or else its first.
    closing = xp.where(count.starts_rising, rough[last], rough[0] + period)
    slots = xp.arange(len(rough))
    ends = [closing - period, closing, rough[1] + period]
    chain = xp.select([slots == 0, slots == last, slots == last + 1], ends, rough)
    points = _polished(wrap(x, w, period), chain, last)
    found = TurningPoints(points, count.n_modes, xp.array([-xp.inf, xp.inf]))
    return _with_density(found, spectrum, x, k)


def _with_density(
    found: TurningPoints, spectrum: sp.Spectrum, x: Array, k: Array
) -> tuple[CriticalKde, Array]:
    # A mode is lost if the next critical bandwidth is within the grid's error of this one.
    lost = (found.n_modes < k) & (spectrum.cell > _FINEST_CELL)
    return CriticalKde(found, sp.grid_density(spectrum, x)), sp.resolves_density(spectrum) & ~lost
