"""The recurrence for the best runs of gaps; `levels.py` has the notation.

A CPU takes the gaps one by one. On an accelerator each step would be a launch, so blocks of gaps
are swept side by side, and their results are joined in pairs.
"""

from functools import partial
from typing import NamedTuple, cast

from modetest_jax._arrays import Array
from modetest_jax._jax_internals import as_one_kernel
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.namespace import is_numpy, lax, xp
from modetest_jax._runtime.primitives import (
    larger,
    vmap,
)
from modetest_jax._runtime.records import map_fields

_UNMEASURED = cast(Array, None)
_BLOCK = 128
_UNROLLED_LAYERS = 48  # Steps times runs. More would take long to compile.
_MOST_UNROLLED, _MOST_UNROLLED_ON_CPU = 16, 4


class Best(NamedTuple):
    """The best total gain of some runs, and their length if that is wanted."""

    gain: Array
    length: Array = _UNMEASURED


class _Layer(NamedTuple):
    """With at most j runs among the gaps so far."""

    opened: Best  # The last run reaches the latest gap.
    closed: Best


def _better(first: Best, second: Best) -> Best:
    """On a tie, the second."""
    gain = larger(first.gain, second.gain)
    if first.length is _UNMEASURED:
        return Best(gain)
    return Best(gain, xp.where(first.gain > second.gain, first.length, second.length))


def _take_gap(layers: list[_Layer], below: Best, gain: Array, gap: Array) -> list[_Layer]:
    updated = []
    for layer in layers:
        # The last run goes on, or a new one starts after the best of one run fewer.
        before = _better(layer.opened, below)
        length = _UNMEASURED if before.length is _UNMEASURED else before.length + gap
        opened = Best(before.gain + gain, length)
        updated.append(_Layer(opened, _better(opened, layer.closed)))
        below = layer.closed
    return updated


def _take_gaps(
    first: list[_Layer], below: Best, gaps: Array, counts: Array, levels: Array, depth: int
) -> list[_Layer]:
    def step(layers: list[_Layer], item: tuple[Array, Array]) -> tuple[list[_Layer], None]:
        count, gap = (each[..., None] for each in item)
        return _take_gap(layers, below, count - levels * gap, gap), None

    def all_steps() -> list[_Layer]:
        return lax.scan(step, first, (counts.T, gaps.T), unroll=_unroll(depth))[0]

    return all_steps() if is_numpy() or on_accelerator() else as_one_kernel(all_steps)


def best_runs(
    gaps: Array, counts: Array, levels: Array, depth: int, wraps: int, measured: int
) -> list[Best]:
    """M_j for j = 1 .. depth, at each level. A gap gains its count, less level times its length.

    If it `wraps`, a run may go on from the last gap to the first. Only the first `measured`
    need have their lengths.
    """
    if not is_numpy() and on_accelerator() and len(gaps) > _BLOCK:
        return _by_blocks(gaps, counts, levels, depth, wraps)
    zeros = xp.zeros_like(levels)
    none, never = Best(zeros, zeros), Best(zeros - xp.inf, zeros)
    with_length, without = _Layer(none, none), _Layer(Best(zeros), Best(zeros))
    empty = [with_length] * measured + [without] * (depth - measured)
    within = _take_gaps(empty, none, gaps, counts, levels, depth)
    if not wraps:
        return [layer.closed for layer in within]
    # One more layer, which cannot start anew, holds the head of the run that wraps around.
    _, *around = _take_gaps([empty[0], *empty], never, gaps, counts, levels, depth)
    return [_better(one.opened, other.closed) for one, other in zip(around, within, strict=True)]


def _unroll(depth: int) -> int:
    if is_numpy():
        return 1
    most = _MOST_UNROLLED if on_accelerator() else _MOST_UNROLLED_ON_CPU
    most = min(most, _UNROLLED_LAYERS // depth)
    return 1 << max(most, 1).bit_length() - 1


def _by_blocks(gaps: Array, counts: Array, levels: Array, depth: int, wraps: int) -> list[Best]:
    def blocks(values: Array) -> Array:
        return xp.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)

    sweep_blocks = vmap(partial(_sweep_block, levels=levels, depth=depth))
    table = sweep_blocks(blocks(gaps), blocks(counts))
    while len(table.gain) > 1:
        table = _join_pairs(table)
    best = Best(table.gain[0, 0, 0], table.length[0, 0, 0])
    if wraps:  # The run that goes out is the one that comes in.
        best = _better(Best(table.gain[0, 1, 1], table.length[0, 1, 1]), best)
    return [Best(best.gain[j], best.length[j]) for j in range(1, depth + 1)]


def _sweep_block(gaps: Array, counts: Array, levels: Array, depth: int) -> Best:
    """(2, 2, depth + 1, levels): by whether a run comes in, whether one goes out, and new runs."""
    zeros = xp.zeros((2, len(levels)), levels.dtype)
    none, never = Best(zeros, zeros), Best(zeros - xp.inf, zeros)
    comes_in = Best(zeros + xp.array([[-xp.inf], [0]], levels.dtype), zeros)

    first = [_Layer(comes_in, none)] + [_Layer(none, none)] * depth
    layers = _take_gaps(first, never, gaps, counts, levels, depth)
    by_runs = map_fields(lambda *fields: xp.stack(fields, axis=1), *layers)
    return map_fields(lambda *ends: xp.stack(ends, axis=1), by_runs.closed, by_runs.opened)


def _join_pairs(table: Best) -> Best:
    """The blocks run along the first axis. An odd one out waits for the next round."""
    count = len(table.gain)
    left = map_fields(lambda field: field[0 : count - 1 : 2], table)
    right = map_fields(lambda field: field[1:count:2], table)
    runs = table.gain.shape[3]

    def through(crosses: int, on_left: int) -> Best:
        def total(first: Array, second: Array, absent: float) -> Array:
            both = (
                first[:, :, crosses, None, on_left, None]
                + second[:, None, crosses, :, : runs - on_left]
            )
            return xp.pad(both, [(0, 0)] * 3 + [(on_left, 0), (0, 0)], constant_values=absent)

        return Best(total(left.gain, right.gain, -xp.inf), total(left.length, right.length, 0))

    joined = through(0, 0)
    for crosses, on_left in [(c, j) for c in (0, 1) for j in range(runs)][1:]:
        joined = _better(through(crosses, on_left), joined)
    return map_fields(lambda new, old: xp.concatenate([new, old[count // 2 * 2 :]]), joined, table)
