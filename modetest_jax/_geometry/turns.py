"""Where to cut a circle open, and how its cells close up."""

import math
from collections.abc import Callable

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.cell_grid import NUDGE, CellGrid, cell_of
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.lattice import exact_step

_WIDEST_WINDOW = 0.65  # A valley is judged over up to n to this power of the values.
_FEWEST_FOR_SEAM = 4  # Distinct values.
_MISFIT = 0.02  # Steps. A gap that is further from a whole number of them is not on the lattice.
_ALIKE = 0.25  # Relative: gaps of one step, on a lattice that a second rounding has blurred.
_DIGITS_OF_A_TURN = 14
_WHOLE = 0.05  # A turn that is this near a whole number of cells has that number.


def wrapped(values: Floats, period: Floats | float, start: Floats | float = 0.0) -> Floats:
    """The same points, from `start` up to one period later."""
    offsets = np.mod(values - start, period)
    return start + np.where(offsets == period, 0, offsets)  # A tiny negative one rounds up.


def rounded(values: Floats, period: float) -> Floats:
    """`wrapped`, without the round-off that could leave a spike at 0 just short of a turn."""
    digits = _DIGITS_OF_A_TURN - math.ceil(math.log10(period))
    points = np.round(wrapped(values, period), digits)
    return np.where(points >= np.round(period, digits), 0, points)


def deepest_gap(lows: Floats, highs: Floats, counts: Floats, period: float) -> int:
    """The cell that follows the gap where values are sparsest, at all scales together.

    The cells are in order within one turn, and may have no width. The choice does not depend on
    where that turn starts, or on its direction.
    """
    up_to = counts.cumsum()
    total, before = up_to[-1], up_to - counts
    ranks = np.stack([before + 0.5, up_to - 0.5], axis=1).ravel()
    inset = (highs - lows) / (2 * counts)
    places = np.stack([lows + inset, highs - inset], axis=1).ravel()
    ranks = np.concatenate([ranks - total, ranks, ranks + total])
    places = np.concatenate([places - period, places, places + period])

    def length_of(gaps: int) -> Floats:
        first, last = np.interp([before - gaps / 2, before + gaps / 2], ranks, places)
        return np.asarray(last - first)

    return int(_sparsest(length_of, total))


def deepest_gaps(values: Floats, period: float) -> Indices:
    """The same for many rows of distinct values at once."""
    n = values.shape[1]
    places = np.hstack([values - period, values, values + period])

    def length_of(gaps: int) -> Floats:
        first = n - 1 - gaps // 2
        return places[:, first + gaps :][:, :n] - places[:, first:][:, :n]

    return _sparsest(length_of, n)


def _sparsest(length_of: Callable[[int], Floats], total: float) -> Indices:
    """`length_of(gaps)` is that of so many gaps, centred on each one."""
    sparseness, gaps = length_of(1), 3
    while gaps <= total**_WIDEST_WINDOW:
        sparseness += length_of(gaps) / np.sqrt(gaps)  # Each scale then makes the same noise.
        gaps = 2 * gaps + 1
    return np.asarray(sparseness.argmax(-1))


def seam(values: Floats, period: float) -> int | None:
    """The value that follows the one odd gap of a lattice whose step does not divide the period.

    Days of the year have one, where the period is 365.25. `values` are distinct and in order.
    """
    if len(values) < _FEWEST_FOR_SEAM:
        return None
    gaps = np.diff(values, prepend=values[-1] - period)
    least, second = np.partition(gaps, 1)[:2]
    if 2 * least < second and np.median(gaps) < (1 + _ALIKE) * second:
        return int(gaps.argmin())
    for step in least, second:
        misfits = np.abs(gaps / step - np.maximum(np.round(gaps / step), 1))
        odd = int(misfits.argmax())
        if misfits[odd] > _MISFIT and exact_step(np.append(values[odd:], values[:odd] + period)):
            return odd
    return None


def closed(cell_grid: CellGrid, values: Floats, period: float) -> CellGrid:
    """A cell grid with whole cells in one turn from its first start, for sorted `values`.

    If the first value's cell and the last one's overlap, they become one.
    """
    (low, last_low), (first_width, last_width) = cell_of(cell_grid, values[[0, -1]])
    cells = period / first_width
    if len(cell_grid.starts) == 1 and abs(cells - round(cells)) < _WHOLE:
        return CellGrid(np.array([low]), np.array([period / round(cells)]))

    high, nudge = last_low + last_width, NUDGE * min(first_width, last_width)
    if high > low + period + nudge:
        low, high, cells = low + first_width, last_low, 1
    else:
        cells = max(1, round((low + period - high) / ((first_width + last_width) / 2)))
    inner = cell_grid.starts[(cell_grid.starts > low + nudge) & (cell_grid.starts < high - nudge)]
    starts = np.append(low, inner)
    units = np.append(cell_of(cell_grid, starts + nudge)[1], (low + period - high) / cells)
    used = np.diff(starts, append=[high, low + period]) > nudge
    return CellGrid(np.append(starts, high)[used], units[used])


def turned(cell_grid: CellGrid, direction: float, origin: float, period: float) -> CellGrid:
    """A `closed` grid times `direction`, for the turn from `origin`, which is one of its edges."""
    starts, units = cell_grid
    if len(starts) == 1:
        return CellGrid(np.array([origin]), units)
    if direction < 0:
        starts = -np.roll(starts, -1)
    nudge = NUDGE * units.min()
    starts = wrapped(starts, period, origin - nudge)
    order = np.argsort(starts)
    if starts[order[0]] > origin + nudge:  # The origin parts the last stretch in two.
        order = np.append(order[-1], order)
    return CellGrid(np.append(origin, starts[order[1:]]), units[order])


def direction_of(sample: FrequencyTable, start: Floats | float, period: float) -> Floats:
    """1 or -1, such that a sample and its mirror image come out alike when multiplied by it.

    The circle is cut before the value `start`. There may be a row of samples.
    """
    values, counts = sample
    offsets = wrapped(values - start, period) / period
    offsets -= offsets.max(-1, keepdims=True) / 2
    skew = np.vecdot(counts, np.sin(offsets))  # A plain sum can be 0 on a lattice.
    return np.where(skew >= 0, 1.0, -1.0)
