"""Turn sorted uniforms into values through a quantile table, a vector at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import full, last, load, smaller, store, where

_MOST_CELLS = 256  # Past this many cells to a vector of draws, bisection is quicker than a walk.
_MOST_EDGES = 2**12
_LEAST_MASS = 1e-200  # No draw lands in a lighter cell, whose slope could overflow.


class DrawBuffers(NamedTuple):
    """Memory for drawing resamples, since the loops allocate none."""

    slopes: Floats  # Of the quantile function, in each cell of the table.
    shares: Floats  # Below each edge of the cells that draws are binned in.
    bits: NDArray[np.uint64]
    words: NDArray[np.int32]  # The same memory as `bits`.


def new_draw_buffers(n: int, cdf: Floats) -> DrawBuffers:
    bits = np.empty(n // 2 + 2 * LANES, np.uint64)
    slopes, shares = np.empty(cdf.shape[1]), np.empty(min(n, _MOST_EDGES))
    return DrawBuffers(slopes, shares, bits, bits.view(np.int32))


@inner
def take_table(knots: Floats, cdf: Floats, space: DrawBuffers) -> None:
    """Get ready to draw from it."""
    slopes, upper_knots, upper_cdf = space.slopes, knots[1:], cdf[1:]
    for cell in range(len(upper_cdf)):
        mass = upper_cdf[cell] - cdf[cell]
        slopes[cell] = (upper_knots[cell] - knots[cell]) / mass if mass > _LEAST_MASS else 0.0


@inner
def cell_holding(u: float, cdf: Floats, cell: np.uintp) -> np.uintp:
    """Bisect from `cell` on."""
    one = np.uintp(1)
    width = np.uintp(len(cdf)) - one - cell
    while width > one:
        half = width >> one
        cell += half * np.uintp(u >= cdf[cell + half])
        width -= half
    return cell


@inner
def to_quantiles(
    out: Floats, n: int, scale: float, knots: Floats, cdf: Floats, space: DrawBuffers
) -> None:
    """Turn `scale * out[:n]`, sorted uniforms, into values. It spoils `LANES` more entries."""
    slopes = space.slopes
    one = np.uintp(1)  # Unsigned indices skip the check for negative ones.
    highest = full(out[n - 1])
    cell = cell_holding(out[0] * scale, cdf, np.uintp(0))
    for first in range(0, n, LANES):
        u = smaller(load(out, first), highest) * scale
        far = cell + np.uintp(_MOST_CELLS)
        if far < np.uintp(len(cdf)) and last(u) >= cdf[far]:
            store(out, first, u)
            low = cell
            for i in range(first, first + LANES):
                cell = cell_holding(out[i], cdf, low)
                out[i] = knots[cell] + (out[i] - cdf[cell]) * slopes[cell]
            continue
        x = knots[cell] + (u - cdf[cell]) * slopes[cell]
        while last(u) >= cdf[cell + one]:
            cell += one
            x = where(u >= cdf[cell], knots[cell] + (u - cdf[cell]) * slopes[cell], x)
        store(out, first, x)
