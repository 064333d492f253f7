"""A batch's values divided into basins, which are the stretches that hold one mode each."""

import math
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.spread import Spread, spread_any_ties, spread_by_basin
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.design import Design
from modetest_jax._taut_string.fitting import Basins, basins_of

# The shortest half and the shortest nine tenths of a normal, in standard deviations.
_NORMAL_HALF, _NORMAL_BULK, _BULK = 1.349, 3.29, 0.9
_LEAST_OF_BULK = 0.02  # A spike can make the shortest half say nothing about the rest.


class SampleInBasins(NamedTuple):
    """Each sample's values, and the basin that each lies in."""

    spread: Spread  # To the string, each tied value would otherwise be a mode.
    basins: Basins
    weights: Floats  # (rows, k): the share of its sample that each value of a basin stands for.
    design_effects: Floats  # (rows, k)


def in_basins(batch: Batch, k: int, cuts: Floats | None = None) -> SampleInBasins:
    """In the taut string's `k` basins; or in those between `cuts`, which inf pads to k - 1."""
    if cuts is not None and batch.counts is not None and batch.cell_grid is not None:
        spread, bounds, weights = spread_by_basin(batch, np.sort(cuts))
        basins = Basins(1 + np.isfinite(cuts).sum(1), bounds)
        return SampleInBasins(spread, basins, weights, _design_effects(batch, bounds))
    x, n, _ = spread = spread_any_ties(batch)
    if cuts is None:
        basins = basins_of(x, n, k, batch.support)
    else:
        ends = np.pad(np.sort(cuts), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        bounds = np.array([np.searchsorted(x[row, : n[row]], ends[row]) for row in batch.rows])
        basins = Basins(1 + np.isfinite(cuts).sum(1), bounds)
    effects = _design_effects(batch, basins.bounds)
    return SampleInBasins(spread, basins, np.tile(1 / n[:, None], k), effects)


def _design_effects(batch: Batch, bounds: Indices) -> Floats:
    """Each basin's own, as a mode's place can be sure though its share is not."""
    effects = np.ones((len(bounds), bounds.shape[1] - 1))
    if batch.weighted is None:
        return effects
    _, (weights, subjects), entries = batch.weighted
    for row, basin in zip(*np.nonzero(np.diff(bounds)), strict=True):
        start, stop = bounds[row, basin : basin + 2]
        own = slice(entries[row, start], entries[row, stop - 1] + 1)
        (size,) = Design.of(weights[None, row, own], subjects[None, row, own]).effective_size()
        effects[row, basin] = max((stop - start) / size, 1)
    return effects


def basin_spreads(x: Floats, bounds: Indices) -> Floats:
    """(rows, k): the standard deviation of a normal as narrow as each basin, tails aside."""
    half = _shortest(x, bounds, 0.5) / _NORMAL_HALF
    return np.maximum(half, _LEAST_OF_BULK * _shortest(x, bounds, _BULK) / _NORMAL_BULK)


def _shortest(x: Floats, bounds: Indices, share: float) -> Floats:
    """The least width that holds `share` of each basin; 0 for an empty one."""
    widths = np.zeros((len(x), bounds.shape[1] - 1))
    for row, basin in zip(*np.nonzero(np.diff(bounds) > 1), strict=True):
        values = x[row, bounds[row, basin] : bounds[row, basin + 1]]
        gaps = math.ceil(share * (len(values) - 1))
        widths[row, basin] = (values[gaps:] - values[:-gaps]).min()
    return widths
