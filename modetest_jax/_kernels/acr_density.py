"""The calibration function g of Ameijeiras-Alonso, Crujeiras and Rodríguez-Casal.

g is the KDE at the critical bandwidth with three kinds of patch. J, a cap between
two links, sets the curvature at each turning point. L, a link, removes the saddle
that a critical bandwidth leaves. With a support, a link down to zero replaces
each tail that has modes. Everything here is in units of the critical bandwidth.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.bandwidth import Critical
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.modes import TurningPoints, find_roots
from modetest_jax._kernels.pieces import Cap, Link
from modetest_jax._kernels.plugin import plugin_bandwidth
from modetest_jax._kernels.tables import Table, table_from_masses

_SADDLE_SHARE = 0.05  # The paper's ϖ.
_TAIL_KNOTS = 32


class Patches(NamedTuple):
    """Everything that g adds to the KDE. Unused links have no length."""

    caps: Cap
    links: Link  # Left of each cap, right of each cap, the saddle's, and the two tails'.
    ends: Array  # g is 0 outside these.
    n_modes: Array
    curvature: Array  # g''/g at each turning point.
    varsigma: Array
    plugin_bandwidth: Array
    integral: Array


def patched(points: Array, plain: Array, patches: Patches) -> tuple[Array, Array]:
    """g before normalising, from the KDE's values `plain`, and where it is patched."""
    caps, links = patches.caps, patches.links
    in_link = (points[:, None] > links.start) & (points[:, None] < links.stop)
    in_cap = jnp.abs(points[:, None] - caps.centre) <= caps.width * (0.5 + 1e-9)
    in_cap &= jnp.arange(len(caps.centre)) < 2 * patches.n_modes - 1
    link = jax.tree.map(lambda field: field[in_link.argmax(1)], links)
    cap = jax.tree.map(lambda field: field[in_cap.argmax(1)], caps)
    values = jnp.where(in_link.any(1), link.pdf(points), plain)
    values = jnp.where(in_cap.any(1) & ~in_link.any(1), cap.pdf(points), values)
    outside = (points <= patches.ends[0]) | (points >= patches.ends[1])
    return jnp.where(outside, 0, values), in_link.any(1) | in_cap.any(1)


def _height_and_slope(points: Array, z: Array, w: Array) -> list[Array]:
    return kde.at_points(lambda distances: kde.derivatives(distances, w, 1), points, z)


def _curvatures(points: Array, sign: Array, z: Array, w: Array, plugin: Array) -> tuple[Array, ...]:
    """log f, and |f''|/f with f'' at the plug-in bandwidth unless its sign is wrong."""
    log_f, _, own = kde.log_density(points, z, w)
    log_plugin, _, bend = kde.log_density(points / plugin, z / plugin, w)
    wanted = bend * jnp.exp(jnp.clip(log_plugin - log_f - 3 * jnp.log(plugin), -400, 400))
    return log_f, jnp.clip(jnp.abs(jnp.where(sign * wanted > 0, wanted, own)), 1e-200, 1e200)


def _reshape_turning_points(
    z: Array,
    w: Array,
    found: TurningPoints,
    limits: Array,
    plugin: Array,
    varsigma: Array,
    tolerance: Array,
) -> tuple[Cap, Link, Array, Array, Array]:
    """The J patches, their curvatures and ς, and the mass that they add."""
    centre, slots = found.points, jnp.arange(len(found.points))
    sign, active = jnp.where(slots % 2 == 0, -1.0, 1.0), slots < 2 * found.n_modes - 1
    log_height, curvature = _curvatures(centre, sign, z, w, plugin)
    height = jnp.exp(log_height)

    def beside(values: Array, outer: Array) -> Array:
        after = jnp.where(slots == 2 * found.n_modes - 2, outer[1], jnp.roll(values, -1))
        return jnp.stack([jnp.roll(values, 1).at[0].set(outer[0]), after])

    neighbours = beside(centre, limits)
    drop = jnp.abs(beside(height, _height_and_slope(limits, z, w)[0]) - height).min(0)
    low = jnp.stack([neighbours[0], centre])
    high = jnp.where(active, jnp.stack([centre, neighbours[1]]), low)
    side = jnp.array([[-1.0], [1.0]])

    def build(varsigma: Array) -> tuple[Cap, Link, Array]:
        level = height + sign * varsigma * drop  # ϑ

        def excess(points: Array) -> tuple[Array, Array]:
            log_f, slope, _ = kde.log_density(points, z, w)
            return side * sign * (log_f - jnp.log(level)), side * sign * slope

        guess = centre + side * jnp.minimum(jnp.sqrt(2 * varsigma * drop / height + 1e-9), 1)
        ends = find_roots(excess, low, high, guess)  # r and s
        room = jnp.abs(ends - centre).min(0)
        rise = jnp.maximum(sign * (jnp.log((height + level) / 2) - log_height), 0)
        width = jnp.sqrt(2 * rise / (curvature * jnp.abs(jnp.log1p(sign / 4))))
        width = jnp.maximum(jnp.minimum(width, room), 1e-150)
        cap = Cap(centre, log_height, sign, width, width**2 * curvature / 2)
        (rim, rim_slope), (f, slope) = cap.rim(), _height_and_slope(ends, z, w)
        left = Link(ends[0], centre - width / 2, f[0], rim, slope[0], -rim_slope)
        right = Link(centre + width / 2, ends[1], rim, f[1], rim_slope, slope[1])
        replaced = jnp.diff(kde.cdf(ends, z, w), axis=0)[0]
        added = jnp.where(active, left.mass() + cap.mass() + right.mass() - replaced, 0)
        links = jax.tree.map(lambda *pair: jnp.where(active, jnp.stack(pair), 0), left, right)
        return cap, jax.tree.map(jnp.ravel, links), added

    def shrink(state: tuple) -> tuple:
        varsigma, (_, _, added), rounds = state
        ratio = jnp.abs(added) / tolerance
        varsigma = jnp.where((rounds > 0) & (ratio > 1), varsigma * 0.7 / ratio, varsigma)
        return varsigma, build(varsigma), rounds + 1

    def unbalanced(state: tuple) -> Array:
        return (state[2] == 0) | ((jnp.abs(state[1][2]) > tolerance).any() & (state[2] < 30))

    blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), jax.eval_shape(build, varsigma))
    varsigma, (caps, links, added), _ = lax.while_loop(unbalanced, shrink, (varsigma, blank, 0))
    return caps, links, sign * curvature, varsigma, added.sum()


def _remove_saddle(
    z: Array, w: Array, saddle: Array, wanted: Array, links: Link, limits: Array
) -> tuple[Link, Array]:
    """The L patch, unless a J patch covers the saddle, and the mass that it adds."""
    slots = len(links.start) // 2
    r, s = links.start[:slots], links.stop[slots:]
    wanted &= ~((saddle >= r) & (saddle <= s)).any() & (saddle > limits[0]) & (saddle < limits[1])
    marks = jnp.concatenate([jnp.where(s > r, jnp.stack([r, s]), jnp.inf).ravel(), limits])
    distances = jnp.abs(marks[:, None] - jnp.append(marks, saddle))
    spacing = jnp.min(jnp.where(distances > 0, distances, jnp.inf))  # ξ
    ends = saddle + jnp.array([-1, 1]) * jnp.where(wanted, _SADDLE_SHARE * spacing, 0)
    f, slope = _height_and_slope(ends, z, w)
    link = Link(ends[:1], ends[1:], f[:1], f[1:], slope[:1], slope[1:])
    return link, (link.mass() - jnp.diff(kde.cdf(ends, z, w)))[0]


def _replace_tails(
    z: Array, w: Array, limits: Array, cut: Array, longest: Array
) -> tuple[Link, Array, Array]:
    """Links from `limits` to zero that hold the tails' mass, their ends, and the mass added."""
    f, slope = _height_and_slope(limits, z, w)
    below = kde.cdf(limits, z, w)
    mass = jnp.where(cut, jnp.stack([below[0], 1 - below[1]]), 0)
    zero = jnp.zeros(2)

    def refit(_: Array, length: Array) -> Array:
        # The mean height changes little with the length, so this converges quickly.
        mean = Link(zero, length, zero, f, zero, slope).mean_height()
        # A side that cannot hold its own mass passes the rest to the other.
        wanted = mass + jnp.maximum(mass - longest * mean, 0)[::-1]
        return jnp.where(cut, jnp.minimum(wanted / (mean + 1e-300), longest), 0)

    length = lax.fori_loop(0, 24, refit, zero)
    ends = limits + jnp.array([-1, 1]) * length
    left = Link(ends[0], limits[0], zero[0], f[0], zero[0], slope[0])
    right = Link(limits[1], ends[1], f[1], zero[0], slope[1], zero[0])
    links = jax.tree.map(lambda *pair: jnp.stack(pair), left, right)
    return links, jnp.where(cut, ends, jnp.array([-jnp.inf, jnp.inf])), (links.mass() - mass).sum()


def _tabulate(grid: sp.GridDensity, patches: Patches, bounded: bool) -> Table:
    knots, plain, cell, _ = grid
    first, last = knots[0], knots[-1]
    if bounded:  # The tail links need knots of their own, since they ignore the data.
        tails = jax.tree.map(lambda field: field[-2:], patches.links)
        cut = jnp.isfinite(patches.ends)
        first = jnp.where(cut[0], tails.stop[0], first)
        last = jnp.where(cut[1], tails.start[1], last)
        plain = jnp.where(knots <= first, tails.stop_height[0] * cut[0], plain)
        plain = jnp.where(knots >= last, tails.start_height[1] * cut[1], plain)
        share, lengths = jnp.linspace(0, 1, _TAIL_KNOTS), tails.stop - tails.start
        before, after = first - lengths[0] * share[::-1], last + lengths[1] * share
        knots = jnp.concatenate([before, jnp.clip(knots, first, last), after])
        joins = jnp.stack([tails.stop_height[0], tails.start_height[1]]) * cut
        plain = jnp.pad(plain, _TAIL_KNOTS, constant_values=(joins[0], joins[1]))
    values, changed = lax.optimization_barrier(patched(knots, plain, patches))
    # A shortened gap is empty in the KDE, but a link spans its full width.
    in_tail = (knots[1:] <= first) | (knots[:-1] >= last)
    filled = (changed[1:] & changed[:-1]) | in_tail
    widths = jnp.where(filled, jnp.diff(knots), jnp.minimum(jnp.diff(knots), cell))
    return table_from_masses(knots, widths * (values[1:] + values[:-1]))


@batched
def acr_rows(
    x: Array,
    n: Array,
    critical: Critical,
    found: TurningPoints,
    grid: sp.GridDensity,
    support: Array | None,
    varsigma: Array,
    tolerance: Array,
) -> tuple[Table, Patches]:
    """Fit g and tabulate it. `varsigma` has a slot for each turning point."""
    h, w = critical.bandwidth, kde.weights(x, n)
    z, support = x / h, None if support is None else support / h
    plugin = plugin_bandwidth(x, n, len(grid.knots)) / h

    limits = jnp.stack([z[0] - 40, z[-1] + 40])  # The KDE is 0 beyond these.
    cut = jnp.isfinite(found.outer)
    if support is not None:
        # Just inside the antimode, where the slope is no longer zero.
        outermost = found.points[jnp.stack([0, 2 * found.n_modes - 2])]
        inner = found.outer + 0.01 * (outermost - found.outer)
        limits = jnp.where(cut, jnp.clip(inner, support[0], support[1]), limits)
    caps, links, curvature, varsigma, added = _reshape_turning_points(
        z, w, found, limits, plugin, varsigma, tolerance
    )
    saddle, more = _remove_saddle(z, w, critical.location / h, ~critical.on_edge, links, limits)
    parts, ends, integral = [links, saddle], jnp.array([-jnp.inf, jnp.inf]), 1 + added + more
    if support is not None:
        longest = jnp.where(jnp.isfinite(support).all(), support[1] - support[0], z[-1] - z[0])
        tails, ends, more = _replace_tails(z, w, limits, cut, longest)
        parts, integral = [*parts, tails], integral + more
    links = jax.tree.map(lambda *fields: jnp.concatenate(fields), *parts)
    patches = Patches(caps, links, ends, found.n_modes, curvature, varsigma, plugin, integral)

    table = _tabulate(grid, patches, support is not None)
    return Table(table.knots * h, table.cdf), patches


@batched
def acr_pdf_rows(points: Array, z: Array, n: Array, patches: Patches) -> Array:
    plain = _height_and_slope(points, z, kde.weights(z, n))[0]
    return patched(points, plain, patches)[0] / patches.integral
