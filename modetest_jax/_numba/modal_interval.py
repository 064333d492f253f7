"""The modal interval of the dip, by the steps in Hartigan and Hartigan (1985), section 4."""

import numpy as np
from numpy.typing import NDArray

from modetest_jax._numba.compile import compiled, inner

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]


@inner
def _hull(x: Floats, low: int, high: int, side: int, corners: Integers, heights: Floats) -> int:
    """The convex minorant (side 1) or concave majorant (side -1) of the points (x_i, i).

    Fills its corners and its height over each point, and returns the number of corners.
    """
    size = 0
    for i in range(low, high + 1):
        while size >= 2:
            a, b = corners[size - 2], corners[size - 1]
            if side * ((x[b] - x[a]) * (i - b) - (x[i] - x[b]) * (b - a)) > 0:
                break
            size -= 1
        corners[size] = i
        size += 1
    for corner in range(size - 1):
        a, b = corners[corner], corners[corner + 1]
        for i in range(a, b + 1):
            heights[i] = a + (b - a) * (x[i] - x[a]) / (x[b] - x[a]) if x[b] > x[a] else i
    return size


@compiled
def _narrow(x: Floats, n: Integers, corners: Integers, heights: Floats, out: Floats) -> None:
    under, over, below, above = corners[0], corners[1], heights[0], heights[1]
    for row in range(len(x)):
        low, high, worst = 0, n[row] - 1, 0.0
        while high > low:
            n_under = _hull(x[row], low, high, 1, under, below)
            n_over = _hull(x[row], low, high, -1, over, above)
            widest, at = -1.0, low
            for i in range(low, high + 1):
                if above[i] - below[i] >= widest:
                    widest, at = above[i] - below[i], i
            if widest < worst:
                break
            new_low, new_high = low, high
            for corner in range(n_under):
                if under[corner] <= at:
                    new_low = under[corner]
            for corner in range(n_over - 1, -1, -1):
                if over[corner] >= at:
                    new_high = over[corner]
            if widest <= 0 or (new_low == low and new_high == high):
                break
            for i in range(low, new_low):
                worst = max(worst, i - below[i])
            for i in range(new_high, high):
                worst = max(worst, above[i] - i)
            low, high = new_low, new_high
        out[row, 0], out[row, 1] = x[row, low], x[row, high]


def modal_intervals(x: Floats, n: Integers) -> NDArray[np.float64]:
    out = np.empty((len(x), 2))
    _narrow(x, n, np.empty((2, x.shape[1]), np.intp), np.empty((2, x.shape[1])), out)
    return out
