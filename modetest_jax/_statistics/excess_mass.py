"""The excess mass of Müller and Sawitzki (1991)."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._excess_mass.choosing import backend_for, relative_speed
from modetest_jax._resampling.rows import Rows
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.statistic import Band, Statistic


def thresholds(rows: Rows, band: Band | None) -> Floats:
    """The value whose side matters, or NaN for an exact result."""
    return np.full(len(rows), np.nan) if band is None else band.low


@dataclass(frozen=True)
class ExcessMass(Statistic):
    """The most that one more interval than k adds to the mass above any level."""

    name = "excess mass"
    takes_cells = True
    shape_alone = True

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        threshold = thresholds(rows, band)
        backend = backend_for(rows, threshold)
        # That of cells, or of weighted values, is always exact.
        if self.approximate and not rows.batch.has_cells and rows.batch.weighted is None:
            return backend.grid_excess_mass(rows, k, threshold)
        return backend.excess_mass(rows, k, threshold)

    def excess_masses(self, batch: Batch, k: int, observed: Floats) -> Floats:
        return observed

    @property
    def speed(self) -> int:
        return relative_speed()
