"""A fitted null distribution, as a calibration gives it to the driver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask, Seeds
from modetest_jax._resampling.tables import QuantileTable
from modetest_jax._samples.status import Codes, Problem

# For each (test, stream), one sorted resample, which JAX leaves on its device; or its counts, if
# the batch is kept as counts.
Draw = Callable[[Indices, Seeds], Floats]


@dataclass(frozen=True)
class Null:
    """A way to draw resamples for each row of a batch, in the batch's units."""

    table: QuantileTable | None
    bandwidth: Floats | None = None  # (rows,); 0 where no bandwidth gives k modes.
    # From drawn rows and their tests to the same rows, each stretched about a point of its own.
    rescale: Callable[[Floats, Indices], Floats] | None = None
    sampler: Draw | None = None  # In place of a table.
    has_k_modes: bool = False  # The table has at most k, so Kuiper's distance bounds a resample.
    spoiled: Mask | None = None  # The sampler marks here the rows for which it drew NaN or inf.

    def problems(self, size: int) -> Codes:
        """Why each of the batch's `size` rows cannot be resampled."""
        problems = np.zeros(size, np.int8)
        if self.table is not None:
            finite = np.isfinite(self.table.knots).all(1) & np.isfinite(self.table.cdf).all(1)
            problems[~finite] = Problem.BAD_CALIBRATION
        if self.bandwidth is not None:
            problems[self.bandwidth == 0] = Problem.NO_NULL_BANDWIDTH
        return problems
