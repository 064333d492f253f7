"""The ACR test's calibration function g. Its numerical work is in `_acr_kernel.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._kde.batches import critical_bandwidths, find_critical, find_critical_kde
from modetest_jax._kde.direct import PAIRS_A_VALUE
from modetest_jax._kde.turning_points import capacity
from modetest_jax._resampling.null import Null
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import SECONDS_A_VALUE, on_accelerator
from modetest_jax._runtime.loops import numba_pays
from modetest_jax._runtime.records import join_rows, map_fields, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._acr_kernel import acr_pdf_rows
from modetest_jax.calibrations._acr_patches import Patches
from modetest_jax.calibrations._base import Anatomy, Calibration

_POINTS_AT_ONCE = 512  # One shape of program serves any number of points.
_WIDEST_FOR_LOOP = 2**15
_SECONDS_A_FIT, _PASSES = 5e-3, 10  # On NumPy, a fit takes that time, and so many passes.


@dataclass(frozen=True)
class ACR(Calibration):
    """The calibration function g of Ameijeiras-Alonso et al. (2019).

    Args:
        varsigma: ς, in (0, 1/2): how far from each turning point's height the KDE
            is reshaped. One value, or one for each of the 2k - 1 turning points
            (2k on a circle).
        mass_tolerance: A turning point's ς is lowered until its patch changes the
            integral by no more than this. `None` keeps ς as given. Either way g
            is then divided by its integral.

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.ACR(varsigma=0.2)
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    varsigma: float | Sequence[float] = 0.1
    mass_tolerance: float | None = 0.005

    _uses_support = True
    _has_k_modes = True
    _geometries = ("line", "circle")

    def __post_init__(self) -> None:
        values = np.asarray(self.varsigma, dtype=float)
        if values.ndim > 1 or values.size == 0 or not np.all((values > 0) & (values < 0.5)):
            raise ValueError(f"varsigma must lie strictly between 0 and 0.5, not {self.varsigma}.")
        if self.mass_tolerance is not None and not self.mass_tolerance > 0:
            raise ValueError(f"mass_tolerance must be positive or None, not {self.mass_tolerance}.")
        object.__setattr__(
            self, "varsigma", tuple(values.tolist()) if values.ndim else float(values)
        )

    def _shaping(self, batch: Batch, k: int) -> tuple[Floats, float]:
        """ς for each row and slot, and the tolerance."""
        n_turns = 2 * k - 1 + batch.geometry.wraps
        if np.ndim(self.varsigma) and np.size(self.varsigma) != n_turns:
            raise ValueError(
                f"varsigma has {np.size(self.varsigma)} values; pass one, "
                f"or {n_turns}: one for each mode and antimode when k = {k}."
            )
        varsigma = np.zeros((len(batch.n), n_turns + 2 * (capacity(k) - k)))
        varsigma[:, :n_turns] = self.varsigma
        return varsigma, float(self.mass_tolerance or np.inf)

    def _fit_with_patches(self, batch: Batch, k: int) -> tuple[Null, Patches]:
        shaping = self._shaping(batch, k)
        critical = batch.once(find_critical, k)
        turning, grid = batch.once(find_critical_kde, k)
        z, extent = batch.in_units_of(critical.bandwidth)
        parts = []
        # The plug-in bandwidth uses the grid's size, which must not depend on other rows.
        for size in np.unique(grid.size):
            rows, width = np.flatnonzero(grid.size == size), max(batch.width, size)
            cut = grid._replace(knots=grid.knots[:, :size], density=grid.density[:, :size])
            fetch = rows_of(z, batch.sizes, critical, turning, cut, extent, *shaping)
            parts.append((rows, map_rows(batch.geometry.g_kernel, fetch, rows, width)))
        table, patches = join_rows(parts)
        h = np.where(patches.n_turns >= 0, critical.bandwidth, 0)  # Else the support has no mode.
        return Null(batch.geometry.for_drawing(table), h), patches

    def _fit(self, batch: Batch, k: int) -> Null:
        is_plain = k == 1 and batch.support is None and batch.counts is None
        in_a_loop = is_plain and batch.width <= _WIDEST_FOR_LOOP and np.size(self.varsigma) == 1
        seconds = len(batch.n) * (_SECONDS_A_FIT + _PASSES * batch.width * SECONDS_A_VALUE)
        if not in_a_loop or on_accelerator() or not numba_pays("fit_g", seconds):
            return self._fit_with_patches(batch, k)[0]
        from modetest_jax.calibrations._acr_loop import fit_rows

        varsigma = float(np.ravel(self.varsigma)[0])
        table, h = fit_rows(batch, varsigma, float(self.mass_tolerance or np.inf))
        parts = [(batch.rows, (batch.geometry.for_drawing(table), h))]
        left = np.flatnonzero(np.isnan(h))
        if len(left):
            null, _ = self._fit_with_patches(batch.take(left), k)
            assert null.table is not None and null.bandwidth is not None
            parts.append((left, (null.table, null.bandwidth)))
        return Null(*join_rows(parts))

    def _fit_and_dissect(self, batch: Batch, k: int) -> tuple[Null, Anatomy | None]:
        null, patches = self._fit_with_patches(batch, k)
        if null.problems(1).any() or batch.geometry.wraps:
            return null, None
        h = float(critical_bandwidths(batch, k)[0])
        unit = h * float(batch.scale[0])
        used = patches.n_turns[0]
        turns = map_fields(lambda field: field[0, ..., :used], patches.turns)
        heights = np.exp(turns.cap.log_height) / unit
        with np.errstate(over="ignore"):  # The curvature alone can leave float64 in extreme units.
            curvatures = turns.curvature * heights / unit / unit
        return null, Anatomy(
            turning_points=batch.centre[0] + turns.cap.centre * unit,
            heights=heights,
            curvatures=curvatures,
            varsigma=turns.varsigma,
            plugin_bandwidth=float(patches.plugin_bandwidth[0]) * unit,
            integral=float(patches.integral[0]),
            pdf=partial(_pdf, batch, patches, h),
        )


def _pdf(batch: Batch, patches: Patches, h: float, points: Floats) -> Floats:
    unit = h * batch.scale[0]
    padding = -len(points) % _POINTS_AT_ONCE
    z = np.pad((points - batch.centre[0]) / unit, (0, padding)).reshape(-1, _POINTS_AT_ONCE)

    def fetch(rows: Indices) -> list[object]:
        return [z[rows], *take_rows((batch.x / h, batch.sizes, patches), np.zeros_like(rows))]

    width = _POINTS_AT_ONCE * batch.width // PAIRS_A_VALUE
    heights = map_rows(acr_pdf_rows, fetch, np.arange(len(z)), width, 1)
    return heights.ravel()[: len(points)] / unit
