"""The critical bandwidth for one mode, from a sample's Fourier series, for `_acr_loop.py`.

A result is a solved merger above which there is one mode. Where that cannot be shown, it is NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._kde.bandwidth import MARGIN
from modetest_jax._kde.fourier_series import (
    MOST_TERMS,
    Series,
    SeriesBuffers,
    evaluate,
    terms_for,
    transform,
)
from modetest_jax._kde.spectrum import COUNTING_REACH, DENSITY_REACH
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner

_NODES, _FINE_NODES = 3, 6  # To a bandwidth.
_DESCENT, _WIDENING = 1.6, 3  # Factors by which a bracket is sought.
_WIDE, _TIGHT, _CLOSING = 0.15, 2e-4, 8  # Widths of a bracket, and the ratio between attempts.
_JUST_ABOVE = 1 + 3e-4  # The nodes tell two mergers apart from here.
_LONGEST_MOVE, _LONGEST_GROWTH, _ENOUGH, _MOST_ROUNDS = 0.5, 0.1, 1e-10, 12
_LEAST_BEND = 1e-7  # A merger in a stretch with hardly any density is round-off.


class Merger(NamedTuple):
    """The bandwidth at which the last two modes merge, and where they do."""

    bandwidth: float
    saddle: float
    mode: float  # Roughly.
    series: Series


class _Scan(NamedTuple):
    modes: int
    mode: float
    merger: float  # Where the first two modes are nearest to losing one.


@inner
def _scan(x: Floats, series: Series, h: float, nodes: int, buffers: SeriesBuffers) -> _Scan:
    """Count the changes of sign of f', looking between nodes wherever f'' changes its own."""
    goes_around = series.turn - (x[-1] - x[0]) < COUNTING_REACH * h
    length = series.turn if goes_around else x[-1] - x[0]
    count = (int(nodes * length / h) // LANES + 1) * LANES
    if count > len(buffers.points):
        return _Scan(0, 0.0, 0.0)
    step = length / (count - 1)
    for i in range(count):
        buffers.points[i] = series.centre - length / 2 + i * step
    evaluate(series, h, 1, count, buffers)
    slopes, bends = buffers.first, buffers.second
    changes = starts_falling = int(goes_around and not slopes[0] > 0)  # Odd while f falls.
    mode, merger, soonest = buffers.points[0], np.nan, np.inf
    for i in range(1, count):
        p0, p1, m0, m1 = slopes[i - 1], slopes[i], bends[i - 1] * step / h, bends[i] * step / h
        if (m0 > 0) != (m1 > 0):
            t = m0 / (m0 - m1)
            b, a = 3 * (p1 - p0) - 2 * m0 - m1, 2 * (p0 - p1) + m0 + m1
            extreme = p0 + t * (m0 + t * (b + t * a))
            changes += (extreme > 0) != (changes % 2 == 0)
            time_left = -extreme / (m1 - m0)
            if (goes_around or 0 < changes < 3) and 0 < time_left < soonest:
                merger, soonest = buffers.points[i - 1] + t * step, time_left
        changes += (p1 > 0) != (changes % 2 == 0)
        mode = buffers.points[i] if changes == 2 * starts_falling else mode
    return _Scan(changes // 2 + (not goes_around), mode, merger)


@inner
def _polish(series: Series, h: float, place: float, buffers: SeriesBuffers) -> tuple[float, float]:
    """Solve f' = f'' = 0; `bandwidth._merger` explains the step."""
    for _ in range(_MOST_ROUNDS):
        buffers.points[0] = place
        evaluate(series, h, 1, 1, buffers)
        c0, c1 = buffers.first[0], buffers.second[0]
        evaluate(series, h, 3, 1, buffers)
        scale = abs(buffers.first[0]) + abs(buffers.second[0])
        if not scale > _LEAST_BEND:
            break
        c0, c1, c2, c3 = c0 / scale, c1 / scale, buffers.first[0] / scale, buffers.second[0] / scale
        cross = c0 * c3 - c1 * c2
        cube = c2**3 + 3 * c3 * cross
        root = math.copysign(abs(cube) ** (1 / 3), cube)
        u = 3 * cross / (root * root + root * c2 + c2 * c2 + 1e-30)
        value = c0 + u * (c1 + u * (c2 / 2 + u * c3 / 6))
        slope = c1 + u * (c2 + u * c3 / 2)
        t = -(value * root + slope * c3) / (root * root + c3 * c3)
        place += h * min(max(u, -_LONGEST_MOVE), _LONGEST_MOVE)
        h *= math.sqrt(1 + 2 * min(max(t, -_LONGEST_GROWTH), _LONGEST_GROWTH))
        if max(abs(t), u * u) ** 1.5 < _ENOUGH:
            return h, place
    return np.nan, np.nan


@inner
def find_bandwidth(
    x: Floats, series: Series, reach: float, least: float, buffers: SeriesBuffers
) -> Merger:
    """`series` have this `reach`. Those that come back serve a table, and the bandwidth `least`."""
    h = high = low = reach / DENSITY_REACH
    has_high = has_low = False
    below = _Scan(0, 0.0, 0.0)
    width = _WIDE
    while width > _TIGHT:
        needed = terms_for(series.frequency, h)
        if needed > MOST_TERMS:
            break
        if needed > series.count or h * DENSITY_REACH > reach * _JUST_ABOVE:
            reach = max(reach, h * DENSITY_REACH)
            finest = min(least, (low if has_low else h) / _DESCENT)
            series = transform(x, reach, series.turn, finest, buffers)
        scan = _scan(x, series, h, _NODES, buffers)
        if scan.modes == 0:
            break
        if scan.modes > 1:
            low, has_low, below = h, True, scan
        else:
            high, has_high = h, True
        if not has_low or not has_high:
            h = h / _DESCENT if has_high else h * _WIDENING
            continue
        if high < low * (1 + width) and (below.modes == 2 or high < low * (1 + _TIGHT)):
            solved, saddle = _polish(series, low, below.merger, buffers)
            is_placed = x[0] <= saddle <= x[-1] or series.turn < np.inf
            if low / _JUST_ABOVE < solved < reach / DENSITY_REACH and is_placed:
                above = _scan(x, series, solved * _JUST_ABOVE, _FINE_NODES, buffers)
                if above.modes == 1:
                    return Merger(solved * (1 + MARGIN), saddle, above.mode, series)
            width /= _CLOSING
        h = math.sqrt(low * high)
    return Merger(np.nan, np.nan, np.nan, series)
