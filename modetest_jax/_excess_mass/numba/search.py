"""Branch and bound over the level: the exact excess mass of one sample.

`levels.py` has the notation, and `spans.py` keeps the spans of levels that are still open.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.levels import (
    BEYOND,
    CENTRAL_DENSITY,
    FIRST_LEVELS,
    GRID_LEVELS,
    PEAK_WINDOWS,
    TOLERANCE,
    WINDOW_FACTOR,
    WINDOW_POWER,
)
from modetest_jax._excess_mass.numba.spans import (
    BOUND,
    FIELDS,
    START,
    STOP,
    merge_runs,
    open_first,
    split_spans,
    take_spans,
)
from modetest_jax._excess_mass.numba.sweep import FEWER, LEVEL, MORE, new_table, sweep, sweep_around
from modetest_jax._excess_mass.numba.thinning import LONGEST_REACH, MARGIN, Marks, new_marks, thin
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner
from modetest_jax._runtime.vectors import (
    as_float,
    full,
    largest,
    load,
    smaller,
    store,
)

_SHARES = np.concatenate([FIRST_LEVELS, [np.inf], GRID_LEVELS, [np.inf]])
_LEAST_WIDTH = 1e-290  # Keeps the peak density finite.
# Up to this n, looking at every window for the peak would cost more than a poor start does.
_SHORT_SAMPLE, _SHORT_STRIDE = 1024, 4
_USUAL_D = 0.25  # Times √n. Random samples nearly all pass this.
_FEWEST_TO_MERGE = 256  # Gaps. A shorter list is swept faster than it is merged.
# A first look is in float32, where each addition errs by 2^-24 of the total count at most: in
# M_k, in M_{k+1} and in the tangent. It is worth taking while that adds up to little.
_ROUNDING, _MOST_ERROR, _ROUGH_PASSES = 4 * 2.0**-24, 0.3, 8
_ROUGH_RANGE, _ROUGH_BEYOND = 1e15, 1e30


class Work(NamedTuple):
    marks: Marks
    counts: Floats  # How many of the sample's gaps each of `gaps` stands for.
    gaps: Floats
    table: Floats  # The sweep's.
    rough_table: NDArray[np.float32]
    spans: Floats  # (stack, FIELDS)
    circular: bool


def new_work(n: int, k: int, circular: bool) -> Work:
    # Merged lists of gaps shrink by a third in turn, so all of them fit in three times the first.
    # Every open span holds a breakpoint of M_k, and there are at most n of them.
    spans = np.empty((n + 8 * LANES, FIELDS))
    tables = new_table(k), new_table(k, np.float32)
    return Work(new_marks(n), np.empty(3 * n), np.empty(3 * n), *tables, spans, circular)


@inner
def sweep_gaps(start: int, stop: int, k: int, table: np.ndarray, work: Work) -> None:
    sweep(work.counts, work.gaps, start, stop, k, table)
    if work.circular:
        sweep_around(work.counts, work.gaps, start, stop, k, table)


@inner
def close_turn(size: int, count: float, work: Work) -> int:
    """On a circle, follow the first `size` gaps by the rest of the turn. Returns their number."""
    if not work.circular:
        return size
    rest = 1.0
    for i in range(size):
        rest -= work.gaps[i]
    work.counts[size], work.gaps[size] = count, max(rest, 0.0)
    return size + 1


@inner
def _peak_density(padded: Floats, n: int, stride: int) -> float:
    window = min(n - 1, int(WINDOW_FACTOR * n**WINDOW_POWER))
    narrowest = padded[MARGIN + n - 1] - padded[MARGIN]
    for j in range(0, PEAK_WINDOWS, stride):
        i = np.uintp(MARGIN + j * (n - 1 - window) // (PEAK_WINDOWS - 1))
        width = padded[i + np.uintp(window)] - padded[i]
        if 0 < width < narrowest:
            narrowest = width
    return window / max(narrowest, _LEAST_WIDTH)


class _Whole(NamedTuple):
    """The first `size` of `Work.gaps`, taken together."""

    size: int
    gain: float  # At level 0.
    length: float
    peak: float  # A density near the highest, where the search starts.


@inner
def _rough_sweep(start: int, stop: int, k: int, work: Work) -> None:
    table, rough = work.table, work.rough_table
    store(rough, LEVEL, as_float(smaller(load(table, LEVEL), full(_ROUGH_BEYOND)), np.float32))
    sweep_gaps(start, stop, k, rough, work)
    for at in range(LEVEL, MORE + 1, LANES):
        store(table, at, as_float(load(rough, at), np.float64))


@inner
def _search(
    whole: _Whole, k: int, threshold: float, least: float, on_grid: bool, rough: bool, work: Work
) -> float:
    """The largest D seen, which is the maximum if that lies from `least` up to `threshold`."""
    _, counts, gaps, table, _, spans, _ = work
    tolerance = TOLERANCE * (whole.gain + 1)
    base = len(spans) - LANES
    best = 0.0
    stop = whole.size
    # Computed, as Numba would compile each callee again for a literal 0 or 1.
    start = depth = stop - stop
    taken = depth + 1
    open_first(spans, whole.gain, whole.length)
    next_share = LANES if on_grid else 0
    for passes in range(_ROUGH_PASSES if rough else 64 * len(spans)):  # Far more than any needs.
        if on_grid or passes == 0:
            store(table, LEVEL, smaller(load(_SHARES, next_share) * whole.peak, full(BEYOND)))
            next_share += LANES
        if rough:
            _rough_sweep(start, stop, k, work)
            if passes == 0 and table[MORE + LANES - 1] > 0:  # Some gaps are too short for it.
                break
        else:
            sweep_gaps(start, stop, k, table, work)
        best = max(best, largest(load(table, MORE) - load(table, FEWER)))
        if best >= threshold or next_share == len(_SHARES):
            return best
        if on_grid:
            continue
        floor = max(best + tolerance, least - tolerance)
        if depth + 2 * LANES > base:
            break
        depth = split_spans(spans, depth, taken, table, floor, k, start, stop)
        while depth > 0 and spans[depth - 1, BOUND] <= floor:
            depth -= 1
        if depth == 0:
            return best
        top = spans[depth - 1]
        crowded = depth > LANES and spans[depth - 1 - LANES, START] == top[START]
        if crowded and top[STOP] - top[START] > _FEWEST_TO_MERGE:
            merge_runs(counts, gaps, top)
        start, stop = int(top[START]), int(top[STOP])
        depth, taken = take_spans(spans, depth, floor, table)
    return np.nan


@inner
def _settle(whole: _Whole, k: int, high: float, low: float, on_grid: bool, work: Work) -> float:
    """As `_search`, after a look in float32 if that can show D to be outside the band."""
    error = _ROUNDING * (whole.size + 4) * (whole.gain + 1)
    in_range = 1 / _ROUGH_RANGE < whole.peak < _ROUGH_RANGE and whole.length < _ROUGH_RANGE
    if on_grid or math.isnan(high) or error > _MOST_ERROR or not in_range:
        error = 0.0
    while True:
        best = _search(whole, k, high + error, low - error, on_grid, error > 0, work)
        if error == 0 or best >= high + error or best < low - error:
            return best
        error = 0.0


@inner
def maximum(
    padded: Floats, n: int, turn: float, k: int, high: float, low: float, on_grid: bool, work: Work
) -> float:
    """The maximum of D, or a value on the same side of both `low` and `high` unless they are NaN.

    The sample is `padded[MARGIN:][:n]`. With `on_grid`, only the fixed levels count.
    On a circle, one `turn` counts this much: n, unless values have been left out.
    """
    # The grid is defined by the peak; the search only starts from it.
    peak = _peak_density(padded, n, 1 if on_grid or n > _SHORT_SAMPLE else _SHORT_STRIDE)
    gain, length = n - 1.0, padded[MARGIN + n - 1] - padded[MARGIN]
    if work.circular:
        gain, length = turn, 1.0
    exact = math.isnan(high)
    # Only values of D from `least` up are sought. A guess that was too high is lowered below.
    least = _USUAL_D * math.sqrt(n) if exact else low
    while True:
        reach = int(min(max(least, 0.0), float(LONGEST_REACH)))
        size = thin(padded, n, reach, work.marks, work.counts, work.gaps)
        size = close_turn(size, turn - (n - 1), work)
        best = _settle(_Whole(size, gain, length, peak), k, high, least, on_grid, work)
        if not (exact and best < least):
            return best
        least = best


@inner
def maximum_of_cells(size: int, k: int, threshold: float, work: Work) -> float:
    """The same for `size` cells that lie side by side, and are in `work`, closed."""
    counts, widths = work.counts, work.gaps
    total = length = 0.0
    for i in range(size):
        total += counts[i]
        length += widths[i]
    below = central = 0.0
    for i in range(size):
        central += widths[i] * ((below + counts[i] > total / 4) & (below < 3 * total / 4))
        below += counts[i]
    peak = CENTRAL_DENSITY * max(total, 1.0) / (central if central > 0 else length)
    least = 0.0 if math.isnan(threshold) else threshold
    on_grid = size < 0  # False, but not a literal.
    return _settle(_Whole(size, total, length, peak), k, threshold, least, on_grid, work)
