"""The test statistics, each computed on many rows at once.

A p-value needs only the side of the observed value that a resample falls on. A
statistic may therefore be given a band, (low, high) for each row. It is then exact
inside the band, and outside it may return any value on the correct side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from jax import Array

from modetest_jax._engine.rows import Rows
from modetest_jax._kernels import excess_mass as em
from modetest_jax._kernels.bandwidth import (
    BINNING_ERROR,
    bracketed_rows,
    critical_rows,
    grid_size,
    map_search,
)
from modetest_jax._kernels.batching import (
    Fetch,
    batched,
    chunk_rows,
    in_parallel,
    map_refining,
    map_rows,
    thread_count,
)
from modetest_jax._kernels.brackets import verdict_rows
from modetest_jax._kernels.cramer import fisher_marron_rows, fisher_marron_side_rows
from modetest_jax._kernels.programs import on_accelerator
from modetest_jax._kernels.samples import Floats, Indices
from modetest_jax._kernels.spectrum import COARSE_WIDTH
from modetest_jax.calibrations._custom import checked

Band = tuple[Floats, Floats] | None


class Statistic(Protocol):
    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats: ...


def on_threads(task: Callable[[Indices], Any], rows: Rows) -> Any:
    """Run a compiled loop over pieces of the rows, each small enough to keep in memory."""
    count, width = len(rows.tests), rows.batch.width
    size = min(max(count // (2 * thread_count()), 2**15 // width, 1), max(2**19 // width, 1))
    pieces = np.split(rows.all, range(size, count, size))
    return np.concatenate(list(in_parallel(task, pieces)))


def scan_chunk(width: int) -> int:
    """Rows for one call of the JAX recurrence, whose steps are small."""
    return chunk_rows(width) if on_accelerator() else max(1, min(32, 2**18 // width))


@dataclass(frozen=True)
class ExcessMass:
    backend: str
    approximate: bool = False
    factor: float = 1.0  # One half gives the dip.

    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats:
        at = np.full(len(rows.tests), np.nan) if band is None else band[0] / self.factor
        compute = self._compiled if self.backend == "numba" else self._in_jax
        return self.factor * compute(rows, k, at)

    def _compiled(self, rows: Rows, k: int, at: Floats) -> Floats:
        from modetest_jax._numba import loops

        n, table = rows.n, rows.null.table

        def task(part: Indices) -> Any:
            if table is None:
                x = np.require(rows.x(part), requirements=("C", "W"))
                return loops.excess_masses(x, n[part], k, at[part], self.approximate)
            draws = rows.tests[part], rows.streams[part]
            return loops.null_excess_masses(
                *table, rows.batch.n, k, *draws, at[part], self.approximate
            )

        return on_threads(task, rows)

    def _in_jax(self, rows: Rows, k: int, at: Floats) -> Floats:
        chunk = scan_chunk(rows.batch.width)
        if self.approximate:
            return map_rows(
                em.grid_excess_mass_rows, rows.fetch(), rows.all, chunk, k=k, bound=False
            )
        fetch = rows.fetch(at)

        def search(part: Indices, coarse: bool = False) -> Any:
            return map_rows(em.excess_mass_rows, fetch, part, chunk, k=k, coarse=coarse)

        if rows.batch.width <= em.FLOAT32_LIMIT and not np.isnan(at).any():
            return _complete(search(rows.all, coarse=True), search)
        return search(rows.all)


def _quick_look(kernel: Any, fetch: Fetch, rows: Indices, width: int, k: int) -> tuple[Any, Any]:
    """Run a kernel whose grid is float32 where that is safe; also, where the grid sufficed."""
    return map_refining(kernel, fetch, rows, width, grid_size(k), coarse=width <= COARSE_WIDTH)


def _complete(values: Floats, exact: Callable[[Indices], Any]) -> Floats:
    """Replace each NaN by the exact value."""
    if len(close := np.flatnonzero(np.isnan(values))):
        values[close] = exact(close)
    return values


@dataclass(frozen=True)
class CriticalBandwidth:
    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats:
        width = rows.batch.width

        def search(part: Indices) -> Any:
            return map_search(critical_rows, rows.fetch(k, rows.support), part, width, k).bandwidth

        if band is None:
            return search(rows.all)
        ends = np.stack([band[0] * (1 - BINNING_ERROR), band[1] * (1 + BINNING_ERROR)], axis=1)
        fetch = rows.fetch(k, rows.support, ends)
        verdict, fine = _quick_look(verdict_rows, fetch, rows.all, width, k)
        values = np.select([verdict.below & fine, verdict.above & fine], [0, np.inf], np.nan)
        if len(within := np.flatnonzero(verdict.within & fine)):
            fetch = rows.fetch(k, rows.support, verdict.bracket)
            values[within] = _quick_look(bracketed_rows, fetch, within, width, k)[0]
        return _complete(values, search)


@dataclass(frozen=True)
class CramerVonMises:
    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats:
        def exact(part: Indices) -> Any:
            return map_search(
                fisher_marron_rows, rows.fetch(k), part, rows.batch.width, k
            ).statistic

        if band is None:
            return exact(rows.all)
        known = rows.null.bandwidth
        typical = np.full(len(rows.tests), 0.1) if known is None else known[rows.tests]
        fetch = rows.fetch(k, band[0], typical)
        sides, fine = _quick_look(fisher_marron_side_rows, fetch, rows.all, rows.batch.width, k)
        return _complete(np.select(list(sides.T & fine), [0, np.inf], np.nan), exact)


@batched
def custom_statistic_rows(
    x: Array, n: Array, centre: Array, scale: Array, *, function: Callable[..., Any], k: int
) -> Array:
    return checked(function(centre + scale * x, k), (), "statistic")


@dataclass(frozen=True)
class Custom:
    """A user's JAX function of one sorted sample, in data units, and k."""

    function: Callable[..., Any]

    def __call__(self, rows: Rows, k: int, band: Band = None) -> Floats:
        batch = rows.batch
        fetch = rows.fetch(batch.centre[rows.tests], batch.scale[rows.tests])
        chunk = chunk_rows(batch.width)
        return map_rows(custom_statistic_rows, fetch, rows.all, chunk, function=self.function, k=k)
