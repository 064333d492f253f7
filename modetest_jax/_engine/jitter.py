"""The observed statistic of rounded samples, over several jitters."""

import numpy as np

from modetest_jax._engine.rows import Rows
from modetest_jax._engine.statistics import Statistic
from modetest_jax._kernels.draws import splitmix
from modetest_jax._kernels.samples import Batch, Floats, Indices

_VALUES_AT_ONCE = 2**20


def jittered(batch: Batch, numbers: Indices, seed: int) -> Floats:
    """Sorted copies of each row, spread over its rounding cells: (rows, jitters, width).

    A row's jitters depend on its cells and the seed, not on its place or its units.
    """
    index = np.arange(batch.width)
    real = index < batch.n[:, None]
    step = np.where(batch.step > 0, batch.step, 1)[:, None]
    cells = np.minimum((batch.x - batch.x[:, :1]) / step + 0.26, 2.0**62).astype(np.uint64)
    digest = (splitmix(cells, index) * real).sum(1, dtype=np.uint64) ^ np.uint64(seed)
    bits = splitmix(splitmix(digest[:, None], numbers)[:, :, None], index) >> np.uint64(11)
    x = batch.x[:, None] + (bits * 2.0**-53 - 0.5) * batch.step[:, None, None]
    x = np.sort(np.where(real[:, None], x, np.inf))
    return np.minimum(x, np.take_along_axis(x, batch.n[:, None, None] - 1, 2))


def observe(statistic: Statistic, batch: Batch, k: int, n_jitters: int, seed: int) -> Floats:
    """A column for each jitter. Rows that are not rounded repeat their one value."""
    rounded = np.flatnonzero(batch.step > 0)
    observed = np.empty((len(batch.n), n_jitters if len(rounded) else 1))
    exact = np.flatnonzero(batch.step == 0)
    if len(exact):
        observed[exact] = statistic(Rows(batch, exact, batch.x[exact]), k)[:, None]
    if len(rounded):
        part = batch.take(rounded)
        at_once = max(1, _VALUES_AT_ONCE // part.x.size)
        for numbers in np.split(np.arange(n_jitters), range(at_once, n_jitters, at_once)):
            x = jittered(part, numbers, seed).reshape(-1, batch.width)
            values = statistic(Rows(batch, np.repeat(rounded, len(numbers)), x), k)
            observed[rounded[:, None], numbers] = values.reshape(len(rounded), -1)
    return observed
