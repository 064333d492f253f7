"""The excess mass over a grid of levels, and refined until it is exact.

At level λ, in counts, a gap g between sorted values gains 1 - λg. M_j(λ) is the
best total gain of at most j disjoint runs of gaps, so the excess mass of j
intervals is j + M_j. With D = M_{k+1} - M_k the statistic is (1 + max D) / n.

Each M_j is convex in λ, with slope minus the length of its runs. Between two
levels M_{k+1} lies under its chord and M_k over its two tangents, which bounds D,
and the bound peaks where the tangents cross.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from modetest_jax._kernels.batching import batched

LANES = 16
PEAK_WINDOWS = 64

# Levels as shares of the peak density. One more level lies beyond every breakpoint.
FIRST_LEVELS = np.array(
    [0.04, 0.12, 0.22, 0.32, 0.42, 0.51, 0.59, 0.66, 0.73, 0.79, 0.85, 0.91, 0.97, 1.04, 1.14]
)
GRID_LEVELS = np.concatenate([np.geomspace(2e-3, 0.2, 7), np.linspace(0.25, 1.2, 24)])

FLOAT32_LIMIT = 2048  # Past this n the float32 error bound leaves too many close calls.
_FLOAT32_ROUNDS = 3


class Node(NamedTuple):
    level: Array
    fewer: Array  # M_k
    length: Array  # Of the runs in M_k.
    more: Array  # M_{k+1}


class Maximum(NamedTuple):
    value: Array  # The largest D seen; NaN if the search could not finish.
    level: Array


def sweep(gaps: Array, n: Array, levels: Array, depth: int) -> tuple[list[Array], list[Array]]:
    """M_j and its length for j = 1 .. depth, at each level, in one pass over the gaps."""

    def take_gap(layers: list, item: tuple[Array, Array]) -> tuple[list, None]:
        count, gap = item
        gain, below, below_length, updated = count - levels * gap, zeros, zeros, []
        for opened, open_length, best, best_length in layers:
            open_length = jnp.where(opened > below, open_length, below_length) + gap
            opened = jnp.where(opened > below, opened, below) + gain
            below, below_length, improve = best, best_length, opened > best
            best_length = jnp.where(improve, open_length, best_length)
            updated.append((opened, open_length, jnp.where(improve, opened, best), best_length))
        return updated, None

    # Separate arrays for each layer let XLA drop the lengths that a caller ignores.
    counts, zeros = (jnp.arange(len(gaps)) < n - 1).astype(gaps.dtype), jnp.zeros_like(levels)
    layers, _ = lax.scan(take_gap, [(zeros,) * 4] * depth, (counts, gaps))
    return [layer[2] for layer in layers], [layer[3] for layer in layers]


def _nodes(gaps: Array, n: Array, levels: Array, k: int) -> Node:
    best, length = sweep(gaps, n, levels, k + 1)
    return Node(levels, best[k - 1], length[k - 1], best[k])


def levels_from_peak(x: Array, n: Array, shares: np.ndarray, dtype: np.dtype) -> Array:
    window = jnp.clip((1.5 * n**0.65).astype(int), 1, n - 1)
    starts = jnp.arange(PEAK_WINDOWS) * (n - 1 - window) // (PEAK_WINDOWS - 1)
    widths = x[starts + window] - x[starts]
    narrowest = jnp.min(jnp.where(widths > 0, widths, x[-1] - x[0]))
    beyond = 1e300 if dtype == np.float64 else 1e30
    peak = jnp.minimum(window / narrowest, beyond * 1e-10)
    return jnp.append(peak * shares.astype(x.dtype), beyond).astype(dtype)


def _level_zero(gaps: Array, n: Array) -> Node:
    everything = (n - 1).astype(gaps.dtype)
    return Node(jnp.zeros_like(everything), everything, gaps.sum(), everything)


def _bound(left: Node, right: Node, k: int) -> tuple[Array, Array, Array]:
    """The most that D reaches in each span, where to look next, and whether M_k bends there."""
    width, bend = right.level - left.level, left.length - right.length
    step = (left.fewer - right.fewer - right.length * width) / jnp.where(bend > 0, bend, 1)
    crossing = left.level + step
    bends = (bend > 0) & (crossing > left.level) & (crossing < right.level)
    peak = left.more + (right.more - left.more) * (step / width) - left.fewer + left.length * step
    peak = jnp.minimum(peak, left.more / (k + 1))  # Each further run adds less than the last.
    ends = jnp.maximum(left.more - left.fewer, right.more - right.fewer)
    bound = jnp.where(bends, jnp.maximum(ends, peak), ends)
    return bound, jnp.where(bends, crossing, left.level + width / 2), bends


def _take(node: Node, index: Array) -> Node:
    return jax.tree.map(lambda field: field[index], node)


def on_grid(x: Array, n: Array, k: int) -> tuple[Array, Array]:
    """The statistic over a fixed grid of levels, and the most that the exact one exceeds it."""
    gaps = jnp.diff(x)
    nodes = _nodes(gaps, n, levels_from_peak(x, n, GRID_LEVELS, x.dtype), k)
    left = jax.tree.map(lambda a, b: jnp.append(a, b[:-1]), _level_zero(gaps, n), nodes)
    best = jnp.max(nodes.more - nodes.fewer)
    return (1 + best) / n, jnp.maximum(_bound(left, nodes, k)[0].max() - best, 0) / n


def maximise(x: Array, n: Array, k: int, threshold: Array, coarse: bool = False) -> Maximum:
    """The maximum of D, or a value on the same side of `threshold` unless that is NaN.

    With `coarse`, the work is in float32 and the value is NaN unless the side is
    certain despite rounding.
    """
    gaps = jnp.diff(x).astype(np.float32 if coarse else x.dtype)
    # Each of n additions errs by 2^-24 of M at most, in M_k, M_{k+1} and the tangent.
    rounding = (4 * 2.0**-24 * n).astype(gaps.dtype) if coarse else 0
    tolerance = n * (2e-14 if x.dtype == np.float64 else 1e-7)
    lane = jnp.arange(LANES)

    def shares(spans: Array) -> tuple[Array, Array, Array]:
        """Each lane's span, its rank among that span's lanes, and their number."""
        span = lane * spans // LANES
        same = span[:, None] == span
        return span, jnp.sum(same & (lane < lane[:, None]), axis=1), same.sum(1)

    def refine(state: tuple) -> tuple:
        left, right, spans, levels, best, _, rounds = state
        new = _nodes(gaps, n, levels, k)
        values = new.more - new.fewer
        top = jnp.argmax(values)
        best = jax.tree.map(
            lambda a, b: jnp.where(values[top] > best.value, a, b),
            Maximum(values[top], levels[top]),
            best,
        )
        exceeds = (values - rounding * (new.more + 2) >= threshold).any()
        floor = jnp.where(jnp.isnan(threshold), best.value + tolerance, threshold - tolerance)

        # Every lane ends one new span, and the last lane of an old span starts another.
        span, rank, lanes = shares(spans)
        before = jax.tree.map(lambda a, b: jnp.where(rank == 0, a[span], jnp.roll(b, 1)), left, new)
        left = jax.tree.map(lambda a, b: jnp.stack([a, b], 1).ravel(), before, new)
        right = jax.tree.map(lambda a, b: jnp.stack([a, b[span]], 1).ravel(), new, right)
        bound, _, bends = _bound(left, right, k)
        exists = jnp.stack([lane >= 0, rank == lanes - 1], 1).ravel() & (right.level > left.level)
        alive = exists & (bound + rounding * (left.more + 2) > floor) & (bends | coarse)

        # Spans that do not fit are joined into the last: a bound holds for any two levels.
        order = jnp.cumsum(alive)
        spans = jnp.minimum(order[-1], LANES)
        kept = jnp.minimum(jnp.sum(order < lane[:, None] + 1, axis=1), 2 * LANES - 1)
        left = _take(left, kept)
        right = _take(right, kept.at[-1].set(jnp.argmax(order == order[-1])))

        span, rank, lanes = shares(spans)
        low, crossing = left.level[span], _bound(left, right, k)[1][span]
        high, middle = jnp.minimum(right.level[span], 4 * crossing), lanes // 2
        levels = jnp.where(
            rank <= middle,
            crossing - (crossing - low) * ((middle - rank) / (middle + 1)).astype(gaps.dtype),
            crossing + (high - crossing) * ((rank - middle) / (lanes - middle)).astype(gaps.dtype),
        )
        return left, right, spans, levels, best, exceeds | (spans == 0), rounds + 1

    zero = jax.tree.map(lambda field: jnp.full(LANES, field), _level_zero(gaps, n))
    levels = levels_from_peak(x, n, FIRST_LEVELS, gaps.dtype)
    start = Maximum(zero.level[0], zero.level[0])
    limit = _FLOAT32_ROUNDS if coarse else 4 * len(x) + 1024
    state = (zero, zero, jnp.ones((), lane.dtype), levels, start, jnp.array(False), 0)
    *_, best, done, _ = lax.while_loop(lambda s: ~s[5] & (s[6] < limit), refine, state)
    return best._replace(value=jnp.where(done, best.value, jnp.nan))


@batched
def excess_mass_rows(x: Array, n: Array, at: Array, *, k: int, coarse: bool) -> Array:
    """The statistic, or a value on the same side of `at` unless that is NaN."""
    return (1 + maximise(x, n, k, at * n - 1, coarse).value.astype(x.dtype)) / n


@batched
def grid_excess_mass_rows(x: Array, n: Array, *, k: int, bound: bool) -> Array:
    return jnp.stack(on_grid(x, n, k)) if bound else on_grid(x, n, k)[0]


@batched
def low_level_rows(x: Array, n: Array) -> Array:
    """Levels from a hundredth to a quarter of the peak density."""
    return levels_from_peak(x, n, np.geomspace(0.01, 0.25, LANES), x.dtype)[:-1]


@batched
def difference_rows(x: Array, n: Array, levels: Array, *, k: int) -> Array:
    nodes = _nodes(jnp.diff(x), n, levels, k)
    return (1 + nodes.more - nodes.fewer) / n
