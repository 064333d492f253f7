"""The dip of Hartigan and Hartigan (1985), and its modal interval by their section 4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.spread import spread
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.excess_mass import ExcessMass
from modetest_jax._statistics.statistic import Band

Corners = NDArray[np.uintp]  # Unsigned indices skip the check for negative ones.
Index = int | np.intp
_SECONDS_A_VALUE = 1e-5  # As Python.


@dataclass(frozen=True)
class Dip(ExcessMass):
    """Half the excess mass for one mode."""

    name = "dip"
    has_modal_interval = True

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        doubled = None if band is None else Band(2 * band.low, 2 * band.high)
        return super().__call__(rows, k, doubled) / 2

    def excess_masses(self, batch: Batch, k: int, observed: Floats) -> Floats:
        return 2 * observed

    def modal_interval(self, batch: Batch) -> Floats:
        x, n, _ = batch.once(spread)
        return modal_intervals(x, n)


def modal_intervals(x: Floats, n: Indices) -> Floats:
    out = np.empty((len(x), 2))
    narrow_to_mode.for_work(n.sum() * _SECONDS_A_VALUE)(
        x, n, np.empty((4, x.shape[1]), np.uintp), out
    )
    return out


@inner
def _link(x: Floats, first: int, step: int, links: Corners) -> None:
    """Give each point (x_i, i) the corner before it, on the hull of those from `first` up to it.

    Going up (`step` 1) that is the convex minorant, and going down the concave majorant.
    """
    start = np.uintp(first)
    links[start] = start
    for count in range(1, len(x)):
        i = np.uintp(first + step * count)
        b = np.uintp(first + step * (count - 1))
        while b != start:
            a = links[b]
            if (x[b] - x[a]) * (np.intp(i) - np.intp(b)) > (x[i] - x[b]) * (
                np.intp(b) - np.intp(a)
            ):
                break
            b = a
        links[i] = b


@inner
def _height(x: Floats, a: Index, b: Index, i: Index) -> float:
    """Over point `i`, of the line between the corners `a` and `b`."""
    return float(a + (b - a) * (x[i] - x[a]) / (x[b] - x[a]) if x[b] > x[a] else i)


@inner
def _corners(links: Corners, start: int, stop: int, corners: Corners) -> int:
    """Follow the links from `start` to `stop`, and return the number of corners."""
    size, corners[0] = 1, start
    while (np.intp(corners[size - 1]) - stop) * (start - stop) > 0:
        corners[size] = links[corners[size - 1]]
        size += 1
    return size


@compiled
def narrow_to_mode(x: Floats, n: Indices, buffers: Corners, out: Floats) -> None:
    """Close in on where the two hulls are farthest apart, until the misfit outside is larger.

    The ends stay corners of their hulls, so one set of links serves every round.
    """
    before, after, under, over = buffers[0], buffers[1], buffers[2], buffers[3]
    for row in range(len(x)):
        values = x[row, : n[row]]
        low, high = n[row] - n[row], n[row] - 1
        _link(values, low, 1 + low, before)
        _link(values, high, low - 1, after)
        misfit = 0.0
        while high > low:
            n_under, n_over = _corners(before, high, low, under), _corners(after, low, high, over)
            # Walk up both hulls; `under` is listed from the top.
            widest, new_low, new_high = -1.0, low, high
            u, o = n_under - 1, 0
            while u > 0 and o < n_over - 1:
                a, b = np.intp(under[u]), np.intp(under[u - 1])
                c, d = np.intp(over[o]), np.intp(over[o + 1])
                at = min(b, d)
                gap = _height(values, c, d, at) - _height(values, a, b, at)
                if gap >= widest:
                    widest, new_low, new_high = gap, (b if b == at else a), d
                u, o = u - (b == at), o + (d == at)
            if widest < misfit or widest <= 0 or (new_low == low and new_high == high):
                break
            for u in range(n_under - 1):
                a, b = np.intp(under[u + 1]), np.intp(under[u])
                for i in range(a + 1, b if b <= new_low else a):
                    misfit = max(misfit, i - _height(values, a, b, i))
            for o in range(n_over - 1):
                c, d = np.intp(over[o]), np.intp(over[o + 1])
                for i in range(c + 1, d if c >= new_high else c):
                    misfit = max(misfit, _height(values, c, d, i) - i)
            low, high = new_low, new_high
        out[row, 0], out[row, 1] = values[low], values[high]
