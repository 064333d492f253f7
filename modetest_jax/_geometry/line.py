"""The real line. Its docstrings describe the interface that `circle.py` also has."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import CellGrid, cell_of
from modetest_jax._kde.bandwidth import Critical
from modetest_jax._kde.batches import search_on_line
from modetest_jax._kde.direct import density_rows
from modetest_jax._kde.turning_points import turning_rows
from modetest_jax._places import spike_modes
from modetest_jax._places.places import Places
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepare import prepare_on_line
from modetest_jax._samples.prepared import Prepared
from modetest_jax.calibrations._acr_kernel import acr_rows

_LARGEST_EXPONENT = 1021  # Both 2 to this power and its reciprocal are normal floats.


@dataclass(frozen=True)
class Line:
    """The geometry of ordinary measurements."""

    name = "line"
    adjective = ""  # For the title of a test.
    period = None
    wraps = 0  # How many gaps, and so valleys, lead from the last value round to the first.
    turns = (0,)  # Shifts, in a batch's units, at which copies of a sample lie.

    # The KDE's height, its turning points, and g.
    density_kernel = density_rows
    turning_kernel = turning_rows
    g_kernel = acr_rows

    @property
    def unrolled(self) -> "Line":
        """The geometry of a part of a sample."""
        return self

    def wrapped(self, values: Floats) -> Floats:
        """The same points, as results report them."""
        return values

    def shortest(self, offsets: Floats) -> Floats:
        """The signed distances that these differences of points stand for."""
        return offsets

    def mode_of(self, values: Floats, cuts: Floats) -> Indices:
        """The index of the first cut at or after each value. The last axis of `cuts` lists them."""
        return np.asarray((values[..., None] > cuts).sum(-1))

    def prepare(self, block: Block, cleaning: Cleaning) -> Prepared:
        """Sort each sample, read its ties, and find what is wrong with it."""
        return prepare_on_line(block, cleaning)

    def centre_and_scale(self, found: Prepared, rows: Indices) -> tuple[Floats, Floats]:
        """Those of a batch. Both are exact: a shift within a factor of two, and a power of two."""
        low, high = found.ends(rows)
        far_from_zero = ((low > 0) & (high / 2 < low)) | ((high < 0) & (low / 2 > high))
        _, exponent = np.frexp(high / 2 - low / 2)
        scale = np.ldexp(1.0, np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return np.where(far_from_zero, low, 0), scale

    def bin_edges(
        self, cell_grid: CellGrid, lows: Floats, points: Floats, reaches: Floats
    ) -> Floats:
        """Of bins that start at `lows`, and at the cells of `points`.

        Some of those lie these `reaches` below the first.
        """
        return np.union1d(lows, cell_of(cell_grid, points)[0])

    def period_over(self, h: Floats) -> Floats | None:
        """The length of a batch's turn in units of `h`, if it has one."""
        return None

    def extent(self, batch: Batch, h: Floats) -> Floats | None:
        """Where the kernels above are to seek modes, in units of `h`: here, in any support."""
        return None if batch.support is None else batch.support / h[:, None]

    def critical_bandwidths(self, batch: Batch, k: int) -> Critical:
        return search_on_line(batch, k)

    def for_drawing(self, table: QuantileTable) -> QuantileTable:
        """A batch's fitted tables, over the range in which resamples are to lie."""
        return table

    def as_reported(self, table: QuantileTable, direction: float) -> QuantileTable:
        """One sample's table in data units, the way round that the data were given."""
        return table

    def with_spikes(self, batch: Batch, rest: Places, own: Mask, k: int) -> Places:
        """The places of the other values, with the spikes that are modes of their `own`."""
        return spike_modes.with_spikes(batch, rest, own, k)

    def rolled_up(self, batch: Batch, places: Places) -> Places:
        """Places that were found on a batch's rows, as results report them."""
        return places
