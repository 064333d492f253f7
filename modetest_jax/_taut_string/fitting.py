"""Basins and step densities for every row of a batch."""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._resampling.spread import spread
from modetest_jax._resampling.tables import QuantileTable, table_size
from modetest_jax._runtime.loops import compiled
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.basins import CLEAR, SPARE_MODES, find_basins, measure_valley
from modetest_jax._taut_string.steps import fit_steps
from modetest_jax._taut_string.string import String, is_mode, new_string, pull_to_modes

_MODAL_RADIUS = 0.5  # Times √m. The modal interval of m values then lies at their mode.
_SECONDS, _BASIN_SECONDS = 1e-5, 4e-5  # That the loops take over a value, as Python.


class Basins(NamedTuple):
    """Each row's basins. Basin j holds its sorted values from `bounds[j]` up to `bounds[j + 1]`."""

    n_modes: Indices  # (rows,); at most k.
    bounds: Indices  # (rows, k + 1); those past the last basin repeat its end.


class Valleys(NamedTuple):
    """The sizes of the valleys between basins: (rows, k - 1), with 0 where there is none."""

    excess: Floats  # In values.
    strength: Floats  # Against the noise; `basins.py` defines it.

    @property
    def clear(self) -> Mask:
        return self.strength > CLEAR


class Steps(NamedTuple):
    """A step density for each row."""

    table: QuantileTable
    cuts: Floats  # (rows, k - 1): between its basins, or inf.
    all_clear: Mask  # (rows,): it has k basins, and chance made none of them.


def basins_of(x: Floats, n: Indices, k: int, support: Floats | None = None) -> Basins:
    """For sorted rows. Modes outside a `support`, (rows, 2), do not count."""
    if k == 1 and support is None:
        return Basins(np.ones_like(n), np.stack([np.zeros_like(n), n], axis=1))
    ends = np.tile([-np.inf, np.inf], (len(n), 1)) if support is None else support

    def piece(rows: Indices) -> Basins:
        capacity = k + SPARE_MODES + 1
        out = Basins(np.empty(len(rows), np.intp), np.empty((len(rows), capacity), np.intp))
        loop = fit_basins.for_work(n[rows].sum() * _BASIN_SECONDS)
        loop(x[rows], n[rows], k, ends[rows], new_string(x.shape[1]), np.empty(capacity), out)
        used = np.minimum(np.arange(k + 1), out.n_modes[:, None])
        return Basins(out.n_modes, np.take_along_axis(out.bounds, used, 1))

    return concatenate(map_pieces(piece, len(n), x.shape[1]))


@compiled
def fit_basins(
    x: Floats, n: Indices, k: int, ends: Floats, string: String, ranks: Floats, out: Basins
) -> None:
    for row in range(len(x)):
        low, high = ends[row, 0], ends[row, 1]
        out.n_modes[row] = find_basins(
            x[row, : n[row]], k, low, high, string, out.bounds[row], ranks
        )


def valleys_between(x: Floats, bounds: Indices, design_effect: Floats | None = None) -> Valleys:
    shape = len(x), bounds.shape[1] - 2
    out = Valleys(np.zeros(shape), np.zeros(shape))
    if out.excess.size:
        measure_valleys.for_work(bounds[:, -1].sum() * _SECONDS)(
            x, np.ascontiguousarray(bounds), out
        )
    if design_effect is not None:
        out.strength[:] /= np.sqrt(design_effect)[:, None]
    return out


@compiled
def measure_valleys(x: Floats, bounds: Indices, out: Valleys) -> None:
    for row in range(len(x)):
        for j in range(out.excess.shape[1]):
            valley = measure_valley(x[row], bounds[row, j], bounds[row, j + 1], bounds[row, j + 2])
            out.excess[row, j], out.strength[row, j] = valley.excess, valley.strength


def modal_intervals(x: Floats, basins: Basins, radius: float = _MODAL_RADIUS) -> Indices:
    """(rows, k, 2): the first and last values of the top step of each basin's own string."""

    def piece(rows: Indices) -> Indices:
        out = np.zeros((len(rows), basins.bounds.shape[1] - 1, 2), np.intp)
        find_modal_intervals.for_work(basins.bounds[rows, -1].sum() * _SECONDS)(
            x[rows], basins.n_modes[rows], basins.bounds[rows], radius, new_string(x.shape[1]), out
        )
        return out

    return np.concatenate(map_pieces(piece, len(x), x.shape[1]))


@compiled
def find_modal_intervals(
    x: Floats, count: Indices, bounds: Indices, radius: float, string: String, out: Indices
) -> None:
    for row in range(len(x)):
        for basin in range(count[row]):
            start, stop = bounds[row, basin], bounds[row, basin + 1]
            if stop - start < 2:
                out[row, basin, 0] = out[row, basin, 1] = min(start, x.shape[1] - 1)
                continue
            values = x[row, start:stop]
            least = radius * math.sqrt(stop - start)
            size, _ = pull_to_modes(values, 1, least, -np.inf, np.inf, string)
            out[row, basin, 0], out[row, basin, 1] = start, stop - 1
            for step in range(size - 1):
                if is_mode(values, string, step, -np.inf, np.inf):
                    out[row, basin, 0] = start + string.knots[step]
                    out[row, basin, 1] = start + string.knots[step + 1]


def find_steps(batch: Batch, k: int) -> Steps:
    """Use `batch.once`, so that the calibration and the statistic share it."""
    x, n, _ = batch.once(spread)
    basins, width = basins_of(x, n, k), x.shape[1]

    def piece(rows: Indices) -> Indices:
        out = np.empty((len(rows), table_size(width)), np.intp)
        string, edges = new_string(width), np.empty(width, np.intp)
        loop = fit_edges.for_work(n[rows].sum() * _SECONDS)
        loop(x[rows], basins.n_modes[rows], basins.bounds[rows], string, edges, out)
        return out

    edges = np.concatenate(map_pieces(piece, len(x), width))
    table = QuantileTable(np.take_along_axis(x, edges, 1), edges / (n[:, None] - 1))

    above = np.minimum(basins.bounds[:, 1:-1], width - 1)
    cuts = (np.take_along_axis(x, above - 1, 1) + np.take_along_axis(x, above, 1)) / 2
    cuts[np.arange(1, k) >= basins.n_modes[:, None]] = np.inf
    clear = valleys_between(x, basins.bounds, batch.design_effect).clear
    return Steps(table, cuts, clear.sum(1) == k - 1)


@compiled
def fit_edges(
    x: Floats, count: Indices, bounds: Indices, string: String, edges: Indices, out: Indices
) -> None:
    """Each row repeats its first edge, which rounding moves outwards, and then its last."""
    capacity = out.shape[1]
    for row in range(len(x)):
        size = fit_steps(x[row], bounds[row], count[row], capacity - 2, string, edges)
        for i in range(capacity):
            out[row, i] = edges[min(max(i - 1, 0), size - 1)]
