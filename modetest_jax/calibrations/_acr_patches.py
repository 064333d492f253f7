"""The three kinds of patch that turn the KDE into g, in units of the critical bandwidth.

J, a cap between two links, sets the curvature at each turning point. L, a link,
removes the saddle that a critical bandwidth leaves. With a support, a link down
to zero replaces each tail that has modes.
"""

import math
from typing import NamedTuple, SupportsFloat

from modetest_jax._arrays import Array
from modetest_jax._kde.direct import Kde
from modetest_jax._kde.solvers import fill_slots, find_roots
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import in_range
from modetest_jax._runtime.records import map_fields
from modetest_jax.calibrations._acr_pieces import Cap, Link

SADDLE_SHARE = 0.05  # The paper's ϖ.
VARSIGMA_SHRINK = 0.7  # Beyond what proportion suggests, so that few rounds are needed.
MOST_SHRINKS = 30
LEAST_BEND = 0.05  # For a first guess at a patch's reach, where the KDE is nearly flat.
_TAIL_ROUNDS = 24
# These keep an antimode in a wide, empty gap inside the range of floats.
LARGEST_RATIO, MOST_CURVATURE, LEAST_WIDTH = 1e174, 1e200, 1e-150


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
    n_turns: Array
    saddle: Link
    tails: Link | None  # Left and right; None without a support.
    plugin_bandwidth: Array
    integral: Array


def least_log_height(round_off: SupportsFloat) -> float:
    """A cap rises from its centre to its rim, whose height round-off must not swamp."""
    return -1 / math.sqrt(round_off)


def _mass_between(ends: Array, kde: Kde) -> Array:
    return xp.diff(kde.cdf(ends))[0]


def _pair(left: Link, right: Link) -> Link:
    return map_fields(lambda *fields: xp.stack(fields), left, right)


def reshape_turning_points(
    kde: Kde, chain: Array, count: Array, plugin: Array, varsigma: Array, tolerance: Array
) -> Turn:
    """The J patches of the first `count` points of `chain`, which has one more at either end."""

    def reshape(slot: Array) -> Turn:
        trio = lax.dynamic_slice(chain, [slot], [3])
        sign = xp.where(slot % 2 == 0, -1.0, 1.0)
        return _reshape(kde, trio, sign, plugin, varsigma[slot], tolerance)

    return fill_slots(reshape, count, _blank_turns(varsigma.shape))


def _blank_turns(shape: tuple[int, ...]) -> Turn:
    zero, zeros = xp.zeros(shape), xp.zeros((2, *shape))
    cap = Cap._make(zero for _ in Cap._fields)
    links = Link._make(zeros for _ in Link._fields)
    return Turn(cap, links, zero, zero, zero)


def _reshape(
    kde: Kde, trio: Array, sign: Array, plugin: Array, varsigma: Array, tolerance: Array
) -> Turn:
    """The J patch at the middle of three neighbouring turning points; `sign` is -1 at a mode."""
    centre = trio[1]
    side = xp.array([-1.0, 1.0])
    log_heights, _, bends = kde.log_density(trio)
    log_heights = xp.maximum(log_heights, least_log_height(xp.finfo(trio.dtype).eps))
    heights = xp.exp(log_heights)
    log_height, height, own_bend = log_heights[1], heights[1], bends[1]
    drop = xp.abs(heights[::2] - height).min()  # To the nearer in height of its neighbours.

    log_plugin, _, bend = kde.over(plugin).log_density(centre / plugin)
    log_ratio = log_plugin - log_height - 3 * xp.log(plugin)
    largest_ratio, most_curvature = in_range(LARGEST_RATIO, trio), in_range(MOST_CURVATURE, trio)
    wanted = bend * xp.clip(xp.exp(log_ratio), 1 / largest_ratio, largest_ratio)
    # The critical bandwidth's own curvature stands in when the plug-in's has the wrong sign.
    curvature = xp.abs(xp.where(sign * wanted > 0, wanted, own_bend))
    curvature = xp.clip(curvature, 1 / most_curvature, most_curvature)

    def build(state: tuple[Turn, Array]) -> tuple[Turn, Array]:
        last, rounds = state
        excess_ratio = xp.maximum(xp.abs(last.added) / tolerance, 1)
        share = xp.where(rounds > 0, last.varsigma * VARSIGMA_SHRINK / excess_ratio, varsigma)
        level = height + sign * share * drop  # ϑ

        def past_level(points: Array) -> tuple[Array, Array]:
            log_f, slope, _ = kde.log_density(points)
            return side * sign * (log_f - xp.log(level)), side * sign * slope

        depth = xp.abs(xp.log(level) - log_height)
        reach = xp.sqrt(2 * depth / (xp.abs(own_bend) + LEAST_BEND))
        ends = find_roots(past_level, trio[:2], trio[1:], centre + side * reach)  # r and s

        # η: the cap's rim lies halfway to the level, unless the ends are nearer.
        rise = xp.maximum(sign * (xp.log((height + level) / 2) - log_height), 0)
        width = xp.sqrt(2 * rise / (curvature * xp.abs(xp.log1p(sign / 4))))
        width = xp.minimum(width, xp.abs(ends - centre).min())
        width = xp.maximum(width, in_range(LEAST_WIDTH, width))
        cap = Cap(centre, log_height, sign, width, width**2 * curvature / 2)

        rim, rim_slope = cap.rim()
        f, slope = kde.height_and_slope(ends)
        links = _pair(
            Link(ends[0], centre - width / 2, f[0], rim, slope[0], -rim_slope),
            Link(centre + width / 2, ends[1], rim, f[1], rim_slope, slope[1]),
        )
        added = links.mass().sum() + cap.mass() - _mass_between(ends, kde)
        return Turn(cap, links, sign * curvature, share, added), rounds + 1

    def unbalanced(state: tuple[Turn, Array]) -> Array:
        turn, rounds = state
        return (rounds == 0) | ((xp.abs(turn.added) > tolerance) & (rounds < MOST_SHRINKS))

    turn, _ = lax.while_loop(unbalanced, build, (_blank_turns(()), xp.zeros((), xp.int32)))
    return turn


def remove_saddle(
    kde: Kde, saddle: Array, wanted: Array, turns: Turn, limits: Array
) -> tuple[Link, Array]:
    """The L patch, unless a J patch covers the saddle, and the mass that it adds."""
    r, s = turns.links.start[0], turns.links.stop[1]
    used = turns.varsigma > 0
    covered = (used & (saddle >= r) & (saddle <= s)).any()
    wanted &= ~covered & (saddle > limits[0]) & (saddle < limits[1])
    # ξ: the least distance among the saddle and the ends of the J patches, which are in order.
    previous_s = xp.append(-xp.inf, s[:-1])
    distances = xp.stack([s - r, r - previous_s, r - saddle, s - saddle])
    spacing = xp.where(used, xp.abs(distances), xp.inf).min()
    spacing = xp.minimum(spacing, xp.abs(limits - saddle).min())
    ends = saddle + xp.array([-1, 1]) * xp.where(wanted, SADDLE_SHARE * spacing, 0)
    f, slope = kde.height_and_slope(ends)
    link = Link(*ends, *f, *slope)
    return link, link.mass() - _mass_between(ends, kde)


def replace_tails(kde: Kde, limits: Array, cut: Array, longest: Array) -> tuple[Link, Array]:
    """Links from `limits` to zero that hold the tails' mass, and the mass added.

    `limits` and `cut`, which says whether a tail is replaced, are (left, right).
    """
    f, slope = kde.height_and_slope(limits)
    below = kde.cdf(limits)
    mass = xp.where(cut, xp.stack([below[0], 1 - below[1]]), 0)
    zero = xp.zeros(2)

    def refit(_: Array, length: Array) -> Array:
        # The mean height changes little with the length, so this converges quickly.
        mean = Link(zero, length, zero, f, zero, slope).mean_height()
        # A side that cannot hold its own mass passes the rest to the other.
        wanted = mass + xp.maximum(mass - longest * mean, 0)[::-1]
        return xp.where(cut, xp.minimum(wanted / (mean + 1e-300), longest), 0)

    length = lax.fori_loop(0, _TAIL_ROUNDS, refit, zero)
    ends = limits + xp.array([-1, 1]) * length
    left = Link(ends[0], limits[0], zero[0], f[0], zero[0], slope[0])
    right = Link(limits[1], ends[1], f[1], zero[0], slope[1], zero[0])
    links = _pair(left, right)
    return links, (links.mass() - mass).sum()
