"""Basins: stretches of a sorted sample, each of which is tested as a sample of its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.prepared import Prepared

_FEWEST_VALUES, _LARGEST_STRAY_SHARE = 5, 1 / 8
_APART = 3  # Strays lie this many times as far from the rest as its nearest values span.


def fewest_in_mode(size: float, n: float) -> int:
    """Fewer values, of a basin of `size` in a sample of `n`, are strays and no mode.

    The largest clump that chance makes in a tail grows as the logarithm of the size.
    """
    most = max(2, int(_LARGEST_STRAY_SHARE * n))
    return min(max(_FEWEST_VALUES, round(math.log(size))), most)


class Basin(NamedTuple):
    """The entries of one row of a `Prepared` block, from `start` up to `stop`."""

    row: int
    start: int
    stop: int
    position: int  # It stands for a sample's position, on which random numbers depend.

    def values(self, found: Prepared) -> Floats:
        return found.x[self.row, self.start : self.stop]

    def frequencies(self, found: Prepared) -> Floats:
        return found.frequencies(self.row)[self.start : self.stop]

    def mass(self, found: Prepared) -> float:
        return float(found.weights(self.row)[self.start : self.stop].sum())

    def size(self, found: Prepared) -> float:
        """The number of its values, or their mass if they are light."""
        return min(float(self.frequencies(found).sum()), self.mass(found))

    def without_strays(self, found: Prepared, fewest: int) -> "Basin":
        """Less any group of under `fewest` values that lies far beyond either end."""
        values, counts = self.values(found), self.frequencies(found)
        cell = float(found.findings.resolution[self.row])
        below = _strays(values, counts, fewest, cell)
        above = _strays(values[below:][::-1], counts[below:][::-1], fewest, cell)
        return self._replace(start=self.start + below, stop=self.stop - above)


def _strays(values: Floats, counts: Floats, fewest: int, cell: float) -> int:
    """How many of the first entries."""
    used = 2 * fewest
    entries = np.repeat(np.arange(len(values[:used])), np.minimum(counts[:used], used).astype(int))
    nearest = values[entries[:used]].tolist()
    for first in range(min(fewest - 1, len(nearest) - fewest - 1), 0, -1):
        gap, span = nearest[first] - nearest[first - 1], nearest[first + fewest] - nearest[first]
        if abs(gap) > _APART * (abs(span) + cell):
            return int(entries[first])
    return 0


def basin_batches(
    found: Prepared, basins: Sequence[Basin], are_whole: bool
) -> Iterator[tuple[Indices, Batch]]:
    """Batches, and which of `basins` each holds. Only a whole sample can lie on a circle."""
    rows = np.array([basin.row for basin in basins])
    entries = np.array([basin.stop - basin.start for basin in basins])
    widths = np.array([padded_width(count) for count in entries.tolist()])
    geometry = found.cleaning.geometry if are_whole else found.cleaning.geometry.unrolled
    cleaning = replace(found.cleaning, geometry=geometry, support=None, exact_length=False)
    for width in np.unique(widths).tolist():
        chosen = np.flatnonzero(widths == width)
        x = np.full((len(chosen), width), np.nan)
        part = Prepared.blank(x, entries[chosen], cleaning, entries[chosen])
        part.origin = found.origin[rows[chosen]]
        for at, basin in enumerate(basins[index] for index in chosen.tolist()):
            x[at, : basin.stop - basin.start] = basin.values(found)
            if basin.row in found.cell_grids:
                part.cell_grids[at] = found.cell_grids[basin.row]
            if basin.row in found.counts:
                part.counts[at] = basin.frequencies(found)
            if (design := found.design_of(basin.row)) is not None:
                part.replace_design(at, take_rows(design, np.arange(basin.start, basin.stop)))
        for members, batch in part.batches():
            yield chosen[members], batch
