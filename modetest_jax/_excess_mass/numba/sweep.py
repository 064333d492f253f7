"""One pass of the excess-mass recurrence, at 16 levels at once: the twin of `../sweep.py`."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import Lanes, full, larger, load, store

# Each run from the second to the k-th has a layer of two vectors in a flat table.
_OPENED, _BEST, _LAYER = 0, LANES, 2 * LANES
_LINE_BYTES = 64


def new_table(k: int) -> Floats:
    """It starts on a cache line, since a vector across two is slow to store."""
    spare = np.empty(k * _LAYER)
    skip = -spare.ctypes.data % _LINE_BYTES // spare.itemsize
    return spare[skip : skip + (k - 1) * _LAYER]


@inner
def sweep(
    counts: Floats, gaps: Floats, size: int, levels: Lanes, circular: bool, table: Floats
) -> Lanes:
    """D at `levels`, for the k of the table. On a circle, the gaps make a whole turn."""
    zero = fewer = more = full(0.0)
    for wraps in range(1 + circular):
        for at in range(0, len(table), LANES):
            store(table, at, zero)
        # "Open" is the best total whose last run reaches this gap. When a run wraps around, the
        # head is the part of it that lies at the start.
        head_open = head = first_open = first = top_open = top = zero
        for i in range(np.uintp(size)):  # An unsigned index skips the check for negative ones.
            gain = counts[i] - levels * gaps[i]
            # Each run follows the best of those below it from before this gap.
            below = first
            first_open = larger(first_open, head) + gain
            first = larger(first_open, first)
            if wraps:
                head_open = head_open + gain
                head = larger(head_open, head)
            at = 0
            while at < len(table):
                opened = larger(load(table, at + _OPENED), below) + gain
                below = load(table, at + _BEST)
                store(table, at + _OPENED, opened)
                store(table, at + _BEST, larger(opened, below))
                at += _LAYER
            top_open = larger(top_open, below) + gain
            top = larger(top_open, top)
        if wraps:
            first, top = first_open, top_open
        if len(table):
            first = load(table, len(table) - _LAYER + (_OPENED if wraps else _BEST))
        fewer, more = larger(first, fewer), larger(top, more)
    return more - fewer


@inner
def close_turn(counts: Floats, gaps: Floats, size: int, count: float) -> int:
    """Follow the first `size` gaps by the rest of a circle's turn. Returns their number."""
    rest = 1.0
    for i in range(size):
        rest -= gaps[i]
    counts[size], gaps[size] = count, max(rest, 0.0)
    return size + 1
