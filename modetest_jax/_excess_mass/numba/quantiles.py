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
_GUIDES, _CELLS_A_DRAW = 1024, 2  # From so many cells a draw, guides are quicker than a walk.


class DrawBuffers(NamedTuple):
    """Memory for drawing resamples, since the loops allocate none."""

    slopes: Floats  # Of the quantile function, in each cell of the table.
    shares: Floats  # Below each edge of the cells that draws are binned in.
    guides: NDArray[np.uint32]  # The cells that hold evenly spaced shares.
    bits: NDArray[np.uint64]
    words: NDArray[np.int32]  # The same memory as `bits`.


def new_draw_buffers(n: int, cdf: Floats) -> DrawBuffers:
    bits = np.empty(n // 2 + 2 * LANES, np.uint64)
    guides = np.empty(_GUIDES + 2, np.uint32)
    return DrawBuffers(
        np.empty(cdf.shape[1]), np.empty(min(n, _MOST_EDGES)), guides, bits, bits.view(np.int32)
    )


@inner
def take_table(knots: Floats, cdf: Floats, n: int, space: DrawBuffers) -> bool:
    """Get ready to draw from it. Returns whether it has so many cells as to need guides."""
    slopes, guides = space.slopes, space.guides
    upper_knots, upper_cdf = knots[1:], cdf[1:]
    cells = 0
    for cell in range(len(upper_cdf)):
        mass = upper_cdf[cell] - cdf[cell]
        slopes[cell] = (upper_knots[cell] - knots[cell]) / mass if mass > _LEAST_MASS else 0.0
        cells += mass > _LEAST_MASS
    if cells < _CELLS_A_DRAW * n:
        return False
    for at in range(len(guides)):
        guides[at] = 0
    for cell in range(len(upper_cdf)):
        guides[np.uintp(min(max(cdf[cell], 0.0), 1.0) * _GUIDES + 1)] = cell
    highest = guides[0]
    for at in range(len(guides)):
        highest = guides[at] = max(highest, guides[at])
    return True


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
    out: Floats, n: int, scale: float, knots: Floats, cdf: Floats, guided: bool, space: DrawBuffers
) -> None:
    """Turn `scale * out[:n]`, sorted uniforms, into values. It spoils `LANES` more entries."""
    slopes, guides = space.slopes, space.guides
    one = np.uintp(1)  # Unsigned indices skip the check for negative ones.
    if guided:
        for i in range(n):
            share = out[i] * scale
            cell = np.uintp(guides[np.uintp(np.int32(share * _GUIDES))])
            cell += np.uintp(share >= cdf[cell + one])
            cell += np.uintp(share >= cdf[cell + one])
            if share >= cdf[cell + one]:
                cell = cell_holding(share, cdf, cell)
            out[i] = knots[cell] + (share - cdf[cell]) * slopes[cell]
        return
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
