"""Turn sorted uniforms into values through a quantile table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats, Mask
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import full, last, load, smaller, store, where

_CELLS_A_LOOK_UP = 3  # Looking up one value takes as long as walking through so many cells.
_MOST_EDGES = 2**12
_LEAST_MASS = 1e-200  # No draw lands in a lighter cell, whose slope could overflow.


class DrawBuffers(NamedTuple):
    """Memory for drawing resamples, since the loops allocate none."""

    slopes: Floats  # Of the quantile function, in each cell of the table.
    guide: NDArray[np.uintp]  # For equal slices of (0, 1): a cell that starts below each.
    is_guided: Mask  # (1,): whether `guide` is filled in, as it is for short samples.
    shares: Floats  # Below each edge of the cells that draws are binned in.
    bits: NDArray[np.uint64]
    words: NDArray[np.int32]  # The same memory as `bits`.


def new_draw_buffers(n: int, cdf: Floats) -> DrawBuffers:
    bits = np.empty(n // 2 + 2 * LANES, np.uint64)
    slopes, shares = np.empty(cdf.shape[1]), np.empty(min(n, _MOST_EDGES))
    guide = np.empty(2 * cdf.shape[1] + 2, np.uintp)
    return DrawBuffers(slopes, guide, np.zeros(1, bool), shares, bits, bits.view(np.int32))


@inner
def _slice_of(u: float, guide: NDArray[np.uintp]) -> np.uintp:
    return np.uintp(np.intp(u * (len(guide) - 2)))


@inner
def take_table(knots: Floats, cdf: Floats, n: int, space: DrawBuffers) -> None:
    """Get ready to draw samples of `n` values from it."""
    slopes, upper_knots, upper_cdf = space.slopes, knots[1:], cdf[1:]
    for cell in range(len(upper_cdf)):
        mass = upper_cdf[cell] - cdf[cell]
        slopes[cell] = (upper_knots[cell] - knots[cell]) / mass if mass > _LEAST_MASS else 0.0
    space.is_guided[0] = _CELLS_A_LOOK_UP * n < len(cdf)
    if space.is_guided[0]:
        _fill_guide(cdf, space.guide)


@inner
def _fill_guide(cdf: Floats, guide: NDArray[np.uintp]) -> None:
    for at in range(len(guide)):
        guide[at] = 0
    for cell in range(len(cdf) - 1):
        guide[_slice_of(cdf[cell] if cdf[cell] < 1 else 1.0, guide) + np.uintp(1)] = cell
    latest = np.uintp(0)
    for at in range(len(guide)):
        guide[at] = latest = max(guide[at], latest)


@inner
def cell_holding(u: float, cdf: Floats) -> np.uintp:
    """By bisection."""
    cell, one = np.uintp(0), np.uintp(1)
    width = np.uintp(len(cdf)) - one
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
    if space.is_guided[0]:
        _look_up(out, n, scale, knots, cdf, space)
    else:
        _walk(out, n, scale, knots, cdf, space.slopes)


@inner
def _look_up(
    out: Floats, n: int, scale: float, knots: Floats, cdf: Floats, space: DrawBuffers
) -> None:
    slopes, guide = space.slopes, space.guide
    one = np.uintp(1)  # Unsigned indices skip the check for negative ones.
    for i in range(np.uintp(n)):
        u = out[i] * scale
        cell = guide[_slice_of(u, guide)]
        cell += np.uintp(u >= cdf[cell + one])  # One step is usual, and needs no branch.
        while u >= cdf[cell + one]:
            cell += one
        out[i] = knots[cell] + (u - cdf[cell]) * slopes[cell]


@inner
def _walk(out: Floats, n: int, scale: float, knots: Floats, cdf: Floats, slopes: Floats) -> None:
    """Through the cells, with a vector of values at a time."""
    one, highest = np.uintp(1), full(out[n - 1])
    cell = cell_holding(out[0] * scale, cdf)
    for first in range(0, n, LANES):
        u = smaller(load(out, first), highest) * scale
        x = knots[cell] + (u - cdf[cell]) * slopes[cell]
        while last(u) >= cdf[cell + one]:
            cell += one
            x = where(u >= cdf[cell], knots[cell] + (u - cdf[cell]) * slopes[cell], x)
        store(out, first, x)
