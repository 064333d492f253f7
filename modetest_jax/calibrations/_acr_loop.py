"""g with one mode and no support, as a compiled loop: the fit that a screen spends its time on.

It is the twin of `_acr_kernel.py`, which takes over wherever this gives up. It is kept since
`benchmarks/screening.py` shows that a screen is much slower without it. Lengths are in bandwidths,
from the middle of the sample's range. The line is a circle whose turn is endless.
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
from modetest_jax._kde.one_mode import find_bandwidth
from modetest_jax._kde.plugin import NORMAL_PSI, PILOT_REACH
from modetest_jax._kde.spectrum import DENSITY_CELLS, DENSITY_REACH
from modetest_jax._resampling.tables import QuantileTable, table_size
from modetest_jax._runtime.loops import compiled, inner
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._acr_loop_patches import (
    Fitting,
    kde_at,
    link_height,
    patched,
    reshape,
    turning_point,
)
from modetest_jax.calibrations._acr_patches import SADDLE_SHARE

_LEAST_BANDWIDTHS = (0.2, 0.1, 0.03)  # In standard deviations: what each try at a transform serves.
_MODE_ERROR = 0.5  # The most that the search for the bandwidth misplaces the mode.
_LAST_FREQUENCY = 0.8  # Of the pilot bandwidth. Its tenth derivative needs terms as for this one.
_PHI_10, _PHI_8 = 945 / math.sqrt(2 * math.pi), 105 / math.sqrt(2 * math.pi)  # |φ^(r)(0)|


def fit_rows(batch: Batch, varsigma: float, tolerance: float) -> tuple[QuantileTable, Floats]:
    """Tables and critical bandwidths, which are NaN for the rows that it gave up."""
    size, wraps = table_size(batch.width), batch.geometry.wraps

    def piece(rows: Indices) -> tuple[QuantileTable, Floats]:
        table, h = QuantileTable(*np.zeros((2, len(rows), size + wraps))), np.empty(len(rows))
        buffers = new_buffers(batch.width, 2 * size)
        fit_g(batch.x[rows], batch.n[rows], varsigma, tolerance, wraps, buffers, *table, h)
        return table, h

    return concatenate(map_pieces(piece, len(batch.n), batch.width))


@compiled
def fit_g(
    x: Floats,
    n: Indices,
    varsigma: float,
    tolerance: float,
    wraps: int,
    buffers: SeriesBuffers,
    knots: Floats,
    cdf: Floats,
    h: Floats,
) -> None:
    turn = 1.0 if wraps else np.inf
    for row in range(len(x)):
        values = x[row, : n[row]]
        h[row] = np.nan
        sd = _standard_deviation(values)
        reach = PILOT_REACH * sd * (2 * _PHI_10 / (n[row] * NORMAL_PSI)) ** (1 / 13)
        for least in _LEAST_BANDWIDTHS:
            series = transform(values, reach, turn, least * sd, buffers)
            plugin = _plugin_bandwidth(series, sd, n[row], buffers)
            if plugin >= least * sd:
                break
        if not plugin > 0:
            continue
        found = find_bandwidth(values, series, reach, plugin, buffers)
        span = min(values[-1] - values[0] + DENSITY_REACH * found.bandwidth, turn) / found.bandwidth
        resolved = terms_for(found.series.frequency, plugin) <= found.series.count
        if resolved and DENSITY_CELLS * span <= knots.shape[1] - wraps:
            fit = Fitting(values, found, plugin, varsigma, tolerance, buffers)
            _tabulate(fit, span / 2, wraps, knots[row], cdf[row])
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
def _tabulate(fit: Fitting, end: float, wraps: int, knots: Floats, cdf: Floats) -> None:
    """From `-end` to `end`; on a circle, the last knot is one turn after the first."""
    found, buffers = fit.found, fit.buffers
    h, origin = found.bandwidth, found.series.centre
    period, rough = found.series.turn / h, (found.mode - origin) / h
    mode = turning_point(fit, -1.0, rough - _MODE_ERROR, rough + _MODE_ERROR, rough)
    if wraps:
        in_gap = period / 2 + period * np.floor(mode / period + 0.5)
        antimode = turning_point(fit, 1.0, mode, mode + period, in_gap)
        peak = reshape(fit, -1.0, antimode - period, mode, antimode)
        valley = reshape(fit, 1.0, mode, antimode, mode + period)
    else:
        peak = valley = reshape(fit, -1.0, -2 * end, mode, 2 * end)
    r, s, saddle = peak.left[0], peak.right[1], (found.saddle - origin) / h
    half = SADDLE_SHARE * min(s - r, abs(r - saddle), abs(s - saddle))
    half = 0.0 if wraps or r <= saddle <= s else half
    before, after = kde_at(fit, saddle - half, 0, h), kde_at(fit, saddle + half, 0, h)
    bridge = saddle - half, saddle + half, before[0], after[0], before[1], after[1]

    size = len(knots) - wraps
    cell = 2 * end / size
    for i in range(size):
        knots[i] = buffers.points[i] = origin + (i * cell - end) * h
    evaluate(found.series, h, 0, size, buffers)
    total = 0 * (peak.power + valley.power)  # A NaN in a patch spoils the table.
    first = previous = 0.0
    for i in range(size):
        point, value = i * cell - end, max(buffers.first[i], 0.0)
        if wraps:  # The patches follow each other within one turn from r.
            point -= period * np.floor((point - r) / period)
            value = patched(valley, point, value)
        elif bridge[0] < point < bridge[1]:
            value = link_height(bridge, point)
        value = patched(peak, point, value)
        first = first if i else value
        total += (value + previous) * (i > 0)
        cdf[i], previous = total, value
    if wraps:  # The last cell takes in what the table leaves out of a long gap.
        total += (first + previous) * (period / cell - size + 1)
        knots[size], cdf[size] = knots[0] + found.series.turn, total
    for i in range(len(knots)):
        cdf[i] /= total
