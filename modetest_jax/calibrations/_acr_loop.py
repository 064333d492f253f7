"""g with one mode and no support, as a compiled loop: the fit that a screen spends its time on.

It is the twin of `_acr_kernel.py` and `_acr_patches.py`, which name the paper's symbols, and which
take over wherever this gives up. It is kept since `benchmarks/screening.py` shows that a screen is
much slower without it. Lengths are in bandwidths, from the middle of the sample's range.
"""

import math

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._kde.fourier_series import (
    Series,
    SeriesBuffers,
    evaluate,
    new_buffers,
    terms_for,
    transform,
)
from modetest_jax._kde.one_mode import Merger, find_bandwidth
from modetest_jax._kde.plugin import NORMAL_PSI, PILOT_REACH
from modetest_jax._kde.spectrum import DENSITY_CELLS, DENSITY_REACH
from modetest_jax._resampling.tables import QuantileTable, table_size
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._acr_patches import (
    LEAST_BEND,
    MOST_SHRINKS,
    SADDLE_SHARE,
    VARSIGMA_SHRINK,
)
from modetest_jax.calibrations._acr_pieces import NODES, SERIES_UNDER, WEIGHTS

_Link = tuple[float, float, float, float, float, float]  # As `_acr_pieces.Link`.

_LEAST_BANDWIDTHS = (0.2, 0.1, 0.03)  # In standard deviations: what each try at a transform serves.
_ROOT_STEP, _MOST_ROOT_ROUNDS = 1e-7, 60
_LAST_FREQUENCY = 0.8  # Of the pilot bandwidth. Its tenth derivative needs terms as for this one.
_PHI_10, _PHI_8 = 945 / math.sqrt(2 * math.pi), 105 / math.sqrt(2 * math.pi)  # |φ^(r)(0)|


def fit_rows(batch: Batch, varsigma: float, tolerance: float) -> tuple[QuantileTable, Floats]:
    """Tables and critical bandwidths, which are NaN for the rows that it gave up."""
    size = table_size(batch.width)

    def piece(rows: Indices) -> tuple[QuantileTable, Floats]:
        table, h = QuantileTable(*np.empty((2, len(rows), size))), np.empty(len(rows))
        buffers = new_buffers(batch.width, 2 * size)
        fit_g(batch.x[rows], batch.n[rows], varsigma, tolerance, buffers, table.knots, table.cdf, h)
        return table, h

    return concatenate(map_pieces(piece, len(batch.n), batch.width))


@compiled
def fit_g(
    x: Floats,
    n: Indices,
    varsigma: float,
    tolerance: float,
    buffers: SeriesBuffers,
    knots: Floats,
    cdf: Floats,
    h: Floats,
) -> None:
    for row in range(len(x)):
        values = x[row, : n[row]]
        h[row] = np.nan
        sd = _standard_deviation(values)
        reach = PILOT_REACH * sd * (2 * _PHI_10 / (n[row] * NORMAL_PSI)) ** (1 / 13)
        for least in _LEAST_BANDWIDTHS:
            series = transform(values, reach, least * sd, buffers)
            plugin = _plugin_bandwidth(series, sd, n[row], buffers)
            if plugin >= least * sd:
                break
        if not plugin > 0:
            continue
        found = find_bandwidth(values, series, reach, plugin, buffers)
        span = (values[-1] - values[0]) / found.bandwidth + DENSITY_REACH
        resolved = terms_for(found.series.frequency, plugin) <= found.series.count
        if resolved and DENSITY_CELLS * span <= knots.shape[1]:
            _tabulate(values, found, plugin, varsigma, tolerance, buffers, knots[row], cdf[row])
            h[row] = found.bandwidth if cdf[row, -2] <= 1 else np.nan


@inner
def _standard_deviation(x: Floats) -> float:
    total = squares = 0.0
    for value in x:
        total += value - x[len(x) // 2]
        squares += (value - x[len(x) // 2]) ** 2
    return math.sqrt((squares - total * total / len(x)) / (len(x) - 1))


@inner
def _plugin_bandwidth(series: Series, sd: float, n: int, buffers: SeriesBuffers) -> float:
    psi, unit = NORMAL_PSI, series.frequency * sd
    for order, height in ((10, _PHI_10), (8, _PHI_8)):
        pilot = (2 * height / (n * psi)) ** (1 / (order + 3))
        count = terms_for(unit, _LAST_FREQUENCY * pilot)
        if count > series.count:
            return np.nan
        psi = 0.0
        for term in range(1, count):
            power = buffers.terms[0, term] ** 2 + buffers.terms[1, term] ** 2
            psi += power * (term * unit) ** order * math.exp(-((pilot * term * unit) ** 2) / 2)
        psi *= unit / math.pi
    return sd * (15 / (8 * math.sqrt(math.pi) * psi * n)) ** (1 / 9)


@inner
def _at(found: Merger, point: float, order: int, buffers: SeriesBuffers) -> tuple[float, float]:
    buffers.points[0] = found.series.centre + point * found.bandwidth
    evaluate(found.series, found.bandwidth, order, 1, buffers)
    return buffers.first[0], buffers.second[0]


@inner
def _solve(
    found: Merger,
    order: int,
    level: float,
    above: float,
    below: float,
    point: float,
    buffers: SeriesBuffers,
) -> float:
    """Where derivative `order` crosses `level`, between a point above it and one below."""
    for _ in range(_MOST_ROOT_ROUNDS):
        value, slope = _at(found, point, order, buffers)
        above, below = (point, below) if value > level else (above, point)
        step = (level - value) / slope
        if abs(step) < _ROOT_STEP:
            return point + step
        is_inside = (point + step - above) * (point + step - below) < 0
        point = point + step if is_inside else (above + below) / 2
    return np.nan


@inner
def _decay_rates(link: _Link) -> tuple[float, float]:
    start, stop, start_height, stop_height, start_slope, stop_slope = link
    run = 2 * (stop - start) / (abs(stop_height - start_height) + 1e-300)
    return abs(start_slope) * run, abs(stop_slope) * run


@inner
def _link_height(link: _Link, point: float) -> float:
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
def _link_mass(link: _Link) -> float:
    c0, c1 = _decay_rates(link)
    shape = _decay_integral(c1) - _decay_integral(c0)
    return (link[1] - link[0]) * (link[2] + (link[3] - link[2]) * (1 + shape) / 2)


@inner
def _tabulate(
    x: Floats,
    found: Merger,
    plugin: float,
    varsigma: float,
    tolerance: float,
    buffers: SeriesBuffers,
    knots: Floats,
    cdf: Floats,
) -> None:
    h, origin = found.bandwidth, found.series.centre
    end = ((x[-1] - x[0]) / h + DENSITY_REACH) / 2
    centre = _solve(found, 1, 0.0, -end, end, (found.mode - origin) / h, buffers)
    height, own_bend = _at(found, centre, 0, buffers)[0], _at(found, centre, 2, buffers)[0]
    evaluate(found.series, plugin, 2, 1, buffers)
    wanted = buffers.first[0] * (h / plugin) ** 3
    curvature = abs(wanted if wanted < 0 else own_bend) / height

    share = varsigma
    for _ in range(MOST_SHRINKS):
        level = height * (1 - share)
        guess = min(math.sqrt(-2 * math.log1p(-share) / (abs(own_bend) / height + LEAST_BEND)), 1)
        r = _solve(found, 0, level, centre, -end, centre - guess, buffers)
        s = _solve(found, 0, level, centre, end, centre + guess, buffers)
        width = math.sqrt(2 * math.log1p(-share / 2) / (curvature * math.log(0.75)))
        width = min(width, centre - r, s - centre)
        power = width * width * curvature / 2
        rim = height * 0.75**power
        rim_slope = rim * power / (0.75 * width)
        left = r, centre - width / 2, level, rim, _at(found, r, 0, buffers)[1], rim_slope
        right = centre + width / 2, s, rim, level, rim_slope, _at(found, s, 0, buffers)[1]
        added = _link_mass(left) + _link_mass(right)
        added -= _at(found, s, -1, buffers)[0] - _at(found, r, -1, buffers)[0]
        for node in range(len(NODES)):
            added += width * WEIGHTS[node] * height * (1 - NODES[node] ** 2 / 4) ** power
        if not abs(added) > tolerance:
            break
        share *= VARSIGMA_SHRINK * tolerance / abs(added)

    saddle = (found.saddle - origin) / h
    half = 0.0 if r <= saddle <= s else SADDLE_SHARE * min(s - r, abs(r - saddle), abs(s - saddle))
    before, after = _at(found, saddle - half, 0, buffers), _at(found, saddle + half, 0, buffers)
    bridge = saddle - half, saddle + half, before[0], after[0], before[1], after[1]

    cell = 2 * end / len(knots)
    for i in range(len(knots)):
        knots[i] = buffers.points[i] = origin + (i * cell - end) * h
    evaluate(found.series, h, 0, len(knots), buffers)
    total, previous = 0 * added, 0.0  # A NaN in the patch spoils the table.
    for i in range(len(knots)):
        point, value = i * cell - end, max(buffers.first[i], 0.0)
        if left[1] <= point <= right[0]:
            value = height * (1 - ((point - centre) / width) ** 2) ** power
        elif r < point < s:
            value = _link_height(left if point < centre else right, point)
        elif bridge[0] < point < bridge[1]:
            value = _link_height(bridge, point)
        total += (value + previous) * (i > 0)
        cdf[i], previous = total, value
    for i in range(len(knots)):
        cdf[i] /= total
