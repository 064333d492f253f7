"""The choice between the ways of placing modes."""

from typing import NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Mask
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._places.critical_bandwidth import by_critical_bandwidth
from modetest_jax._places.local_density import Bumps, fit_bumps
from modetest_jax._places.mass import by_mass
from modetest_jax._places.places import Places
from modetest_jax._places.soundness import is_unsound
from modetest_jax._runtime.records import put_rows
from modetest_jax._samples.batch import Batch

_PLACEMENTS: tuple[Placement, ...] = ("auto", "mass", "critical-bandwidth")


class Placed(NamedTuple):
    """A row for each sample."""

    places: Places
    bandwidth: Floats  # The critical one, in data units; or NaN.
    by_mass: Mask
    unsound: Mask  # The places are the paper's, and are not to be trusted.

    @classmethod
    def blank(cls, size: int, k: int) -> "Placed":
        by_mass, unsound = np.zeros((2, size), bool)
        return cls(Places.blank(size, k), np.full(size, np.nan), by_mass, unsound)


def check_placement(placement: object) -> Placement:
    return arguments.choice("placement", placement, _PLACEMENTS)


def place(batch: Batch, k: int, placement: Placement) -> Placed:
    out = Placed.blank(len(batch.n), k)
    h = critical_bandwidths(batch, k)
    out.bandwidth[:] = np.where(h > 0, h * batch.scale, np.nan)
    if placement == "mass":
        out.by_mass[:] = True
    elif placement == "auto":
        out.by_mass[:] = is_unsound(batch, k)
    else:
        out.unsound[:] = is_unsound(batch, k) & (h > 0)

    for chosen, find in (out.by_mass, by_mass), (~out.by_mass, by_critical_bandwidth):
        rows = np.flatnonzero(chosen)
        if len(rows):
            put_rows(out.places, rows, find(batch.take(rows), k))
    return out


def bumps_in_data_units(batch: Batch, k: int) -> Bumps:
    """The density behind places by mass."""
    centres, weights, bandwidths = batch.once(fit_bumps, k)
    return Bumps(batch.in_data_units(centres), weights, bandwidths * batch.scale[:, None])
