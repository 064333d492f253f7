"""The back end that draws and searches one row at a time, in the processor's cache."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._excess_mass.forms import CellRows, ValueRows
from modetest_jax._excess_mass.interface import Backend, read_values, without_round_off
from modetest_jax._excess_mass.levels import GRID_LEVELS, Weighting
from modetest_jax._excess_mass.numba import scoring, written_out
from modetest_jax._excess_mass.sweep import levels_from_peak
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Resamples, Rows
from modetest_jax._resampling.spacings import spacings_of
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.namespace import on_numpy
from modetest_jax._runtime.records import concatenate
from modetest_jax._runtime.threads import map_pieces
from modetest_jax._samples.batch import Batch

R = TypeVar("R")

_WIDEST_PIECE = 2**16  # Resamples are not written out, so a piece of long ones can hold several.


def _plain(values: object) -> Floats:
    """Contiguous and writable, since Numba compiles again for each other kind of array."""
    return np.require(np.asarray(values), requirements=("C", "W"))


@dataclass(frozen=True)
class NumbaBackend(Backend):
    """Draws and searches one resample at a time, in loops that Numba compiles."""

    def drawer(self, table: QuantileTable, batch: Batch) -> Draw:
        spacings = spacings_of(batch)

        def draw(tests: Indices, streams: Seeds) -> Floats:
            return written_out.resamples(*table, batch.n, tests, streams, batch.width, spacings)

        return draw

    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        return concatenate(map_pieces(lambda piece: task(rows[piece]), len(rows), width))

    def bin(self, values: ValueRows, cell_grid: CellGrid, tests: Indices) -> CellRows:
        return written_out.binned(values._replace(x=_plain(values.x)), cell_grid, tests)

    def maximum_of_values(self, values: ValueRows, k: int, threshold: Floats) -> Floats:
        x, n, wraps = values
        tests = scoring.Tests(n, k, _plain(x), wraps=wraps)
        return n * scoring.scores(tests, np.arange(len(n)), threshold / n)

    def maximum_of_cells(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        return written_out.maxima(cells, k, threshold)

    def differences_of_values(self, values: ValueRows, k: int, levels: Floats) -> Floats:
        values = values._replace(x=_plain(values.x))
        return written_out.differences_of_values(values, k, _plain(levels))

    def differences_of_cells(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        return written_out.differences_of_cells(cells, k, _plain(levels))

    def between(
        self, held: ValueRows | CellRows, low: Floats, high: Floats
    ) -> ValueRows | CellRows:
        if isinstance(held, CellRows):
            return held.between(low, high)
        return written_out.between(held._replace(x=_plain(held.x)), _plain(low), _plain(high))

    def grid_excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        def on_grid(part: Indices) -> Floats:
            values = read_values(rows, part)
            with on_numpy():
                levels = levels_from_peak(values.x, values.n, GRID_LEVELS, values.x.dtype)
            halves = [self.differences_of_values(values, k, half) for half in np.hsplit(levels, 2)]
            return np.max(halves, (0, 2)) / values.n

        masses = self.excess_mass(rows, k, threshold)
        reached = np.flatnonzero(~(masses < threshold))  # The grid never gives more.
        if len(reached):
            masses[reached] = self.map(on_grid, reached, rows.width)
        return masses

    def excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        if rows.are_cells:
            return super().excess_mass(rows, k, threshold)
        return _in_main_loop(rows, rows.all, k, threshold)

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, threshold: Floats, weighting: Weighting
    ) -> Floats:
        if rows.are_cells or not weighting.whole:
            return super().weighted_excess_mass(rows, part, k, threshold, weighting)
        return _in_main_loop(rows, part, k, threshold, weighting)


def _in_main_loop(
    rows: Rows, part: Indices, k: int, threshold: Floats, weighting: Weighting | None = None
) -> Floats:
    """Draw, bin and score the rows in `part` without writing them out, each as one basin."""
    batch = rows.batch
    by_test: dict[str, Floats] = {}
    if batch.cell_grid is not None:
        by_test |= {"starts": batch.cell_grid.starts, "units": batch.cell_grid.units}
    if weighting is not None:
        by_test |= {"levels": weighting.levels[:, 0], "level_gains": weighting.level_gains[:, 0]}
    shared = scoring.Tests(batch.n, k, batch.x, wraps=batch.geometry.wraps)
    shared = shared._replace(**{name: _plain(values) for name, values in by_test.items()})  # type: ignore[arg-type]

    def of_samples(piece: Indices) -> Floats:
        chosen = part[piece]
        own = {name: getattr(shared, name)[rows.tests[chosen]] for name in ("n", *by_test)}
        samples = shared._replace(values=_plain(rows.x(chosen)), **own)
        return scoring.scores(samples, np.arange(len(chosen)), threshold[chosen])

    # The plain excess mass ignores a rescaling, but cells and fixed levels do not.
    if (
        not isinstance(rows, Resamples)
        or rows.null.table is None
        or batch.weighted is not None
        or (by_test and rows.null.rescale)
    ):
        return without_round_off(np.concatenate(map_pieces(of_samples, len(part), rows.width)))
    knots, cdf = map(_plain, rows.null.table)
    nulls = shared._replace(values=knots, cdf=cdf, has_k_modes=rows.null.has_k_modes)

    def of_resamples(piece: Indices) -> Floats:
        chosen = part[piece]
        return scoring.scores(nulls, rows.tests[chosen], threshold[chosen], rows.streams[chosen])

    pieces = map_pieces(of_resamples, len(part), min(rows.width, _WIDEST_PIECE))
    return without_round_off(np.concatenate(pieces))
