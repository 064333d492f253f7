"""The excess mass at given levels, and bounds between them; `levels.py` has the notation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._excess_mass.jax.runs import Best, best_runs
from modetest_jax._excess_mass.levels import (
    BEYOND,
    GRID_LEVELS,
    PEAK_WINDOWS,
    WINDOW_FACTOR,
    WINDOW_POWER,
)
from modetest_jax._runtime.devices import chunk_rows, on_accelerator
from modetest_jax._runtime.programs import batched

_CPU_SCAN_ROWS, _CPU_SCAN_VALUES = 32, 2**18
_FLOAT32_BEYOND = 1e30
_HIGHEST_PEAK = 1e-10  # Of the level beyond, which must stay far above all the others.


class Node(NamedTuple):
    """What a pass finds at some levels; the arrays have one shape."""

    level: Array
    fewer: Array  # M_k
    length: Array  # Of the runs in M_k.
    more: Array  # M_{k+1}


class Bound(NamedTuple):
    """For each span between two levels."""

    value: Array  # The most that D reaches.
    level: Array  # Where to look next.
    bends: Array  # Whether M_k has a breakpoint.


class Gaps(NamedTuple):
    """What a pass runs over."""

    lengths: Array
    counts: Array  # 0 for padding.
    circular: bool = False  # They add up to one turn, and the last adjoins the first.

    @classmethod
    def between(cls, x: Array, n: Array) -> "Gaps":
        """The values of a sorted, padded row."""
        return cls(jnp.diff(x), (jnp.arange(len(x) - 1) < n - 1).astype(x.dtype))

    def closed(self, circular: bool, count: int = 1) -> "Gaps":
        """On a circle, with the rest of the turn. Between cells, that has a `count` of 0."""
        if not circular:
            return self
        rest = jnp.maximum(1 - self.lengths.sum(), 0)
        return Gaps(jnp.append(self.lengths, rest), jnp.append(self.counts, count), circular)

    def astype(self, dtype: np.dtype) -> "Gaps":
        return Gaps(self.lengths.astype(dtype), self.counts.astype(dtype), self.circular)


def scan_chunk(width: int, slight: bool = False) -> int:
    """Rows for one call of the recurrence, whose steps are small; if `slight`, the smallest."""
    if on_accelerator():
        return chunk_rows(width)
    rows = max(1, min(_CPU_SCAN_ROWS, _CPU_SCAN_VALUES // width))
    return 2 * rows if slight else rows


def sweep(gaps: Gaps, levels: Array, depth: int) -> list[Best]:
    """M_j for j = 1 .. depth."""
    return best_runs(gaps.lengths, gaps.counts, levels, depth, gaps.circular)


def nodes_at(gaps: Gaps, levels: Array, k: int) -> Node:
    *_, fewer, more = sweep(gaps, levels, k + 1)
    return Node(levels, fewer.gain, fewer.length, more.gain)


def levels_from_peak(x: Array, n: Array, shares: np.ndarray, dtype: np.dtype) -> Array:
    """`shares` of the sample's peak density, then one level beyond every breakpoint."""
    window = jnp.clip((WINDOW_FACTOR * n**WINDOW_POWER).astype(int), 1, n - 1)
    starts = jnp.arange(PEAK_WINDOWS) * (n - 1 - window) // (PEAK_WINDOWS - 1)
    widths = x[starts + window] - x[starts]
    narrowest = jnp.min(jnp.where(widths > 0, widths, x[-1] - x[0]))
    beyond = BEYOND if dtype == np.float64 else _FLOAT32_BEYOND
    peak = jnp.minimum(window / narrowest, beyond * _HIGHEST_PEAK)
    return jnp.append(peak * shares.astype(x.dtype), beyond).astype(dtype)


def level_zero(gaps: Gaps) -> Node:
    everything = gaps.counts.sum()
    return Node(jnp.zeros_like(everything), everything, gaps.lengths.sum(), everything)


def bound_between(left: Node, right: Node, k: int) -> Bound:
    width = right.level - left.level
    bend = left.length - right.length
    step = (left.fewer - right.fewer - right.length * width) / jnp.where(bend > 0, bend, 1)
    crossing = left.level + step
    bends = (bend > 0) & (crossing > left.level) & (crossing < right.level)
    chord = left.more + (right.more - left.more) * (step / width)
    peak = chord - left.fewer + left.length * step
    peak = jnp.minimum(peak, left.more / (k + 1))  # Each further run adds less than the last.
    ends = jnp.maximum(left.more - left.fewer, right.more - right.fewer)
    value = jnp.where(bends, jnp.maximum(ends, peak), ends)
    return Bound(value, jnp.where(bends, crossing, left.level + width / 2), bends)


def on_grid(x: Array, n: Array, k: int, circular: bool = False) -> tuple[Array, Array]:
    """The statistic over a fixed grid of levels, and the most that the exact one exceeds it."""
    gaps = Gaps.between(x, n).closed(circular)
    nodes = nodes_at(gaps, levels_from_peak(x, n, GRID_LEVELS, x.dtype), k)
    left = jax.tree.map(lambda first, rest: jnp.append(first, rest[:-1]), level_zero(gaps), nodes)
    best = jnp.max(nodes.more - nodes.fewer)
    most = bound_between(left, nodes, k).value.max()
    return (1 + best) / n, jnp.maximum(most - best, 0) / n


@batched
def grid_excess_mass_rows(x: Array, n: Array, *, k: int, bound: bool, circular: bool) -> Array:
    value, shortfall = on_grid(x, n, k, circular)
    return jnp.stack([value, shortfall]) if bound else value


@batched
def difference_rows(x: Array, n: Array, levels: Array, *, k: int) -> Array:
    """What interval k + 1 adds at each of `levels`."""
    nodes = nodes_at(Gaps.between(x, n), levels, k)
    return (1 + nodes.more - nodes.fewer) / n
