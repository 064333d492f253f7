"""A step density with at most k modes, which stays flat wherever the data allow.

Each basin gets a string of its own, so that a small mode is not judged by a large one's
noise. Each step then holds its own count of values, since the string itself shaves the
peaks and would understate their noise. Last, steps that differ by chance alone are joined.

Step i runs from the value `edges[i]` to the value `edges[i + 1]` of a sorted sample.
"""

import math

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._runtime.loops import inner
from modetest_jax._taut_string.string import String, pull_to_modes

_LEAST_RADIUS = 0.3  # Times √m, for m values. A tighter string follows the noise at the top.
# Steps whose deviance is under log n, as in BIC, are one; but it is never taken under this.
_LEAST_DEVIANCE = 5.0
# The most alike are joined first, by raising the limit in small stages.
_FIRST_DEVIANCE, _GROWTH = 0.6, 1.3
_LEAST_WIDTH = 1e-200  # Of tied values.


@inner
def _log_likelihood(x: Floats, first: int, last: int) -> float:
    """Of one step, less what all ways of cutting it share."""
    count = last - first
    return count * math.log(count / max(x[last] - x[first], _LEAST_WIDTH))


@inner
def _join_alike(x: Floats, edges: Indices, size: int, limit: float) -> int:
    kept = min(size, 2)
    for i in range(2, size):
        last = edges[i]
        while kept > 1:
            first, middle = edges[kept - 2], edges[kept - 1]
            apart = _log_likelihood(x, first, middle) + _log_likelihood(x, middle, last)
            if 2 * (apart - _log_likelihood(x, first, last)) >= limit:
                break
            kept -= 1
        edges[kept] = last
        kept += 1
    return kept


@inner
def fit_steps(
    x: Floats, bounds: Indices, basins: int, most_edges: int, string: String, edges: Indices
) -> int:
    """Fill in `edges`, which needs room for every value, and return their number."""
    size = 0
    for basin in range(basins):
        start, stop = bounds[basin], bounds[basin + 1]
        radius = _LEAST_RADIUS * math.sqrt(stop - start)
        knots, _ = pull_to_modes(x[start:stop], 1, radius, -np.inf, np.inf, string)
        for knot in range(knots):
            edges[size] = start + string.knots[knot]
            size += 1

    chance = max(_LEAST_DEVIANCE, math.log(bounds[basins]))
    limit = _FIRST_DEVIANCE
    while limit < chance or size > most_edges:
        limit = min(limit * _GROWTH, chance) if limit < chance else limit * _GROWTH
        size = _join_alike(x, edges, size, limit)
    return size
