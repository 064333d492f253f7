"""Rows that a statistic is computed on: samples in memory, or resamples made on demand."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._resampling.histograms import find_histogram, occupied, weighted_cells
from modetest_jax._resampling.null import Draw, Null
from modetest_jax._resampling.streams import splitmix
from modetest_jax._runtime.chunks import Fetch, rows_of
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.batch import Batch


@dataclass(frozen=True)
class Rows(ABC):
    """Sorted rows, each belonging to one test: a row of `batch`."""

    batch: Batch
    tests: Indices

    @abstractmethod
    def x(self, rows: Indices) -> Floats:
        """The values of some of them, (rows, width), each padded with its largest."""

    @abstractmethod
    def counts(self, rows: Indices) -> Floats:
        """In place of `x`, for a batch that is kept as counts: those of its histogram's bins."""

    @property
    def are_cells(self) -> bool:
        """Whether the excess mass must take them as `cells`, as their values differ in mass."""
        return self.batch.counts is not None

    def cells(self, rows: Indices) -> tuple[Floats, Floats, Floats, Indices]:
        """The lower edges, widths and masses of cells side by side, and how many each row has."""
        edges, _, n_bins = take_rows(self.batch.once(find_histogram), self.tests[rows])
        return np.ascontiguousarray(edges[:, :-1]), np.diff(edges), self.counts(rows), n_bins

    def __len__(self) -> int:
        return len(self.tests)

    @property
    def all(self) -> Indices:
        return np.arange(len(self.tests))

    @property
    def width(self) -> int:
        if self.batch.counts is None:
            return self.batch.width
        return int(self.batch.once(find_histogram).counts.shape[1])

    @property
    def n(self) -> Indices:
        return self.batch.n[self.tests]

    @property
    def total(self) -> Indices:
        return self.batch.total[self.tests]

    @property
    def support(self) -> Floats | None:
        return None if self.batch.support is None else self.batch.support[self.tests]

    @property
    def null_bandwidth(self) -> Floats | None:
        """For resamples, the bandwidth of the density that each came from."""
        return None

    def fetch(self, *arguments: object) -> Fetch:
        """Rows, their `Batch.sizes` and the given per-row arguments, for a kernel."""
        if self.batch.counts is not None:
            edges, given = self.batch.once(find_histogram).edges, rows_of(*arguments)
            return lambda rows: [
                *occupied(edges[self.tests[rows]], self.counts(rows)),
                *given(rows),
            ]
        rest = rows_of(self.n, *arguments)
        return lambda rows: [self.x(rows), *rest(rows)]


@dataclass(frozen=True)
class Samples(Rows):
    """Rows that are in memory: a batch's own samples, or jittered copies of them."""

    values: Floats

    @classmethod
    def of(cls, batch: Batch) -> "Samples":
        return cls(batch, batch.rows, batch.x)

    def x(self, rows: Indices) -> Floats:
        return self.values[rows]

    def counts(self, rows: Indices) -> Floats:
        return self.batch.once(find_histogram).counts[self.tests[rows]]

    @property
    def are_cells(self) -> bool:
        return super().are_cells or self.batch.weighted is not None

    def cells(self, rows: Indices) -> tuple[Floats, Floats, Floats, Indices]:
        if self.batch.weighted is None:
            return super().cells(rows)
        return weighted_cells(self.batch, self.tests[rows])


@dataclass(frozen=True)
class Resamples(Rows):
    """Rows that are drawn from a null whenever they are asked for."""

    null: Null
    draw: Draw
    streams: Seeds  # A row depends on its test and its stream alone.

    @property
    def null_bandwidth(self) -> Floats | None:
        return None if self.null.bandwidth is None else self.null.bandwidth[self.tests]

    def x(self, rows: Indices) -> Floats:
        tests = self.tests[rows]
        x = self.draw(tests, self.streams[rows])
        return x if self.null.rescale is None else self.null.rescale(x, tests)

    def counts(self, rows: Indices) -> Floats:
        return np.asarray(self.draw(self.tests[rows], self.streams[rows]))


@dataclass(frozen=True)
class Resampler:
    """The source of every resample of a batch's tests."""

    batch: Batch
    null: Null
    draw: Draw
    seeds: Seeds  # One for each test.

    def resamples(self, tests: Indices, numbers: Indices) -> Resamples:
        """The resamples with these `numbers`, for each of `tests` in turn."""
        return self._from_seeds(tests, self.seeds[tests], numbers)

    def pilots(self, tests: Indices, count: int) -> Resamples:
        """Resamples for tuning, independent of those that the p-value counts."""
        return self._from_seeds(tests, ~self.seeds[tests], np.arange(count))

    def _from_seeds(self, tests: Indices, seeds: Seeds, numbers: Indices) -> Resamples:
        streams = splitmix(seeds[:, None], numbers).ravel()
        return Resamples(self.batch, np.repeat(tests, len(numbers)), self.null, self.draw, streams)
