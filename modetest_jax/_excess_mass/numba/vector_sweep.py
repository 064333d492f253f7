"""One pass of the excess-mass recurrence, at 16 levels at once: the twin of `../sweep.py`."""

import numpy as np

from modetest_jax._excess_mass.numba.maxima import SearchBuffers
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import Lanes, full, larger, load, store

# Each run from the second to the k-th has a layer of two vectors in a flat table.
_OPENED, _BEST, _LAYER = 0, LANES, 2 * LANES


@inner
def sweep(work: SearchBuffers, size: int, closing_count: float, levels: Lanes) -> Lanes:
    """D at `levels`, for the first `size` gaps in `work`, and any that closes the turn."""
    counts, gaps, table, wraps = work.counts, work.gaps, work.table, work.wraps
    rest = 1.0
    for i in range(size * wraps):
        rest -= gaps[i]
    counts[size], gaps[size] = closing_count, max(rest, 0.0)
    zero = fewer = more = full(0.0)
    for wrapping in range(1 + wraps):
        for at in range(0, len(table), LANES):
            store(table, at, zero)
        # "Open" is the best total whose last run reaches this gap. When a run wraps around, the
        # head is the part of it that lies at the start.
        head_open = head = first_open = first = top_open = top = zero
        for i in range(
            np.uintp(size + wraps)
        ):  # An unsigned index skips the check for negative ones.
            gain = counts[i] - levels * gaps[i]
            # Each run follows the best of those below it from before this gap.
            below = first
            first_open = larger(first_open, head) + gain
            first = larger(first_open, first)
            if wrapping:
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
        if wrapping:
            first, top = first_open, top_open
        if len(table):
            first = load(table, len(table) - _LAYER + (_OPENED if wrapping else _BEST))
        fewer, more = larger(first, fewer), larger(top, more)
    return more - fewer
