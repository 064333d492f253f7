"""What the taut string says about a batch, for the placements to share."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.spread import Spread, spread_any_ties
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.batches import Basins, basins_of

# The shortest half and the shortest nine tenths of a normal, in standard deviations.
_NORMAL_HALF, _NORMAL_BULK, _BULK = 1.349, 3.29, 0.9
_LEAST_OF_BULK = 0.02  # A spike can make the shortest half say nothing about the rest.


class Evidence(NamedTuple):
    spread: Spread  # To the string, each tied value would otherwise be a mode.
    basins: Basins


def gather_evidence(batch: Batch, k: int) -> Evidence:
    """Use `batch.once`."""
    spread = spread_any_ties(batch)
    return Evidence(spread, basins_of(spread.x, spread.n, k, batch.support))


def basin_spreads(x: Floats, bounds: Indices) -> Floats:
    """(rows, k): the standard deviation of a normal as narrow as each basin, tails aside."""
    half = _shortest(x, bounds, 0.5) / _NORMAL_HALF
    return np.maximum(half, _LEAST_OF_BULK * _shortest(x, bounds, _BULK) / _NORMAL_BULK)


def _shortest(x: Floats, bounds: Indices, share: float) -> Floats:
    """The least width that holds `share` of each basin; 0 for an empty one."""
    index = np.arange(x.shape[1])
    widths = np.zeros((len(x), bounds.shape[1] - 1))
    for basin in range(widths.shape[1]):
        start, stop = bounds[:, basin, None], bounds[:, basin + 1, None]
        ends = index + np.ceil(share * np.maximum(stop - start - 1, 0)).astype(np.intp)
        spans = np.take_along_axis(x, np.minimum(ends, index[-1]), 1) - x
        least = np.where((index >= start) & (ends < stop), spans, np.inf).min(1)
        widths[:, basin] = np.where(np.isfinite(least), least, 0)
    return widths
