"""Find one row's largest difference D: choose the points that can bend its string, and search."""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import USUAL_D
from modetest_jax._excess_mass.numba.vector_thinning import LONGEST_REACH, Marks, new_marks, thin
from modetest_jax._excess_mass.points import edges_of_cells, once_around
from modetest_jax._excess_mass.string_search import Hills, maximum, new_hills
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._taut_string.funnel import COUNT, Tube, new_tube

_LINE_BYTES = 64


class SearchBuffers(NamedTuple):
    """Memory for searching one row, with the search's k and the row's closing gap."""

    k: int
    wraps: int
    marks: Marks
    counts: Floats  # Of cells; or how many of the sample's gaps each of `gaps` stands for.
    gaps: Floats
    spare: Floats
    table: Floats  # The sweep's.
    tube: Tube
    hills: Hills


def _new_table(k: int) -> Floats:
    """It starts on a cache line, since a vector across two is slow to store."""
    spare = np.empty(2 * LANES * k)
    skip = -spare.__array_interface__["data"][0] % _LINE_BYTES // spare.itemsize
    return spare[skip : skip + 2 * LANES * (k - 1)]


def new_search_buffers(n: int, k: int, wraps: int) -> SearchBuffers:
    """For n values, or 2n cells. Memory that is never reached costs nothing."""
    points = (2 * n + 4) * (1 + wraps)
    counts, gaps, spare = np.empty((3, 2 * n + 2))
    search = new_tube(points), new_hills(points)
    return SearchBuffers(k, wraps, new_marks(n), counts, gaps, spare, _new_table(k), *search)


@inner
def maximum_of_values(
    padded: Floats, n: int, unit: float, turn: float, low: float, high: float, work: SearchBuffers
) -> float:
    """`maximum` for `padded[MARGIN:][:n]`, which is exact if the limits are NaN.

    With a `unit`, the values are the numbers of even cells of that width.
    On a circle, one `turn` counts this much: n, unless values have been left out.
    """
    exact, points = math.isnan(high), work.tube.points
    cell, length = (1.0, 1 / unit) if unit > 0 else (0.0, 1.0)
    least = USUAL_D * math.sqrt(n) if exact else low
    while True:
        reach = int(min(max(least, 0.0), float(LONGEST_REACH)))
        size = thin(padded, n, reach, unit > 0, work.marks, points)
        if work.wraps:
            size = once_around(points, size, length, turn)
        best = maximum(work.tube, size, work.k, cell, least, high, work.hills)
        if best > 0 or least == 0 or not exact:
            return best
        least = least / 2 if least >= 2 else 0.0  # The guess was too high.


@inner
def maximum_of_cells(size: int, threshold: float, work: SearchBuffers) -> float:
    """`maximum` for the `size` cells in `work`, which is exact if `threshold` is NaN."""
    points = work.tube.points
    size, unit, cell = edges_of_cells(work.counts, work.gaps, size, work.spare, points)
    if work.wraps:
        size = once_around(points, size, 1 / unit, points[COUNT, size - 1])
    return maximum(
        work.tube,
        size,
        work.k,
        cell,
        0.0 if math.isnan(threshold) else threshold,
        threshold,
        work.hills,
    )
