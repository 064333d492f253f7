"""The two forms in which a back end holds rows: as sorted values, and as cells with counts.

A cell with count c and width w gains c - λw at level λ, and the gap between two cells is a
cell with no count. `levels.py` then holds as it stands, and the statistic is max D / n.
"""

from typing import NamedTuple

from modetest_jax._arrays import Floats, Indices
from modetest_jax._excess_mass.sweep import between_rows


class ValueRows(NamedTuple):
    """Sorted values, on the host or on a device."""

    x: Floats  # (rows, width), each padded with its largest.
    n: Indices
    wraps: int = 0  # 1 if one more gap leads from the last value to the first.

    def between(self, low: Floats, high: Floats) -> "ValueRows":
        """Each row's values above `low` and up to `high`, as a piece of line."""
        return ValueRows(*between_rows.like_input(self.x, self.n, low, high))


class CellRows(NamedTuple):
    """Cells side by side. Each array is (rows, cells), on the host or on a device."""

    lows: Floats
    widths: Floats
    counts: Floats
    used: Indices  # (rows,): later cells are not to be read.
    wraps: int = 0  # 1 if an empty cell leads from the last to the first.

    def between(self, low: Floats, high: Floats) -> "CellRows":
        centres = self.lows + self.widths / 2
        inside = (centres > low[:, None]) & (centres <= high[:, None])
        return self._replace(counts=self.counts * inside, wraps=0)
