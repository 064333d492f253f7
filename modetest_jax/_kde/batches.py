"""The KDEs of whole batches. Ask for those that take `k` through `Batch.once`."""

from typing import Protocol, TypeVar

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices, Mask
from modetest_jax._kde import bandwidth
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.condense import FINEST_SHARE, condense_rows
from modetest_jax._kde.counting import count_modes_rows
from modetest_jax._kde.turning_points import CriticalKde, capacity
from modetest_jax._resampling.tables import table_size
from modetest_jax._runtime.chunks import Fetch, map_refining, map_rows, rows_of
from modetest_jax._runtime.devices import on_accelerator
from modetest_jax._runtime.kernels import Kernel
from modetest_jax._runtime.records import join_rows
from modetest_jax._samples.batch import Batch

_CONDENSE_FROM = 2**16  # The width from which condensing costs less than it saves.
_CPU_SEARCH_ROWS = 16  # More save nothing a row.

_FINE_CELLS = 48.0  # To a bandwidth: counts are then right to within 1e-7 of a critical one.
_CHEAP_GRID = 2**15
_FIRST_COUNTING_GRID = 2048
# In units of a standardised sample, beyond which the count no longer changes.
_LEAST_BANDWIDTH, _MOST_BANDWIDTH = 1e-300, 1e3


class Searched(Protocol):
    """A result that says whether its search for a critical bandwidth succeeded."""

    @property
    def settled(self) -> Array: ...


R = TypeVar("R")
S = TypeVar("S", bound=Searched)


def map_search(
    kernel: Kernel[tuple[S, Array]],
    fetch: Fetch,
    rows: Indices,
    width: int,
    k: int,
) -> S:
    """Run a kernel that searches for critical bandwidths; its last argument is the tolerance.

    A wide bracket is enough for most rows. The rest are searched again with a tight one.
    """
    most_rows = None if on_accelerator() else _CPU_SEARCH_ROWS
    size = bandwidth.grid_size(k)

    def search(rows: Indices, tolerance: float) -> S:
        def with_tolerance(part: Indices) -> list[object]:
            return [*fetch(part), np.full(len(part), tolerance)]

        result, _ = map_refining(kernel, with_tolerance, rows, width, size, most_rows)
        return result

    result = search(rows, bandwidth.WIDE)
    again = np.flatnonzero(~result.settled)
    if len(again) == 0:
        return result
    better = search(rows[again], bandwidth.TIGHT)
    return join_rows([(np.arange(len(rows)), result), (again, better)])


def quick_look(
    kernel: Kernel[tuple[R, Array]], fetch: Fetch, rows: Indices, width: int, k: int
) -> tuple[R, Mask]:
    """Run a kernel whose grid is float32 where that is safe; also, where the grid sufficed."""
    coarse = width <= sp.COARSE_WIDTH
    return map_refining(kernel, fetch, rows, width, bandwidth.grid_size(k), coarse=coarse)


def search_on_line(batch: Batch, k: int) -> bandwidth.Critical:
    parts = []
    rows = batch.rows
    if batch.width >= _CONDENSE_FROM and batch.counts is None:
        x, w = map_rows(condense_rows, rows_of(batch.x, batch.n), rows, batch.width, 1)
        fetch = rows_of(x, w, k, batch.support)
        condensed = map_search(bandwidth.critical_rows, fetch, rows, x.shape[1], k)
        parts.append((rows, condensed))
        finest = FINEST_SHARE * (batch.x[:, -1] - batch.x[:, 0])
        rows = rows[~(np.asarray(condensed.bandwidth) > finest)]
    if len(rows):
        fetch = rows_of(batch.x, batch.sizes, k, batch.support)
        parts.append((rows, map_search(bandwidth.critical_rows, fetch, rows, batch.width, k)))
    return join_rows(parts)


def find_critical(batch: Batch, k: int) -> bandwidth.Critical:
    return batch.geometry.critical_bandwidths(batch, k)


def critical_bandwidths(batch: Batch, k: int) -> Floats:
    """In the batch's units; 0 where no bandwidth gives more than `k` modes."""
    return batch.once(find_critical, k).bandwidth


def find_critical_kde(batch: Batch, k: int) -> CriticalKde:
    """NaN where the critical bandwidth is not positive."""
    z, extent = batch.in_units_of(critical_bandwidths(batch, k))
    kernel, fetch = batch.geometry.turning_kernel, rows_of(z, batch.sizes, k, extent)
    size = table_size(batch.width)
    return map_refining(kernel, fetch, batch.rows, batch.width, size, capacity=capacity(k))[0]


def count_at(batch: Batch, bandwidths: Floats) -> Floats:
    """Modes at `bandwidths`, (rows, any) in data units; NaN where there are too many to count."""
    with np.errstate(over="ignore"):
        h = np.clip(bandwidths / batch.scale[:, None], _LEAST_BANDWIDTH, _MOST_BANDWIDTH)
    gaps = np.diff(batch.x)
    spans = [np.minimum(gaps / column[:, None], sp.COUNTING_REACH).sum(1) for column in h.T]
    # A fine grid while that is cheap; with thousands of modes, only a sufficient one.
    cheap_cells = _CHEAP_GRID / (np.stack(spans, 1) + sp.COUNTING_REACH)
    cells = np.clip(cheap_cells, sp.FEWEST_CELLS, _FINE_CELLS)

    period = batch.geometry.period_over(np.ones(len(batch.n)))
    of_sample = rows_of(batch.x, batch.sizes, batch.support, period)
    of_pair = rows_of(h.ravel(), cells.ravel())

    def fetch(pairs: Indices) -> list[object]:
        x, n, support, period = of_sample(pairs // h.shape[1])
        pair_h, pair_cells = of_pair(pairs)
        return [x, n, pair_h, support, pair_cells, period]

    pairs = np.arange(h.size)
    counts, fine = map_refining(count_modes_rows, fetch, pairs, batch.width, _FIRST_COUNTING_GRID)
    # A circle's KDE can be flat to within round-off, which is one mode.
    return np.where(fine, np.maximum(counts, batch.geometry.wraps), np.nan).reshape(h.shape)
