"""Drop the values at which no optimal interval can start or end.

In the notation of `_excess_mass/levels.py`, let S_i = i - λ x_i, so that
a run from a to b gains S_b - S_a. Where D(λ) ≥ r, every optimal run gains at least
r and every stretch between two loses at least r. S rises by at most 1 a value, so
each end of a run is the highest or lowest S within r values of it. That needs the
mean gaps on one side of it all to be under those on the other, whatever λ is.

Dropping the other values leaves D unchanged wherever it is at least r, and never
raises it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import as_bits, full, larger, load, lowest_bit, smaller

LONGEST_REACH = 256  # Looking further drops few more values.
MARGIN = LONGEST_REACH + LANES  # The NaNs on each side of a sample.
_TILE = 2048  # Values that are compared in float32, as distances from the middle one.
# Rounding must err toward keeping a value: shares of a mean gap, and of that distance.
_SLACK, _DISTANCE_SLACK, _LEAST_SLACK = 1 + 2.0**-20, 2.0**-21, 1e-36
_FARTHEST = 1e37  # It fits a float32. Values that are clipped to it are tied, and so kept.
_DISTANCES = np.arange(LONGEST_REACH + 1, dtype=np.uintp)
_NEXT_DISTANCE = (2 * _DISTANCES + 1) // 5  # A few distances find most of what all would.
_RECIPROCALS = (1 / np.maximum(_DISTANCES, 1)).astype(np.float32)


class Marks(NamedTuple):
    """A bit for each value, in one piece of memory; and room for a tile."""

    by_vector: NDArray[np.uint16]
    by_word: NDArray[np.int64]
    tile: NDArray[np.float32]


def new_marks(n: int) -> Marks:
    words = np.empty(n // 64 + 2, np.int64)
    return Marks(words.view(np.uint16), words, np.empty(_TILE + 2 * MARGIN, np.float32))


@inner
def _mark(tile: NDArray[np.float32], first: int, reach: int) -> int:
    """A bit for each of the `LANES` values from `first`: whether it is kept."""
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
    return as_bits(ends | starts)


@inner
def thin(padded: Floats, n: int, reach: int, marks: Marks, counts: Floats, gaps: Floats) -> int:
    """Write the gaps between the values kept for r = `reach`, and return their number.

    The sample is `padded[MARGIN:][:n]`. `counts` gets how many of its gaps each new one holds.
    """
    blocks = (n + LANES - 2) // LANES
    marks.by_word[blocks * LANES // 64] = 0
    for start in range(0, n - 1, _TILE):
        length = min(_TILE, blocks * LANES - start)
        around = padded[MARGIN + 1 + start - reach : MARGIN + 1 + start + length + reach]
        middle = padded[MARGIN + min(start + length // 2, n - 1)]
        for i in range(len(around)):
            marks.tile[i] = min(max(around[i] - middle, -_FARTHEST), _FARTHEST)
        for i in range(0, length, LANES):
            marks.by_vector[(start + i) // LANES] = _mark(marks.tile, reach + i, reach)
    # A loop of its own, so that its unpredictable branches do not stall the one above.
    size = np.uintp(0)
    previous = MARGIN
    for word in range((n + 62) // 64):
        kept = marks.by_word[word]
        while kept:
            i = MARGIN + 1 + 64 * word + lowest_bit(kept)
            kept &= kept - 1  # Clears that bit.
            gap = padded[np.uintp(i)] - padded[np.uintp(previous)]
            counts[size] = i - previous
            gaps[size] = gap if gap > 0 else 0.0
            size += np.uintp(1)
            previous = i
    return np.intp(size)  # type: ignore[return-value]  # Numba's `int` would keep it unsigned.
