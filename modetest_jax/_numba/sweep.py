"""One pass of the excess-mass recurrence, at 16 levels at once.

`modetest_jax._kernels.excess_mass.sweep` is the same recurrence in JAX.
"""

import numpy as np
from numpy.typing import NDArray

from modetest_jax._numba.compile import inner
from modetest_jax._numba.vectors import LANES, full, larger, load, store, where

Floats = NDArray[np.floating]


def new_table(k: int) -> Floats:
    """Rows of levels, M_k, its length and M_{k+1}, then four of scratch for each later run."""
    spare = np.empty((4 * k + 1) * LANES)
    skip = -spare.ctypes.data // 8 % 8  # A vector across two cache lines is slow to store.
    return spare[skip : skip + 4 * k * LANES].reshape(-1, LANES)


@inner
def sweep(counts: Floats, gaps: Floats, start: int, stop: int, k: int, table: Floats) -> None:
    """Run over the gaps from `start` to `stop` at the levels in `table[0]`, and fill the table."""
    levels, zero, end = load(table, 0), full(0.0), 4 * k * LANES
    for at in range(4 * LANES, end, LANES):
        store(table, at, zero)
    # Runs 1 and k + 1 stay in registers. "Open" is the best total whose last run reaches this gap.
    first_open = first_open_length = first = first_length = top_open = top = zero
    for i in range(start, stop):
        gap = gaps[np.uintp(i)]
        gain = counts[np.uintp(i)] - levels * gap
        # Each run follows the best of those below it from before this gap.
        below, below_length = first, first_length
        first_open_length = where(first_open > zero, first_open_length, zero) + gap
        first_open = larger(first_open, zero) + gain
        first_length = where(first_open > first, first_open_length, first_length)
        first = larger(first_open, first)
        at = 4 * LANES
        while at < end:
            opened = load(table, at)
            length = where(opened > below, load(table, at + LANES), below_length) + gap
            opened = larger(opened, below) + gain
            below, below_length = load(table, at + 2 * LANES), load(table, at + 3 * LANES)
            store(table, at, opened)
            store(table, at + LANES, length)
            store(table, at + 2 * LANES, larger(opened, below))
            store(table, at + 3 * LANES, where(opened > below, length, below_length))
            at += 4 * LANES
        top_open = larger(top_open, below) + gain
        top = larger(top_open, top)
    store(table, LANES, first if k == 1 else load(table, end - 2 * LANES))
    store(table, 2 * LANES, first_length if k == 1 else load(table, end - LANES))
    store(table, 3 * LANES, top)
