"""The choice between the ways of placing modes."""

from typing import NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import Placement
from modetest_jax._arrays import Floats, Mask
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._places import circle
from modetest_jax._places.critical_bandwidth import by_critical_bandwidth
from modetest_jax._places.evidence import Evidence, gather_evidence
from modetest_jax._places.local_density import Bumps, fit_bumps
from modetest_jax._places.mass import by_mass
from modetest_jax._places.places import Places
from modetest_jax._places.soundness import is_unsound
from modetest_jax._places.spikes import by_modes_left, own_modes, with_spikes
from modetest_jax._runtime.records import put_rows, take_rows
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


def place(
    batch: Batch, k: int, placement: Placement, min_mass: float = 0.0, cuts: Floats | None = None
) -> Placed:
    """`cuts`, (rows, k - 1), are the valleys that splitting found, the strongest first."""
    placed = _place(batch, k, placement, min_mass, cuts)
    if not batch.circular:
        return placed
    return placed._replace(places=circle.rolled_up(batch, placed.places))


def _place(
    batch: Batch, k: int, placement: Placement, min_mass: float, cuts: Floats | None
) -> Placed:
    if batch.spikes is None:
        return _place_values(batch, k, placement, cuts)
    out, own = Placed.blank(len(batch.n), k, batch.circular), own_modes(batch, min_mass)
    for left, rows in by_modes_left(own, k):
        part = _place_values(batch.take(rows), max(left, 1), placement, take_rows(cuts, rows))
        put_rows(out, rows, part)
    add_spikes = circle.with_spikes if batch.circular else with_spikes
    return out._replace(places=add_spikes(batch, out.places, own, k))


def _place_values(batch: Batch, k: int, placement: Placement, cuts: Floats | None) -> Placed:
    out = Placed.blank(len(batch.n), k, batch.circular)
    h, evidence = critical_bandwidths(batch, k), _evidence(batch, k, cuts)
    out.bandwidth[:] = np.where(h > 0, h * batch.scale, np.nan)
    if placement == "mass":
        out.by_mass[:] = True
    elif placement == "auto":
        out.by_mass[:] = is_unsound(batch, k, evidence, cuts is not None)
    else:
        out.unsound[:] = is_unsound(batch, k, evidence, cuts is not None) & (h > 0)

    rows = np.flatnonzero(out.by_mass)
    if len(rows):
        evidence = take_rows(evidence, rows)
        put_rows(out.places, rows, by_mass(batch.take(rows), evidence, fit_bumps(evidence)))
    rows = np.flatnonzero(~out.by_mass)
    if len(rows):
        put_rows(out.places, rows, by_critical_bandwidth(batch.take(rows), k))
    return out


def _evidence(batch: Batch, k: int, cuts: Floats | None) -> Evidence:
    return gather_evidence(batch, k, None if cuts is None else cuts[:, : k - 1])


def density_behind(
    placed: Placed, batch: Batch, k: int, min_mass: float, cuts: Floats | None
) -> Bumps:
    """For a lone sample, in the batch's units. Spikes are not in it, and a circle is unrolled."""
    if placed.by_mass[0]:
        left = max(k - int(own_modes(batch, min_mass).sum()), 1)
        return fit_bumps(_evidence(batch, left, cuts))
    widths = np.full_like(batch.x, placed.bandwidth[0] / batch.scale[0])
    return Bumps(batch.x, batch.repeats / batch.total, widths)
