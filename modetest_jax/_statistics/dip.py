"""The dip of Hartigan and Hartigan (1985), and its modal interval by their section 4."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.spread import spread
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.base import Band
from modetest_jax._statistics.excess_mass import ExcessMass


@dataclass(frozen=True)
class Dip(ExcessMass):
    """Half the excess mass for one mode."""

    name = "dip"
    has_modal_interval = True

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        doubled = None if band is None else Band(2 * band.low, 2 * band.high)
        return super().__call__(rows, k, doubled) / 2

    def modal_interval(self, batch: Batch) -> Floats:
        x, n, _ = batch.once(spread)
        return modal_intervals(x, n)


def modal_intervals(x: Floats, n: Indices) -> Floats:
    out = np.empty((len(x), 2))
    under, over = np.empty((2, x.shape[1]), np.intp)
    below, above = np.empty((2, x.shape[1]))
    _narrow(x, n, under, over, below, above, out)
    return out


@inner
def _hull(x: Floats, low: int, high: int, side: int, corners: Indices, heights: Floats) -> int:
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
def _narrow(
    x: Floats, n: Indices, under: Indices, over: Indices, below: Floats, above: Floats, out: Floats
) -> None:
    """Close in on where the two hulls are farthest apart, until the misfit outside is larger.

    `under` and `below` are room for the minorant, and `over` and `above` for the majorant.
    """
    for row in range(len(x)):
        low, high = 0, n[row] - 1
        misfit = 0.0
        while high > low:
            n_under = _hull(x[row], low, high, 1, under, below)
            n_over = _hull(x[row], low, high, -1, over, above)
            widest, at = -1.0, low
            for i in range(low, high + 1):
                if above[i] - below[i] >= widest:
                    widest, at = above[i] - below[i], i
            if widest < misfit:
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
                misfit = max(misfit, i - below[i])
            for i in range(new_high, high):
                misfit = max(misfit, above[i] - i)
            low, high = new_low, new_high
        out[row, 0], out[row, 1] = x[row, low], x[row, high]
