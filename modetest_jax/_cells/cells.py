"""One sample's cells, and the kind of recording that they stand for."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.ruler import Ruler, cell_of, moved
from modetest_jax._cells.tally import Tally

_NO_PEAKS = np.empty(0)


class Kind(IntEnum):
    """What was assumed. In lower case, the names are the result's `cells`."""

    NONE = 0
    ROUNDED = auto()
    UNEVEN = auto()
    HEAPED = auto()
    BINNED = auto()


class Cells(NamedTuple):
    tally: Tally  # Smoothing moves its values, and thinning lowers its counts.
    kind: Kind = Kind.NONE
    ruler: Ruler | None = None
    peaks: Floats = _NO_PEAKS  # Of the values as recorded, which these cells may hide.
    thinned: bool = False  # The ties are copies of records.
    has_favourites: bool = False  # Teeth remain, as cells to hide them would be too wide.

    @property
    def resolution(self) -> float:
        """The width of a typical value's cell, or 0."""
        if self.ruler is None:
            return 0.0
        if len(self.ruler.units) == 1:
            return float(self.ruler.units[0])
        return self.tally.median_of(cell_of(self.ruler, self.tally.values)[1])

    def moved(self, origin: float, unit: float) -> "Cells":
        """Each place becomes `origin + unit * place`; a negative `unit` mirrors them."""
        ruler = None if self.ruler is None else moved(self.ruler, origin, unit)
        peaks = np.sort(origin + unit * self.peaks)
        return self._replace(tally=self.tally.moved(origin, unit), ruler=ruler, peaks=peaks)
