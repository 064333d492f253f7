"""Pull a string tight through a tube around the points (x_i, i) of a sorted sample.

The tube reaches `radius` values above and below each point. The string's slope is a
step density, with the fewest modes of any whose distribution function stays in the tube.
Its ends are free to slide, so that a mode at the sample's edge counts as any other:
a mode survives while its excess mass is over twice the radius. The count therefore falls
as the radius grows, and outliers, tails and unequal widths do not move it.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._runtime.loops import inner

CEILING, FLOOR = 1, -1  # The slope rises at a knot on the ceiling, and falls at one on the floor.

_TIE_WIDTH = 1e-200  # Orders tied values, and is lost beside any real gap.
_CLOSE_ENOUGH = 0.02  # Relative, for a critical radius.
_MOST_HALVINGS = 40  # Two modes that still vanish together are tied.


class String(NamedTuple):
    """Room for one string. Each array has an entry for each value."""

    knots: Indices  # The values at which it bends, with the first and the last.
    sides: Indices  # CEILING or FLOOR, for each knot.
    ceiling: Indices  # The shortest path from the latest knot to the latest point of each.
    floor: Indices


def new_string(n: int) -> String:
    return String(*np.empty((4, n), np.intp))


@inner
def _turn(x: Floats, a: int, ya: float, b: int, yb: float, c: int, yc: float) -> float:
    """Positive if, seen from value `a` at height `ya`, `c` lies above `b`."""
    run_b = x[b] - x[a] + (b - a) * _TIE_WIDTH
    run_c = x[c] - x[a] + (c - a) * _TIE_WIDTH
    return (yc - ya) * run_b - (yb - ya) * run_c


@inner
def pull(x: Floats, radius: float, string: String) -> int:
    """Fill in the knots and their sides, in one pass, and return their number.

    The paths along the ceiling and the floor form a funnel. A new point straightens its own
    path, and where it crosses the other, that one's first corners become knots.
    """
    knots, sides, ceiling, floor = string
    last = len(x) - 1
    radius = min(radius, last / 2)
    knots[0], sides[0] = 0, CEILING
    size = 1
    knot, height = knots[0], radius
    ceiling_start = ceiling_stop = floor_start = floor_stop = 0
    for i in range(1, last + 1):
        top = i + radius if i < last else i - radius
        while ceiling_stop > ceiling_start:
            corner = ceiling[ceiling_stop - 1]
            before, before_height = knot, height
            if ceiling_stop - 1 > ceiling_start:
                before = ceiling[ceiling_stop - 2]
                before_height = before + radius
            if _turn(x, before, before_height, corner, corner + radius, i, top) > 0:
                break
            ceiling_stop -= 1
        while ceiling_stop == ceiling_start and floor_stop > floor_start:
            corner = floor[floor_start]
            if _turn(x, knot, height, corner, corner - radius, i, top) >= 0:
                break
            knot, height = corner, corner - radius
            knots[size], sides[size] = corner, FLOOR
            size += 1
            floor_start += 1
        ceiling[ceiling_stop] = i
        ceiling_stop += 1
        if i == last:
            break

        bottom = i - radius
        while floor_stop > floor_start:
            corner = floor[floor_stop - 1]
            before, before_height = knot, height
            if floor_stop - 1 > floor_start:
                before = floor[floor_stop - 2]
                before_height = before - radius
            if _turn(x, before, before_height, corner, corner - radius, i, bottom) < 0:
                break
            floor_stop -= 1
        while floor_stop == floor_start and ceiling_stop - 1 > ceiling_start:
            corner = ceiling[ceiling_start]
            if _turn(x, knot, height, corner, corner + radius, i, bottom) <= 0:
                break
            knot, height = corner, corner + radius
            knots[size], sides[size] = corner, CEILING
            size += 1
            ceiling_start += 1
        floor[floor_stop] = i
        floor_stop += 1

    for at in range(ceiling_start, ceiling_stop):
        knots[size], sides[size] = ceiling[at], CEILING
        size += 1
    sides[size - 1] = FLOOR
    return size


@inner
def is_mode(x: Floats, string: String, step: int, low: float, high: float) -> bool:
    """Whether the step after this knot is a mode that reaches between `low` and `high`."""
    if string.sides[step] != CEILING or string.sides[step + 1] != FLOOR:
        return False
    return x[string.knots[step]] <= high and x[string.knots[step + 1]] >= low


@inner
def pull_to_modes(
    x: Floats, most: int, least_radius: float, low: float, high: float, string: String
) -> tuple[int, float]:
    """The string at the least radius, from `least_radius` up, with at most `most` modes.

    Only modes between `low` and `high` count. Returns the number of knots, and the radius.
    """
    too_small, enough = 0.0, np.inf
    radius = least_radius
    halvings = 0
    while True:
        size = pull(x, radius, string)
        modes = 0
        for step in range(size - 1):
            modes += is_mode(x, string, step, low, high)
        if modes <= most:
            close = modes == most and radius < too_small * (1 + _CLOSE_ENOUGH)
            if close or too_small == 0 or halvings >= _MOST_HALVINGS:
                return size, min(radius, (len(x) - 1) / 2)
            enough = radius
        else:
            too_small = radius
        if enough == np.inf:
            radius *= 2
        else:
            halvings += 1
            radius = enough if halvings >= _MOST_HALVINGS else (too_small + enough) / 2
