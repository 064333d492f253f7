"""Rounded samples, spread over their cells: at random, or evenly."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._resampling.streams import splitmix
from modetest_jax._samples import ties
from modetest_jax._samples.batch import Batch

_CELL_OFFSET = 0.26  # Keeps whole, half and tenth steps away from where truncation jumps.
_LAST_CELL = 2.0**62  # Fits an integer.
_MANTISSA_BITS = 53


def jittered(batch: Batch, rows: Indices, numbers: Indices, seed: int) -> Floats:
    """Sorted copies of `rows`, one for each jitter in `numbers`: (rows, jitters, width).

    A row's jitters depend on its cells and the seed, not on its place or its units.
    """
    x, n, step = batch.x[rows], batch.n[rows], batch.step[rows]
    index = np.arange(batch.width)
    real = index < n[:, None]

    unit = np.where(step > 0, step, 1)[:, None]
    cells = np.minimum((x - x[:, :1]) / unit + _CELL_OFFSET, _LAST_CELL).astype(np.uint64)
    digest = (splitmix(cells, index) * real).sum(1, dtype=np.uint64) ^ np.uint64(seed)
    streams = splitmix(digest[:, None], numbers)
    bits = splitmix(streams[:, :, None], index) >> np.uint64(64 - _MANTISSA_BITS)
    shifts = (bits * 2.0**-_MANTISSA_BITS - 0.5) * step[:, None, None]

    spread = np.sort(np.where(real[:, None], x[:, None] + shifts, np.inf))
    largest = np.take_along_axis(spread, n[:, None, None] - 1, 2)
    return np.minimum(spread, largest)


class Runs(NamedTuple):
    """For each value of a batch, the first and last of those tied with it: (rows, width)."""

    first: Indices
    last: Indices


def runs_of_ties(batch: Batch) -> Runs:
    index, final = np.arange(batch.width), batch.n[:, None] - 1
    # Round-off is relative to the values as they were given.
    starts = ties.first_of_value(batch.x + (batch.centre / batch.scale)[:, None], near=True)
    ends = np.roll(starts, -1, axis=1)
    first = np.maximum.accumulate(np.where(starts, index, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, index, final)[:, ::-1], axis=1)[:, ::-1]
    return Runs(first, np.minimum(last, final))


def spread_evenly(batch: Batch, below: Floats, above: Floats) -> Floats:
    """The sorted rows, with each run of ties spread over its cell.

    A cell reaches `below` and `above` its value; both broadcast to (rows, width).
    """
    first, last = runs_of_ties(batch)
    index = np.minimum(np.arange(batch.width), last)
    share = (index - first + 0.5) / (last - first + 1)
    return np.sort(batch.x + (share * (below + above) - below), axis=1)


def spread_over_steps(batch: Batch) -> Floats:
    """Rounded rows spread evenly, and the others as they are."""
    half_step = batch.step[:, None] / 2
    return spread_evenly(batch, half_step, half_step) if batch.step.any() else batch.x
