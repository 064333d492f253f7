"""Rows that a statistic is computed on: samples in memory, or resamples made on demand."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.batching import Fetch, chunk_rows, map_rows, rows_of
from modetest_jax._kernels.draws import draw_rows, inflate_rows
from modetest_jax._kernels.samples import Batch, Floats, Indices
from modetest_jax._kernels.tables import Table, rounded_rows
from modetest_jax.calibrations._null import Null


@dataclass
class Resampler:
    """Draws any resample of any row of a batch from its stream's seed alone."""

    batch: Batch
    null: Null
    backend: str
    _on_device: dict[Any, Any] = field(default_factory=dict)

    def draw(self, tests: Indices, streams: NDArray[np.uint64]) -> Any:
        batch, table = self.batch, self.null.table
        if self.null.sampler is not None:
            return self.null.sampler(tests, streams)
        assert table is not None
        if self.backend == "numba":
            from modetest_jax._numba import loops

            x = loops.resamples(*table, batch.n, tests, streams, batch.width)
        else:
            x = draw_rows(*self._device_tables(table), tests, streams, width=batch.width)
        if self.null.inflate and self.null.bandwidth is not None:
            return inflate_rows(x, batch.n[tests], self.null.bandwidth[tests])
        return x

    def _device_tables(self, table: Table) -> Any:
        device = jax.config.values["jax_default_device"]
        if device not in self._on_device:
            # Few distinct numbers of rows, so few programs.
            rows = np.arange(16 ** -(-(len(self.batch.n) - 1).bit_length() // 4))
            self._on_device[device] = jax.tree.map(
                lambda a: jax.device_put(a.take(rows, axis=0, mode="clip")), (table, self.batch.n)
            )
        return self._on_device[device]


def like_the_data(table: Table, batch: Batch) -> Table:
    """Give rounded samples' resamples the same steps as their jittered data."""
    rows = np.flatnonzero(batch.step > 0)
    if len(rows) == 0:
        return table
    fetch, chunk = rows_of(table, batch.step, batch.origin), chunk_rows(table.cdf.shape[1])
    stepped = map_rows(rounded_rows, fetch, rows, chunk)
    knots, cdf = (np.array(part) for part in table)
    knots[rows], cdf[rows] = stepped
    return Table(knots, cdf)


@dataclass(frozen=True)
class Rows:
    """Sorted rows, each belonging to one test of `batch`."""

    batch: Batch
    tests: Indices
    values: Floats | None = None
    resampler: Resampler | None = None
    streams: Any = None

    @classmethod
    def of(cls, batch: Batch) -> "Rows":
        return cls(batch, batch.rows, batch.x)

    @property
    def null(self) -> Null:
        return Null(None) if self.resampler is None else self.resampler.null

    @property
    def all(self) -> Indices:
        return np.arange(len(self.tests))

    @property
    def n(self) -> Indices:
        return self.batch.n[self.tests]

    @property
    def support(self) -> Floats | None:
        return None if self.batch.support is None else self.batch.support[self.tests]

    def x(self, rows: Indices) -> Any:
        if self.resampler is not None:
            return self.resampler.draw(self.tests[rows], self.streams[rows])
        assert self.values is not None
        return self.values[rows]

    def fetch(self, *arguments: Any) -> Fetch:
        """Rows, their lengths and the given per-row arguments, for a kernel."""
        rest = rows_of(self.n, *arguments)
        return lambda rows: [self.x(rows), *rest(rows)]
