"""One pass of the excess-mass recurrence, at 16 levels at once; `jax/sweep.py` is its twin."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import larger, load, store, where

# A pass works in a flat table of vectors. These are where its first four start: the levels,
# M_k, the length of its runs, and M_{k+1}.
LEVEL, FEWER, LENGTH, MORE = range(0, 4 * LANES, LANES)
# Each run from the second to the k-th then has a layer of four more, with these offsets.
_OPENED, _OPEN_LENGTH, _BEST, _BEST_LENGTH = range(0, 4 * LANES, LANES)
_LAYER = 4 * LANES
_LINE_BYTES = 64


def new_table(k: int, dtype: type = np.float64) -> np.ndarray:
    """It starts on a cache line, since a vector across two is slow to store."""
    spare: np.ndarray = np.empty(k * _LAYER + LANES, dtype)
    skip = -spare.ctypes.data % _LINE_BYTES // spare.itemsize
    return spare[skip : skip + k * _LAYER]


@inner
def sweep(counts: Floats, gaps: Floats, start: int, stop: int, k: int, table: np.ndarray) -> None:
    """Run from gap `start` to `stop` at the table's levels and precision, and fill in the rest."""
    levels = load(table, LEVEL)
    zero = levels * 0
    end = k * _LAYER
    for at in range(_LAYER, end, LANES):
        store(table, at, zero)
    # Runs 1 and k + 1 stay in registers. "Open" is the best total whose last run reaches this gap.
    first_open = first_open_length = first = first_length = top_open = top = zero
    for i in range(start, stop):
        gap = gaps[np.uintp(i)]  # An unsigned index skips the check for negative ones.
        gain = counts[np.uintp(i)] - levels * gap
        # Each run follows the best of those below it from before this gap.
        below, below_length = first, first_length
        first_open_length = where(first_open > zero, first_open_length, zero) + gap
        first_open = larger(first_open, zero) + gain
        first_length = where(first_open > first, first_open_length, first_length)
        first = larger(first_open, first)
        at = _LAYER
        while at < end:
            opened = load(table, at + _OPENED)
            length = where(opened > below, load(table, at + _OPEN_LENGTH), below_length) + gap
            opened = larger(opened, below) + gain
            below, below_length = load(table, at + _BEST), load(table, at + _BEST_LENGTH)
            store(table, at + _OPENED, opened)
            store(table, at + _OPEN_LENGTH, length)
            store(table, at + _BEST, larger(opened, below))
            store(table, at + _BEST_LENGTH, where(opened > below, length, below_length))
            at += _LAYER
        top_open = larger(top_open, below) + gain
        top = larger(top_open, top)
    last_layer = end - _LAYER
    store(table, FEWER, first if k == 1 else load(table, last_layer + _BEST))
    store(table, LENGTH, first_length if k == 1 else load(table, last_layer + _BEST_LENGTH))
    store(table, MORE, top)


@inner
def sweep_around(
    counts: Floats, gaps: Floats, start: int, stop: int, k: int, table: np.ndarray
) -> None:
    """After `sweep`, on a circle: raise its totals to those whose last run wraps around.

    It repeats that loop, so that the line's does not pay for the head.
    """
    levels = load(table, LEVEL)
    zero = levels * 0
    end = k * _LAYER
    for at in range(_LAYER, end, LANES):
        store(table, at, zero)
    # The head is the part of that run which lies at the start.
    head_open = head_open_length = head = head_length = zero
    first_open = first_open_length = first = first_length = top_open = zero
    for i in range(start, stop):
        gap = gaps[np.uintp(i)]
        gain = counts[np.uintp(i)] - levels * gap
        below, below_length = first, first_length
        first_open_length = where(first_open > head, first_open_length, head_length) + gap
        first_open = larger(first_open, head) + gain
        first_length = where(first_open > first, first_open_length, first_length)
        first = larger(first_open, first)
        head_open, head_open_length = head_open + gain, head_open_length + gap
        head_length = where(head_open > head, head_open_length, head_length)
        head = larger(head_open, head)
        at = _LAYER
        while at < end:
            opened = load(table, at + _OPENED)
            length = where(opened > below, load(table, at + _OPEN_LENGTH), below_length) + gap
            opened = larger(opened, below) + gain
            below, below_length = load(table, at + _BEST), load(table, at + _BEST_LENGTH)
            store(table, at + _OPENED, opened)
            store(table, at + _OPEN_LENGTH, length)
            store(table, at + _BEST, larger(opened, below))
            store(table, at + _BEST_LENGTH, where(opened > below, length, below_length))
            at += _LAYER
        top_open = larger(top_open, below) + gain
    last_layer = end - _LAYER
    fewer = first_open if k == 1 else load(table, last_layer + _OPENED)
    length = first_open_length if k == 1 else load(table, last_layer + _OPEN_LENGTH)
    store(table, LENGTH, where(fewer > load(table, FEWER), length, load(table, LENGTH)))
    store(table, FEWER, larger(fewer, load(table, FEWER)))
    store(table, MORE, larger(top_open, load(table, MORE)))
