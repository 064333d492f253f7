"""Sorted resamples from a quantile table; the twin of `modetest_jax._kernels.draws`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modetest_jax._numba.compile import inner
from modetest_jax._numba.vectors import (
    LANES,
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

Floats = NDArray[np.floating]
Space = tuple[Floats, NDArray[np.uint64], NDArray[np.int32]]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_STEPS = np.arange(1, LANES + 1, dtype=np.uint64) * _INCREMENT
_STRIDE = _FIRST_STEPS[-1]
_MOST_CELLS = 256  # Past this many cells to a vector of draws, bisection is quicker than a walk.


def new_space(n: int, cdf: Floats) -> Space:
    """Room for a table's slopes, and for random bits under two types."""
    bits = np.empty(n // 2 + 2 * LANES, np.uint64)
    return np.empty(cdf.shape[1]), bits, bits.view(np.int32)


@inner
def fill_slopes(knots: Floats, cdf: Floats, slopes: Floats) -> None:
    for cell in range(len(knots) - 1):
        mass = cdf[cell + 1] - cdf[cell]
        slopes[cell] = (knots[cell + 1] - knots[cell]) / mass if mass > 1e-200 else 0.0


@inner
def _exponential_sums(stream: Any, count: int, bits: Any, words: Any, out: Floats) -> None:
    state = load(_FIRST_STEPS, 0) + stream
    for i in range(0, (count + 1) // 2, LANES):
        z = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
        store(bits, i, z ^ (z >> 31))
        state = state + _STRIDE
    for i in range(0, count, LANES):
        # The library logarithm does not vectorise: split off the exponent, then use atanh's series.
        word = view((as_float(load(words, i) & 0x7FFFFFFF, np.float32) + 0.5) * 2.0**-31, np.int32)
        exponent = (word - 0x3F3504F3) >> 23
        mantissa = view(word - (exponent << 23), np.float32)
        s = (mantissa - 1) / (mantissa + 1)
        t = s * s
        series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9))))
        spacings = as_float(exponent, np.float32) * -0.6931471805599453 - s * series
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
def draw(stream: Any, n: int, knots: Floats, cdf: Floats, space: Space, out: Floats) -> None:
    """Write one sorted resample to `out[:n]`, and spoil up to `LANES` entries after it."""
    slopes, bits, words = space
    _exponential_sums(stream, n + 1, bits, words, out)
    # Just under 1, so that rounding cannot carry a draw past the table's end.
    scale, highest = (1 - 1e-10) / (out[n] + 1e-30), full(out[n - 1])
    one, cell = np.uintp(1), _cell_of(out[0] * scale, cdf, np.uintp(0))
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
