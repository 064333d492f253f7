"""The points at which a taut string may bend: for cells, and once around a circle."""

import math

from modetest_jax._arrays import Floats
from modetest_jax._runtime.loops import inner
from modetest_jax._taut_string.funnel import CEILING, COUNT, FLOOR, PLACE, SIDE, put

_NARROWER = 0.75


@inner
def edges_of_cells(
    counts: Floats, widths: Floats, size: int, places: Floats, points: Floats
) -> tuple[int, float, float]:
    """Write the edges at which the density rises or falls. A cell with no width is a point mass.

    Places are measured from a narrow cell near the middle, in its width. That keeps even cells
    exact, and wide ones from swamping the rest. Returns the number of edges, that unit, and in it
    the width of the narrowest occupied cell.
    """
    middle, unit, narrowest = size // 2, math.inf, math.inf
    for i in range(size // 2, size + size // 2):
        cell = i if i < size else i - size
        narrowest = min(narrowest, widths[cell] if counts[cell] > 0 else math.inf)
        if 0 < widths[cell] < _NARROWER * unit:
            middle, unit = cell, widths[cell]
    places[middle] = place = 0.0
    for i in range(middle - 1, -1, -1):
        places[i] = place = place - widths[i] / unit
    place = 0.0
    for i in range(middle, size):
        places[i + 1] = place = place + widths[i] / unit

    put(points, 0, places[0], 0.0, CEILING)
    put(points, 1, places[0], 0.0, FLOOR)
    found, below, count, width = 2, 0.0, counts[0], widths[0]
    for i in range(1, size):
        below += counts[i - 1]
        rise = counts[i] * width - count * widths[i]
        if counts[i] + widths[i] > 0:
            count, width = counts[i], widths[i]
        put(points, found, places[i], below, CEILING if rise > 0 else FLOOR)
        found += rise != 0  # Cheaper than a branch that cannot be foreseen.
    total = below + counts[size - 1]
    put(points, found, places[size], total, CEILING)
    put(points, found + 1, places[size], total, FLOOR)
    return found + 2, unit, narrowest / unit


@inner
def once_around(points: Floats, size: int, length: float, total: float) -> int:
    """On a circle, go from a point that every string touches to its copy a turn later.

    That is the one farthest above a uniform law. Returns the new number of points.
    """
    length = max(length, points[PLACE, size - 1] - points[PLACE, 0])
    first, farthest = 0, -math.inf
    for i in range(size):
        ahead = points[COUNT, i] * length - points[PLACE, i] * total
        if points[SIDE, i] < 0 and ahead > farthest:
            first, farthest = i, ahead
    last = points[PLACE, size - 1]
    for i in range(first + 1):
        place = max(points[PLACE, i] + length, last)
        put(points, size + i, place, points[COUNT, i] + total, points[SIDE, i])
    for i in range(size + 1):
        put(points, i, points[PLACE, first + i], points[COUNT, first + i], points[SIDE, first + i])
    return size + 1
