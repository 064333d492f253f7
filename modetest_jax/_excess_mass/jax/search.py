"""Branch and bound over the level, in arrays of fixed shape; `levels.py` has the notation.

Each round shares the lanes among the open spans of levels, makes one pass, cuts the
spans at the new levels, and keeps the parts where D may still be higher.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._excess_mass.levels import FARTHEST_LEVEL, FIRST_LEVELS, GRID_LEVELS, TOLERANCE
from modetest_jax._excess_mass.sweep import (
    Gaps,
    Node,
    bound_between,
    level_zero,
    levels_for_cells,
    levels_from_peak,
    nodes_at,
    sweep,
)
from modetest_jax._excess_mass.thinning import thin
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import replaced
from modetest_jax._runtime.records import map_fields, take_rows

_FLOAT32_ROUNDS = 3  # What is undecided by then is a close call, and is redone in float64.
# Random values seldom need more. Regular ones, whose D is tiny at every level, can need n / 16.
_USUAL_ROUNDS = 12
# Each addition errs by 2^-24 of M at most, in M_k, M_{k+1} and the tangent.
_FLOAT32_ROUNDING = 4 * 2.0**-24
_FLOAT32_TOLERANCE = 1e-7


class Maximum(NamedTuple):
    """The largest difference D of a row, and the level at which it lies."""

    value: Array  # The largest D seen; NaN if the search could not finish.
    level: Array


class _Spans(NamedTuple):
    left: Node  # (LANES,), of which the first `n_open` are open.
    right: Node
    n_open: Array


class _Search(NamedTuple):
    spans: _Spans
    levels: Array  # (LANES,): for the next pass.
    best: Maximum
    done: Array
    rounds: Array


class _Shares(NamedTuple):
    """For each lane."""

    span: Array
    rank: Array  # Among that span's lanes.
    lanes: Array  # Their number.


def _share_lanes(count: Array) -> _Shares:
    lane = xp.arange(LANES)
    span = lane * count // LANES
    same = span[:, None] == span
    return _Shares(span, xp.sum(same & (lane < lane[:, None]), axis=1), same.sum(1))


def _interleave(first: Array, second: Array) -> Array:
    return xp.stack([first, second], 1).ravel()


def _cut(spans: _Spans, new: Node) -> tuple[Node, Node, Array]:
    """The left and right ends of 2 * LANES parts, and which of those exist.

    Every lane ends one part, and the last lane of a span starts another.
    """
    span, rank, lanes = _share_lanes(spans.n_open)

    def previous(of_span: Array, of_lane: Array) -> Array:
        return xp.where(rank == 0, of_span[span], xp.roll(of_lane, 1))

    left = map_fields(_interleave, map_fields(previous, spans.left, new), new)
    right = map_fields(_interleave, new, take_rows(spans.right, span))
    exists = _interleave(xp.ones(LANES, bool), rank == lanes - 1)
    return left, right, exists & (right.level > left.level)


def _keep(left: Node, right: Node, alive: Array) -> _Spans:
    """Parts that do not fit are joined into the last, as a bound holds for any two levels."""
    order = xp.cumsum(alive)
    wanted = xp.arange(LANES)[:, None] + 1
    kept = xp.minimum(xp.sum(order < wanted, axis=1), 2 * LANES - 1)
    through_last = replaced(kept, -1, xp.argmax(order == order[-1]))
    count = xp.minimum(order[-1], LANES)
    return _Spans(take_rows(left, kept), take_rows(right, through_last), count)


def _next_levels(spans: _Spans, k: int) -> Array:
    """In each span the middle lane takes the crossing, and the others spread out from it."""
    span, rank, lanes = _share_lanes(spans.n_open)
    crossing = bound_between(spans.left, spans.right, k).level[span]
    low = spans.left.level[span]
    high = xp.minimum(spans.right.level[span], FARTHEST_LEVEL * crossing)
    middle = lanes // 2
    down = ((middle - rank) / (middle + 1)).astype(low.dtype)
    up = ((rank - middle) / (lanes - middle)).astype(low.dtype)
    return xp.where(
        rank <= middle, crossing - (crossing - low) * down, crossing + (high - crossing) * up
    )


def maximise(
    gaps: Gaps,
    first_levels: Array,
    k: int,
    threshold: Array,
    most_rounds: int | None = None,
    coarse: bool = False,
    negligible: float = 0,
) -> Maximum:
    """The maximum of D, or a value on the same side of `threshold` unless that is NaN.

    The value is NaN if `most_rounds` do not settle it. With `coarse`, a side must be certain
    despite the rounding of the gaps to float32. No maximum under `negligible` is sought.
    """
    rounding = _rounding(gaps, coarse)
    share = TOLERANCE if coarse or gaps.lengths.dtype == np.float64 else _FLOAT32_TOLERANCE
    tolerance = (gaps.counts.sum() + 1) * share
    rounds = most_rounds or 4 * len(gaps.lengths) + 1024  # Far more than any needs.

    def refine(state: _Search) -> _Search:
        new = nodes_at(gaps, state.levels, k)
        values = new.more - new.fewer
        top = xp.argmax(values)
        higher = values[top] > state.best.value
        best = Maximum(
            xp.where(higher, values[top], state.best.value),
            xp.where(higher, state.levels[top], state.best.level),
        )
        exceeds = (values - rounding * (new.more + 2) >= threshold).any()
        to_beat = xp.maximum(best.value + tolerance, negligible)
        floor = xp.where(xp.isnan(threshold), to_beat, threshold - tolerance)

        left, right, exists = _cut(state.spans, new)
        bound = bound_between(left, right, k)
        may_pass = bound.value + rounding * (left.more + 2) > floor
        spans = _keep(left, right, exists & may_pass & (bound.bends | coarse))
        done = exceeds | (spans.n_open == 0)
        return _Search(spans, _next_levels(spans, k), best, done, state.rounds + 1)

    zero = map_fields(lambda field: xp.full(LANES, field), level_zero(gaps))
    first = _Search(
        spans=_Spans(zero, zero, xp.ones((), int)),
        levels=first_levels,
        best=Maximum(zero.level[0], zero.level[0]),
        done=xp.array(False),
        rounds=xp.zeros((), int),
    )
    last = lax.while_loop(lambda state: ~state.done & (state.rounds < rounds), refine, first)
    return last.best._replace(value=xp.where(last.done, last.best.value, xp.nan))


def _rounding(gaps: Gaps, coarse: bool) -> float:
    """The most that D can be in error, as a share of M_{k+1} + 2."""
    return _FLOAT32_ROUNDING * len(gaps.lengths) if coarse else 0


def _on_fixed_levels(gaps: Gaps, levels: Array, k: int, threshold: Array, coarse: bool) -> Array:
    """The largest D at `levels`; with `coarse`, NaN unless its side of `threshold` is certain."""
    *_, fewer, more = sweep(gaps, levels, k + 1, measured=0)
    values, error = more.gain - fewer.gain, _rounding(gaps, coarse) * (more.gain + 2)
    is_close = ((values - error).max() < threshold) & ((values + error).max() >= threshold)
    return xp.where(is_close, xp.nan, values.max())


@batched
def excess_mass_rows(
    x: Array,
    n: Array,
    threshold: Array,
    *,
    k: int,
    wraps: int,
    approximate: bool = False,
    coarse: bool = False,
    capacity: int = 0,
) -> Array:
    """In counts: any value on the same side of `threshold`, unless that is NaN; or NaN if unsure.

    With `coarse` the work is in float32. With `capacity`, thinning must leave no more gaps.
    """
    dtype, wanted = np.dtype(np.float32) if coarse else x.dtype, threshold - 1
    gaps, fits = thin(x, n, wanted, capacity) if capacity else (Gaps.between(x, n), True)
    gaps = gaps.closed(wraps).astype(dtype)
    levels = levels_from_peak(x, n, GRID_LEVELS if approximate else FIRST_LEVELS, dtype)
    if approximate:
        found = _on_fixed_levels(gaps, levels, k, wanted, coarse)
    else:
        rounds = _FLOAT32_ROUNDS if coarse else _USUAL_ROUNDS
        found = maximise(gaps, levels, k, wanted, rounds, coarse).value
    return xp.where(fits, 1 + found.astype(x.dtype), xp.nan)


@batched
def cell_maximum_rows(
    widths: Array, counts: Array, threshold: Array, *, k: int, wraps: int
) -> Array:
    cells = Gaps(widths, counts)
    levels = levels_for_cells(cells)
    return maximise(cells.closed(wraps, 0), levels, k, threshold, _USUAL_ROUNDS).value
