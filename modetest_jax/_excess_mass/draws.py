"""Sorted resamples from quantile tables.

Normalised sums of exponentials are sorted uniforms, so nothing is ever sorted.
"""

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._resampling.spacings import Spacings
from modetest_jax._resampling.streams import UNDER_ONE, WORD_MASK, WORD_SCALE, splitmix
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import gather, search_sorted, vmap
from modetest_jax._runtime.records import take_rows


def _exponentials(stream: Array, width: int) -> Array:
    """At least `width + 1` for each stream, in float32."""
    bits = splitmix(stream[..., None], xp.arange(width // 2 + 1))
    halves = xp.stack([bits, bits >> np.uint64(32)], axis=-1) & np.uint64(WORD_MASK)
    words = halves.astype(xp.int32).reshape(*stream.shape, -1)
    return -xp.log((words.astype(xp.float32) + 0.5) * WORD_SCALE)


def uniforms_from(exponentials: Array, n: Array, width: int) -> Array:
    """`n` sorted uniforms, padded to `width` with the largest, along the last axis."""
    n = n[..., None]
    totals = xp.cumsum(exponentials[..., :width].astype(float), axis=-1)
    last = xp.take_along_axis(totals, n - 1, -1)
    under_one = min(UNDER_ONE, 1 - 4 * float(xp.finfo(totals.dtype).eps))
    scale = under_one / (last + xp.take_along_axis(exponentials, n, -1) + 1e-30)
    return xp.where(xp.arange(width) < n, totals, last) * scale


def sorted_uniforms(stream: Array, n: Array, width: int) -> Array:
    """The same from a stream; or a row of them for each stream."""
    return uniforms_from(_exponentials(stream, width), n, width)


def spaced_uniforms(stream: Array, spacings: Spacings) -> Array:
    """The same for one sample that has a design; `_resampling/spacings.py` has the scheme."""
    drawn = _exponentials(stream, len(spacings.masses)).astype(xp.float64)
    drawn = drawn + spacings.boost * drawn * drawn
    at_ends = drawn[..., spacings.n_subjects, None]
    gaps = spacings.masses * xp.take(drawn, spacings.subjects, axis=-1)
    totals = xp.cumsum(xp.concatenate([at_ends, gaps], axis=-1), axis=-1)
    scale = UNDER_ONE / (totals[..., -1:] + at_ends + 1e-30)
    return xp.take(totals, spacings.gaps_below, axis=-1) * scale


def quantiles(table: QuantileTable, u: Array) -> Array:
    """Of one table, for `u` under 1."""
    knots, cdf = table
    slopes = xp.diff(knots) / xp.diff(cdf)  # No draw lands in a cell with no mass.
    cell = search_sorted(cdf[1:], u, side="right")
    return gather(knots, cell) + (u - gather(cdf, cell)) * gather(slopes, cell)


@Kernel
def draw_rows(
    tables: QuantileTable,
    n: Array,
    spacings: Spacings | None,
    tests: Array,
    streams: Array,
    *,
    width: int,
) -> Array:
    """One resample for each (test, stream): (rows, width).

    The first three have a row for each test and are shared, so that they can stay on the device.
    """

    def one(test: Array, stream: Array) -> Array:
        if spacings is None:
            u = sorted_uniforms(stream, n[test], width)
        else:
            u = spaced_uniforms(stream, take_rows(spacings, test))
        return quantiles(take_rows(tables, test), u)

    return vmap(one)(tests, streams)
