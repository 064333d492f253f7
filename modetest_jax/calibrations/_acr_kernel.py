"""The calibration function g of Ameijeiras-Alonso, Crujeiras and Rodríguez-Casal.

g is the KDE at the critical bandwidth with the patches of `_acr_patches.py`.
Everything here is in units of the critical bandwidth.
"""

from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde.bandwidth import Critical
from modetest_jax._kde.plugin import plugin_bandwidth
from modetest_jax._kde.spectrum import GridDensity
from modetest_jax._kde.turning_points import TurningPoints
from modetest_jax._kde.wrapped import wrap
from modetest_jax._resampling.tables import QuantileTable, table_from_masses
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import (
    replaced,
)
from modetest_jax._runtime.records import map_fields
from modetest_jax.calibrations._acr_patches import (
    Patches,
    remove_saddle,
    replace_tails,
    reshape_turning_points,
)
from modetest_jax.calibrations._acr_pieces import Link

_TAIL_KNOTS = 32
# Of the way from an outer antimode to its mode: a tail starts where the slope is no longer zero.
_JUST_INSIDE = 0.01


class _Patched(NamedTuple):
    values: Array  # g at some points, before normalising.
    changed: Array  # Where it differs from the KDE.


def _facing(links: Link, left: Array) -> Link:
    """Of a left and a right link, the one for each point."""
    return map_fields(lambda field: xp.where(left, field[0], field[1]), links)


def _patched(points: Array, plain: Array, patches: Patches) -> _Patched:
    """g from `plain`, the KDE's values at `points`."""

    def lay(g: _Patched, inside: Array, values: Array) -> _Patched:
        return _Patched(xp.where(inside, values, g.values), g.changed | inside)

    def with_link(g: _Patched, link: Link) -> _Patched:
        return lay(g, (points > link.start) & (points < link.stop), link.pdf(points))

    def with_turn(slot: Array, g: _Patched) -> _Patched:
        turn = map_fields(lambda field: field[..., slot], patches.turns)
        under_cap = (points >= turn.links.stop[0]) & (points <= turn.links.start[1])
        g = lay(g, under_cap, turn.cap.pdf(points))
        return with_link(g, _facing(turn.links, points < turn.cap.centre))

    g = with_link(_Patched(plain, xp.zeros(len(points), bool)), patches.saddle)
    if patches.tails is not None:
        left = points < patches.turns.cap.centre[0]
        tail = _facing(patches.tails, left)
        beyond = xp.where(left, points <= tail.start, points >= tail.stop)
        beyond &= tail.stop > tail.start
        g = with_link(g._replace(values=xp.where(beyond, 0, g.values)), tail)
    return lax.fori_loop(xp.zeros_like(patches.n_turns), patches.n_turns, with_turn, g)


def _tabulate(grid: GridDensity, patches: Patches) -> QuantileTable:
    knots, plain = grid.knots, grid.density
    first, last = knots[0], knots[-1]
    tails = patches.tails
    if tails is not None:  # The tail links need knots of their own, since they ignore the data.
        cut = tails.stop > tails.start
        first = xp.where(cut[0], tails.stop[0], first)
        last = xp.where(cut[1], tails.start[1], last)
        left_height, right_height = xp.stack([tails.stop_height[0], tails.start_height[1]]) * cut
        plain = xp.where(knots <= first, left_height, plain)
        plain = xp.where(knots >= last, right_height, plain)
        plain = xp.pad(plain, _TAIL_KNOTS, constant_values=(left_height, right_height))
        share = xp.linspace(0, 1, _TAIL_KNOTS)
        left_length, right_length = tails.stop - tails.start
        before = first - left_length * share[::-1]
        after = last + right_length * share
        knots = xp.concatenate([before, xp.clip(knots, first, last), after])
    in_tail = (knots[1:] <= first) | (knots[:-1] >= last)
    return _integrate(knots, _patched(knots, plain, patches), grid.cell, in_tail)


def _integrate(knots: Array, g: _Patched, cell: Array, in_tail: Array | bool) -> QuantileTable:
    # A shortened gap is empty in the KDE, but a link spans its full width.
    filled = (g.changed[1:] & g.changed[:-1]) | in_tail
    widths = xp.where(filled, xp.diff(knots), xp.minimum(xp.diff(knots), cell))
    return table_from_masses(knots, widths * (g.values[1:] + g.values[:-1]))


@batched
def acr_rows(
    z: Array,
    n: Array,
    critical: Critical,
    found: TurningPoints,
    grid: GridDensity,
    support: Array | None,
    varsigma: Array,
    tolerance: Array,
) -> tuple[QuantileTable, Patches]:
    """Fit g and tabulate it. `varsigma` has a slot for each turning point."""
    h = critical.bandwidth
    kde = direct.Gaussian(z, direct.weights(z, n))
    plugin = plugin_bandwidth(z, n, len(grid.knots))

    limits = xp.stack([z[0] - direct.KERNEL_REACH, z[-1] + direct.KERNEL_REACH])
    cut = xp.isfinite(found.outer)
    if support is not None:
        outermost = found.points[xp.stack([0, 2 * found.n_modes - 2])]
        inner = found.outer + _JUST_INSIDE * (outermost - found.outer)
        limits = xp.where(cut, xp.clip(inner, support[0], support[1]), limits)
    # The limits stand in as the neighbours of the first mode and the last.
    chain = xp.concatenate([limits[:1], found.points, limits[1:]])
    chain = replaced(chain, 2 * found.n_modes, limits[1])

    n_turns = 2 * found.n_modes - 1
    turns = reshape_turning_points(kde, chain, n_turns, plugin, varsigma, tolerance)
    saddle, added = remove_saddle(kde, critical.location / h, ~critical.on_edge, turns, limits)
    integral = 1 + turns.added.sum() + added
    tails = None
    if support is not None:
        longest = xp.where(xp.isfinite(support).all(), support[1] - support[0], z[-1] - z[0])
        tails, added = replace_tails(kde, limits, cut, longest)
        integral += added
    patches = Patches(turns, n_turns, saddle, tails, plugin, integral)
    table = _tabulate(grid, patches)
    return QuantileTable(table.knots * h, table.cdf), patches


@batched
def circular_acr_rows(
    z: Array,
    n: Array,
    critical: Critical,
    found: TurningPoints,
    grid: GridDensity,
    period: Array,
    varsigma: Array,
    tolerance: Array,
) -> tuple[QuantileTable, Patches]:
    """The same on a circle, where an antimode follows every mode. The table spans one turn."""
    kde = wrap(z, direct.weights(z, n), period)
    plugin = plugin_bandwidth(z, n, len(grid.knots) - 1, period)
    n_turns = 2 * found.n_modes
    chain = replaced(xp.pad(found.points, 1), 0, found.points[n_turns - 1] - period)
    chain = replaced(chain, n_turns + 1, found.points[0] + period)
    turns = reshape_turning_points(kde, chain, n_turns, plugin, varsigma, tolerance)

    no_saddle = Link._make(xp.zeros(len(Link._fields)))
    patches = Patches(turns, n_turns, no_saddle, None, plugin, 1 + turns.added.sum())
    start = turns.links.start[0, 0]  # The patches follow each other within one turn from here.
    g = _patched(start + (grid.knots - start) % period, grid.density, patches)
    table = _integrate(grid.knots, g, grid.cell, in_tail=False)
    return QuantileTable(table.knots / period, table.cdf), patches


@batched
def acr_pdf_rows(points: Array, z: Array, n: Array, patches: Patches) -> Array:
    plain, _ = direct.Gaussian(z, direct.weights(z, n)).height_and_slope(points)
    return _patched(points, plain, patches).values / patches.integral
