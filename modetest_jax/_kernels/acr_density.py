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
from modetest_jax._kernels.modes import TurningPoints, fill_slots, find_roots
from modetest_jax._kernels.pieces import Cap, Link
from modetest_jax._kernels.plugin import plugin_bandwidth
from modetest_jax._kernels.tables import Table, table_from_masses

_SADDLE_SHARE = 0.05  # The paper's ϖ.
_TAIL_KNOTS = 32


class Turn(NamedTuple):
    """The paper's J at one turning point; in `Patches`, the last axis runs over them."""

    cap: Cap
    links: Link  # The first axis is (left, right).
    curvature: Array  # g''/g at the turning point.
    varsigma: Array
    added: Array  # The change in the integral.


class Patches(NamedTuple):
    """Everything that g adds to the KDE. Unused links have no length."""

    turns: Turn
    n_modes: Array
    saddle: Link
    tails: Link | None  # Left and right; None without a support.
    plugin_bandwidth: Array
    integral: Array


def patched(points: Array, plain: Array, patches: Patches) -> tuple[Array, Array]:
    """g before normalising, from the KDE's values `plain`, and where it is patched."""

    def with_link(state: tuple[Array, Array], link: Link) -> tuple[Array, Array]:
        inside = (points > link.start) & (points < link.stop)
        return jnp.where(inside, link.pdf(points), state[0]), state[1] | inside

    def with_turn(slot: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        cap, links, *_ = jax.tree.map(lambda field: field[..., slot], patches.turns)
        inside = (points >= links.stop[0]) & (points <= links.start[1])
        state = jnp.where(inside, cap.pdf(points), state[0]), state[1] | inside
        side = jax.tree.map(lambda field: jnp.where(points < cap.centre, field[0], field[1]), links)
        return with_link(state, side)

    state = with_link((plain, jnp.zeros(len(points), bool)), patches.saddle)
    if patches.tails is not None:
        tails, left = patches.tails, points < patches.turns.cap.centre[0]
        side = jax.tree.map(lambda field: jnp.where(left, field[0], field[1]), tails)
        beyond = jnp.where(left, points <= side.start, points >= side.stop) & (
            side.stop > side.start
        )
        state = with_link((jnp.where(beyond, 0, state[0]), state[1]), side)
    return lax.fori_loop(jnp.int32(0), 2 * patches.n_modes - 1, with_turn, state)


def _height_and_slope(points: Array, z: Array, w: Array) -> list[Array]:
    return kde.at_points(lambda distances: kde.derivatives(distances, w, 1), points, z)


def _reshape_turning_point(
    z: Array, w: Array, trio: Array, sign: Array, plugin: Array, varsigma: Array, tolerance: Array
) -> Turn:
    """The J patch at `trio[1]`, whose neighbouring turning points are on either side."""
    centre, side = trio[1], jnp.array([-1.0, 1.0])
    log_heights, _, bends = kde.log_density(trio, z, w)
    log_height, heights = log_heights[1], jnp.exp(log_heights)
    height, drop = heights[1], jnp.abs(heights[::2] - heights[1]).min()

    log_plugin, _, bend = kde.log_density(centre / plugin, z / plugin, w)
    wanted = bend * jnp.exp(jnp.clip(log_plugin - log_height - 3 * jnp.log(plugin), -400, 400))
    # The critical bandwidth's own curvature stands in when the plug-in's has the wrong sign.
    curvature = jnp.clip(jnp.abs(jnp.where(sign * wanted > 0, wanted, bends[1])), 1e-200, 1e200)

    def build(state: tuple[Turn, Array]) -> tuple[Turn, Array]:
        last, rounds = state
        excess_ratio = jnp.maximum(jnp.abs(last.added) / tolerance, 1)
        share = jnp.where(rounds > 0, last.varsigma * 0.7 / excess_ratio, varsigma)
        level = height + sign * share * drop  # ϑ

        def excess(points: Array) -> tuple[Array, Array]:
            log_f, slope, _ = kde.log_density(points, z, w)
            return side * sign * (log_f - jnp.log(level)), side * sign * slope

        reach = jnp.sqrt(2 * jnp.abs(jnp.log(level) - log_height) / (jnp.abs(bends[1]) + 0.05))
        ends = find_roots(excess, trio[:2], trio[1:], centre + side * reach)  # r and s
        rise = jnp.maximum(sign * (jnp.log((height + level) / 2) - log_height), 0)
        width = jnp.sqrt(2 * rise / (curvature * jnp.abs(jnp.log1p(sign / 4))))
        width = jnp.maximum(jnp.minimum(width, jnp.abs(ends - centre).min()), 1e-150)  # η
        cap = Cap(centre, log_height, sign, width, width**2 * curvature / 2)
        (rim, rim_slope), (f, slope) = cap.rim(), _height_and_slope(ends, z, w)
        links = _pair(
            Link(ends[0], centre - width / 2, f[0], rim, slope[0], -rim_slope),
            Link(centre + width / 2, ends[1], rim, f[1], rim_slope, slope[1]),
        )
        added = links.mass().sum() + cap.mass() - jnp.diff(kde.cdf(ends, z, w))[0]
        return Turn(cap, links, sign * curvature, share, added), rounds + 1

    def unbalanced(state: tuple[Turn, Array]) -> Array:
        turn, rounds = state
        return (rounds == 0) | ((jnp.abs(turn.added) > tolerance) & (rounds < 30))

    return lax.while_loop(unbalanced, build, (_blank_turns(()), jnp.int32(0)))[0]


def _pair(left: Link, right: Link) -> Link:
    return jax.tree.map(lambda *fields: jnp.stack(fields), left, right)


def _blank_turns(shape: tuple[int, ...]) -> Turn:
    zero = jnp.zeros(shape)
    return Turn(Cap(*[zero] * 5), Link(*[jnp.zeros((2, *shape))] * 6), zero, zero, zero)


def _remove_saddle(
    z: Array, w: Array, saddle: Array, wanted: Array, turns: Turn, limits: Array
) -> tuple[Link, Array]:
    """The L patch, unless a J patch covers the saddle, and the mass that it adds."""
    r, s = turns.links.start[0], turns.links.stop[1]
    used = turns.varsigma > 0
    wanted &= (
        ~(used & (saddle >= r) & (saddle <= s)).any() & (saddle > limits[0]) & (saddle < limits[1])
    )
    # ξ: the least distance among the saddle and the ends of the J patches, which are in order.
    distances = jnp.stack([s - r, r - jnp.roll(s, 1).at[0].set(-jnp.inf), r - saddle, s - saddle])
    spacing = jnp.minimum(
        jnp.where(used, jnp.abs(distances), jnp.inf).min(), jnp.abs(limits - saddle).min()
    )
    ends = saddle + jnp.array([-1, 1]) * jnp.where(wanted, _SADDLE_SHARE * spacing, 0)
    f, slope = _height_and_slope(ends, z, w)
    link = Link(*ends, *f, *slope)
    return link, link.mass() - jnp.diff(kde.cdf(ends, z, w))[0]


def _replace_tails(
    z: Array, w: Array, limits: Array, cut: Array, longest: Array
) -> tuple[Link, Array]:
    """Links from `limits` to zero that hold the tails' mass, and the mass added."""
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
    links = _pair(left, right)
    return links, (links.mass() - mass).sum()


def _tabulate(grid: sp.GridDensity, patches: Patches) -> Table:
    knots, plain, cell, _ = grid
    first, last = knots[0], knots[-1]
    if (
        tails := patches.tails
    ) is not None:  # The tail links need knots of their own, since they ignore the data.
        cut = tails.stop > tails.start
        first = jnp.where(cut[0], tails.stop[0], first)
        last = jnp.where(cut[1], tails.start[1], last)
        plain = jnp.where(knots <= first, tails.stop_height[0] * cut[0], plain)
        plain = jnp.where(knots >= last, tails.start_height[1] * cut[1], plain)
        share, lengths = jnp.linspace(0, 1, _TAIL_KNOTS), tails.stop - tails.start
        before, after = first - lengths[0] * share[::-1], last + lengths[1] * share
        knots = jnp.concatenate([before, jnp.clip(knots, first, last), after])
        joins = jnp.stack([tails.stop_height[0], tails.start_height[1]]) * cut
        plain = jnp.pad(plain, _TAIL_KNOTS, constant_values=(joins[0], joins[1]))
    values, changed = patched(knots, plain, patches)
    # A shortened gap is empty in the KDE, but a link spans its full width.
    in_tail = (knots[1:] <= first) | (knots[:-1] >= last)
    filled = (changed[1:] & changed[:-1]) | in_tail
    widths = jnp.where(filled, jnp.diff(knots), jnp.minimum(jnp.diff(knots), cell))
    return table_from_masses(knots, widths * (values[1:] + values[:-1]))


@batched
def acr_rows(
    z: Array,
    n: Array,
    critical: Critical,
    found: TurningPoints,
    grid: sp.GridDensity,
    support: Array | None,
    varsigma: Array,
    tolerance: Array,
) -> tuple[Table, Patches]:
    """Fit g and tabulate it. `varsigma` has a slot for each turning point."""
    h, w = critical.bandwidth, kde.weights(z, n)
    plugin = plugin_bandwidth(z, n, len(grid.knots))

    limits = jnp.stack([z[0] - 40, z[-1] + 40])  # The KDE is 0 beyond these.
    cut = jnp.isfinite(found.outer)
    if support is not None:
        # Just inside the antimode, where the slope is no longer zero.
        outermost = found.points[jnp.stack([0, 2 * found.n_modes - 2])]
        inner = found.outer + 0.01 * (outermost - found.outer)
        limits = jnp.where(cut, jnp.clip(inner, support[0], support[1]), limits)
    chain = (
        jnp.concatenate([limits[:1], found.points, limits[1:]]).at[2 * found.n_modes].set(limits[1])
    )

    def reshape(slot: Array) -> Turn:
        trio, sign = lax.dynamic_slice(chain, [slot], [3]), jnp.where(slot % 2 == 0, -1.0, 1.0)
        return _reshape_turning_point(z, w, trio, sign, plugin, varsigma[slot], tolerance)

    turns = fill_slots(reshape, 2 * found.n_modes - 1, _blank_turns(varsigma.shape))
    saddle, added = _remove_saddle(z, w, critical.location / h, ~critical.on_edge, turns, limits)
    tails, integral = None, 1 + turns.added.sum() + added
    if support is not None:
        longest = jnp.where(jnp.isfinite(support).all(), support[1] - support[0], z[-1] - z[0])
        tails, added = _replace_tails(z, w, limits, cut, longest)
        integral += added
    patches = Patches(turns, found.n_modes, saddle, tails, plugin, integral)
    table = _tabulate(grid, patches)
    return Table(table.knots * h, table.cdf), patches


@batched
def acr_pdf_rows(points: Array, z: Array, n: Array, patches: Patches) -> Array:
    plain = _height_and_slope(points, z, kde.weights(z, n))[0]
    return patched(points, plain, patches)[0] / patches.integral
