"""The interface of a back end, and the one place where one is chosen."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._excess_mass.numpy_backend import NumpyBackend
from modetest_jax._resampling.histograms import count_drawer
from modetest_jax._resampling.null import Draw, Null
from modetest_jax._resampling.rows import Resampler, Rows
from modetest_jax._resampling.tables import Table
from modetest_jax._runtime import jobs
from modetest_jax._runtime.costs import worth_compiling
from modetest_jax._runtime.devices import SECONDS_A_VALUE, on_accelerator
from modetest_jax._runtime.loops import numba_pays
from modetest_jax._samples.batch import Batch

# NumPy's time for these, over that for a resample's side of the observed value.
_EXACT, _DRAW = 5, 0.2
_VALUES_A_CALL, _VALUES_A_ROW = 10_000, 100  # Its overheads take as long as so many values.
_FEWEST_ROWS = 25  # NumPy sweeps fewer in no less time.
_NUMBA_SPEED = 4  # Over JAX's on a CPU.


class Measure(Protocol):
    """The excess mass of rows.

    Where `at`, (rows,), is not NaN, an excess mass may be any value on the same side of it.
    """

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        """The statistic of each row; with `on_grid`, over the fixed levels alone."""

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Also what interval k + 1 adds at each of `levels`, (rows, LANES), from the same draw."""

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        """The score of the rows in `part`, with `k` modes allowed in each basin."""


class Backend(Measure, Hashable, Protocol):
    """All make the same resamples, to about seven digits, and the same statistics.

    It measures values as they are.
    """

    @property
    def of_cells(self) -> Measure: ...

    def drawer(self, table: Table, batch: Batch) -> Draw:
        """A function that draws resamples of the batch's lengths from its `table`."""


def _uses_jax() -> bool:
    return jobs.current().backend == "jax" or on_accelerator()


def _backend_for(loop: str, values: float) -> Backend:
    """For work on so many `values`, which in Numba would need the loop of this name."""
    if _uses_jax():
        from modetest_jax._excess_mass.jax.backend import JaxBackend

        return JaxBackend()
    if numba_pays(loop, values * SECONDS_A_VALUE):
        from modetest_jax._excess_mass.numba.backend import NumbaBackend

        return NumbaBackend()
    return NumpyBackend()


def relative_speed() -> int:
    """How many times the usual number of resamples make one round of the excess mass."""
    return 1 if _uses_jax() or jobs.current().backend == "numpy" else _NUMBA_SPEED


@dataclass(frozen=True)
class Cheapest:
    """A `Measure` that hands each piece of work to the back end that the job allows, and pays."""

    by_cells: bool = False

    def _measure(self, loop: str, rows: Rows, at: Floats, passes: float = 1) -> Measure:
        if rows.batch.counts is not None:
            loop = "cell_maxima"
        length = rows.batch.n.mean() if rows.batch.counts is None else rows.width
        passes = _EXACT if np.isnan(at).any() else passes
        backend = _backend_for(loop, _VALUES_A_CALL + len(at) * (length + _VALUES_A_ROW) * passes)
        return backend.of_cells if self.by_cells else backend

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool = False) -> Floats:
        measure = self._measure("score_rows", rows, at)
        return measure.excess_mass(rows, k, at, on_grid)

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        measure = self._measure("differences_at", rows, at)
        return measure.excess_mass_and_differences(rows, k, at, levels)

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        measure = self._measure("score_rows", rows, at[part], weights.gains.shape[1])
        return measure.weighted_excess_mass(rows, part, k, at, weights)


def grid_excess_mass_and_bound(rows: Rows, k: int) -> Floats:
    """(rows, 2): the statistic over the fixed levels, and the most that the exact one adds."""
    seconds = max(len(rows), _FEWEST_ROWS) * rows.width * SECONDS_A_VALUE
    if not worth_compiling("jax", "grid_excess_mass_rows", seconds):
        return NumpyBackend().grid_excess_mass_and_bound(rows, k)
    from modetest_jax._excess_mass.jax.backend import JaxBackend

    return JaxBackend().grid_excess_mass_and_bound(rows, k)


def drawer(table: Table, batch: Batch) -> Draw:
    @functools.cache
    def drawer_of(backend: Backend) -> Draw:
        return backend.drawer(table, batch)

    def draw(tests: Indices, streams: Seeds) -> Floats:
        backend = _backend_for("draw_resamples", _DRAW * batch.n[tests].sum())
        return drawer_of(backend)(tests, streams)

    return draw


def make_resampler(batch: Batch, null: Null, seeds: Seeds) -> Resampler:
    if null.table is None:
        draw = null.sampler
    elif batch.counts is None:
        draw = drawer(null.table, batch)
    else:
        draw = count_drawer(null.table, batch)
    assert draw is not None
    return Resampler(batch, null, draw, seeds)
