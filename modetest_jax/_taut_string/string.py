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
from modetest_jax._runtime.loops import inner, viewed
from modetest_jax._taut_string.funnel import (
    CEILING,
    COUNT,
    FLOOR,
    SIDE,
    Tube,
    keep_knots,
    new_tube,
    put,
    tighten,
)

_CLOSE_ENOUGH = 0.02  # Relative, for a critical radius.
_MOST_HALVINGS = 40  # Two modes that still vanish together are tied.


class String(NamedTuple):
    """Room for one string."""

    knots: Indices  # The values at which it bends, with the first and the last.
    sides: Indices  # CEILING or FLOOR, for each knot.
    tube: Tube


def new_string(n: int) -> String:
    return String(np.empty(n + 1, np.intp), np.empty(n + 1, np.intp), new_tube(n + 1))


@inner
def _take_values(x: Floats, tube: Tube) -> int:
    """Write the points at which a string could bend, and return their number.

    It bends upward only where the gaps shrink, and downward only where they grow.
    """
    values, points, last = viewed(x), viewed(tube.points), len(x) - 1
    put(points, 0, values[0], 0, CEILING)
    size = 1
    for i in range(1, last):
        before, after = values[i] - values[i - 1], values[i + 1] - values[i]
        put(points, size, values[i], i, CEILING if after < before else FLOOR)
        size += after != before
    put(points, size, values[last], last, FLOOR)
    return size + (last > 0)


@inner
def _pull(points: int, radius: float, string: String) -> int:
    """Fill in the knots and their sides, and return their number."""
    knots, sides, tube = string
    size = tighten(tube, points, radius)
    for knot in range(size):
        point = tube.knots[knot]
        knots[knot], sides[knot] = tube.points[COUNT, point], tube.points[SIDE, point]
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
    points = _take_values(x, string.tube)
    while True:
        size = _pull(points, min(radius, (len(x) - 1) / 2), string)
        modes = 0
        for step in range(size - 1):
            modes += is_mode(x, string, step, low, high)
        if modes <= most:
            close = modes == most and radius < too_small * (1 + _CLOSE_ENOUGH)
            if close or too_small == 0 or halvings >= _MOST_HALVINGS:
                return size, min(radius, (len(x) - 1) / 2)
            enough = radius
        else:
            too_small, points = radius, keep_knots(string.tube, size)
        if enough == np.inf:
            radius *= 2
        else:
            halvings += 1
            radius = enough if halvings >= _MOST_HALVINGS else (too_small + enough) / 2
