"""The excess mass of a sample's smallest mode."""

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.choosing import exact_excess_masses
from modetest_jax._places.spike_modes import by_modes_left, own_modes, spike_shares
from modetest_jax._resampling.spread import spread
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.fitting import basins_of, valleys_between


def smallest_excess_mass(batch: Batch, modes: int) -> Floats:
    """The excess mass of the smallest of that many modes, as a share of the data but its spikes.

    It is the statistic for one mode fewer, which cuts through all of them at one level.
    Where heights differ so much that no level does, clear modes are each cut at their own.
    """
    at_one_level = exact_excess_masses(batch, modes - 1)
    if modes == 2:
        return at_one_level
    x, n, _ = batch.once(spread)
    valleys = valleys_between(x, basins_of(x, n, modes).bounds, batch.design_effect)
    at_own_levels = np.where(valleys.clear.all(1), (1 + valleys.excess.min(1)) / n, 0)
    return np.maximum(at_one_level, at_own_levels)


def smallest_mode(batch: Batch, modes: int, min_mass: float) -> Floats:
    """The same for a whole sample, whose spikes are among the modes."""
    if batch.spikes is None:
        return smallest_excess_mass(batch, modes)
    own, shares = own_modes(batch, min_mass), spike_shares(batch)
    sizes = np.where(own, shares, 1).min(1)
    for rest_modes, rows in by_modes_left(own, modes):
        if rest_modes > 1:
            of_rest = smallest_excess_mass(batch.take(rows), rest_modes)
            sizes[rows] = np.minimum(sizes[rows], of_rest * (1 - shares[rows].sum(1)))
    return sizes
