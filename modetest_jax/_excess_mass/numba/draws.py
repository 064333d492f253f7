"""Sorted resamples from a quantile table; `jax/draws.py` is its twin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import LANES
from modetest_jax._excess_mass.numba.vectors import (
    as_float,
    cumsum,
    full,
    last,
    load,
    smaller,
    store,
    view,
    where,
)
from modetest_jax._resampling.streams import (
    FIRST_MULTIPLIER,
    INCREMENT,
    SECOND_MULTIPLIER,
    UNDER_ONE,
    WORD_MASK,
    WORD_SCALE,
)
from modetest_jax._runtime.loops import inner

_FIRST_STEPS = np.arange(1, LANES + 1, dtype=np.uint64) * INCREMENT
_STRIDE = _FIRST_STEPS[-1]
_MOST_CELLS = 256  # Past this many cells to a vector of draws, bisection is quicker than a walk.
_LEAST_MASS = 1e-200  # No draw lands in a lighter cell, whose slope could overflow.

_ROOT_HALF_BITS = 0x3F3504F3  # √½ as a float32; mantissas are taken from there to √2.
_MANTISSA_BITS = 23
_LOG_2 = 0.6931471805599453


class Space(NamedTuple):
    slopes: Floats  # Of the quantile function, in each cell of the table.
    bits: NDArray[np.uint64]
    words: NDArray[np.int32]  # The same memory as `bits`.


def new_space(n: int, cdf: Floats) -> Space:
    bits = np.empty(n // 2 + 2 * LANES, np.uint64)
    return Space(np.empty(cdf.shape[1]), bits, bits.view(np.int32))


@inner
def fill_slopes(knots: Floats, cdf: Floats, slopes: Floats) -> None:
    for cell in range(len(knots) - 1):
        mass = cdf[cell + 1] - cdf[cell]
        slopes[cell] = (knots[cell + 1] - knots[cell]) / mass if mass > _LEAST_MASS else 0.0


@inner
def _exponential_sums(stream: np.uint64, count: int, space: Space, out: Floats) -> None:
    """Write the running totals of `count` standard exponentials to `out`."""
    bits, words = space.bits, space.words
    state = load(_FIRST_STEPS, 0) + stream
    for i in range(0, (count + 1) // 2, LANES):
        z = (state ^ (state >> 30)) * FIRST_MULTIPLIER
        z = (z ^ (z >> 27)) * SECOND_MULTIPLIER
        store(bits, i, z ^ (z >> 31))
        state = state + _STRIDE
    for i in range(0, count, LANES):
        # The library logarithm does not vectorise: split off the exponent, then use atanh's series.
        uniform = (as_float(load(words, i) & WORD_MASK, np.float32) + 0.5) * WORD_SCALE
        word = view(uniform, np.int32)
        exponent = (word - _ROOT_HALF_BITS) >> _MANTISSA_BITS
        mantissa = view(word - (exponent << _MANTISSA_BITS), np.float32)
        s = (mantissa - 1) / (mantissa + 1)
        t = s * s
        series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9))))
        spacings = as_float(exponent, np.float32) * -_LOG_2 - s * series
        store(words, i, view(spacings, np.int32))
    total = 0.0
    for i in range(0, count, LANES):
        sums = cumsum(as_float(view(load(words, i), np.float32), np.float64))
        store(out, i, sums + total)
        total += last(sums)


@inner
def _cell_of(u: float, cdf: Floats, cell: np.uintp) -> np.uintp:
    """Bisect from `cell` on."""
    one = np.uintp(1)
    width = np.uintp(len(cdf)) - one - cell
    while width > one:
        half = width >> one
        cell += half * np.uintp(u >= cdf[cell + half])
        width -= half
    return cell


@inner
def draw(stream: np.uint64, n: int, knots: Floats, cdf: Floats, space: Space, out: Floats) -> None:
    """Write one sorted resample to `out[:n]`, and spoil up to `LANES` entries after it."""
    _exponential_sums(stream, n + 1, space, out)
    slopes = space.slopes
    scale = UNDER_ONE / (out[n] + 1e-30)
    highest = full(out[n - 1])
    one = np.uintp(1)  # Unsigned indices skip the check for negative ones.
    cell = _cell_of(out[0] * scale, cdf, np.uintp(0))
    for first in range(0, n, LANES):
        u = smaller(load(out, first), highest) * scale
        far = cell + np.uintp(_MOST_CELLS)
        if far < np.uintp(len(cdf)) and last(u) >= cdf[far]:
            store(out, first, u)
            low = cell
            for i in range(first, first + LANES):
                cell = _cell_of(out[i], cdf, low)
                out[i] = knots[cell] + (out[i] - cdf[cell]) * slopes[cell]
            continue
        x = knots[cell] + (u - cdf[cell]) * slopes[cell]
        while last(u) >= cdf[cell + one]:
            cell += one
            x = where(u >= cdf[cell], knots[cell] + (u - cdf[cell]) * slopes[cell], x)
        store(out, first, x)
