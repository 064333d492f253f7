"""What a back end provides, and the excess-mass statistics that are built from that."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._excess_mass.forms import CellRows, ValueRows
from modetest_jax._excess_mass.levels import Weighting
from modetest_jax._resampling.null import Draw
from modetest_jax._resampling.rows import Rows
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.batch import Batch

R = TypeVar("R")

_ROUND_OFF = 1e-12  # A smaller excess mass is 0, which every resample reaches.


@dataclass(frozen=True)
class Backend(ABC):
    """Draws resamples and searches them. All give the same results, to about seven digits.

    A result that has a `threshold` may be any value on the same side of it, unless that is NaN.
    The abstract methods work in counts, and the others in shares of a sample.
    """

    @abstractmethod
    def drawer(self, table: QuantileTable, batch: Batch) -> Draw:
        """A function that draws resamples of the batch's lengths and design from its `table`."""

    @abstractmethod
    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        """`task` on pieces of `rows`, with the results joined on the host."""

    @abstractmethod
    def bin(self, values: ValueRows, cell_grid: CellGrid, tests: Indices) -> CellRows:
        """Each row in the cells of its test."""

    @abstractmethod
    def maximum_of_values(self, values: ValueRows, k: int, threshold: Floats) -> Floats:
        """The most that interval k + 1 adds at any level."""

    @abstractmethod
    def maximum_of_cells(self, cells: CellRows, k: int, threshold: Floats) -> Floats: ...

    @abstractmethod
    def differences_of_values(self, values: ValueRows, k: int, levels: Floats) -> Floats:
        """What interval k + 1 adds at each of `levels`, (rows, LANES)."""

    @abstractmethod
    def differences_of_cells(self, cells: CellRows, k: int, levels: Floats) -> Floats: ...

    @abstractmethod
    def grid_excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        """The statistic of values over the fixed levels alone, as a share."""

    def excess_mass(self, rows: Rows, k: int, threshold: Floats) -> Floats:
        totals = rows.total

        def score(part: Indices) -> Floats:
            return self._maximum(self.read(rows, part), k, threshold[part] * totals[part])

        return without_round_off(self.map(score, rows.all, rows.width) / totals)

    def excess_mass_and_differences(
        self, rows: Rows, k: int, threshold: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Also what interval k + 1 adds at each of `levels`, from the same draw."""
        totals = rows.total

        def both(part: Indices) -> tuple[Floats, Floats]:
            held = self.read(rows, part)
            largest = self._maximum(held, k, threshold[part] * totals[part])
            return largest, self._differences(held, k, levels[part])

        largest, differences = self.map(both, rows.all, rows.width)
        return without_round_off(largest / totals), without_round_off(differences / totals[:, None])

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, threshold: Floats, weighting: Weighting
    ) -> Floats:
        """The score of the rows in `part`, with `k` modes allowed in each basin."""
        totals = rows.total

        def score(chosen: Indices) -> Floats:
            whole, best = self.read(rows, chosen), np.zeros(len(chosen))
            ends, gains, levels, level_gains = take_rows(weighting, rows.tests[chosen])
            for basin, gain in enumerate(gains.T):
                held = whole
                if not weighting.whole:
                    held = self.between(whole, ends[:, basin], ends[:, basin + 1])
                plain = self._maximum(held, k, threshold[chosen] * totals[chosen] / gain)
                at_levels = self._differences(held, k, levels[:, basin]) * level_gains[:, basin]
                best = np.max([best, plain * gain, at_levels.max(1)], axis=0)
            return best

        return without_round_off(self.map(score, part, rows.width) / totals[part])

    def read(self, rows: Rows, part: Indices) -> ValueRows | CellRows:
        batch, tests = rows.batch, rows.tests[part]
        if rows.are_cells:
            return CellRows(*rows.cells(part), batch.geometry.wraps)
        values = read_values(rows, part)
        return values if batch.cell_grid is None else self.bin(values, batch.cell_grid, tests)

    def between(
        self, held: ValueRows | CellRows, low: Floats, high: Floats
    ) -> ValueRows | CellRows:
        return held.between(low, high)

    def _maximum(self, held: ValueRows | CellRows, k: int, threshold: Floats) -> Floats:
        if isinstance(held, CellRows):
            return self.maximum_of_cells(held, k, threshold)
        return self.maximum_of_values(held, k, threshold)

    def _differences(self, held: ValueRows | CellRows, k: int, levels: Floats) -> Floats:
        if isinstance(held, CellRows):
            return self.differences_of_cells(held, k, levels)
        return self.differences_of_values(held, k, levels)


def read_values(rows: Rows, part: Indices) -> ValueRows:
    return ValueRows(rows.x(part), rows.batch.n[rows.tests[part]], rows.batch.geometry.wraps)


def without_round_off(shares: Floats) -> Floats:
    return np.where(shares < _ROUND_OFF, 0, shares)
