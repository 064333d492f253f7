"""Branch and bound over the level: the exact excess mass of one sample.

The notation and the bound are those of `modetest_jax._kernels.excess_mass`.
Open spans of levels wait on a stack, one row each.
"""

import math

import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.excess_mass import FIRST_LEVELS, GRID_LEVELS, PEAK_WINDOWS
from modetest_jax._numba.compile import inner
from modetest_jax._numba.sweep import new_table, sweep
from modetest_jax._numba.thinning import LONGEST_REACH, MARGIN, Marks, new_marks, thin
from modetest_jax._numba.vectors import LANES, full, load, smaller, store

Floats = NDArray[np.floating]
Work = tuple[Marks, Floats, Floats, Floats, Floats]
Node = tuple[float, float, float, float]  # A level, M_k, its length and M_{k+1}.

# A span's row: its left and right nodes, then these fields.
_RIGHT, _BOUND, _CROSSING, _START, _STOP, _FIELDS = 4, 8, 9, 10, 11, 12
_BEYOND = 1e300  # A level past every breakpoint.
_SHARES = np.concatenate([FIRST_LEVELS, [np.inf], GRID_LEVELS, [np.inf]])


def new_work(n: int, k: int) -> Work:
    """Marks, counts, gaps, the sweep's table and the stack."""
    # Merged lists of gaps shrink by a third in turn, so all of them fit in three times the first.
    # Every open span holds a breakpoint of M_k, and there are at most n of them.
    spans = np.empty((n + 8 * LANES, _FIELDS))
    return new_marks(n), np.empty(3 * n), np.empty(3 * n), new_table(k), spans


@inner
def _peak_density(padded: Floats, n: int, stride: int) -> float:
    window = min(n - 1, int(1.5 * n**0.65))
    narrowest = padded[MARGIN + n - 1] - padded[MARGIN]
    for j in range(0, PEAK_WINDOWS, stride):
        i = np.uintp(MARGIN + j * (n - 1 - window) // (PEAK_WINDOWS - 1))
        width = padded[i + np.uintp(window)] - padded[i]
        if 0 < width < narrowest:
            narrowest = width
    return window / max(narrowest, 1e-290)


@inner
def _bound(left: Node, right: Node, k: int) -> tuple[float, float]:
    """The most that D reaches between two nodes, and where; 0 if M_k does not bend there."""
    level, fewer, length, more = left
    width, bend = right[0] - level, length - right[2]
    step = (fewer - right[1] - right[2] * width) / bend
    if not (bend > 0 and level < level + step < right[0]):
        return 0.0, 0.0
    chord = more + (right[3] - more) * (step / width)
    return min(chord - fewer + length * step, more / (k + 1)), level + step


@inner
def _merge_runs(counts: Floats, gaps: Floats, span: Floats) -> None:
    """Give a span a shorter list of gaps, if that saves a third.

    No optimal interval ends inside a run of gaps that all gain, or all lose, at
    every level of the span. Merging them keeps very regular samples, whose D is
    flat over thousands of breakpoints, from taking quadratic time.
    """
    start, first = np.intp(span[_START]), np.intp(span[_STOP])
    end, previous = first, 0
    for i in range(start, first):
        count, gap = counts[i], gaps[i]
        sign = 1 if count >= span[_RIGHT] * gap else -1 if count <= span[0] * gap else 0
        if sign != 0 and sign == previous:
            counts[end - 1] += count
            gaps[end - 1] += gap
        elif 3 * (end + 1 - first) > 2 * (first - start):
            return
        else:
            counts[end], gaps[end] = count, gap
            end += 1
        previous = sign
    span[_START], span[_STOP] = first, end


@inner
def _take_spans(spans: Floats, depth: int, floor: float, table: Floats) -> tuple[int, int]:
    """Move spans that share a list of gaps to the stack's last rows, and give them the lanes.

    Returns the new depth and their number.
    """
    base, start, taken = len(spans) - LANES, spans[depth - 1, _START], 0
    while depth > 0 and taken < LANES and spans[depth - 1, _START] == start:
        depth -= 1
        if spans[depth, _BOUND] > floor:
            for field in range(_FIELDS):
                spans[base + taken, field] = spans[depth, field]
            taken += 1
    for number in range(taken):
        span, first = spans[base + number], number * LANES // taken
        lanes, crossing = (number + 1) * LANES // taken - first, span[_CROSSING]
        middle = lanes // 2  # This lane takes the crossing.
        down = (crossing - span[0]) / (middle + 1)
        up = (min(span[_RIGHT], 4 * crossing) - crossing) / (lanes - middle)
        for rank in range(lanes):
            table[0, first + rank] = crossing + (rank - middle) * (up if rank > middle else down)
    return depth, taken


@inner
def _split_spans(
    spans: Floats,
    depth: int,
    taken: int,
    table: Floats,
    floor: float,
    k: int,
    start: int,
    stop: int,
) -> int:
    """Cut the taken spans at their lanes' levels, and stack the parts where D may pass `floor`.

    Returns the new depth.
    """
    for number in range(taken):
        span, end = spans[len(spans) - LANES + number], (number + 1) * LANES // taken
        left = span[0], span[1], span[2], span[3]
        for lane in range(number * LANES // taken, end + 1):
            right = span[_RIGHT], span[_RIGHT + 1], span[_RIGHT + 2], span[_RIGHT + 3]
            if lane < end:
                right = table[0, lane], table[1, lane], table[2, lane], table[3, lane]
            bound, crossing = _bound(left, right, k)
            if bound > floor:
                row = spans[depth]
                row[0], row[1], row[2], row[3] = left
                row[_RIGHT], row[_RIGHT + 1], row[_RIGHT + 2], row[_RIGHT + 3] = right
                row[_BOUND], row[_CROSSING] = bound, crossing
                row[_START], row[_STOP] = start, stop
                depth += 1
            left = right
    return depth


@inner
def maximum(padded: Floats, n: int, k: int, threshold: float, on_grid: bool, work: Work) -> float:
    """The maximum of D, or a value on the same side of `threshold` unless that is NaN.

    The sample is `padded[MARGIN:][:n]`. With `on_grid`, only the fixed levels count.
    """
    marks, counts, gaps, table, spans = work
    # The grid is defined by the peak; the search only starts from it.
    peak = _peak_density(padded, n, 1 if on_grid or n > 1024 else 4)
    tolerance, base = 2e-14 * n, len(spans) - LANES
    exact, best = threshold != threshold, 0.0
    # Only values of D from `least` up are sought. Random samples nearly all pass this guess.
    least = 0.25 * math.sqrt(n) if exact else threshold
    while True:
        reach = np.intp(min(max(least, 0.0), float(LONGEST_REACH)))
        start, stop = np.intp(0), thin(padded, n, reach, marks, counts, gaps)
        first = spans[base]
        first[0], first[2] = 0.0, padded[MARGIN + n - 1] - padded[MARGIN]
        first[1] = first[3] = n - 1
        first[_RIGHT] = 0.0
        depth, taken, shares = np.intp(0), np.intp(1), LANES if on_grid else 0
        for passes in range(64 * n + 1024):
            if on_grid or passes == 0:
                store(table, 0, smaller(load(_SHARES, shares) * peak, full(_BEYOND)))
                shares += LANES
            sweep(counts, gaps, start, stop, k, table)
            for lane in range(LANES):
                best = max(best, table[3, lane] - table[1, lane])
            if best >= threshold or shares == len(_SHARES):
                break
            if on_grid:
                continue
            floor = max(best + tolerance, least - tolerance)
            if depth + 2 * LANES > base:
                return np.nan
            depth = _split_spans(spans, depth, taken, table, floor, k, start, stop)
            while depth > 0 and spans[depth - 1, _BOUND] <= floor:
                depth -= 1
            if depth == 0:
                break
            top = spans[depth - 1]
            crowded = depth > LANES and spans[depth - 1 - LANES, _START] == top[_START]
            if crowded and top[_STOP] - top[_START] > 256:
                _merge_runs(counts, gaps, top)
            start, stop = np.intp(top[_START]), np.intp(top[_STOP])
            depth, taken = _take_spans(spans, depth, floor, table)
        else:
            return np.nan
        if not (exact and best < least):
            return best
        least = best
