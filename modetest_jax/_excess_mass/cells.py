"""The excess mass of cells, for tied samples and for resamples that are binned like them.

A cell with count c and width w gains c - λw at level λ, and the gap between two cells is a
cell with no count. `levels.py` then holds as it stands, and the statistic is max D / n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.ruler import Ruler
from modetest_jax._excess_mass.levels import Weights
from modetest_jax._resampling.histograms import find_histogram
from modetest_jax._resampling.rows import Rows

R = TypeVar("R")

_ROUND_OFF = 1e-12  # A smaller excess mass is 0, which every resample reaches.


class CellRows(NamedTuple):
    """Cells side by side. Each array is (rows, cells), on the host or on a device."""

    lows: Floats
    widths: Floats
    counts: Floats
    used: Indices  # (rows,): later cells are not to be read.
    circular: bool = False  # An empty cell completes the turn, and adjoins the first.


class CellKernels(Protocol):
    """What a back end provides. Results are in counts."""

    def map(self, task: Callable[[Indices], R], rows: Indices, width: int) -> R:
        """`task` on pieces of `rows`, with the results joined on the host."""

    def bin(self, x: Floats, n: Indices, ruler: Ruler, tests: Indices) -> CellRows:
        """Sorted rows, each in the cells of its test."""

    def maximum(self, cells: CellRows, k: int, threshold: Floats) -> Floats:
        """The largest D, or a value on the same side of `threshold` unless that is NaN."""

    def differences(self, cells: CellRows, k: int, levels: Floats) -> Floats:
        """D at `levels`, (rows, LANES)."""


@dataclass(frozen=True)
class CellMeasure:
    """A `Measure` for batches that have cells or counts. It is always exact."""

    kernels: CellKernels

    def excess_mass(self, rows: Rows, k: int, at: Floats, on_grid: bool) -> Floats:
        totals = rows.total

        def search(part: Indices) -> Floats:
            return self.kernels.maximum(self._cells(rows, part), k, at[part] * totals[part])

        return _shares(self.kernels.map(search, rows.all, rows.width), totals)

    def excess_mass_and_differences(
        self, rows: Rows, k: int, at: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        totals = rows.total

        def both(part: Indices) -> tuple[Floats, Floats]:
            cells = self._cells(rows, part)
            largest = self.kernels.maximum(cells, k, at[part] * totals[part])
            return largest, self.kernels.differences(cells, k, levels[part])

        largest, differences = self.kernels.map(both, rows.all, rows.width)
        return _shares(largest, totals), _shares(differences, totals[:, None])

    def weighted_excess_mass(
        self, rows: Rows, part: Indices, k: int, at: Floats, weights: Weights
    ) -> Floats:
        totals = rows.total

        def score(chosen: Indices) -> Floats:
            cells, tests = self._cells(rows, chosen), rows.tests[chosen]
            cells = cells._replace(circular=cells.circular and weights.whole)
            centres = cells.lows + cells.widths / 2
            best = np.zeros(len(chosen))
            for basin in range(weights.gains.shape[1]):
                low, high = weights.ends[tests, basin, None], weights.ends[tests, basin + 1, None]
                inside = cells._replace(counts=cells.counts * (centres > low) * (centres <= high))
                gain = weights.gains[tests, basin]
                plain = self.kernels.maximum(inside, k, at[chosen] * totals[chosen] / gain)
                at_levels = self.kernels.differences(inside, k, weights.levels[tests, basin])
                at_levels = (at_levels * weights.level_gains[tests, basin]).max(1)
                best = np.maximum(best, np.maximum(plain * gain, at_levels))
            return best

        return _shares(self.kernels.map(score, part, rows.width), totals[part])

    def _cells(self, rows: Rows, part: Indices) -> CellRows:
        batch, tests = rows.batch, rows.tests[part]
        if batch.counts is None:
            assert batch.ruler is not None
            cells = self.kernels.bin(rows.x(part), batch.n[tests], batch.ruler, tests)
            return cells._replace(circular=batch.circular)
        histogram = batch.once(find_histogram)
        edges = histogram.edges[tests]
        lows = np.ascontiguousarray(edges[:, :-1])
        return CellRows(
            lows, np.diff(edges), rows.counts(part), histogram.n_bins[tests], batch.circular
        )


def _shares(masses: Floats, totals: Indices) -> Floats:
    return without_round_off(masses / totals)


def without_round_off(shares: Floats) -> Floats:
    return np.where(shares < _ROUND_OFF, 0, shares)
