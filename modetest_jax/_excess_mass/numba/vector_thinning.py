"""Drop the values at which no optimal interval can start or end.

In the notation of `_excess_mass/levels.py`, let S_i = i - λ x_i, so that
a run from a to b gains S_b - S_a. Where D(λ) ≥ r, every optimal run gains at least
r and every stretch between two loses at least r. S rises by at most 1 a value, so
each end of a run is the highest or lowest S within r values of it. That needs the
mean gaps on one side of it all to be under those on the other, whatever λ is.

A taut string of width r or more can bend only at those values: up at a start, and down at an end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import (
    as_bits,
    as_float,
    full,
    larger,
    load,
    lowest_bit,
    smaller,
    store,
)
from modetest_jax._taut_string.funnel import CEILING, FLOOR, put

LONGEST_REACH = 256  # Looking further drops few more values.
MARGIN = LONGEST_REACH + 2 * LANES  # The NaNs on each side of a sample.
_TILE = 2048  # Values that are compared in float32, as distances from the middle one.
# Rounding must err toward keeping a value: shares of a mean gap, and of that distance.
_SLACK, _DISTANCE_SLACK, _LEAST_SLACK = 1 + 2.0**-20, 2.0**-21, 1e-36
_FARTHEST = np.float32(1e37)  # Values that are clipped to it are tied, and so kept.
_DISTANCES = np.arange(LONGEST_REACH + 1, dtype=np.uintp)
_NEXT_DISTANCE = 2 * _DISTANCES // 3  # A few distances find most of what all would.
_RECIPROCALS = (1 / np.maximum(_DISTANCES, 1)).astype(np.float32)
_SIDES = np.array([CEILING, FLOOR], float)


class Marks(NamedTuple):
    """Bits for 64 starts, then for 64 ends, and so on, in two views; and room for a tile."""

    by_vector: NDArray[np.uint16]
    by_word: NDArray[np.int64]
    tile: NDArray[np.float32]


def new_marks(n: int) -> Marks:
    words = np.empty(2 * (n // 64 + 2), np.int64)
    return Marks(words.view(np.uint16), words, np.empty(_TILE + 2 * MARGIN, np.float32))


@inner
def _mark(tile: NDArray[np.float32], first: int, reach: int) -> tuple[int, int]:
    """A bit for each of the `LANES` values from `first`: whether a run may start, and may end."""
    here = load(tile, first)
    most_before = most_after = full(np.float32(0))
    least_before = least_after = full(np.float32(np.inf))
    distance = np.uintp(reach)
    while distance:
        share = _RECIPROCALS[distance]
        before = (here - load(tile, first - np.intp(distance))) * share
        after = (load(tile, first + np.intp(distance)) - here) * share
        most_before, least_before = larger(before, most_before), smaller(before, least_before)
        most_after, least_after = larger(after, most_after), smaller(after, least_after)
        distance = _NEXT_DISTANCE[distance]
    error = larger(here, 0 - here) * _DISTANCE_SLACK + _LEAST_SLACK  # NaN past the end.
    ends = least_after * _SLACK + error >= most_before
    starts = least_before * _SLACK + error >= most_after
    return as_bits(starts), as_bits(ends)


@inner
def thin(padded: Floats, n: int, reach: int, are_cells: bool, marks: Marks, points: Floats) -> int:
    """Write the points kept of `padded[MARGIN:][:n]` for r = `reach`, and return their number.

    If the values `are_cells`, each spans one unit, and a run takes all of a cell or none.
    """
    by_vector, by_word, tile = marks
    words = (n + 63) // 64
    by_word[2 * words - 2] = by_word[2 * words - 1] = 0
    for start in range(0, n, _TILE):
        length = min(_TILE, (n - start + LANES - 1) // LANES * LANES)
        middle = padded[MARGIN + min(start + length // 2, n - 1)]
        for i in range(0, length + 2 * reach, LANES):
            away = as_float(load(padded, MARGIN + start - reach + i) - middle, np.float32)
            store(tile, i, smaller(full(_FARTHEST), larger(full(-_FARTHEST), away)))
        for i in range(0, length, LANES):
            starts, ends = _mark(tile, reach + i, reach)
            if are_cells:
                here = MARGIN + start + i
                starts &= ~as_bits(load(padded, here - 1) >= load(padded, here))
                ends &= ~as_bits(load(padded, here) >= load(padded, here + 1))
            vector = (start + i) // LANES
            at = np.uintp(vector + (vector & -4))
            by_vector[at], by_vector[at + np.uintp(4)] = starts, ends
    # A loop of its own, so that its unpredictable branches do not stall the one above.
    size, place = np.uintp(0), padded[MARGIN]
    for word in range(words):
        starts, ends = by_word[2 * word], by_word[2 * word + 1]
        kept = starts | ends
        while kept:
            bit = lowest_bit(kept)
            kept &= kept - 1  # Clears that bit.
            i = 64 * word + bit
            value = padded[np.uintp(MARGIN + i)]
            place = value if value > place else place  # Round-off can disorder draws.
            if (starts & ends) >> bit & 1:
                put(points, size, place, i, CEILING)
                size += np.uintp(1)
            is_end = ends >> bit & 1
            beyond = is_end & are_cells
            put(points, size, place + beyond, i + beyond, _SIDES[np.uintp(is_end)])
            size += np.uintp(1)
    return np.intp(size)  # type: ignore[return-value]  # Numba's `int` would keep it unsigned.
