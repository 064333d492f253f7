"""Branch and bound over the level: the exact excess mass of one sample.

The notation and the bound are those of `modetest_jax._kernels.excess_mass`.
Open spans of levels wait on a stack, one row each.
"""

import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.excess_mass import FIRST_LEVELS, GRID_LEVELS, PEAK_WINDOWS
from modetest_jax._numba.compile import compiled
from modetest_jax._numba.sweep import LANES, sweep

Floats = NDArray[np.floating]

# A span's row: two nodes of (level, M_k, length, M_{k+1}), then these fields.
_RIGHT, _BOUND, _CROSSING, _START, _SIZE, SPAN_FIELDS = 4, 8, 9, 10, 11, 12
_FLOAT32_ROUNDS = 6
_MERGE_FROM = 20_000  # From this n, a merged list repays its making even for random data.


@compiled()
def _peak_density(x: Floats, n: int) -> float:
    window = max(1, min(n - 1, int(1.5 * n**0.65)))
    narrowest = x[n - 1] - x[0]
    for j in range(PEAK_WINDOWS):
        i = j * (n - 1 - window) // (PEAK_WINDOWS - 1)
        width = x[i + window] - x[i]
        if 0 < width < narrowest:
            narrowest = width
    return window / max(narrowest, 1e-290)


@compiled()
def _push(spans: Floats, depth: int, nodes: Floats, floor: float, rounding: float, k: int) -> int:
    """Stack the span between the two nodes in `nodes` if D may pass `floor` inside it."""
    width = nodes[_RIGHT] - nodes[0]
    bend = nodes[2] - nodes[_RIGHT + 2]
    bound = max(nodes[3] - nodes[1], nodes[_RIGHT + 3] - nodes[_RIGHT + 1])
    crossing = nodes[0] + width / 2
    inside = False
    if bend > 0 and width > 0:
        step = (nodes[1] - nodes[_RIGHT + 1] - nodes[_RIGHT + 2] * width) / bend
        inside = nodes[0] < nodes[0] + step < nodes[_RIGHT]
        if inside:
            crossing = nodes[0] + step
            chord = nodes[3] + (nodes[_RIGHT + 3] - nodes[3]) * (step / width)
            bound = max(bound, min(chord - nodes[1] + nodes[2] * step, nodes[3] / (k + 1)))
    bound += rounding * (nodes[3] + 2)
    if bound <= floor or not (inside or rounding > 0):
        return depth
    for field in range(SPAN_FIELDS):
        spans[depth, field] = nodes[field]
    spans[depth, _BOUND], spans[depth, _CROSSING] = bound, crossing
    return depth + 1


@compiled()
def _merge_runs(counts: Floats, gaps: Floats, spans: Floats, bottom: int, top: int) -> None:
    """Give the spans from `bottom` to `top` a shorter list of gaps, if it saves a third.

    No optimal interval ends inside a run of gaps that all gain, or all lose, at
    every level of the spans. Merging them keeps very regular samples, whose D is
    flat over thousands of breakpoints, from taking quadratic time.
    """
    start, size = int(spans[bottom, _START]), int(spans[bottom, _SIZE])
    low, high = np.inf, 0.0
    for row in range(bottom, top):
        low, high = min(low, spans[row, 0]), max(high, spans[row, _RIGHT])
    if top - bottom > 1 and high > 1.25 * low:
        return
    first = end = start + size
    previous = 0
    for i in range(start, first):
        gains = counts[i] >= high * gaps[i]
        sign = 1 if gains else -1 if counts[i] <= low * gaps[i] else 0
        if sign != 0 and sign == previous:
            counts[end - 1] += counts[i]
            gaps[end - 1] += gaps[i]
        elif end - first >= 2 * size // 3:
            return
        else:
            counts[end], gaps[end] = counts[i], gaps[i]
            end += 1
        previous = sign
    for row in range(bottom, top):
        spans[row, _START], spans[row, _SIZE] = first, end - first


@compiled(inline="always")
def _place(low: float, crossing: float, high: float, rank: int, lanes: int) -> float:
    """The level of lane `rank` among a span's `lanes`; the middle one takes the crossing."""
    middle = lanes // 2
    if rank <= middle:
        return crossing - (crossing - low) * ((middle - rank) / (middle + 1))
    return crossing + (min(high, 4 * crossing) - crossing) * ((rank - middle) / (lanes - middle))


@compiled()
def on_grid(x: Floats, n: int, k: int, counts: Floats, gaps: Floats, table: Floats) -> float:
    """The largest D on the fixed grid of levels."""
    for i in range(n - 1):
        gaps[i] = x[i + 1] - x[i]
    peak, best = _peak_density(x, n), 0.0
    for first in range(0, len(GRID_LEVELS), LANES):
        for lane in range(LANES):
            beyond = first + lane >= len(GRID_LEVELS)
            table[0, lane] = 1e300 if beyond else peak * GRID_LEVELS[first + lane]
        sweep(counts, gaps, 0, n - 1, k, table)
        for lane in range(LANES):
            best = max(best, table[3, lane] - table[1, lane])
    return best


@compiled()
def search(
    x: Floats,
    n: int,
    k: int,
    threshold: float,
    counts: Floats,
    gaps: Floats,
    table: Floats,
    spans: Floats,
) -> float:
    """The maximum of D for sorted `x[:n]`, or a value on the same side of `threshold`.

    A NaN threshold asks for the maximum itself. With float32 work arrays the
    result is NaN unless the side is certain despite rounding.
    """
    single, exact = gaps.itemsize == 4, np.isnan(threshold)
    # Each of n additions errs by 2^-24 of M at most, in M_k, M_{k+1} and the tangent.
    rounding = 4 * n * 2.0**-24 if single else 0.0
    tolerance = 2e-14 * n
    for i in range(n - 1):
        gaps[i] = x[i + 1] - x[i]
    peak = _peak_density(x, n)
    beyond = 1e30 if single else 1e300
    if single and not peak < 1e20:
        return np.nan
    for lane in range(LANES - 1):
        table[0, lane] = peak * FIRST_LEVELS[lane]
    table[0, LANES - 1] = beyond

    # The last rows of the stack hold the spans of the current pass.
    base = len(spans) - LANES - 1
    nodes = spans[base + LANES]
    spans[base, 0], spans[base, 2] = 0.0, x[n - 1] - x[0]
    spans[base, 1] = spans[base, 3] = n - 1
    spans[base, _RIGHT] = 0.0
    start, size, taken, depth, best = 0, n - 1, 1, 0, 0.0

    for _ in range(_FLOAT32_ROUNDS if single else 64 * n + 1024):
        sweep(counts, gaps, start, size, k, table)
        for lane in range(LANES):
            value, error = float(table[3, lane] - table[1, lane]), rounding * (table[3, lane] + 2)
            if value - error >= threshold:
                return value
            best = max(best, value)
        if single and best >= threshold:
            return np.nan
        floor = best + tolerance if exact else threshold - tolerance
        if depth + 2 * LANES > base:
            return np.nan

        nodes[_START], nodes[_SIZE] = start, size
        for span in range(taken):
            for field in range(4):
                nodes[field] = spans[base + span, field]
            for lane in range(span * LANES // taken, (span + 1) * LANES // taken):
                for field in range(4):
                    nodes[_RIGHT + field] = table[field, lane]
                depth = _push(spans, depth, nodes, floor, rounding, k)
                for field in range(4):
                    nodes[field] = table[field, lane]
            for field in range(_RIGHT, 2 * _RIGHT):
                nodes[field] = spans[base + span, field]
            if nodes[_RIGHT] > 0:
                depth = _push(spans, depth, nodes, floor, rounding, k)

        while depth > 0 and spans[depth - 1, _BOUND] <= floor:
            depth -= 1
        if depth == 0:
            return best
        crowded = depth > LANES and spans[depth - 1 - LANES, _START] == spans[depth - 1, _START]
        if not single and crowded and spans[depth - 1, _SIZE] > 256:
            _merge_runs(counts, gaps, spans, depth - 1, depth)
        elif exact and n > _MERGE_FROM and spans[depth - 1, _START] == 0:
            _merge_runs(counts, gaps, spans, 0, depth)
        start, size, taken = int(spans[depth - 1, _START]), int(spans[depth - 1, _SIZE]), 0
        while depth > 0 and taken < LANES and spans[depth - 1, _START] == start:
            depth -= 1
            if spans[depth, _BOUND] > floor:
                for field in range(SPAN_FIELDS):
                    spans[base + taken, field] = spans[depth, field]
                taken += 1
        for span in range(taken):
            row, first = base + span, span * LANES // taken
            lanes = (span + 1) * LANES // taken - first
            for rank in range(lanes):
                table[0, first + rank] = _place(
                    spans[row, 0], spans[row, _CROSSING], spans[row, _RIGHT], rank, lanes
                )
    return np.nan
