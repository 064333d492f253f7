"""The modes that splitting has found: their places, intervals and p-values."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._kde.direct import ROOT_2PI
from modetest_jax._places.in_basins import SampleInBasins, basin_spreads, in_basins
from modetest_jax._places.intervals import mode_interval
from modetest_jax._places.local_density import basin_bandwidths, fit_local_kde
from modetest_jax._places.mass import by_mass
from modetest_jax._places.places import Places, shares_between
from modetest_jax._places.spike_modes import own_modes, spike_pvalues
from modetest_jax._samples.batch import Batch


class Described(NamedTuple):
    """One sample's modes, in data units and without padding."""

    places: Places
    intervals: Floats  # (modes, 2)
    pvalues: Floats
    possible: Floats
    valleys: Floats  # Counted or possible, in the batch's units.


def describe(
    batch: Batch, cuts: Floats, pvalues: Floats, alpha: float, min_mass: float
) -> list[Described]:
    """For valleys at `cuts`, of which those whose `pvalues` are over `alpha` are only possible.

    Both arrays are (rows, most), padded with inf.
    """
    sample = in_basins(batch, cuts.shape[1] + 1, cuts)
    mixture, counted = fit_local_kde(sample), pvalues <= alpha
    every = by_mass(batch, sample, mixture)
    rest, possible = _counted_only(batch, every, counted)
    intervals = _intervals(batch, sample, rest.modes, counted)
    places, own = rest, own_modes(batch, min_mass)
    spikes = np.zeros(own.shape)
    if batch.spikes is not None:
        spikes = batch.in_data_units(batch.spikes.values)
        own = own & ~_in_cell_of_a_mode(batch, rest.modes)
        places = batch.geometry.with_spikes(batch, rest, own, rest.modes.shape[1] + own.shape[1])
    unrolled, chances = places.modes, spike_pvalues(batch)
    places, possible = batch.geometry.rolled_up(batch, places), batch.rolled_up(possible)
    orders = np.argsort(batch.rolled_up(unrolled), kind="stable")

    described = []
    for row in batch.rows:
        modes, own_spikes = _real(unrolled[row]), spikes[row, own[row]]
        is_spike = np.isin(modes, own_spikes)
        offsets, evidence_for = np.zeros((len(modes), 2)), np.empty(len(modes))
        evidence_for[is_spike] = chances[row, own[row]][np.argsort(own_spikes)]
        evidence_for[~is_spike] = _mode_pvalues(_real(rest.shares[row]), pvalues[row, counted[row]])
        offsets[~is_spike] = intervals[row, : np.sum(~is_spike)] - modes[~is_spike, None]
        offsets = np.clip(offsets, [-np.inf, 0], [0, np.inf])  # A spike on a mode has moved it.
        order = orders[row, : len(modes)]
        own_places = Places(*(_real(field[row]) for field in places))
        ends = own_places.modes[:, None] + np.sort(batch.direction[row] * offsets[order])
        others = _real(possible[row])
        described.append(Described(own_places, ends, evidence_for[order], others, cuts[row]))
    return described


def _in_cell_of_a_mode(batch: Batch, modes: Floats) -> Mask:
    """(rows, most), for each spike."""
    assert batch.spikes is not None
    values = batch.spikes.values
    widths = (
        np.zeros(values.shape) if batch.cell_grid is None else cell_of(batch.cell_grid, values)[1]
    )
    distances = np.abs(values[..., None] - batch.in_own_units(modes)[:, None])
    return np.asarray((distances <= widths[..., None] / 2).any(2))


def _real(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _counted_only(batch: Batch, every: Places, counted: Mask) -> tuple[Places, Floats]:
    """Between counted valleys the main peak is the mode, and the others are possible ones."""
    out = Places.blank(len(counted), int(counted.sum(1).max()) + 1, batch.geometry.wraps)
    possible = every.modes.copy()
    for row in batch.rows:
        heights, valleys = _real(every.mode_density[row]), np.flatnonzero(counted[row])
        groups = np.split(np.arange(len(heights)), valleys + 1)
        # Height alone would favour a narrow ripple, and share alone a long shoulder.
        sizes = heights * _real(every.shares[row])
        main = [group[sizes[group].argmax()] for group in groups]
        possible[row, main] = np.nan
        out.modes[row, : len(main)] = every.modes[row, main]
        out.mode_density[row, : len(main)] = heights[main]
        valleys = np.append(valleys, np.full(batch.geometry.wraps, len(heights) - 1))
        out.antimodes[row, : len(valleys)] = every.antimodes[row, valleys]
        out.antimode_density[row, : len(valleys)] = every.antimode_density[row, valleys]
    out.shares[:] = shares_between(batch, out.modes, batch.in_own_units(out.antimodes))
    return out, possible


def _intervals(batch: Batch, sample: SampleInBasins, modes: Floats, counted: Mask) -> Floats:
    """(rows, k, 2), in data units. Each stays within its own basin."""
    (x, n, cells), basins, weights, design_effects = sample
    bounds: Indices = np.tile(n[:, None], modes.shape[1] + 1)
    bounds[:, 0] = 0
    for row in batch.rows:
        bounds[row, 1 : counted[row].sum() + 1] = basins.bounds[row, 1:-1][counted[row]]
    spreads, modes = basin_spreads(x, bounds), batch.in_own_units(modes)

    out = np.full((*modes.shape, 2), np.nan)
    for row in batch.rows:
        values, masses = x[row, : n[row]], np.repeat(weights[row], np.diff(basins.bounds[row]))
        effects = np.repeat(design_effects[row], np.diff(basins.bounds[row]))
        around = np.concatenate([values + turn for turn in batch.geometry.turns[:3]])
        up_to = np.tile(masses, len(around) // len(values)).cumsum()
        for basin, mode in enumerate(_real(modes[row])):
            start, stop = bounds[row, basin : basin + 2]
            at = np.clip(np.searchsorted(values, mode), start, stop - 1)
            size = (stop - start) / effects[at]
            h = basin_bandwidths(spreads[row, basin], size, cells[row, at])
            ends = mode_interval(around, up_to / (masses[at] * effects[at]), mode, float(h))
            # An edge lies within three gaps of the last value, 95 times in 100.
            gap = spreads[row, basin] * ROOT_2PI / size
            limits = values[[start, stop - 1]] + np.array([-3, 3]) * gap
            if batch.geometry.wraps and stop - start == n[row]:
                limits = mode + np.array([-0.5, 0.5])
            out[row, basin] = np.clip(ends, *limits)
    return batch.in_data_units(out.reshape(len(out), -1)).reshape(out.shape)


def _mode_pvalues(shares: Floats, valleys: Floats) -> Floats:
    """Each mode is as sure as the valleys that part it from the larger ones on either side.

    The largest takes the surest valley. With no valley it has 0, as every density has a mode.
    """
    pvalues = np.full(len(shares), valleys.min() if len(valleys) else 0.0)
    ranks = np.argsort(np.argsort(shares, kind="stable"))
    for mode, rank in enumerate(ranks.tolist()):
        larger = np.flatnonzero(ranks > rank)
        sides = [valleys[other:mode].min() for other in larger[larger < mode][-1:]]
        sides += [valleys[mode:other].min() for other in larger[larger > mode][:1]]
        pvalues[mode] = max(sides, default=pvalues[mode])
    return pvalues
