"""Count and locate the modes of a KDE, as sign changes of its derivative."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import batched


class TurningPoints(NamedTuple):
    """At unit bandwidth. Only the first `2 * n_modes - 1` slots are used."""

    points: Array  # Mode, antimode, mode, ...
    n_modes: Array
    outer: Array  # The antimodes that part these modes from others outside the support, or ±inf.


def _slope_profile(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> tuple[list, list]:
    """Four offsets into each cell, between which f' is monotone, and f' - noise at them.

    A cubic through f' and f'' at the nodes finds the pairs of turning points that
    share a cell, as they do just under a critical bandwidth.
    """
    slope, bend = sp.on_grid(spectrum, h, (1, 2))
    slope, bend = slope - sp.noise_floor(slope.dtype), bend / spectrum.cells(h)
    # The cell that joins the grid's ends is far from every value, and is left out.
    p0, p1, m0, m1 = slope[:-1], slope[1:], bend[:-1], bend[1:]
    b, a = 3 * (p1 - p0) - 2 * m0 - m1, 2 * (p0 - p1) + m0 + m1
    root = jnp.sqrt(jnp.maximum(b * b - 3 * a * m0, 0))
    q = -(b + jnp.where(b < 0, -root, root))
    t1, t2 = q / jnp.where(a == 0, 1e-30, 3 * a), m0 / jnp.where(q == 0, 1e-30, q)
    start, stop = jnp.zeros_like(p0), jnp.ones_like(p0)
    if bounds is not None:
        start, stop = jnp.clip(bounds[:, None] - jnp.arange(len(p0), dtype=p0.dtype), 0, 1)
    inner = [jnp.clip(t, start, stop) for t in (jnp.minimum(t1, t2), jnp.maximum(t1, t2))]
    offsets = [start, *inner, stop]
    return offsets, [jnp.where(t == 1, p1, p0 + t * (m0 + t * (b + t * a))) for t in offsets]


def count_on_grid(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> Array:
    """The number of modes between the grid positions `bounds`."""
    rising = [value > 0 for value in _slope_profile(spectrum, h, bounds)[1]]
    falls = [(rising[i] & ~rising[i + 1]).astype(jnp.int32) for i in range(3)]
    return jnp.sum(falls[0] + falls[1] + falls[2], dtype=jnp.int32)


def clear_of_values(x: Array, w: Array, support: Array | None) -> Array | None:
    """Move each edge that lies on a value slightly, to the side away from that value's mode.

    At small bandwidths the mode is closer to the edge than a grid can tell. The
    neighbours' pull decides its side, and without any pull it is inside.
    """
    if support is None:
        return None
    nearest = x[jnp.argmin(jnp.abs(x - support[:, None]), axis=1)]
    offsets = x - nearest[:, None]
    gap = jnp.min(jnp.where((offsets != 0) & (w > 0), jnp.abs(offsets), jnp.inf), axis=1)
    z = jnp.clip(3 * offsets / gap[:, None], -40, 40)
    pulls, inward = w * z * jnp.exp(-z * z / 2), jnp.array([1, -1], x.dtype)
    inside = inward * pulls.sum(1) >= -1e-9 * jnp.abs(pulls).sum(1)
    on_value = (jnp.abs(nearest - support) < 1e-6 * gap) & (gap < jnp.inf)
    return support + jnp.where(on_value, jnp.where(inside, -inward, inward) * 1e-3 * gap, 0)


def transform_near(
    x: Array, w: Array, h: Array, support: Array | None, size: int, coarse: bool = False
) -> tuple[sp.Spectrum, Array | None, Array]:
    """For bandwidths up to `h`: the spectrum, the support on its grid, and the values used."""
    reach = sp.COUNTING_REACH * h
    if support is not None:
        x = jnp.clip(x, support[0] - reach, support[1] + reach)  # Beyond this, data have no pull.
    spectrum = sp.transform(x, w, reach, size, coarse)
    return spectrum, None if support is None else sp.support_on_grid(spectrum, x, support), x


def count_modes(
    x: Array,
    n: Array,
    h: Array,
    support: Array | None,
    cells: Array | float,
    *,
    size: int,
) -> tuple[Array, Array]:
    """The count at `h`, and whether that spanned at least `cells` cells."""
    w = kde.weights(x, n)
    spectrum, bounds, _ = transform_near(x, w, h, clear_of_values(x, w, support), size)
    return count_on_grid(spectrum, h, bounds), ~(h < cells * spectrum.cell)


count_modes_rows = batched(count_modes)


def sign_changes(spectrum: sp.Spectrum, h: Array, wanted: Array) -> tuple[Array, Array]:
    """Grid positions of the changes of sign numbered `wanted`, and the number of modes.

    Change 1 is the rise out of the left tail, so even changes are modes.
    """
    offsets, values = _slope_profile(spectrum, h, None)
    flips = [((values[i] > 0) != (values[i + 1] > 0)).astype(jnp.int32) for i in range(3)]
    passed = jnp.cumsum(flips[0] + flips[1] + flips[2])
    early = values[0][0] > 0  # That rise may come just before the first node.
    wanted = wanted - early
    cell = jnp.minimum(jnp.searchsorted(passed, wanted), len(passed) - 1)
    t, v = (jnp.stack([field[cell] for field in fields]) for fields in (offsets, values))
    later = passed[cell] - wanted  # Changes in the same cell after the wanted one.
    flipped = (v[:3] > 0) != (v[1:] > 0)
    chosen = flipped & (jnp.triu(jnp.ones((3, 3), jnp.int32), 1) @ flipped == later)
    roots = t[:3] + (t[1:] - t[:3]) * v[:3] / jnp.where(flipped, v[:3] - v[1:], 1)
    return cell + jnp.where(chosen, roots, 0).sum(0), (passed[-1] + early) // 2


def find_roots(
    function: Callable[[Array], tuple[Array, Array]], low: Array, high: Array, start: Array
) -> Array:
    """Roots of increasing functions by Newton's method, bisecting when it strays."""

    def step(state: tuple) -> tuple:
        point, low, high, done, rounds = state
        value, slope = function(point)
        low, high = jnp.where(value < 0, point, low), jnp.where(value < 0, high, point)
        newton = point - value / slope
        trusted = (slope > 0) & (newton >= low) & (newton <= high)
        moved = jnp.where(trusted, newton, (low + high) / 2)
        # After a Newton step this small, the error left is its square.
        small = jnp.abs(moved - point) <= jnp.where(trusted, 1e-7, 1e-11) + 4e-16 * jnp.abs(point)
        return jnp.where(done, point, moved), low, high, done | small | jnp.isnan(value), rounds + 1

    state = (jnp.clip(start, low, high), low, high, ~(high > low), jnp.zeros((), jnp.int32))
    return lax.while_loop(lambda s: ~s[3].all() & (s[4] < 120), step, state)[0]


def fill_slots(compute: Callable[[Array], Any], count: Array, blank: Any) -> Any:
    """Write `compute(i)` to slot i of the arrays in `blank`, for the first `count` slots only."""

    def fill(slot: Array, out: Any) -> Any:
        def put(field: Array, value: Array) -> Array:
            return jnp.where(jnp.arange(field.shape[-1]) == slot, value[..., None], field)

        return jax.tree.map(put, out, compute(slot))

    return lax.fori_loop(jnp.zeros_like(count), count, fill, blank)


def turning_points(
    x: Array, w: Array, spectrum: sp.Spectrum, k: Array, support: Array | None, capacity: int
) -> TurningPoints:
    """The turning points of a sample whose critical bandwidth for `k` is 1."""
    support = clear_of_values(x, w, support)
    bounds = None if support is None else sp.support_on_grid(spectrum, x, support)

    def widen(state: tuple) -> tuple:
        # Binning error can bring back the mode that has only just merged.
        h, skipped = 1 + state[0], jnp.zeros((), jnp.int32)
        if bounds is not None:
            skipped = count_on_grid(spectrum, h, bounds.at[1].set(bounds[0]).at[0].set(0))
        found, total = sign_changes(spectrum, h, 2 * skipped + 1 + jnp.arange(2 * capacity + 1))
        inside = total if bounds is None else count_on_grid(spectrum, h, bounds)
        return 4 * state[0], inside, found, jnp.stack([skipped, total - skipped - inside]) > 0

    margin = 0.3 * spectrum.cell**3 + 1e-8
    state = (margin, (k + 1).astype(jnp.int32), jnp.zeros(2 * capacity + 1), jnp.zeros(2, bool))
    _, n_modes, found, others = lax.while_loop(lambda s: (s[1] > k) & (s[0] < 0.1), widen, state)
    found = sp.from_grid(spectrum, x, found)
    guess, slots = found[1:-1], jnp.arange(2 * capacity - 1)
    outer = jnp.stack([found[0], found[jnp.minimum(2 * n_modes, 2 * capacity)]])
    outer = jnp.where(others, outer, jnp.array([-jnp.inf, jnp.inf]))

    is_mode = slots % 2 == 0
    below, above = found[:-2], jnp.where(slots == 2 * n_modes - 2, outer[1], found[2:])
    # An antimode in an empty stretch is lost in round-off on the grid, so search all of it.
    low = jnp.where(is_mode, jnp.maximum(guess - 0.5, (below + guess) / 2), below)
    high = jnp.where(is_mode, jnp.minimum(guess + 0.5, (above + guess) / 2), above)

    def solve(slot: Array) -> Array:
        sign = jnp.where(slot % 2 == 0, -1, 1)

        def score(point: Array) -> tuple[Array, Array]:
            _, slope, bend = kde.log_density(point, x, w)
            return sign * slope, sign * (bend - slope * slope)

        return find_roots(score, low[slot], high[slot], guess[slot])

    points = fill_slots(solve, 2 * n_modes - 1, jnp.full(len(slots), guess[0]))
    return TurningPoints(points, n_modes, outer)


@batched
def turning_rows(
    z: Array, n: Array, k: Array, support: Array | None, *, size: int, capacity: int
) -> tuple[tuple[TurningPoints, sp.GridDensity], Array]:
    """The turning points and the KDE of a sample in units of its critical bandwidth."""
    w = kde.weights(z, n)
    spectrum = sp.transform(z, w, sp.DENSITY_REACH, size)
    found = turning_points(z, w, spectrum, k, support, capacity)
    # A mode is lost if the next critical bandwidth is within the grid's error of this one.
    lost = (found.n_modes < k) & (spectrum.cell > 0.01)
    return (found, sp.grid_density(spectrum, z)), sp.resolves_density(spectrum) & ~lost
