"""Places on a circle, which are found on its unrolled turn and then rolled up."""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._geometry.turns import wrapped
from modetest_jax._places import spike_modes
from modetest_jax._places.places import Places
from modetest_jax._samples.batch import Batch


def mode_of(values: Floats, cuts: Floats, period: float) -> Indices:
    """The index of the first cut at or after each value. The last axis of `cuts` lists them."""
    with np.errstate(invalid="ignore"):
        ahead = wrapped(cuts - values[..., None], period)
    if ahead.shape[-1] == 0:
        return np.zeros(values.shape, np.intp)
    return np.asarray(np.where(np.isnan(ahead), np.inf, ahead).argmin(-1))


def rolled_up(batch: Batch, places: Places) -> Places:
    """With the modes in order from 0, each followed by its antimode, and their shares."""
    modes, antimodes = batch.rolled_up(places.modes), batch.rolled_up(places.antimodes)
    period, rows = batch.scale[0], batch.rows[:, None]
    by_mode = np.argsort(modes, axis=1)
    modes = modes[rows, by_mode]
    by_antimode = np.argsort(wrapped(antimodes - modes[:, :1], period), axis=1)
    antimodes = antimodes[rows, by_antimode]

    values, counts = batch.masses
    if batch.spikes is not None:
        values = np.hstack([values, batch.spikes.values])
        counts = np.hstack([counts, batch.spikes.counts])
    owners = mode_of(batch.rolled_up(batch.in_data_units(values)), antimodes[:, None], period)
    totals = np.stack([(counts * (owners == mode)).sum(1) for mode in range(modes.shape[1])], 1)
    return Places(
        modes=modes,
        antimodes=antimodes,
        mode_density=places.mode_density[rows, by_mode],
        antimode_density=places.antimode_density[rows, by_antimode],
        shares=np.where(np.isnan(modes), np.nan, totals / counts.sum(1, keepdims=True)),
    )


def with_spikes(batch: Batch, rest: Places, own: Mask, k: int) -> Places:
    """As on the line, with the antimode that closes the turn set aside meanwhile."""
    assert batch.spikes is not None
    last = batch.rows, _last_mode(rest)
    closing = rest.antimodes[last]
    height = rest.antimode_density[last] * (1 - spike_modes.spike_shares(batch).sum(1))
    rest.antimodes[last] = rest.antimode_density[last] = np.nan
    line = spike_modes.with_spikes(batch, rest, own, k)

    antimodes, heights = np.pad(
        [line.antimodes, line.antimode_density], [(0, 0), (0, 0), (0, 1)], constant_values=np.nan
    )
    last = batch.rows, _last_mode(line)
    low, high = line.modes[last], line.modes[:, 0] + batch.scale
    spike_values = np.where(own, batch.in_data_units(batch.spikes.values), np.nan)
    starts_with_spike = (line.modes[:, :1] == spike_values).any(1)
    ends_with_spike = (low[:, None] == spike_values).any(1)
    # A spike is cut off as closely on its outer side as on its inner one.
    before_first = np.maximum(high - (antimodes[:, 0] - line.modes[:, 0]), (low + high) / 2)
    after_last = np.minimum(2 * low - antimodes[batch.rows, last[1] - 1], (low + high) / 2)
    at_spike = starts_with_spike | ends_with_spike
    antimodes[last] = np.select(
        [starts_with_spike, ends_with_spike], [before_first, after_last], closing
    )
    heights[last] = np.where(at_spike, 0, height)
    return line._replace(antimodes=antimodes, antimode_density=heights)


def _last_mode(places: Places) -> Indices:
    return np.asarray((~np.isnan(places.modes)).sum(1) - 1)
