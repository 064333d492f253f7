"""How much a further mode amounts to."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.backend import Backend
from modetest_jax._resampling.jitter import spread_over_steps
from modetest_jax._resampling.rows import Samples
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.batches import basins_of, valleys_between


def smallest_excess_mass(batch: Batch, modes: int, backend: Backend) -> Floats:
    """The excess mass of the smallest of that many modes, as a share of the data.

    It is the statistic for one mode fewer, which cuts through all of them at one level.
    Where heights differ so much that no level does, clear modes are each cut at their own.
    """
    x = spread_over_steps(batch)
    exact = np.full(len(x), np.nan)
    at_one_level = backend.excess_mass(Samples(batch, batch.rows, x), modes - 1, exact, False)
    if modes == 2:
        return at_one_level
    valleys = valleys_between(x, basins_of(x, batch.n, modes).bounds)
    at_own_levels = np.where(valleys.clear.all(1), (1 + valleys.excess.min(1)) / batch.n, 0)
    return np.maximum(at_one_level, at_own_levels)
