"""Spikes as modes. Each counts as one, unless it stands on a mode of the other values."""

from collections.abc import Iterator

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._places.places import Places
from modetest_jax._resampling.spread import Spread, spread
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._taut_string.fitting import Basins, basins_of, modal_intervals, valleys_between

_RADII = 0.5, 1.25  # Times √m: for a modal interval, and for one that hardly ever misses.
_MOST_MODES = 12  # Of the other values, among which a spike's place is looked for.
# A spike under this share, and under the noise of an excess mass, is too small to be a mode.
_LEAST_SHARE = 1e-3
_LEAST_PVALUE = 1e-300
_ADJOINS, _ADJOINING_CELLS = 6, 0.6  # So many mean gaps and cells from a modal interval is on it.


def spike_shares(batch: Batch) -> Floats:
    """(rows, most): of each whole sample."""
    counts = np.zeros((len(batch.n), 0)) if batch.spikes is None else batch.spikes.counts
    return counts / (batch.total + counts.sum(1))[:, None]


def spike_pvalues(batch: Batch) -> Floats:
    """(rows, most): the chance of so many ties where the surroundings lead one to expect so few."""
    if batch.spikes is None:
        return np.zeros((len(batch.n), 0))
    from scipy.special import gammainc

    chances = gammainc(np.maximum(batch.spikes.ties, 1), batch.spikes.expected)
    return np.maximum(chances, _LEAST_PVALUE)


def _are_sizeable(batch: Batch) -> Mask:
    return spike_shares(batch) >= np.minimum(_LEAST_SHARE, 1 / np.sqrt(batch.total))[:, None]


def own_modes(batch: Batch, min_mass: float = 0.0) -> Mask:
    """(rows, most): the spikes that are modes of their own."""
    if batch.spikes is None:
        return np.zeros((len(batch.n), 0), bool)
    counted = batch.once(_stand_apart) & _are_sizeable(batch) & (spike_shares(batch) >= min_mass)
    if batch.support is not None:
        values = batch.spikes.values
        counted &= (values >= batch.support[:, :1]) & (values <= batch.support[:, 1:])
    return counted


def by_modes_left(own: Mask, k: int) -> Iterator[tuple[int, Indices]]:
    """Group rows by how many of `k` modes their spikes leave to the other values, if any."""
    left = np.maximum(k - own.sum(1), 0)
    for modes in np.unique(left).tolist():
        yield modes, np.flatnonzero(left == modes)


def _stand_apart(batch: Batch, _: int) -> Mask:
    assert batch.spikes is not None
    apart = batch.spikes.counts > 0
    rows = np.flatnonzero(apart.any(1))
    if len(rows) == 0:
        return apart
    faced, direction = _faced(batch.once(spread))
    for k in range(1, _MOST_MODES + 1):  # The verdict at the most modes that are clear stands.
        values = take_rows(faced, rows)
        basins = basins_of(values.x, values.n, k)
        valleys = valleys_between(values.x, basins.bounds, batch.design_effect[rows])
        clear = valleys.clear.sum(1) == k - 1
        if not clear.any():
            break
        rows, values, basins = take_rows((rows, values, basins), clear)
        spikes = (direction * batch.spikes.values)[rows]
        # A floor or a ceiling is presumed to be a mode, and an imputed value to stand on one.
        at_edge = (spikes < values.x[:, :1]) | (spikes > values.x[:, -1:])
        narrow, wide = (_on_a_mode(spikes, values, basins, radius) for radius in _RADII)
        apart[rows] = (batch.spikes.counts[rows] > 0) & ~np.where(at_edge, narrow, wide)
    return apart


def _faced(values: Spread) -> tuple[Spread, Floats]:
    """Skewed to the right, so that the string treats mirror images alike; and each row's sign."""
    x, n, cells = values
    index, last = np.arange(x.shape[1]), n[:, None] - 1
    opposite = np.maximum(last - index, 0)
    middles = (x + np.take_along_axis(x, opposite, 1)) * (index <= last)
    is_left = middles.sum(1, keepdims=True) < n[:, None] * np.take_along_axis(middles, last // 2, 1)
    order, direction = np.where(is_left, opposite, index), np.where(is_left, -1.0, 1.0)
    x, cells = (np.take_along_axis(field, order, 1) for field in (x, cells))
    return Spread(direction * x, n, cells), direction


def _on_a_mode(spikes: Floats, values: Spread, basins: Basins, radius: float) -> Mask:
    first, last = np.moveaxis(modal_intervals(values.x, basins, radius), 2, 0)
    low, high = np.take_along_axis(values.x, first, 1), np.take_along_axis(values.x, last, 1)
    slack = _ADJOINS * (high - low) / np.maximum(last - first, 1)
    slack += _ADJOINING_CELLS * np.take_along_axis(values.cells, first, 1)
    each = spikes[..., None]
    inside = (each >= (low - slack)[:, None]) & (each <= (high + slack)[:, None])
    return np.asarray(inside.any(2))


def with_spikes(batch: Batch, rest: Places, own: Mask, k: int) -> Places:
    """From the places of the other values. With too many modes, the smallest spikes are none."""
    assert batch.spikes is not None
    out = Places.blank(len(batch.n), k)
    all_values, all_shares = batch.in_data_units(batch.spikes.values), spike_shares(batch)
    all_others, all_repeats = batch.masses
    all_others = batch.in_data_units(all_others)
    on_mode = _are_sizeable(batch) & ~batch.once(_stand_apart)
    for row in np.flatnonzero(~np.isnan(rest.modes[:, 0])):
        values, shares, others = all_values[row], all_shares[row], all_others[row]
        rest_share = 1 - shares.sum()
        modes, cuts, peaks, valleys, _ = (field[row][~np.isnan(field[row])] for field in rest)
        peaks, valleys = peaks * rest_share, valleys * rest_share
        for spike in np.argsort(shares):
            if on_mode[row, spike]:
                modes[np.searchsorted(cuts, values[spike])] = values[spike]

        largest_first = [spike for spike in np.argsort(-shares) if own[row, spike]]
        for spike in largest_first[: k - len(modes)]:
            value = values[spike]
            reach = np.abs(np.append(others[others != value], modes) - value).min() / 2
            at = int(np.searchsorted(modes, value))
            # It is cut off on each side that faces another mode, in place of the valley there.
            new = np.array([value - reach, value + reach])[[at > 0, at < len(modes)]]
            before = max(at - 1, 0)
            cuts = np.concatenate([cuts[:before], new, cuts[at:]])
            valleys = np.concatenate([valleys[:before], np.zeros(len(new)), valleys[at:]])
            modes = np.insert(modes, at, value)
            peaks = np.insert(peaks, at, shares[spike] / (2 * reach))

        masses = np.append(all_repeats[row] * (rest_share / batch.total[row]), shares)
        totals = np.bincount(np.searchsorted(cuts, np.append(others, values)), masses, len(modes))
        for field, found in zip(out, (modes, cuts, peaks, valleys, totals), strict=True):
            field[row, : len(found)] = found
    return out
