"""The recurrence for the best runs of gaps; `levels.py` has the notation.

A CPU takes the gaps one by one. On an accelerator each step would be a launch, so blocks of gaps
are swept side by side, and their results are joined in pairs.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._runtime.devices import on_accelerator

_BLOCK = 128
_UNROLLED_LAYERS = 48  # Steps times runs. More would take long to compile.
_MOST_UNROLLED, _MOST_UNROLLED_ON_CPU = 16, 4


class Best(NamedTuple):
    """The best total gain of some runs, and their length."""

    gain: Array
    length: Array


class _Layer(NamedTuple):
    """With at most j runs among the gaps so far."""

    opened: Best  # The last run reaches the latest gap.
    closed: Best


def _better(first: Best, second: Best) -> Best:
    """On a tie, the second."""
    wins = first.gain > second.gain
    return Best(
        jnp.where(wins, first.gain, second.gain), jnp.where(wins, first.length, second.length)
    )


def _take_gap(layers: list[_Layer], below: Best, gain: Array, gap: Array) -> list[_Layer]:
    updated = []
    for layer in layers:
        # The last run goes on, or a new one starts after the best of one run fewer.
        before = _better(layer.opened, below)
        opened = Best(before.gain + gain, before.length + gap)
        updated.append(_Layer(opened, _better(opened, layer.closed)))
        below = layer.closed
    return updated


def _take_gaps(
    first: list[_Layer], below: Best, gaps: Array, counts: Array, levels: Array, depth: int
) -> list[_Layer]:
    def step(layers: list[_Layer], item: tuple[Array, Array]) -> tuple[list[_Layer], None]:
        count, gap = item
        return _take_gap(layers, below, count - levels * gap, gap), None

    # Separate arrays for each layer let XLA drop the lengths that a caller ignores.
    layers, _ = lax.scan(step, first, (counts, gaps), unroll=_unroll(gaps, depth))
    return layers


def best_runs(
    gaps: Array, counts: Array, levels: Array, depth: int, circular: bool = False
) -> list[Best]:
    """M_j for j = 1 .. depth, at each level. A gap gains its count, less level times its length.

    If `circular`, a run may go on from the last gap to the first.
    """
    if on_accelerator() and len(gaps) > _BLOCK:
        return _by_blocks(gaps, counts, levels, depth, circular)
    zeros = jnp.zeros_like(levels)
    none, never = Best(zeros, zeros), Best(zeros - jnp.inf, zeros)
    empty = _Layer(none, none)
    within = _take_gaps([empty] * depth, none, gaps, counts, levels, depth)
    if not circular:
        return [layer.closed for layer in within]
    # One more layer, which cannot start anew, holds the head of the run that wraps around.
    _, *around = _take_gaps([empty] * (depth + 1), never, gaps, counts, levels, depth)
    return [_better(one.opened, other.closed) for one, other in zip(around, within, strict=True)]


def _unroll(gaps: Array, depth: int) -> int:
    most = min(_MOST_UNROLLED, _UNROLLED_LAYERS // depth)
    if not on_accelerator():  # Only long first looks repay the compiling.
        is_bulk = gaps.dtype == jnp.float32 and len(gaps) >= _BLOCK
        most = min(most, _MOST_UNROLLED_ON_CPU) if is_bulk else 1
    return 1 << max(most, 1).bit_length() - 1


def _by_blocks(gaps: Array, counts: Array, levels: Array, depth: int, circular: bool) -> list[Best]:
    def blocks(values: Array) -> Array:
        return jnp.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)

    sweep_blocks = jax.vmap(partial(_sweep_block, levels=levels, depth=depth))
    table = sweep_blocks(blocks(gaps), blocks(counts))
    while len(table.gain) > 1:
        table = _join_pairs(table)
    best = Best(table.gain[0, 0, 0], table.length[0, 0, 0])
    if circular:  # The run that goes out is the one that comes in.
        best = _better(Best(table.gain[0, 1, 1], table.length[0, 1, 1]), best)
    return [Best(best.gain[j], best.length[j]) for j in range(1, depth + 1)]


def _sweep_block(gaps: Array, counts: Array, levels: Array, depth: int) -> Best:
    """(2, 2, depth + 1, levels): by whether a run comes in, whether one goes out, and new runs."""
    zeros = jnp.zeros((2, len(levels)), levels.dtype)
    none, never = Best(zeros, zeros), Best(zeros - jnp.inf, zeros)
    comes_in = Best(zeros + jnp.array([[-jnp.inf], [0]], levels.dtype), zeros)

    first = [_Layer(comes_in, none)] + [_Layer(none, none)] * depth
    layers = _take_gaps(first, never, gaps, counts, levels, depth)
    by_runs = jax.tree.map(lambda *fields: jnp.stack(fields, axis=1), *layers)
    return jax.tree.map(lambda *ends: jnp.stack(ends, axis=1), by_runs.closed, by_runs.opened)


def _join_pairs(table: Best) -> Best:
    """The blocks run along the first axis. An odd one out waits for the next round."""
    count = len(table.gain)
    left = jax.tree.map(lambda field: field[0 : count - 1 : 2], table)
    right = jax.tree.map(lambda field: field[1:count:2], table)
    runs = table.gain.shape[3]

    def through(crosses: int, on_left: int) -> Best:
        def total(first: Array, second: Array, absent: float) -> Array:
            both = (
                first[:, :, crosses, None, on_left, None]
                + second[:, None, crosses, :, : runs - on_left]
            )
            return jnp.pad(both, [(0, 0)] * 3 + [(on_left, 0), (0, 0)], constant_values=absent)

        return Best(total(left.gain, right.gain, -jnp.inf), total(left.length, right.length, 0))

    joined = through(0, 0)
    for crosses, on_left in [(c, j) for c in (0, 1) for j in range(runs)][1:]:
        joined = _better(through(crosses, on_left), joined)
    return jax.tree.map(
        lambda new, old: jnp.concatenate([new, old[count // 2 * 2 :]]), joined, table
    )
