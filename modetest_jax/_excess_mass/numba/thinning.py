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
from modetest_jax._excess_mass.levels import LANES
from modetest_jax._excess_mass.numba.vectors import as_bits, full, larger, load, lowest_bit, smaller
from modetest_jax._runtime.loops import inner

LONGEST_REACH = 256  # Looking further drops few more values.
MARGIN = LONGEST_REACH + LANES  # The NaNs on each side of a sample.
_SLACK = 1 + 1e-14  # Rounding must err toward keeping a value.
_DISTANCES = np.arange(LONGEST_REACH + 1, dtype=np.uintp)
_NEXT_DISTANCE = (2 * _DISTANCES + 1) // 5  # A few distances find most of what all would.
_RECIPROCALS = 1 / np.maximum(_DISTANCES, 1)


class Marks(NamedTuple):
    """A bit for each value, in one piece of memory."""

    by_vector: NDArray[np.uint16]
    by_word: NDArray[np.int64]


def new_marks(n: int) -> Marks:
    words = np.empty(n // 64 + 2, np.int64)
    return Marks(words.view(np.uint16), words)


@inner
def thin(padded: Floats, n: int, reach: int, marks: Marks, counts: Floats, gaps: Floats) -> int:
    """Write the gaps between the values kept for r = `reach`, and return their number.

    The sample is `padded[MARGIN:][:n]`. `counts` gets how many of its gaps each new one holds.
    """
    blocks = (n + LANES - 2) // LANES
    marks.by_word[blocks * LANES // 64] = 0
    for block in range(blocks):
        first = MARGIN + 1 + block * LANES
        here = load(padded, first)
        most_before = most_after = full(0.0)
        least_before = least_after = full(np.inf)
        distance = np.uintp(reach)
        while distance:
            share = _RECIPROCALS[distance]
            before = (here - load(padded, first - np.intp(distance))) * share
            after = (load(padded, first + np.intp(distance)) - here) * share
            most_before, least_before = larger(before, most_before), smaller(before, least_before)
            most_after, least_after = larger(after, most_after), smaller(after, least_after)
            distance = _NEXT_DISTANCE[distance]
        ends = least_after * _SLACK >= most_before
        starts = least_before * _SLACK >= most_after
        is_value = here >= here  # False for the NaNs past the end.
        marks.by_vector[block] = as_bits((ends | starts) & is_value)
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
