"""The choice between the ways of placing modes."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Mask
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._places.in_basins import in_basins
from modetest_jax._places.kde_places import by_critical_bandwidth
from modetest_jax._places.local_density import fit_local_kde
from modetest_jax._places.mass import by_mass
from modetest_jax._places.places import Places
from modetest_jax._places.soundness import is_unsound
from modetest_jax._places.spike_modes import by_modes_left, own_modes
from modetest_jax._runtime.records import put_rows, take_rows
from modetest_jax._samples.batch import Batch


class Placed(NamedTuple):
    """Each sample's places, and how they were found."""

    places: Places
    bandwidth: Floats  # The critical one, in data units; or NaN.
    by_mass: Mask
    unsound: Mask  # The places are the paper's, and are not to be trusted.

    @classmethod
    def blank(cls, size: int, k: int, wraps: int) -> "Placed":
        by_mass, unsound = np.zeros((2, size), bool)
        return cls(Places.blank(size, k, wraps), np.full(size, np.nan), by_mass, unsound)


def place(
    batch: Batch, k: int, placement: Placement, min_mass: float = 0.0, cuts: Floats | None = None
) -> Placed:
    """`cuts`, (rows, k - 1), are the valleys that splitting found, the strongest first."""
    placed = _place(batch, k, placement, min_mass, cuts)
    return placed._replace(places=batch.geometry.rolled_up(batch, placed.places))


def _place(
    batch: Batch, k: int, placement: Placement, min_mass: float, cuts: Floats | None
) -> Placed:
    if batch.spikes is None:
        return _place_values(batch, k, placement, cuts)
    out, own = Placed.blank(len(batch.n), k, batch.geometry.wraps), own_modes(batch, min_mass)
    for left, rows in by_modes_left(own, k):
        part = _place_values(batch.take(rows), max(left, 1), placement, take_rows(cuts, rows))
        put_rows(out, rows, part)
    return out._replace(places=batch.geometry.with_spikes(batch, out.places, own, k))


def _place_values(batch: Batch, k: int, placement: Placement, cuts: Floats | None) -> Placed:
    out = Placed.blank(len(batch.n), k, batch.geometry.wraps)
    h = critical_bandwidths(batch, k)
    sample = in_basins(batch, k, None if cuts is None else cuts[:, : k - 1])
    out.bandwidth[:] = np.where(h > 0, h * batch.scale, np.nan)
    if placement == "mass":
        out.by_mass[:] = True
    elif placement == "auto":
        out.by_mass[:] = is_unsound(batch, k, sample, cuts is not None)
    else:
        out.unsound[:] = is_unsound(batch, k, sample, cuts is not None) & (h > 0)

    rows = np.flatnonzero(out.by_mass)
    if len(rows):
        sample = take_rows(sample, rows)
        put_rows(out.places, rows, by_mass(batch.take(rows), sample, fit_local_kde(sample)))
    rows = np.flatnonzero(~out.by_mass)
    if len(rows):
        put_rows(out.places, rows, by_critical_bandwidth(batch.take(rows), k))
    return out
