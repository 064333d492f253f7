"""Bracket the least bandwidth with at most k modes, by counting them on a grid.

Without a support the count only falls as the bandwidth grows. Inside one it also
rises, whenever a mode drifts in across an edge, so it can reach k and then exceed
it again. Those entries are found first; between them the count is monotone.
"""

import functools
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array, Floats
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.counting import Grid, count_on_grid, transform_near
from modetest_jax._kde.solvers import choose
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import (
    matmul,
    vmap,
)

_MOST_ZOOMS = 2000  # Enough to cross the whole range of float64.
_SEPARATE = 10  # Bandwidths in the least gap, by when every value is a mode.
# The edges are watched this closely, at least. A mode in and out within a substep is missed.
_STEPS_AN_OCTAVE, _SUBSTEPS = 8, 8
_ZOOM_OCTAVES, _VERDICT_OCTAVES = 3, 2
_SIMULTANEOUS = 1.001  # Entries this close are one, as at both edges of a symmetric sample.
_JUST_INSIDE = 0.01  # In bandwidths: an edge moved this far leaves out a mode that is entering.
# In bandwidths. With k + 1 modes this far inside, no smaller bandwidth has only k in the support.
_DEEP = 2.0


class Effort(NamedTuple):
    """How finely a search works."""

    cells: float = sp.FEWEST_CELLS  # To a bandwidth, at least.
    least_zoom: float = 1.15  # A grid that lowers the bandwidth by less than this is too small.
    candidates: int = 2  # Bandwidths tried in each round of narrowing.


ROUGH = Effort()  # For a bracket that a solver is to finish.


class Bracket(NamedTuple):
    """Two bandwidths, and the number of modes at each."""

    low: Array
    high: Array
    low_count: Array
    high_count: Array


class _Walk(NamedTuple):
    bracket: Bracket
    entries: Array  # Those still ahead, and inf.


class _Zooming(NamedTuple):
    reached: Bracket  # The bandwidths that the last grid covered.
    low_enough: Array
    bracket: Bracket  # The best so far, and its grid.
    grid: Grid
    rounds: Array


class Zoomed(NamedTuple):
    """A bracket of the critical bandwidth, with a grid that is fine enough for all of it."""

    bracket: Bracket  # It has `low_count <= k` if there is none.
    grid: Grid
    low_enough: Array  # Whether the search went as low as it had to.
    exhausted: Array  # Whether every value is a mode down there.


@functools.cache
def _subdividing(steps: int, points: int) -> Floats:
    weights = np.zeros((steps + 1, steps * _SUBSTEPS + 1))
    for column, at in enumerate(np.arange(weights.shape[1]) / _SUBSTEPS):
        nodes = np.clip(int(at) + 1 - points // 2, 0, steps + 1 - points) + np.arange(points)
        weights[nodes, column] = np.linalg.inv(np.vander(nodes - at))[-1]
    return weights


def _subdivide(values: Array, points: int) -> Array:
    """Fill in each step along the last axis, by polynomials through the nearest `points`."""
    return matmul(values, _subdividing(values.shape[-1] - 1, points).astype(values.dtype))


def _entries(spectrum: sp.Spectrum, bounds: Array, low: Array, high: Array, steps: int) -> Array:
    """(2 edges, substeps from `low` to `high`): the bandwidth at which a mode enters, or inf."""
    dtype = spectrum.real.dtype
    step = xp.log(high / low).astype(dtype) / steps
    cells = spectrum.cells(low) * xp.exp(step * np.arange(steps + 1, dtype=dtype))
    slope, bend = sp.slope_and_bend(spectrum, xp.clip(bounds, 0, spectrum.size), cells)
    noise = sp.noise_floor(dtype)
    inward = _subdivide(slope - noise, 6) * np.array([[1], [-1]], dtype)
    bend = _subdivide(bend, 2)  # A curve could overshoot, and make a tail look concave.
    share = inward[:, :-1] / (inward[:, :-1] - inward[:, 1:])
    is_mode = bend[:, :-1] + share * (bend[:, 1:] - bend[:, :-1]) < -noise
    enters = (inward[:, :-1] <= 0) & (inward[:, 1:] > 0) & is_mode
    passed = (np.arange(steps * _SUBSTEPS, dtype=dtype) + share) / _SUBSTEPS
    return xp.where(enters, low * xp.exp(step * passed), xp.inf)


def _first_stretch(
    spectrum: sp.Spectrum, bounds: Array, k: Array, bracket: Bracket, wanted: Array, octaves: int
) -> Bracket:
    """The first stretch between entries that ends with at most `k` modes, or else the last."""

    def pass_entry(walk: _Walk) -> _Walk:
        b, entries = walk
        h = entries.min()
        now = entries <= _SIMULTANEOUS * h
        sides = now.any(1)
        inward = np.array([1, -1], bounds.dtype)
        shift = xp.where(sides, _JUST_INSIDE * spectrum.cells(h), 0) * inward
        before = count_on_grid(spectrum, h, bounds + shift)
        ended = Bracket(b.low, h, b.low_count, before)
        passed = Bracket(h, b.high, before + sides.sum(dtype=before.dtype), b.high_count)
        ahead = xp.where(now | (before <= k), xp.inf, entries)
        return _Walk(choose(before <= k, ended, passed), ahead)

    entries = _entries(spectrum, bounds, bracket.low, bracket.high, octaves * _STEPS_AN_OCTAVE)
    first = _Walk(bracket, xp.where(wanted, entries, xp.inf))
    return lax.while_loop(lambda walk: walk.entries.min() < xp.inf, pass_entry, first).bracket


def _count_and_deep_count(spectrum: sp.Spectrum, h: Array, bounds: Array) -> tuple[Array, Array]:
    margin = xp.minimum(_DEEP * spectrum.cells(h), (bounds[1] - bounds[0]) / 2)
    both = xp.stack([bounds, bounds + margin * np.array([1, -1], bounds.dtype)])
    count, deep = vmap(lambda ends: count_on_grid(spectrum, h, ends))(both)
    return count, deep


def zoom(
    x: Array,
    w: Array,
    k: Array,
    top: Array,
    size: int,
    support: Array | None = None,
    period: Array | None = None,
    effort: Effort = ROUGH,
) -> Zoomed:
    """Bin for ever smaller bandwidths from `top`, until the bracket lies on one grid."""
    gaps = xp.diff(x)
    separate = xp.min(xp.where(gaps > 0, gaps, xp.inf)) / _SEPARATE

    def step(state: _Zooming) -> _Zooming:
        top, top_count = state.reached.low, state.reached.low_count
        grid = transform_near(x, w, top, support, size, period=period)
        spectrum, bounds = grid.spectrum, grid.bounds
        floor = effort.cells * spectrum.cell
        if bounds is None:
            count = count_on_grid(spectrum, floor, None)
            reached = Bracket(floor, top, count, top_count)
            return _Zooming(reached, (count > k) & (floor < top), reached, grid, state.rounds + 1)
        floor = xp.maximum(floor, top / 2**_ZOOM_OCTAVES)
        count, deep = _count_and_deep_count(spectrum, floor, bounds)
        reached = Bracket(floor, top, count, top_count)
        useful = floor < top
        first = _first_stretch(spectrum, bounds, k, reached, useful & (count > k), _ZOOM_OCTAVES)
        lower = useful & ((count <= k) | (first.high_count <= k))
        bracket, grid = choose(lower, (first, grid), (state.bracket, state.grid))
        return _Zooming(reached, useful & (deep > k), bracket, grid, state.rounds + 1)

    def goes_on(state: _Zooming) -> Array:
        low, high = state.reached.low, state.reached.high
        progress = low * effort.least_zoom < high
        return ~state.low_enough & progress & (low > separate) & (state.rounds < _MOST_ZOOMS)

    one = xp.ones((), xp.int32)
    no_terms = xp.zeros(size // 2 + 1, x.dtype)
    blank = Grid(sp.Spectrum(no_terms, no_terms, top, x, period), support, x)
    start = Bracket(top, 2 * top, one, one)
    last = lax.while_loop(goes_on, step, _Zooming(start, xp.array(False), start, blank, one))
    return Zoomed(last.bracket, last.grid, last.low_enough, ~(last.reached.low > separate))


def narrow(
    grid: Grid,
    k: Array,
    bracket: Bracket,
    tolerance: Array | float,
    crowded: Array | float,
    effort: Effort = ROUGH,
) -> Bracket:
    """Shrink a bracket over which the count is monotone to a relative width of `tolerance`.

    While it holds more than one change of count, the width to reach is `crowded` instead.
    """

    def split(b: Bracket) -> Bracket:
        steps = xp.arange(1, effort.candidates + 1, dtype=b.low.dtype) / (effort.candidates + 1)
        inner = b.low * (b.high / b.low) ** steps
        counts = vmap(lambda h: count_on_grid(grid.spectrum, h, grid.bounds))(inner)
        counts = xp.concatenate([b.low_count[None], counts, b.high_count[None]])
        ladder = xp.concatenate([b.low[None], inner, b.high[None]])
        first = xp.argmax(counts <= k)
        return Bracket(ladder[first - 1], ladder[first], counts[first - 1], counts[first])

    def is_wide(b: Bracket) -> Array:
        width = xp.where(b.low_count - b.high_count > 1, crowded, tolerance)
        wide = b.high > b.low * (1 + width)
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
    low, high = ends
    spectrum, bounds, _ = transform_near(x, direct.weights(x, n), high, support, size, coarse)
    low_count, high_count = vmap(lambda h: count_on_grid(spectrum, h, bounds))(ends)
    bracket = Bracket(low, high, low_count, high_count)
    floor = sp.FEWEST_CELLS * spectrum.cell
    fine = ~(floor > low)
    below = low_count <= k
    certain = xp.array(True)
    if bounds is not None:  # The count may have reached k at a smaller bandwidth already.
        floor = xp.maximum(floor, high / 2**_VERDICT_OCTAVES)
        count, deep = _count_and_deep_count(spectrum, floor, bounds)
        certain = (deep > k) & ~below
        whole = bracket._replace(low=floor, low_count=count)
        first = _first_stretch(spectrum, bounds, k, whole, certain, _VERDICT_OCTAVES)
        below |= first.high < low
        bracket = choose(first.low > low, first, first._replace(low=low, low_count=low_count))
    not_below = certain & ~below
    above = not_below & (bracket.high_count > k)
    within = not_below & (bracket.high_count <= k)
    return Verdict(below, above, within, bracket), fine
