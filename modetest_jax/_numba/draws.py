"""Sorted resamples from a quantile table; the twin of `modetest_jax._kernels.draws`."""

import numpy as np
from numpy.typing import NDArray

from modetest_jax._numba.compile import compiled

Floats = NDArray[np.floating]

GUIDE_SIZE = 2048


@compiled()
def index_table(knots: Floats, cdf: Floats, slopes: Floats, guide: NDArray[np.uint32]) -> None:
    """Fill each cell's slope, and the cell in which each step of probability starts."""
    step = 0
    for cell in range(len(knots) - 1):
        mass = cdf[cell + 1] - cdf[cell]
        slopes[cell] = (knots[cell + 1] - knots[cell]) / mass if mass > 1e-200 else 0.0
        while step < GUIDE_SIZE and step < cdf[cell + 1] * GUIDE_SIZE:
            guide[step] = cell
            step += 1


@compiled(fastmath={"reassoc", "contract"})
def _exponentials(stream: np.uint64, count: int, bits: NDArray[np.uint64]) -> float:
    """Fill `bits` with `count` float32 exponentials and return their sum."""
    for i in range((count + 1) // 2):
        z = stream + np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits[i] = (z ^ (z >> np.uint64(31))) & np.uint64(0x7FFFFFFF7FFFFFFF)
    words, values = bits.view(np.int32), bits.view(np.float32)
    f = np.float32
    total = 0.0
    for i in range(count):
        # The library logarithm does not vectorise: split off the exponent, then use atanh's series.
        word = f((f(words[i]) + f(0.5)) * f(2.0**-31)).view(np.int32)
        exponent = np.int32(np.int32(word - np.int32(0x3F3504F3)) >> np.int32(23))
        mantissa = np.int32(word - np.int32(exponent << np.int32(23))).view(np.float32)
        s = (mantissa - f(1)) / (mantissa + f(1))
        t = s * s
        series = f(2) + t * (f(2 / 3) + t * (f(2 / 5) + t * (f(2 / 7) + t * f(2 / 9))))
        value = -(f(exponent) * f(0.6931471805599453) + s * series)
        words[i] = f(value).view(np.int32)
    for i in range(count):
        total += values[i]
    return total


@compiled(fastmath={"contract"})
def draw(
    stream: np.uint64,
    n: int,
    knots: Floats,
    cdf: Floats,
    slopes: Floats,
    guide: NDArray[np.uint32],
    bits: NDArray[np.uint64],
    out: Floats,
) -> None:
    """Write one sorted resample to `out[:n]`."""
    # Just under 1, so that rounding cannot carry a draw past the table's end.
    scale = (1 - 1e-10) / (_exponentials(stream, n + 1, bits) + 1e-30)
    spacings = bits.view(np.float32)
    one = np.uint64(1)
    total = 0.0
    for pair in range(n // 2):  # Two at a time halves the chain of dependent additions.
        first, second = np.float64(spacings[2 * pair]), np.float64(spacings[2 * pair + 1])
        out[2 * pair] = (total + first) * scale
        total += first + second
        out[2 * pair + 1] = total * scale
    if n % 2:
        out[n - 1] = (total + spacings[n - 1]) * scale
    for i in range(n):
        u = out[i]
        cell = np.uint64(guide[np.uint32(np.int32(u * GUIDE_SIZE))])
        cell += np.uint64(u >= cdf[cell + one])
        while u >= cdf[cell + one]:
            cell += one
        out[i] = knots[cell] + (u - cdf[cell]) * slopes[cell]
