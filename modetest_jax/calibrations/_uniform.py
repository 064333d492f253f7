"""The uniform density from which the dip test resamples."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._cells.cell_grid import cell_of
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._base import Calibration


@dataclass(frozen=True)
class Uniform(Calibration):
    """The uniform density on the sample's range (Hartigan and Hartigan, 1985).

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.Uniform()
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    _follows_the_data = False
    _has_k_modes = True

    def _fit(self, batch: Batch, k: int) -> Null:
        ends = np.ascontiguousarray(batch.x[:, [0, -1]])
        if batch.cell_grid is not None:
            lows, widths = cell_of(batch.cell_grid, ends)
            ends = lows + widths * [0, 1]
        return Null(QuantileTable(ends, np.tile([0.0, 1.0], (len(ends), 1))))
