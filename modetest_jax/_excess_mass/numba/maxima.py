"""The largest D of one row: choose its points, and hand them to the search."""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import USUAL_D
from modetest_jax._excess_mass.numba.sweep import new_table
from modetest_jax._excess_mass.numba.thinning import LONGEST_REACH, Marks, new_marks, thin
from modetest_jax._excess_mass.points import edges_of_cells, once_around
from modetest_jax._excess_mass.string_search import Hills, maximum, new_hills
from modetest_jax._runtime.loops import inner
from modetest_jax._taut_string.funnel import COUNT, Tube, new_tube


class Work(NamedTuple):
    k: int
    circular: bool
    marks: Marks
    counts: Floats  # Of cells; or how many of the sample's gaps each of `gaps` stands for.
    gaps: Floats
    spare: Floats
    table: Floats  # The sweep's.
    tube: Tube
    hills: Hills


def new_work(n: int, k: int, circular: bool) -> Work:
    """For n values, or 2n cells. Memory that is never reached costs nothing."""
    points = (2 * n + 4) * (1 + circular)
    counts, gaps, spare = np.empty((3, 2 * n + 2))
    search = new_tube(points), new_hills(points)
    return Work(k, circular, new_marks(n), counts, gaps, spare, new_table(k), *search)


@inner
def maximum_of_values(
    padded: Floats, n: int, unit: float, turn: float, low: float, high: float, work: Work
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
        if work.circular:
            size = once_around(points, size, length, turn)
        best = maximum(work.tube, size, work.k, cell, least, high, work.hills)
        if best > 0 or least == 0 or not exact:
            return best
        least = least / 2 if least >= 2 else 0.0  # The guess was too high.


@inner
def maximum_of_cells(size: int, at: float, work: Work) -> float:
    """`maximum` for the `size` cells in `work`, which is exact if `at` is NaN."""
    points = work.tube.points
    size, unit, cell = edges_of_cells(work.counts, work.gaps, size, work.spare, points)
    if work.circular:
        size = once_around(points, size, 1 / unit, points[COUNT, size - 1])
    return maximum(work.tube, size, work.k, cell, 0.0 if math.isnan(at) else at, at, work.hills)
