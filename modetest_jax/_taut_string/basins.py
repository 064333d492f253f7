"""Cut a sorted sample into basins, one for each of its k strongest modes.

A tight string proposes more valleys than are wanted, and the weakest are filled in one by
one. Basin j holds the values from `bounds[j]` up to, but not including, `bounds[j + 1]`.
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._runtime.loops import inner, viewed
from modetest_jax._taut_string.funnel import CEILING, FLOOR
from modetest_jax._taut_string.string import String, is_mode, pull_to_modes

SPARE_MODES = 10  # Proposed beyond k, so that a small mode is not crowded out by noise.
_LEAST_RADIUS = 0.25  # Two close values can then be a mode, and one alone cannot.
_LEVEL_PRECISION = 1.01
_LEAST_GAP = 1e-150  # Of a standardised sample; it keeps the highest level finite.
# Among m values of a flat stretch, noise makes an excess mass of about √m. A valley's strength
# is its own over that. The extra values keep a chance clump of a few from seeming strong.
_EXTRA_VALUES = 10
_LIKELY, CLEAR = 1.35, 1.7  # Chance seldom reaches the first strength, and hardly ever the second.
_BOTH_HILLS = 1.5  # The larger hill counts as the mean of the smaller one and the valley.


class ValleySize(NamedTuple):
    """How far the valley between two basins stands out, at the level where it does so most."""

    excess: float  # What a second interval adds to the excess mass there, in values.
    strength: float


@inner
def _best_run(x: Floats, start: int, stop: int, level: float) -> tuple[float, int, int]:
    """The largest excess mass of one interval of `x[start:stop]`, and its first and last values."""
    best, first, last = 0.0, start, start
    total, opened = 0.0, start
    for i in range(start + 1, stop):
        total += 1 - level * (x[i] - x[i - 1])
        if total <= 0:
            total, opened = 0.0, i
        elif total > best:
            best, first, last = total, opened, i
    return best, first, last


@inner
def measure_valley(x: Floats, start: int, cut: int, stop: int) -> ValleySize:
    """The hills shrink and the valley grows as the level rises, so bisection finds the best."""
    x, least_gap = viewed(x), np.inf
    for i in range(start + 1, stop):
        if x[i] > x[i - 1]:
            least_gap = min(least_gap, x[i] - x[i - 1])
    excess = involved = 0.0
    if not start < cut < stop or least_gap == np.inf:
        return ValleySize(0.0, 0.0)
    low = 1 / max(x[stop - 1] - x[start], _LEAST_GAP)
    high = (stop - start) / max(least_gap, _LEAST_GAP)
    while high > low * _LEVEL_PRECISION:
        level = math.sqrt(low) * math.sqrt(high)
        left, left_first, left_last = _best_run(x, start, cut, level)
        right, right_first, right_last = _best_run(x, cut, stop, level)
        hill = min(left, right)
        loss = level * (x[right_first] - x[left_last]) - (right_first - left_last)
        if min(hill, loss) > excess:
            excess = min(hill, loss)
            smaller_hill = min(left_last - left_first, right_last - right_first)
            involved = _BOTH_HILLS * (smaller_hill + right_first - left_last)
        if loss < hill:
            low = level
        else:
            high = level
    return ValleySize(excess, excess / math.sqrt(involved + _EXTRA_VALUES))


@inner
def _propose(x: Floats, most: int, low: float, high: float, string: String, bounds: Indices) -> int:
    """Bound up to `most` modes between `low` and `high`, each at the widest gap of a valley."""
    size, _ = pull_to_modes(x, most, _LEAST_RADIUS, low, high, string)
    count = bounds[0] = 0
    closed = True
    for step in range(size - 1):
        if is_mode(x, string, step, low, high):
            count += 1
            bounds[count] = len(x)
            closed = False
        elif string.sides[step] == FLOOR and string.sides[step + 1] == CEILING:
            cut = string.knots[step] + 1
            for i in range(cut + 1, string.knots[step + 1] + 1):
                if x[i] - x[i - 1] > x[cut] - x[cut - 1]:
                    cut = i
            if count == 0 or not closed:  # Modes outside the support belong to no basin.
                bounds[count] = cut
            closed = True
    return count


@inner
def find_basins(
    x: Floats, k: int, low: float, high: float, string: String, bounds: Indices, ranks: Floats
) -> int:
    """Fill in `bounds` for at most `k` modes between `low` and `high`, and return their number.

    A valley ranks by its excess mass, except that a likely one outranks all that are not.
    `bounds` and `ranks` need room for `k + SPARE_MODES + 1` entries.
    """
    count = _propose(x, k + SPARE_MODES, low, high, string, bounds)
    first_stale, last_stale = 1, count - 1
    while count > k:
        for j in range(max(first_stale, 1), min(last_stale, count - 1) + 1):
            valley = measure_valley(x, bounds[j - 1], bounds[j], bounds[j + 1])
            ranks[j] = valley.excess + (len(x) if valley.strength > _LIKELY else 0)
        weakest = 1
        for j in range(2, count):
            if ranks[j] < ranks[weakest]:
                weakest = j
        for j in range(weakest, count):
            bounds[j], ranks[j] = bounds[j + 1], ranks[j + 1]
        count -= 1
        first_stale, last_stale = weakest - 1, weakest
    return count
