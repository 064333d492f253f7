"""The KDE at the critical bandwidth, from which the bandwidth tests resample."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._kde.batches import critical_bandwidths
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.tables import QuantileTable, table_from_masses, table_size
from modetest_jax._runtime.chunks import map_refining, rows_of
from modetest_jax._runtime.kernels import Kernel, batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._base import Calibration


@dataclass(frozen=True)
class KDE(Calibration):
    """The Gaussian KDE at the critical bandwidth h.

    Args:
        variance: `"plain"`; `"shrunk"` to the sample's variance, as Silverman (1981)
            does; or `"inflated"`, each resample by √(1 + h²/s*²), as R multimode does.

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.KDE("shrunk")
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    variance: Literal["plain", "shrunk", "inflated"] = "plain"

    _uses_support = True

    def __post_init__(self) -> None:
        if self.variance not in ("plain", "shrunk", "inflated"):
            raise ValueError(
                f"variance must be 'plain', 'shrunk' or 'inflated', not {self.variance!r}."
            )

    def _needs_values(self) -> bool:
        return self.variance == "inflated"

    @property
    def _geometries(self) -> tuple[str, ...]:
        return ("line", "circle") if self.variance == "plain" else ("line",)  # No stretching.

    def _fit(self, batch: Batch, k: int) -> Null:
        h = critical_bandwidths(batch, k)
        z, _ = batch.in_units_of(h)
        period = batch.geometry.period_over(np.where(h > 0, h, np.nan))
        fetch = rows_of(z, batch.sizes, h, self.variance == "shrunk", period)
        table, _ = map_refining(kde_rows, fetch, batch.rows, batch.width, table_size(batch.width))

        def inflate(x: Floats, tests: Indices) -> Floats:
            return inflate_rows.like_input(x, batch.n[tests, None], h[tests, None])

        rescale = inflate if self.variance == "inflated" else None
        return Null(batch.geometry.for_drawing(table), h, rescale)


@batched
def kde_rows(
    z: Array, n: Array, h: Array, shrink: Array, period: Array | None, *, size: int
) -> tuple[QuantileTable, Array]:
    """The KDE of `h * z`, optionally shrunk about its mean to the sample's variance."""
    spectrum = sp.transform(z, direct.weights(z, n), sp.DENSITY_REACH, size, period=period)
    grid = sp.grid_density(spectrum, z)
    mean, sd = direct.mean_and_sd(z, n)
    shrunk = mean + (grid.knots - mean) / xp.hypot(1, 1 / sd)
    knots = h * xp.where(shrink, shrunk, grid.knots)
    table = table_from_masses(knots, grid.density[1:] + grid.density[:-1])
    return table, sp.resolves_density(spectrum)


@Kernel
def inflate_rows(x: Array, n: Array, h: Array) -> Array:
    real = xp.arange(x.shape[1]) < n
    mean = (real * x).sum(1, keepdims=True) / n
    variance = (real * (x - mean) ** 2).sum(1, keepdims=True) / (n - 1)
    return mean + (x - mean) * xp.sqrt(1 + h * h / variance)
