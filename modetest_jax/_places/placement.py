"""The choice between the ways of placing modes."""

from typing import NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Mask
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._places import circle
from modetest_jax._places.critical_bandwidth import by_critical_bandwidth
from modetest_jax._places.local_density import Bumps, fit_bumps
from modetest_jax._places.mass import by_mass
from modetest_jax._places.places import Places
from modetest_jax._places.soundness import is_unsound
from modetest_jax._places.spikes import by_modes_left, own_modes, spike_shares, with_spikes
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
    def blank(cls, size: int, k: int, circular: bool) -> "Placed":
        by_mass, unsound = np.zeros((2, size), bool)
        return cls(Places.blank(size, k, circular), np.full(size, np.nan), by_mass, unsound)


def check_placement(placement: object) -> Placement:
    return arguments.choice("placement", placement, _PLACEMENTS)


def place(batch: Batch, k: int, placement: Placement, min_mass: float = 0.0) -> Placed:
    placed = _place(batch, k, placement, min_mass)
    if not batch.circular:
        return placed
    return placed._replace(places=circle.rolled_up(batch, placed.places))


def _place(batch: Batch, k: int, placement: Placement, min_mass: float) -> Placed:
    if batch.spikes is None:
        return _place_values(batch, k, placement)
    out, own = Placed.blank(len(batch.n), k, batch.circular), own_modes(batch, min_mass)
    for left, rows in by_modes_left(own, k):
        put_rows(out, rows, _place_values(batch.take(rows), max(left, 1), placement))
    add_spikes = circle.with_spikes if batch.circular else with_spikes
    return out._replace(places=add_spikes(batch, out.places, own, k))


def _place_values(batch: Batch, k: int, placement: Placement) -> Placed:
    out = Placed.blank(len(batch.n), k, batch.circular)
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


def density_behind(placed: Placed, batch: Batch, k: int, min_mass: float) -> Bumps:
    """For a lone sample, in data units. Spikes are not in it, and a circle is unrolled."""
    if placed.by_mass[0]:
        left = max(k - int(own_modes(batch, min_mass).sum()), 1)
        centres, weights, widths = batch.once(fit_bumps, left)
        widths = widths * batch.scale
    else:
        centres, weights = batch.x, batch.repeats / batch.total
        widths = np.full_like(centres, placed.bandwidth[0])
    if batch.spikes is not None:
        weights = weights * (1 - spike_shares(batch).sum())
    return Bumps(batch.in_data_units(centres), weights, widths)
