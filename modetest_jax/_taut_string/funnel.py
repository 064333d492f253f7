"""Pull a string tight between a ceiling and a floor, in one pass."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._runtime.loops import inner

CEILING, FLOOR = 1, -1  # The slope rises at a knot on the ceiling, and falls at one on the floor.

# A point's row: its place, the count up to it, and its side. It stands at `count + side * radius`.
PLACE, COUNT, SIDE = range(3)
_HEIGHT, _NUMBER = 1, 2  # A corner's row has these after its place.
_ONE = np.uintp(1)  # Unsigned indices skip the check for negative ones.


class String(NamedTuple):
    """Room for a string and the points that may bend it."""

    points: Floats  # (any, 3), in order of place and then of count.
    knots: NDArray[np.uintp]  # The points at which it bends, with the first and the last.
    funnel: Floats  # (any, 3)


def new_string(points: int) -> String:
    return String(np.empty((points, 3)), np.empty(points, np.uintp), np.empty((2 * points + 1, 3)))


@inner
def _bend(funnel: Floats, first: np.uintp, second: np.uintp, place: float, height: float) -> float:
    """Positive if a path through two corners must turn upward to reach a point."""
    run = funnel[second, PLACE] - funnel[first, PLACE]
    rise = funnel[second, _HEIGHT] - funnel[first, _HEIGHT]
    return float((height - funnel[second, _HEIGHT]) * run - (place - funnel[second, PLACE]) * rise)


@inner
def pull(points: Floats, size: int, radius: float, knots: NDArray[np.uintp], funnel: Floats) -> int:
    """Fill in the knots from the first point to the last, which is on the floor; count them.

    The shortest paths from the latest knot along the ceiling and along the floor form a funnel,
    and are stored upward and downward from it. A new point straightens its own path, and where
    it crosses the other, that one's first corners become knots.
    """
    knot = ceiling = floor = np.uintp(size)
    funnel[knot, PLACE] = points[0, PLACE]
    funnel[knot, _HEIGHT] = points[0, COUNT] + points[0, SIDE] * radius
    knots[0], found = 0, _ONE
    for i in range(_ONE, np.uintp(size)):
        place, height = points[i, PLACE], points[i, COUNT] + points[i, SIDE] * radius
        if points[i, SIDE] > 0:
            while ceiling > knot and _bend(funnel, ceiling - _ONE, ceiling, place, height) <= 0:
                ceiling -= _ONE
            if ceiling == knot:
                while floor < knot and _bend(funnel, knot, knot - _ONE, place, height) < 0:
                    ceiling = knot = knot - _ONE
                    knots[found] = funnel[knot, _NUMBER]
                    found += _ONE
            at = ceiling = ceiling + _ONE
        else:
            while floor < knot and _bend(funnel, floor + _ONE, floor, place, height) >= 0:
                floor += _ONE
            if floor == knot:
                while ceiling > knot and _bend(funnel, knot, knot + _ONE, place, height) > 0:
                    floor = knot = knot + _ONE
                    knots[found] = funnel[knot, _NUMBER]
                    found += _ONE
            at = floor = floor - _ONE
        funnel[at, PLACE], funnel[at, _HEIGHT], funnel[at, _NUMBER] = place, height, np.intp(i)
    while knot > floor:
        knot -= _ONE
        knots[found] = funnel[knot, _NUMBER]
        found += _ONE
    return np.intp(found)  # type: ignore[return-value]  # Numba's `int` would keep it unsigned.
