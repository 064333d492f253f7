"""The calibrations of the published tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from modetest_jax._kernels.acr_density import Patches, acr_rows
from modetest_jax._kernels.batching import chunk_rows, join_rows, map_refining, map_rows, rows_of
from modetest_jax._kernels.cheng_hall import cheng_hall_rows
from modetest_jax._kernels.parametric import parametric_rows
from modetest_jax._kernels.samples import Batch, capacity
from modetest_jax._kernels.tables import Table, kde_rows, table_size
from modetest_jax.calibrations._null import Calibration, Null


@dataclass(frozen=True)
class ACR(Calibration):
    """The calibration function g of Ameijeiras-Alonso et al. (2019).

    Args:
        varsigma: ς, in (0, 1/2): how far from each turning point's height the KDE
            is reshaped. One value, or one for each of the 2k - 1 turning points.
        mass_tolerance: A turning point's ς is lowered until its patch changes the
            integral by no more than this. `None` keeps ς as given. Either way g
            is then divided by its integral.
    """

    varsigma: float | Sequence[float] = 0.1
    mass_tolerance: float | None = 0.005

    _uses_support = True

    def __post_init__(self) -> None:
        values = np.asarray(self.varsigma, dtype=float)
        if values.ndim > 1 or values.size == 0 or not np.all((values > 0) & (values < 0.5)):
            raise ValueError(f"varsigma must lie strictly between 0 and 0.5, not {self.varsigma}.")
        if self.mass_tolerance is not None and not self.mass_tolerance > 0:
            raise ValueError(f"mass_tolerance must be positive or None, not {self.mass_tolerance}.")
        object.__setattr__(
            self, "varsigma", tuple(values.tolist()) if values.ndim else float(values)
        )

    def _fit_with_patches(self, batch: Batch, k: int) -> tuple[Null, Patches]:
        if np.ndim(self.varsigma) and np.size(self.varsigma) != 2 * k - 1:
            raise ValueError(
                f"varsigma has {np.size(self.varsigma)} values; pass one, "
                f"or {2 * k - 1}: one for each mode and antimode when k = {k}."
            )
        varsigma = np.full((len(batch.n), 2 * capacity(k) - 1), 0.1)
        varsigma[:, : 2 * k - 1] = self.varsigma
        critical = batch.critical(k)
        found, grid = batch.turning_points(k, critical.bandwidth)
        tolerance = float(self.mass_tolerance or np.inf)
        (z, support), parts = batch.in_units_of(critical.bandwidth), []
        # The plug-in bandwidth uses the grid's size, which must not depend on other rows.
        for size in np.unique(grid.size):
            rows = np.flatnonzero(grid.size == size)
            cut = grid._replace(knots=grid.knots[:, :size], density=grid.density[:, :size])
            fetch = rows_of(z, batch.n, critical, found, cut, support, varsigma, tolerance)
            chunk = 1 if batch.alone else chunk_rows(max(batch.width, size))
            parts.append((rows, map_rows(acr_rows, fetch, rows, chunk)))
        table, patches = join_rows(parts)
        return Null(table, np.where(patches.n_modes > 0, critical.bandwidth, 0)), patches

    def _fit(self, batch: Batch, k: int) -> Null:
        return self._fit_with_patches(batch, k)[0]


@dataclass(frozen=True)
class KDE(Calibration):
    """The Gaussian KDE at the critical bandwidth h.

    Args:
        variance: `"plain"`; `"shrunk"` to the sample's variance, as Silverman (1981)
            does; or `"inflated"`, each resample by √(1 + h²/s*²), as R multimode does.
    """

    variance: Literal["plain", "shrunk", "inflated"] = "plain"

    _uses_support = True

    def __post_init__(self) -> None:
        if self.variance not in ("plain", "shrunk", "inflated"):
            raise ValueError(
                f"variance must be 'plain', 'shrunk' or 'inflated', not {self.variance!r}."
            )

    def _fit(self, batch: Batch, k: int) -> Null:
        h = batch.critical(k).bandwidth
        fetch = rows_of(batch.in_units_of(h)[0], batch.n, h, self.variance == "shrunk")
        table, _ = map_refining(kde_rows, fetch, batch.rows, batch.width, table_size(batch.width))
        return Null(table, np.asarray(h), inflate=self.variance == "inflated")


@dataclass(frozen=True)
class Uniform(Calibration):
    """The uniform density on the sample's range (Hartigan and Hartigan, 1985)."""

    def _fit(self, batch: Batch, k: int) -> Null:
        ends: Any = np.ascontiguousarray(batch.x[:, [0, -1]])
        return Null(Table(ends, np.zeros_like(ends) + np.array([0.0, 1.0])))


@dataclass(frozen=True)
class ChengHall(Calibration):
    """A beta, normal or Student density with the mode's curvature (Cheng and Hall, 1998)."""

    _unimodal = True

    def _fit(self, batch: Batch, k: int) -> Null:
        fetch, size = rows_of(batch.x, batch.n), table_size(batch.width)
        (table, _, h), _ = map_refining(cheng_hall_rows, fetch, batch.rows, batch.width, size)
        return Null(table, h)


@dataclass(frozen=True)
class Parametric(Calibration):
    """A k-modal family whose curvature ratios d_i are fitted to the estimated ones.

    It extends Cheng and Hall's idea to k > 1, and keeps nothing of the KDE but its
    turning points and the mass of its tails.
    """

    def _fit(self, batch: Batch, k: int) -> Null:
        g, patches = ACR()._fit_with_patches(batch, k)
        assert g.table is not None
        fetch, chunk = rows_of(g.table, patches, g.bandwidth), chunk_rows(4 * g.table.cdf.shape[1])
        return Null(map_rows(parametric_rows, fetch, batch.rows, chunk, k=k)[0], g.bandwidth)


BY_NAME: dict[str, Calibration] = {
    "acr": ACR(),
    "kde": KDE(),
    "kde-shrunk": KDE("shrunk"),
    "kde-inflated": KDE("inflated"),
    "uniform": Uniform(),
    "cheng-hall": ChengHall(),
    "parametric": Parametric(),
}
