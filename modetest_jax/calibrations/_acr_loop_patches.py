"""The patches of g for `_acr_loop.py`: the twin of `_acr_patches.py`, which names the symbols.

Lengths are in bandwidths, from the middle of the sample's range.
"""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._kde.direct import KERNEL_REACH, ROOT_2PI
from modetest_jax._kde.fourier_series import SeriesBuffers, evaluate
from modetest_jax._kde.one_mode import Merger
from modetest_jax._kde.wrapped import LONG_CIRCLE
from modetest_jax._runtime.loops import inner
from modetest_jax.calibrations._acr_patches import (
    LARGEST_RATIO,
    LEAST_BEND,
    LEAST_WIDTH,
    MOST_CURVATURE,
    MOST_SHRINKS,
    VARSIGMA_SHRINK,
    least_log_height,
)
from modetest_jax.calibrations._acr_pieces import NODES, SERIES_UNDER, WEIGHTS

LinkFields = tuple[float, float, float, float, float, float]  # As `_acr_pieces.Link`.

_ROOT_STEP, _MOST_ROOT_ROUNDS = 1e-7, 60
_LOWEST_LEVEL = 1e-7  # The series cannot place a lower one.
_LEAST_LOG_HEIGHT = least_log_height(np.finfo(float).eps)


class Fitting(NamedTuple):
    """One sample, and what its patches need."""

    x: Floats
    found: Merger
    plugin: float
    varsigma: float
    tolerance: float
    buffers: SeriesBuffers


class Patch(NamedTuple):
    """The paper's J: a cap between two links."""

    centre: float
    log_height: float
    sign: float
    width: float
    power: float
    left: LinkFields
    right: LinkFields


@inner
def kde_at(fit: Fitting, point: float, order: int, h: float) -> tuple[float, float]:
    """Derivative `order` of the KDE with bandwidth `h`, and the next."""
    series, buffers = fit.found.series, fit.buffers
    offset = point * fit.found.bandwidth
    turns = np.rint(offset / series.turn)
    offset -= turns * series.turn if turns else 0.0
    half = math.pi / series.frequency  # The series leave out the middle of a long gap.
    buffers.points[0] = series.centre + min(max(offset, -half), half)
    evaluate(series, h, order, 1, buffers)
    return buffers.first[0] + turns * (order < 0), buffers.second[0]


@inner
def log_density(fit: Fitting, point: float, h: float, sign: float) -> tuple[float, float, float]:
    """log f, f'/f and f''/f. At an antimode, f may be too low for the series."""
    series = fit.found.series
    if sign < 0 or series.turn <= LONG_CIRCLE * h:
        height, slope = kde_at(fit, point, 0, h)
        return math.log(height), slope / height, kde_at(fit, point, 2, h)[0] / height
    place, period = series.centre + point * fit.found.bandwidth, series.turn / h
    past = fit.buffers.by_value[0]  # How far the point is beyond each value, within one turn.
    nearest = np.inf
    for i in range(len(fit.x)):
        turns = (place - fit.x[i]) / series.turn
        past[i] = (turns - np.floor(turns)) * period
        nearest = min(nearest, past[i], period - past[i])
    total = first = second = 0.0
    for i in range(len(fit.x)):
        for z in (past[i], past[i] - period):
            exponent = (nearest * nearest - z * z) / 2
            if exponent > -KERNEL_REACH:
                term = math.exp(exponent)
                total, first, second = total + term, first + term * z, second + term * z * z
    log_height = math.log(total / (len(fit.x) * ROOT_2PI)) - nearest * nearest / 2
    return log_height, -first / total, second / total - 1


@inner
def _solve(
    fit: Fitting, sign: float, level: float, above: float, below: float, point: float
) -> float:
    """Where f, or with a `sign` f', crosses `level`, between a point above it and one below."""
    h = fit.found.bandwidth
    for _ in range(_MOST_ROOT_ROUNDS):
        if sign > 0:
            _, value, bend = log_density(fit, point, h, sign)
            slope = bend - value * value
        else:
            value, slope = kde_at(fit, point, 1 if sign else 0, h)
        above, below = (point, below) if value > level else (above, point)
        step = (level - value) / slope
        if abs(step) < _ROOT_STEP:
            return point + step
        is_inside = (point + step - above) * (point + step - below) < 0
        point = point + step if is_inside else (above + below) / 2
    return np.nan


@inner
def turning_point(fit: Fitting, sign: float, low: float, high: float, guess: float) -> float:
    """The mode (`sign` -1) or the antimode (1) between `low` and `high`."""
    above, below = (low, high) if sign < 0 else (high, low)
    return _solve(fit, sign, 0.0, above, below, guess)


@inner
def _crossing(
    fit: Fitting, sign: float, level: float, centre: float, far: float, guess: float
) -> float:
    """Where f passes `level`, on the way from a turning point to `far`."""
    above, below = (centre, far) if sign < 0 else (far, centre)
    start = centre + math.copysign(min(guess, abs(far - centre) / 2), far - centre)
    return _solve(fit, 0.0, level, above, below, start)


@inner
def _decay_rates(link: LinkFields) -> tuple[float, float]:
    start, stop, start_height, stop_height, start_slope, stop_slope = link
    run = 2 * (stop - start) / (abs(stop_height - start_height) + 1e-300)
    return abs(start_slope) * run, abs(stop_slope) * run


@inner
def link_height(link: LinkFields, point: float) -> float:
    t = (point - link[0]) / (link[1] - link[0])
    step = t * t * (3 - 2 * t)
    c0, c1 = _decay_rates(link)
    shape = step * math.exp(-c1 * (1 - t)) - (1 - step) * math.exp(-c0 * t)
    return link[2] + (link[3] - link[2]) * (1 + shape) / 2


@inner
def _decay_integral(c: float) -> float:
    if c < SERIES_UNDER:
        return 1 / 2 - c * (3 / 20 - c * (1 / 30 - c * (1 / 168 - c * (1 / 1120 - c / 8640))))
    s = 1 / c
    return s - 6 * s**3 + 12 * s**4 - math.exp(-c) * (6 * s**3 + 12 * s**4)


@inner
def _link_mass(link: LinkFields) -> float:
    c0, c1 = _decay_rates(link)
    shape = _decay_integral(c1) - _decay_integral(c0)
    return (link[1] - link[0]) * (link[2] + (link[3] - link[2]) * (1 + shape) / 2)


@inner
def _cap_height(log_height: float, sign: float, power: float, scaled: float) -> float:
    return math.exp(log_height + power * math.log1p(sign * scaled * scaled))


@inner
def patched(patch: Patch, point: float, plain: float) -> float:
    """g at a point where the KDE is `plain`."""
    if patch.left[1] <= point <= patch.right[0]:
        scaled = (point - patch.centre) / patch.width
        return _cap_height(patch.log_height, patch.sign, patch.power, scaled)
    if patch.left[0] < point < patch.right[1]:
        return link_height(patch.left if point < patch.centre else patch.right, point)
    return plain


@inner
def reshape(fit: Fitting, sign: float, before: float, centre: float, after: float) -> Patch:
    """The patch at `centre`, between two neighbours of one height. Its power is NaN if it fails."""
    h = fit.found.bandwidth
    log_height, _, own_bend = log_density(fit, centre, h, sign)
    log_height = max(log_height, _LEAST_LOG_HEIGHT)
    height = math.exp(log_height)
    drop = abs(kde_at(fit, after, 0, h)[0] - height)
    log_plugin, _, bend = log_density(fit, centre, fit.plugin, sign)
    ratio = math.exp(log_plugin - log_height) * (h / fit.plugin) ** 3
    wanted = bend * min(max(ratio, 1 / LARGEST_RATIO), LARGEST_RATIO)
    curvature = min(abs(wanted if sign * wanted > 0 else own_bend), MOST_CURVATURE)

    share = fit.varsigma
    for _ in range(MOST_SHRINKS):
        level = height + sign * share * drop
        guess = math.sqrt(2 * abs(math.log(level) - log_height) / (abs(own_bend) + LEAST_BEND))
        r = _crossing(fit, sign, level, centre, before, guess)
        s = _crossing(fit, sign, level, centre, after, guess)
        rise = sign * (math.log((height + level) / 2) - log_height)
        width = math.sqrt(2 * rise / (curvature * abs(math.log1p(sign / 4))))
        width = max(min(width, centre - r, s - centre), LEAST_WIDTH)
        power = width * width * curvature / 2
        rim = _cap_height(log_height, sign, power, 0.5)
        rim_slope = rim * power / (width * (1 + sign / 4))
        left = r, centre - width / 2, level, rim, kde_at(fit, r, 0, h)[1], rim_slope
        right = centre + width / 2, s, rim, level, rim_slope, kde_at(fit, s, 0, h)[1]
        added = _link_mass(left) + _link_mass(right)
        added -= kde_at(fit, s, -1, h)[0] - kde_at(fit, r, -1, h)[0]
        for node in range(len(NODES)):
            added += width * WEIGHTS[node] * _cap_height(log_height, sign, power, NODES[node] / 2)
        if not abs(added) > fit.tolerance:
            break
        share *= VARSIGMA_SHRINK * fit.tolerance / abs(added)
    worked = level > _LOWEST_LEVEL and math.isfinite(added)
    return Patch(centre, log_height, sign, width, power if worked else np.nan, left, right)
