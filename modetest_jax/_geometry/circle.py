"""The circle, whose samples are cut open and laid along one turn. `line.py` has the interface."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import NUDGE, CellGrid, cell_of
from modetest_jax._geometry import circular_places, turns, unrolling
from modetest_jax._geometry.line import Line
from modetest_jax._kde.bandwidth import Critical
from modetest_jax._kde.turning_points import circular_turning_rows
from modetest_jax._kde.wrapped import search_on_circle, wrapped_density_rows
from modetest_jax._places.places import Places
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.chunks import rows_of
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepare import prepare_on_line
from modetest_jax._samples.prepared import Prepared
from modetest_jax.calibrations._acr_kernel import circular_acr_rows

_INSIDE = 1e-15  # Of a turn. No draw is then rounded into a cell of the next.


@dataclass(frozen=True)
class Circle:
    """The geometry of directions, clock times and seasons. In a batch, a turn is 1 long."""

    period: float

    name = "circle"
    adjective = " circular"
    wraps = 1
    turns = (-1, 0, 1, 2)  # Places are sought over two turns, which have one more on either side.

    density_kernel = wrapped_density_rows
    turning_kernel = circular_turning_rows
    g_kernel = circular_acr_rows

    @property
    def unrolled(self) -> Line:
        return Line()

    def wrapped(self, values: Floats) -> Floats:
        return turns.rounded(values, self.period)

    def shortest(self, offsets: Floats) -> Floats:
        return (offsets + self.period / 2) % self.period - self.period / 2

    def mode_of(self, values: Floats, cuts: Floats) -> Indices:
        return circular_places.mode_of(values, cuts, self.period)

    def prepare(self, block: Block, cleaning: Cleaning) -> Prepared:
        opened = unrolling.cut_open(block, self.period)
        found = prepare_on_line(opened.block, cleaning)
        unrolling.settle(found, opened, self.period)
        return found

    def centre_and_scale(self, found: Prepared, rows: Indices) -> tuple[Floats, Floats]:
        return found.origin[rows], np.full(len(rows), self.period)

    def bin_edges(
        self, cell_grid: CellGrid, lows: Floats, points: Floats, reaches: Floats
    ) -> Floats:
        points = np.append(points, 1 - reaches)  # The first cell starts the turn, so these end it.
        points = points[(points > 0) & (points < 1 - 2 * NUDGE * reaches[0])]
        return np.append(np.union1d(lows, cell_of(cell_grid, points)[0]), 1)

    def period_over(self, h: Floats) -> Floats | None:
        return 1 / h

    def extent(self, batch: Batch, h: Floats) -> Floats | None:
        return self.period_over(h)

    def critical_bandwidths(self, batch: Batch, k: int) -> Critical:
        return search_on_circle(rows_of(batch.x, batch.sizes, k), batch.rows, batch.width)

    def for_drawing(self, table: QuantileTable) -> QuantileTable:
        """Each lies within some turn, and is moved to that from 0 to 1."""
        knots, cdf = table.knots - np.ceil(table.knots[:, :1]), table.cdf
        rows, size = np.arange(len(knots)), knots.shape[1]
        start = np.maximum((knots <= 0).sum(1) - 1, 0)

        def from_start(values: Floats) -> Floats:
            unrolled = np.hstack([values, values + 1, values[:, :1] + 2])
            return sliding_window_view(unrolled, size + 2, axis=1)[rows, start]

        knots, cdf = from_start(knots), from_start(cdf)
        with np.errstate(invalid="ignore", divide="ignore"):  # A table that is NaN stays so.
            share = np.nan_to_num(knots[:, :1] / (knots[:, :1] - knots[:, 1:2]))
        cdf = np.clip(cdf - cdf[:, :1] - share * (cdf[:, 1:2] - cdf[:, :1]), 0, 1)
        cdf[:, -1] = 1
        return QuantileTable(
            np.maximum.accumulate(np.clip(knots, _INSIDE, 1 - _INSIDE), axis=1), cdf
        )

    def as_reported(self, table: QuantileTable, direction: float) -> QuantileTable:
        knots, cdf = table if direction > 0 else (-table.knots[::-1], 1 - table.cdf[::-1])
        turn = self.for_drawing(QuantileTable(knots[None] / self.period, cdf[None]))
        return QuantileTable(turn.knots[0] * self.period, turn.cdf[0])

    def with_spikes(self, batch: Batch, rest: Places, own: Mask, k: int) -> Places:
        return circular_places.with_spikes(batch, rest, own, k)

    def rolled_up(self, batch: Batch, places: Places) -> Places:
        return circular_places.rolled_up(batch, places)
