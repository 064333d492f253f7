"""Pull a string tight between a ceiling and a floor, in one pass."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._runtime.loops import inner, unsigned, viewed

CEILING, FLOOR = 1, -1  # The slope rises at a knot on the ceiling, and falls at one on the floor.

# A point has a place, the count up to it, and a side. It stands at `count + side * radius`.
PLACE, COUNT, SIDE = range(3)
_HEIGHT, _NUMBER = 1, 2  # A corner has these after its place.


class Tube(NamedTuple):
    """Room for a string and the points that may bend it."""

    points: Floats  # (3, any), in order of place and then of count.
    knots: NDArray[np.uintp]  # The points at which it bends, with the first and the last.
    funnel: Floats  # (3, any)


def new_tube(points: int) -> Tube:
    return Tube(np.empty((3, points)), np.empty(points, np.uintp), np.empty((3, 2 * points + 1)))


@inner
def put(points: Floats, at: int | np.uintp, place: float, count: float, side: float) -> None:
    points[PLACE, at], points[COUNT, at], points[SIDE, at] = place, count, side


@inner
def _bend(funnel: Floats, first: int, second: int, place: float, height: float) -> float:
    """Positive if a path through two corners must turn upward to reach a point."""
    run = funnel[PLACE, second] - funnel[PLACE, first]
    rise = funnel[_HEIGHT, second] - funnel[_HEIGHT, first]
    return float((height - funnel[_HEIGHT, second]) * run - (place - funnel[PLACE, second]) * rise)


@inner
def tighten(tube: Tube, size: int, radius: float) -> int:
    """Fill in the knots from the first point to the last, which is on the floor; count them.

    The shortest paths from the latest knot along the ceiling and along the floor form a funnel,
    and are stored upward and downward from it. A new point straightens its own path, and where
    it crosses the other, that one's first corners become knots.
    """
    points, knots, funnel = viewed(tube.points), tube.knots, viewed(tube.funnel)
    one = unsigned(1)
    knot = ceiling = floor = unsigned(size)
    funnel[PLACE, knot] = points[PLACE, 0]
    funnel[_HEIGHT, knot] = points[COUNT, 0] + points[SIDE, 0] * radius
    knots[0], found = 0, one
    for i in range(one, unsigned(size)):
        place, height = points[PLACE, i], points[COUNT, i] + points[SIDE, i] * radius
        if points[SIDE, i] > 0:
            while ceiling > knot and _bend(funnel, ceiling - one, ceiling, place, height) <= 0:
                ceiling -= one
            if ceiling == knot:
                while floor < knot and _bend(funnel, knot, knot - one, place, height) < 0:
                    ceiling = knot = knot - one
                    knots[found] = funnel[_NUMBER, knot]
                    found += one
            at = ceiling = ceiling + one
        else:
            while floor < knot and _bend(funnel, floor + one, floor, place, height) >= 0:
                floor += one
            if floor == knot:
                while ceiling > knot and _bend(funnel, knot, knot + one, place, height) > 0:
                    floor = knot = knot + one
                    knots[found] = funnel[_NUMBER, knot]
                    found += one
            at = floor = floor - one
        funnel[PLACE, at], funnel[_HEIGHT, at], funnel[_NUMBER, at] = place, height, i
    while knot > floor:
        knot -= one
        knots[found] = funnel[_NUMBER, knot]
        found += one
    return np.intp(found)  # type: ignore[return-value]  # Numba's `int` would keep it unsigned.


@inner
def keep_knots(tube: Tube, knots: int) -> int:
    """Drop every other point, as no wider tube bends there. Returns the number left."""
    points = viewed(tube.points)
    for knot in range(knots):
        at = tube.knots[knot]
        put(points, knot, points[PLACE, at], points[COUNT, at], points[SIDE, at])
    return knots
