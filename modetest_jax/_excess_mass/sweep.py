"""The excess mass at given levels, and bounds between them; `levels.py` has the notation.

Gaps and levels run along the last axis. JAX passes one row, and NumPy many.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._excess_mass.levels import (
    BEYOND,
    CENTRAL_DENSITY,
    FIRST_LEVELS,
    GRID_LEVELS,
    PEAK_WINDOWS,
    WINDOW_FACTOR,
    WINDOW_POWER,
)
from modetest_jax._excess_mass.runs import Best, best_runs
from modetest_jax._runtime.devices import chunk_rows, on_accelerator
from modetest_jax._runtime.kernels import Kernel, batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.records import map_fields

_CPU_SCAN_ROWS, _CPU_SCAN_VALUES = 32, 2**18
_FLOAT32_BEYOND = 1e30
_HIGHEST_PEAK = 1e-10  # Of the level beyond, which must stay far above all the others.


class Node(NamedTuple):
    """The best totals of k and of k + 1 runs, at some levels. The arrays have one shape."""

    level: Array
    fewer: Array  # M_k
    length: Array  # Of the runs in M_k.
    more: Array  # M_{k+1}


class Bound(NamedTuple):
    """An upper bound on D over each span between two levels."""

    value: Array  # The most that D reaches.
    level: Array  # Where to look next.
    bends: Array  # Whether M_k has a breakpoint.


class Gaps(NamedTuple):
    """The lengths and counts of the gaps between values, or of cells."""

    lengths: Array
    counts: Array  # 0 for padding.
    wraps: int = 0  # 1 if they add up to one turn, and the last adjoins the first.

    @classmethod
    def between(cls, x: Array, n: Array) -> "Gaps":
        """The values of a sorted, padded row."""
        return cls(xp.diff(x), (xp.arange(1, x.shape[-1]) < n[..., None]).astype(x.dtype))

    def closed(self, wraps: int, count: int = 1) -> "Gaps":
        """On a circle, with the rest of the turn. Between cells, that has a `count` of 0."""
        if not wraps:
            return self
        rest = xp.maximum(1 - self.lengths.sum(-1, keepdims=True), 0)
        counts = xp.append(self.counts, xp.full_like(rest, count), -1)
        return Gaps(xp.append(self.lengths, rest, -1), counts, wraps)

    def astype(self, dtype: np.dtype) -> "Gaps":
        return Gaps(self.lengths.astype(dtype), self.counts.astype(dtype), self.wraps)


def scan_chunk(width: int, slight: bool = False) -> int:
    """Rows for one call of the recurrence, whose steps are small; if `slight`, the smallest."""
    if on_accelerator():
        return chunk_rows(width)
    rows = max(1, min(_CPU_SCAN_ROWS, _CPU_SCAN_VALUES // width))
    return 2 * rows if slight else rows


def sweep(gaps: Gaps, levels: Array, depth: int, measured: int) -> list[Best]:
    """M_j for j = 1 .. depth, with the lengths of the first `measured`."""
    return best_runs(gaps.lengths, gaps.counts, levels, depth, gaps.wraps, measured)


def nodes_at(gaps: Gaps, levels: Array, k: int) -> Node:
    *_, fewer, more = sweep(gaps, levels, k + 1, measured=k)
    return Node(levels, fewer.gain, fewer.length, more.gain)


def differences(gaps: Gaps, levels: Array, k: int) -> Array:
    """D at `levels`."""
    *_, fewer, more = sweep(gaps, levels, k + 1, measured=0)
    return more.gain - fewer.gain


def levels_from_peak(x: Array, n: Array, shares: np.ndarray, dtype: np.dtype) -> Array:
    """`shares` of the sample's peak density, then one level beyond every breakpoint."""
    n = n[..., None]
    window = xp.clip((WINDOW_FACTOR * n**WINDOW_POWER).astype(int), 1, n - 1)
    starts = xp.arange(PEAK_WINDOWS) * (n - 1 - window) // (PEAK_WINDOWS - 1)
    widths = xp.take_along_axis(x, starts + window, -1) - xp.take_along_axis(x, starts, -1)
    narrowest = xp.where(widths > 0, widths, x[..., -1:] - x[..., :1]).min(-1, keepdims=True)
    beyond = BEYOND if dtype == np.float64 else _FLOAT32_BEYOND
    peak = xp.minimum(window / narrowest, beyond * _HIGHEST_PEAK)
    return xp.append(peak * shares.astype(x.dtype), xp.full_like(peak, beyond), -1).astype(dtype)


def levels_for_cells(cells: Gaps) -> Array:
    """Likewise, with the peak density taken from the central half of the counts."""
    widths, counts, _ = cells
    up_to = xp.cumsum(counts, axis=-1)
    total = up_to[..., -1:]
    central = (up_to > total / 4) & (up_to - counts < 3 * total / 4)
    span = xp.where(central, widths, 0).sum(-1, keepdims=True)
    peak = CENTRAL_DENSITY * total / xp.where(span > 0, span, widths.sum(-1, keepdims=True))
    return xp.append(peak * FIRST_LEVELS, xp.full_like(peak, BEYOND), -1)


@Kernel
def between_rows(x: Array, n: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The values above `low` and up to `high`, moved to the front, and their number.

    If there are under two, a tied pair stands in, which has no second mode.
    """
    start = xp.minimum(xp.sum(x <= low[..., None], axis=-1), n)
    stop = xp.minimum(xp.sum(x <= high[..., None], axis=-1), n)
    ranks = xp.minimum(start[..., None] + xp.arange(x.shape[-1]), stop[..., None] - 1)
    return xp.take_along_axis(x, ranks, -1), xp.maximum(stop - start, 2)


def level_zero(gaps: Gaps) -> Node:
    everything = gaps.counts.sum(-1)
    return Node(xp.zeros_like(everything), everything, gaps.lengths.sum(-1), everything)


def bound_between(left: Node, right: Node, k: int) -> Bound:
    width = right.level - left.level
    bend = left.length - right.length
    step = (left.fewer - right.fewer - right.length * width) / xp.where(bend > 0, bend, 1)
    crossing = left.level + step
    bends = (bend > 0) & (crossing > left.level) & (crossing < right.level)
    chord = left.more + (right.more - left.more) * (step / width)
    peak = chord - left.fewer + left.length * step
    peak = xp.minimum(peak, left.more / (k + 1))  # Each further run adds less than the last.
    ends = xp.maximum(left.more - left.fewer, right.more - right.fewer)
    value = xp.where(bends, xp.maximum(ends, peak), ends)
    return Bound(value, xp.where(bends, crossing, left.level + width / 2), bends)


def bounds_up_to(nodes: Node, gaps: Gaps, k: int) -> Bound:
    """For the span that ends at each of these increasing levels; the first starts from 0."""

    def previous(at_zero: Array, at_levels: Array) -> Array:
        return xp.append(at_zero[..., None], at_levels[..., :-1], -1)

    return bound_between(map_fields(previous, level_zero(gaps), nodes), nodes, k)


def on_grid(x: Array, n: Array, k: int, wraps: int = 0) -> tuple[Array, Array]:
    """The statistic over a fixed grid of levels, and the most that the exact one exceeds it."""
    gaps = Gaps.between(x, n).closed(wraps)
    nodes = nodes_at(gaps, levels_from_peak(x, n, GRID_LEVELS, x.dtype), k)
    best = xp.max(nodes.more - nodes.fewer, axis=-1)
    most = bounds_up_to(nodes, gaps, k).value.max(-1)
    return (1 + best) / n, xp.maximum(most - best, 0) / n


@batched
def grid_bound_rows(x: Array, n: Array, *, k: int, wraps: int) -> Array:
    return xp.stack(on_grid(x, n, k, wraps))
