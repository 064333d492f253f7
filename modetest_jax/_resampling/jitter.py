"""Tied samples, spread at random over their cells."""

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._resampling.streams import splitmix
from modetest_jax._samples.batch import Batch

_CELL_OFFSET = 0.26  # Keeps whole, half and tenth steps away from where truncation jumps.
_LAST_CELL = 2.0**62  # Fits an integer.
_MANTISSA_BITS = 53


def jittered(batch: Batch, numbers: Indices, seed: int) -> Floats:
    """Sorted copies of the rows, one for each jitter in `numbers`: (rows, jitters, width).

    A row's jitters depend on its cells and the seed, not on its place or its units.
    """
    assert batch.cell_grid is not None
    x, n = batch.x, batch.n
    lows, widths = cell_of(batch.cell_grid, x)
    index = np.arange(batch.width)
    real = index < n[:, None]

    cells = np.minimum((x - x[:, :1]) / widths + _CELL_OFFSET, _LAST_CELL).astype(np.uint64)
    digest = (splitmix(cells, index) * real).sum(1, dtype=np.uint64) ^ np.uint64(seed)
    streams = splitmix(digest[:, None], numbers)
    bits = splitmix(streams[:, :, None], index) >> np.uint64(64 - _MANTISSA_BITS)
    shifts = bits * 2.0**-_MANTISSA_BITS * widths[:, None]

    spread = np.sort(np.where(real[:, None], lows[:, None] + shifts, np.inf))
    largest = np.take_along_axis(spread, n[:, None, None] - 1, 2)
    return np.minimum(spread, largest)
