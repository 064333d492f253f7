"""One sample's cells, and the kind of recording that they stand for."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import CellGrid, cell_of, moved
from modetest_jax._cells.frequencies import FrequencyTable

_NO_PEAKS = np.empty(0)


class Kind(IntEnum):
    """What was assumed. In lower case, the names are the result's `cells`."""

    NONE = 0
    ROUNDED = auto()
    UNEVEN = auto()
    HEAPED = auto()
    BINNED = auto()


class Cells(NamedTuple):
    """One sample's distinct values, and the cells that its ties were read as."""

    sample: FrequencyTable  # Smoothing moves its values, and thinning lowers its counts.
    kind: Kind = Kind.NONE
    cell_grid: CellGrid | None = None
    peaks: Floats = _NO_PEAKS  # Of the values as recorded, which these cells may hide.
    thinned: bool = False  # The ties are copies of records.
    has_favourites: bool = False  # Favourites remain, as cells to hide them would be too wide.

    @property
    def resolution(self) -> float:
        """The width of a typical value's cell, or 0."""
        if self.cell_grid is None:
            return 0.0
        if len(self.cell_grid.units) == 1:
            return float(self.cell_grid.units[0])
        return self.sample.median_of(cell_of(self.cell_grid, self.sample.values)[1])

    def moved(self, origin: float, unit: float) -> "Cells":
        """Each place becomes `origin + unit * place`; a negative `unit` mirrors them."""
        cell_grid = None if self.cell_grid is None else moved(self.cell_grid, origin, unit)
        peaks = np.sort(origin + unit * self.peaks)
        return self._replace(
            sample=self.sample.moved(origin, unit), cell_grid=cell_grid, peaks=peaks
        )
