"""Bracket the least bandwidth with at most k modes, by counting them on a grid.

Without a support the count only falls as the bandwidth grows. Inside one it also
rises, whenever a mode drifts in across an edge, so it can reach k and then exceed
it again. Those entries are found first; between them the count is monotone.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.modes import count_on_grid, transform_near

_CANDIDATES = 2
_LEAST_ZOOM = 1.15
# The edges are watched this closely, at least. A mode in and out within a substep is missed.
_STEPS_AN_OCTAVE, _SUBSTEPS = 8, 8
_ZOOM_OCTAVES, _VERDICT_OCTAVES = 3, 2
# In bandwidths. With k + 1 modes this far inside, no smaller bandwidth has only k in the support.
_DEEP = 2.0

Grid = tuple[sp.Spectrum, Array | None, Array]  # As from `transform_near`.


class Bracket(NamedTuple):
    low: Array
    high: Array
    low_count: Array
    high_count: Array


def _subdivide(values: Array, points: int) -> Array:
    """Fill in each step along the last axis, by polynomials through the nearest `points`."""
    steps = values.shape[-1] - 1
    weights = np.zeros((steps + 1, steps * _SUBSTEPS + 1), values.dtype)
    for column, at in enumerate(np.arange(weights.shape[1]) / _SUBSTEPS):
        nodes = np.clip(int(at) + 1 - points // 2, 0, steps + 1 - points) + np.arange(points)
        weights[nodes, column] = np.linalg.inv(np.vander(nodes - at))[-1]
    return jnp.matmul(values, weights, precision="highest")


def _entries(spectrum: sp.Spectrum, bounds: Array, low: Array, high: Array, steps: int) -> Array:
    """For each edge and each substep from `low` to `high`, where a mode enters, or inf."""
    dtype = spectrum.real.dtype
    step = jnp.log(high / low).astype(dtype) / steps
    cells = spectrum.cells(low) * jnp.exp(step * np.arange(steps + 1, dtype=dtype))
    slope, bend = sp.slope_and_bend(spectrum, jnp.clip(bounds, 0, spectrum.size), cells)
    noise = sp.noise_floor(dtype)
    inward = _subdivide(slope - noise, 6) * np.array([[1], [-1]], dtype)
    bend = _subdivide(bend, 2)  # A curve could overshoot, and make a tail look concave.
    share = inward[:, :-1] / (inward[:, :-1] - inward[:, 1:])
    is_mode = bend[:, :-1] + share * (bend[:, 1:] - bend[:, :-1]) < -noise
    enters = (inward[:, :-1] <= 0) & (inward[:, 1:] > 0) & is_mode
    passed = (np.arange(steps * _SUBSTEPS, dtype=dtype) + share) / _SUBSTEPS
    return jnp.where(enters, low * jnp.exp(step * passed), jnp.inf)


def _first_stretch(
    spectrum: sp.Spectrum, bounds: Array, k: Array, bracket: Bracket, wanted: Array, octaves: int
) -> Bracket:
    """The first stretch between entries that ends with at most `k` modes, or else the last."""

    def pass_entry(state: tuple[Bracket, Array]) -> tuple[Bracket, Array]:
        b, entries = state
        h = entries.min()
        now = entries <= 1.001 * h  # Both edges at once, in a symmetric sample.
        sides = now.any(1)
        # Edges moved a little inward leave out the modes that are just entering.
        shift = jnp.where(sides, 0.01 * spectrum.cells(h), 0) * np.array([1, -1], bounds.dtype)
        before = count_on_grid(spectrum, h, bounds + shift)
        ended = Bracket(b.low, h, b.low_count, before)
        passed = Bracket(h, b.high, before + sides.sum(dtype=before.dtype), b.high_count)
        return _choose(before <= k, ended, passed), jnp.where(now | (before <= k), jnp.inf, entries)

    entries = _entries(spectrum, bounds, bracket.low, bracket.high, octaves * _STEPS_AN_OCTAVE)
    entries = jnp.where(wanted, entries, jnp.inf)
    return lax.while_loop(lambda s: s[1].min() < jnp.inf, pass_entry, (bracket, entries))[0]


def _choose(first: Array, one: tuple, other: tuple) -> Bracket:
    return jax.tree.map(lambda a, b: jnp.where(first, a, b), one, other)


def _count_and_deep_count(spectrum: sp.Spectrum, h: Array, bounds: Array) -> tuple[Array, Array]:
    margin = jnp.minimum(_DEEP * spectrum.cells(h), (bounds[1] - bounds[0]) / 2)
    both = jnp.stack([bounds, bounds + margin * np.array([1, -1], bounds.dtype)])
    count, deep = jax.vmap(lambda ends: count_on_grid(spectrum, h, ends))(both)
    return count, deep


def zoom(
    x: Array, w: Array, k: Array, support: Array | None, size: int
) -> tuple[Bracket, Grid, Array, Array]:
    """Bin the sample for ever smaller bandwidths, until the bracket lies on one grid.

    Returns the bracket, which has `low_count <= k` if there is none; its grid; whether
    the search went as low as it had to; and whether every value is a mode down there.
    """
    gaps = jnp.diff(x)
    separate = jnp.min(jnp.where(gaps > 0, gaps, jnp.inf)) / 10  # Every value is a mode by now.

    def step(state: tuple) -> tuple:
        old, _, kept, rounds = state
        grid = spectrum, bounds, _ = transform_near(x, w, old.low, support, size)
        floor = sp.FEWEST_CELLS * spectrum.cell
        if bounds is None:
            count = count_on_grid(spectrum, floor, None)
            level = Bracket(floor, old.low, count, old.low_count)
            return level, (count > k) & (floor < old.low), (level, grid), rounds + 1
        floor = jnp.maximum(floor, old.low / 2**_ZOOM_OCTAVES)
        count, deep = _count_and_deep_count(spectrum, floor, bounds)
        level, useful = Bracket(floor, old.low, count, old.low_count), floor < old.low
        first = _first_stretch(spectrum, bounds, k, level, useful & (count > k), _ZOOM_OCTAVES)
        lower = useful & ((count <= k) | (first.high_count <= k))
        return level, useful & (deep > k), _choose(lower, (first, grid), kept), rounds + 1

    def goes_on(state: tuple) -> Array:
        level, low_enough, _, rounds = state
        progress = level.low * _LEAST_ZOOM < level.high
        return ~low_enough & progress & (level.low > separate) & (rounds < 2000)

    # No bandwidth over half the range has two modes.
    top, one = jnp.where(x[-1] > x[0], 0.51 * (x[-1] - x[0]), 1), jnp.ones((), jnp.int32)
    shapes = jax.eval_shape(lambda: transform_near(x, w, top, support, size))
    blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)
    start = Bracket(top, 2 * top, one, one)
    state = start, jnp.array(False), (start, blank), one
    level, low_enough, (bracket, grid), _ = lax.while_loop(goes_on, step, state)
    return bracket, grid, low_enough, ~(level.low > separate)


def narrow(
    grid: Grid, k: Array, bracket: Bracket, tolerance: Array | float, crowded: Array | float
) -> Bracket:
    """Shrink a bracket over which the count is monotone to a relative width of `tolerance`.

    While it holds more than one change of count, the width to reach is `crowded` instead.
    """
    spectrum, bounds, _ = grid

    def split(b: Bracket) -> Bracket:
        steps = jnp.arange(1, _CANDIDATES + 1, dtype=b.low.dtype) / (_CANDIDATES + 1)
        inner = b.low * (b.high / b.low) ** steps
        counts = jax.vmap(lambda h: count_on_grid(spectrum, h, bounds))(inner)
        counts = jnp.concatenate([b.low_count[None], counts, b.high_count[None]])
        ladder = jnp.concatenate([b.low[None], inner, b.high[None]])
        first = jnp.argmax(counts <= k)
        return Bracket(ladder[first - 1], ladder[first], counts[first - 1], counts[first])

    def is_wide(b: Bracket) -> Array:
        width = jnp.where(b.low_count - b.high_count > 1, crowded, tolerance)
        wide = b.high > b.low * (1 + jnp.maximum(width, 1e-6))
        return wide & (b.low_count > k) & (b.high_count <= k)

    return lax.while_loop(is_wide, split, bracket)


class Verdict(NamedTuple):
    """Where the critical bandwidth lies. If nothing is certain, all three flags are false."""

    below: Array
    above: Array
    within: Array  # `bracket` then holds it, and the count is monotone there.
    bracket: Bracket


@batched
def verdict_rows(
    x: Array, n: Array, k: Array, support: Array | None, ends: Array, *, size: int, coarse: bool
) -> tuple[Verdict, Array]:
    """Compare the critical bandwidth with two `ends`, without finding it."""
    spectrum, bounds, _ = transform_near(x, kde.weights(x, n), ends[1], support, size, coarse)
    counts = jax.vmap(lambda h: count_on_grid(spectrum, h, bounds))(ends)
    floor, b = sp.FEWEST_CELLS * spectrum.cell, Bracket(ends[0], ends[1], counts[0], counts[1])
    below, certain, fine = counts[0] <= k, jnp.array(True), ~(floor > ends[0])
    if bounds is not None:
        floor = jnp.maximum(floor, ends[1] / 2**_VERDICT_OCTAVES)
        count, deep = _count_and_deep_count(spectrum, floor, bounds)
        certain = (deep > k) & ~below
        whole = b._replace(low=floor, low_count=count)
        first = _first_stretch(spectrum, bounds, k, whole, certain, _VERDICT_OCTAVES)
        below |= first.high < ends[0]
        b = _choose(first.low > b.low, first, first._replace(low=b.low, low_count=b.low_count))
    open_ = certain & ~below
    return Verdict(below, open_ & (b.high_count > k), open_ & (b.high_count <= k), b), fine
