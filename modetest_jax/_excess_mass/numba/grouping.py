"""Shorten a sorted sample to a list of counts and lengths: its cells, or runs of short gaps."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import NUDGE
from modetest_jax._excess_mass.numba.quantiles import cell_holding
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import as_bits, full, load, lowest_bit, store

_WORD = 64


@inner
def bin_row(
    x: Floats, starts: Floats, units: Floats, lows: Floats, widths: Floats, counts: Floats
) -> int:
    """Write its cells, with an empty one for each gap, and return their number."""
    size = stretch = first = 0
    while first < len(x):
        value = x[first]
        while stretch + 1 < len(starts) and starts[stretch + 1] <= value:
            stretch += 1
        start, unit = starts[stretch], units[stretch]
        low = start + np.floor((value - start) / unit) * unit
        stop = first + 1
        while stop < len(x) and (x[stop] < low + unit or x[stop] == value):
            stop += 1

        gap = low - (lows[size - 1] + widths[size - 1]) if size else -np.inf
        if gap > NUDGE * unit:
            lows[size], widths[size], counts[size] = low - gap, gap, 0
            size += 1
        lows[size], widths[size], counts[size] = low, unit, stop - first
        size += 1
        first = stop
    return size


@inner
def to_cell_numbers(x: Floats, n: int, start: float, unit: float) -> None:
    per_unit = 1 / unit
    for i in range(n):
        x[i] = np.floor((x[i] - start) * per_unit)


@inner
def bin_numbers(x: Floats, n: int, unit: float, widths: Floats, counts: Floats) -> int:
    """As `bin_row`, from the numbers of even cells, which are followed by NaNs."""
    size, previous = np.uintp(0), -1
    for word in range(0, n, _WORD):
        ends = 0
        for i in range(0, _WORD, LANES):
            ends |= as_bits(load(x, word + i + 1) > load(x, word + i)) << i
        while ends:
            end = word + lowest_bit(ends)
            ends &= ends - 1
            counts[size], widths[size] = end - previous, unit
            size += np.uintp(1)
            empty = x[np.uintp(end + 1)] - x[np.uintp(end)] - 1
            counts[size], widths[size] = 0, empty * unit
            size += np.uintp(empty > 0)  # Cheaper than a branch that cannot be foreseen.
            previous = end
    counts[size], widths[size] = n - 1 - previous, unit
    return np.intp(size) + 1  # type: ignore[return-value]  # Numba's `int` would keep it unsigned.


@inner
def shares_below(knots: Floats, cdf: Floats, start: float, unit: float, out: Floats) -> int:
    """A table's mass below each edge of even cells. Returns their number, or 0 if too many."""
    first = np.floor((knots[0] - start) / unit)
    count = np.floor((knots[-1] - start) / unit) - first + 2
    if not count <= len(out):
        return 0
    knot = 0
    for at in range(1, int(count) - 1):
        edge = start + (first + at) * unit
        while knot + 2 < len(knots) and knots[knot + 1] < edge:
            knot += 1
        share = (edge - knots[knot]) / max(knots[knot + 1] - knots[knot], 1e-300)
        out[at] = cdf[knot] + (cdf[knot + 1] - cdf[knot]) * min(max(share, 0.0), 1.0)
    out[0], out[int(count) - 1] = 0, 2
    return int(count)


@inner
def bin_uniforms(
    totals: Floats,
    n: int,
    scale: float,
    shares: Floats,
    unit: float,
    widths: Floats,
    counts: Floats,
) -> int:
    """The cells that the uniforms `scale * totals[:n]` fall in, with no need of their values."""
    store(totals, n, full(np.inf))
    edge = cell_holding(totals[0] * scale, shares)
    size, below, total = np.uintp(0), 0, 1 / scale
    while below < n:
        edge += np.uintp(1)
        limit, previous, step = full(shares[edge] * total), below, LANES
        while step == LANES:
            step = lowest_bit(~as_bits(limit > load(totals, below)))
            below += step
        counts[size], widths[size] = below - previous, unit
        size += np.uintp(1)
    return np.intp(size)  # type: ignore[return-value]


@inner
def join_short_gaps(x: Floats, n: int, level: float, gaps: Floats, counts: Floats) -> int:
    """Join runs of gaps that gain at every level up to `level`, since no interval ends in one.

    `x` is followed by NaNs.
    """
    longest = full(1 / level)
    size, previous = np.uintp(0), 0
    for word in range(0, n, _WORD):
        long = 0
        for i in range(0, _WORD, LANES):
            long |= as_bits(load(x, word + i + 1) - load(x, word + i) > longest) << i
        while long:
            start = word + lowest_bit(long)
            long &= long - 1
            low, high = x[np.uintp(start)], x[np.uintp(start + 1)]
            counts[size], gaps[size] = start - previous, low - x[np.uintp(previous)]
            size += np.uintp(start > previous)
            counts[size], gaps[size] = 1, high - low
            size += np.uintp(1)
            previous = start + 1
    counts[size], gaps[size] = n - 1 - previous, x[n - 1] - x[previous]
    return np.intp(size) + 1  # type: ignore[return-value]
