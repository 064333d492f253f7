"""The critical bandwidth for one mode, from a sample's `Waves`; `bandwidth.py` is its twin.

A result is a solved merger above which there is one mode. Where that cannot be shown, it is NaN.
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._kde.bandwidth import MARGIN
from modetest_jax._kde.spectrum import DENSITY_REACH
from modetest_jax._kde.waves import MOST_TERMS, Room, Waves, evaluate, terms_for, transform
from modetest_jax._runtime.devices import LANES
from modetest_jax._runtime.loops import inner

_NODES, _FINE_NODES = 3, 6  # To a bandwidth.
_DESCENT, _WIDENING = 1.6, 3  # Factors by which a bracket is sought.
_WIDE, _TIGHT, _CLOSING = 0.15, 2e-4, 8  # Widths of a bracket, and the ratio between attempts.
_JUST_ABOVE = 1 + 3e-4  # The nodes tell two mergers apart from here.
_LONGEST_MOVE, _LONGEST_GROWTH, _ENOUGH, _MOST_ROUNDS = 0.5, 0.1, 1e-10, 12
_LEAST_BEND = 1e-7  # A merger in a stretch with hardly any density is round-off.


class Found(NamedTuple):
    bandwidth: float
    saddle: float
    mode: float  # Roughly.
    waves: Waves


class _Scan(NamedTuple):
    modes: int
    mode: float
    merger: float  # Where the first two modes are nearest to losing one.


@inner
def _scan(x: Floats, waves: Waves, h: float, nodes: int, room: Room) -> _Scan:
    """Count the changes of sign of f', looking between nodes wherever f'' changes its own."""
    count = (int(nodes * (x[-1] - x[0]) / h) // LANES + 1) * LANES
    if count > len(room.points):
        return _Scan(0, 0.0, 0.0)
    step = (x[-1] - x[0]) / (count - 1)
    for i in range(count):
        room.points[i] = x[0] + i * step
    evaluate(waves, h, 1, count, room)
    slopes, bends = room.first, room.second
    changes, mode, merger, soonest = 0, x[-1], np.nan, np.inf
    for i in range(1, count):
        p0, p1, m0, m1 = slopes[i - 1], slopes[i], bends[i - 1] * step / h, bends[i] * step / h
        if (m0 > 0) != (m1 > 0):
            t = m0 / (m0 - m1)
            b, a = 3 * (p1 - p0) - 2 * m0 - m1, 2 * (p0 - p1) + m0 + m1
            extreme = p0 + t * (m0 + t * (b + t * a))
            changes += (extreme > 0) != (changes % 2 == 0)
            time_left = -extreme / (m1 - m0)
            if 0 < changes < 3 and 0 < time_left < soonest:
                merger, soonest = room.points[i - 1] + t * step, time_left
        changes += (p1 > 0) != (changes % 2 == 0)
        mode = room.points[i] if changes == 0 else mode
    return _Scan(changes // 2 + 1, mode, merger)


@inner
def _polish(waves: Waves, h: float, place: float, room: Room) -> tuple[float, float]:
    """Solve f' = f'' = 0; `bandwidth._merger` explains the step."""
    for _ in range(_MOST_ROUNDS):
        room.points[0] = place
        evaluate(waves, h, 1, 1, room)
        c0, c1 = room.first[0], room.second[0]
        evaluate(waves, h, 3, 1, room)
        scale = abs(room.first[0]) + abs(room.second[0])
        if not scale > _LEAST_BEND:
            break
        c0, c1, c2, c3 = c0 / scale, c1 / scale, room.first[0] / scale, room.second[0] / scale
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
def find_bandwidth(x: Floats, waves: Waves, reach: float, least: float, room: Room) -> Found:
    """`waves` have this `reach`. Those that come back serve a table, and the bandwidth `least`."""
    h = high = low = reach / DENSITY_REACH
    has_high = has_low = False
    below = _Scan(0, 0.0, 0.0)
    width = _WIDE
    while width > _TIGHT:
        needed = terms_for(waves.frequency, h)
        if needed > MOST_TERMS:
            break
        if needed > waves.count or h * DENSITY_REACH > reach * _JUST_ABOVE:
            reach = max(reach, h * DENSITY_REACH)
            waves = transform(x, reach, min(least, (low if has_low else h) / _DESCENT), room)
        scan = _scan(x, waves, h, _NODES, room)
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
            solved, saddle = _polish(waves, low, below.merger, room)
            if low / _JUST_ABOVE < solved < reach / DENSITY_REACH and x[0] <= saddle <= x[-1]:
                above = _scan(x, waves, solved * _JUST_ABOVE, _FINE_NODES, room)
                if above.modes == 1:
                    return Found(solved * (1 + MARGIN), saddle, above.mode, waves)
            width /= _CLOSING
        h = math.sqrt(low * high)
    return Found(np.nan, np.nan, np.nan, waves)
