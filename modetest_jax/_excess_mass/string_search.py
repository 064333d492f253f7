"""The exact excess mass of one sample, from a taut string; `levels.py` has the notation.

Through a tube of width r around the counts, the string's slope is above λ just where the best
runs lie if each run costs r. So D(λ) > r exactly if the slope passes λ in k + 1 separate
stretches, and one string answers for every level at once. A wider tube's knots are among a
narrower one's, which leaves few points for all strings after the first.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import TOLERANCE
from modetest_jax._runtime.loops import inner
from modetest_jax._taut_string.funnel import COUNT, PLACE, SIDE, Tube, keep_knots, tighten

# A hill is a step of the string that is steeper than both its neighbours, with the valley before
# it. Its row has the count, width and slope of each.
_VALLEY, _PEAK = 0, 3
_COUNT, _WIDTH, _SLOPE = range(3)
_GROWTH = 1.3  # The best so far is seldom further than this from the maximum.


class Hills(NamedTuple):
    """Memory for the hills of a string."""

    steps: Floats  # (any, 6)
    valleys: Floats  # Their slopes, sorted.
    peaks: Floats


def new_hills(points: int) -> Hills:
    most = points // 2 + 1
    return Hills(np.empty((most, 6)), np.empty(most), np.empty(most))


@inner
def _find_hills(tube: Tube, knots: int, width: float, cell: float, steps: Floats) -> int:
    """Returns their number. On a line, the first one's valley is the endless one outside."""
    points, found = tube.points, 0
    steps[0, _VALLEY + _WIDTH], steps[0, _VALLEY + _SLOPE] = np.inf, 0.0
    for knot in range(1, knots):
        left, right = tube.knots[knot - 1], tube.knots[knot]
        side = points[SIDE, right]
        if side != points[SIDE, left]:
            count = points[COUNT, right] - points[COUNT, left]
            run = points[PLACE, right] - points[PLACE, left]
            run = run if run > 0 else cell
            part = _PEAK if side < 0 else _VALLEY
            steps[found, part + _COUNT], steps[found, part + _WIDTH] = count, run
            steps[found, part + _SLOPE] = (count + side * width) / run
            found += side < 0
    return found


@inner
def _sort(values: Floats, size: int) -> None:
    """Shell's, since Numba's own allocates. There are seldom more than a few."""
    step = size
    while step > 1:
        step = step // 3 + 1
        for i in range(step, size):
            value, at = values[i], i
            while at >= step and values[at - step] > value:
                values[at] = values[at - step]
                at -= step
            values[at] = value


@inner
def _level_through(hills: Hills, found: int, k: int) -> float:
    """A level that cuts k + 1 hills, or NaN."""
    steps, valleys, peaks = hills
    for hill in range(found):
        valleys[hill], peaks[hill] = steps[hill, _VALLEY + _SLOPE], steps[hill, _PEAK + _SLOPE]
    _sort(valleys, found)
    _sort(peaks, found)
    for lowest in range(found - k):
        if valleys[lowest + k] < peaks[lowest]:
            return float(valleys[lowest + k])
    return np.nan


@inner
def _proved(steps: Floats, found: int, k: int, level: float) -> float:
    """What D reaches by k + 1 of the hills at `level`: where a peak would sink to a valley."""
    cut = 0
    for hill in range(found):
        if cut <= k and steps[hill, _VALLEY + _SLOPE] <= level < steps[hill, _PEAK + _SLOPE]:
            for field in range(steps.shape[1]):
                steps[cut, field] = steps[hill, field]
            cut += 1
    least = np.inf
    for valley in range(cut):
        low, wide = steps[valley, _VALLEY + _COUNT], steps[valley, _VALLEY + _WIDTH]
        if wide < np.inf:
            for peak in range(cut):
                high, narrow = steps[peak, _PEAK + _COUNT], steps[peak, _PEAK + _WIDTH]
                least = min(least, (high * wide - low * narrow) / (wide + narrow))
    return least


@inner
def maximum(
    tube: Tube, size: int, k: int, cell: float, low: float, high: float, hills: Hills
) -> float:
    """Of D over `size` points: exact from `low` up to `high`, and otherwise on the right side.

    It is 0 under `low`. The points are used up. A step has the width `cell` if it has none
    by their places, as befalls a cell that is some 10^16 widths from the rest.
    """
    points = tube.points
    total = points[COUNT, size - 1] - points[COUNT, 0]
    tolerance = TOLERANCE * (total + 1)
    best, too_wide = 0.0, total
    # Strings that just pass the best so far take turns with ones that halve the range.
    width, just_past = max(low, tolerance), True
    while True:
        bends = tighten(tube, size, width / 2)
        found = _find_hills(tube, bends, width, cell, hills.steps)
        level = _level_through(hills, found, k) if found > k else np.nan
        if level == level:
            best = max(width, _proved(hills.steps, found, k, level))
            if best >= high:
                return best
            size = keep_knots(tube, bends)
        elif just_past:
            return best
        else:
            too_wide = width
        just_past = not just_past
        width = best + tolerance if just_past else min(_GROWTH * best, (best + too_wide) / 2)
