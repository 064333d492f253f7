"""`null_density`: the distribution that a test would resample from."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from modetest_jax._api import arguments
from modetest_jax._api.conversion import to_floats
from modetest_jax._api.measures import cleaning_for
from modetest_jax._api.plan import make_plan
from modetest_jax._api.single import one_sample
from modetest_jax._engine.driver import check_null
from modetest_jax._kernels.acr_density import acr_pdf_rows
from modetest_jax._kernels.batching import map_rows
from modetest_jax._kernels.samples import Batch, Floats
from modetest_jax.calibrations import ACR

_POINTS = 512


@dataclass(frozen=True, eq=False)
class NullDensity:
    """A fitted calibration. The fields after `bandwidth` are g's, and otherwise None.

    Attributes:
        bandwidth: The calibration's bandwidth, or NaN.
        turning_points: Mode, antimode, mode, ...
        heights, curvatures: g and g'' at each, before division by `integral`.
        varsigma: The ς used at each.
        plugin_bandwidth: The bandwidth for f''.
        integral: What g was divided by to make it a density.
    """

    bandwidth: float
    turning_points: Any = None
    heights: Any = None
    curvatures: Any = None
    varsigma: Any = None
    plugin_bandwidth: float | None = None
    integral: float | None = None
    _table: Any = field(default=None, repr=False)
    _exact: Any = field(default=None, repr=False)

    def pdf(self, points: Any) -> Any:
        """The density: g by its formula, and other calibrations from their table."""
        points = to_floats(points, "points")
        if self._exact is not None and points.size:
            return self._exact(points.ravel()).reshape(points.shape)[()]
        knots, cdf = self._table
        widths = np.diff(knots)
        heights = np.pad(np.diff(cdf) / np.where(widths > 0, widths, np.inf), 1)
        return np.where(np.isnan(points), np.nan, heights[np.searchsorted(knots, points)])[()]

    def cdf(self, points: Any) -> Any:
        """The distribution function that resamples are drawn through."""
        return np.interp(to_floats(points, "points"), *self._table)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> Any:
        """Independent draws."""
        uniforms = np.random.default_rng(arguments.root_seed(rng)).random(size)
        return np.interp(uniforms, self._table[1], self._table[0])


def _g(batch: Batch, patches: Any, h: float, points: Floats) -> Floats:
    unit = h * batch.scale[0]
    z = np.pad((points - batch.centre[0]) / unit, (0, -len(points) % _POINTS)).reshape(-1, _POINTS)

    def fetch(rows: Any) -> list[Any]:
        return [z[rows], batch.x / h, batch.n, patches]

    return map_rows(acr_pdf_rows, fetch, np.arange(len(z)), 1).ravel()[: len(points)] / unit


def null_density(
    x: Any,
    k: int = 1,
    *,
    calibration: Any = "acr",
    support: tuple[float | None, float | None] | None = None,
    counts: Any = None,
    nan_policy: str = "propagate",
) -> NullDensity:
    """Fit a calibration to one sample: by default, the paper's g with `k` modes."""
    test = make_plan(k, 0, calibration=calibration, support=support).test
    exact_length = test.calibration._needs_exact_length
    batch = one_sample(
        x, counts, replace(cleaning_for(test.k, nan_policy, support), exact_length=exact_length)
    )
    if isinstance(test.calibration, ACR):
        null, patches = test.calibration._fit_with_patches(batch, test.k)
    else:
        null, patches = test.calibration._fit(batch, test.k), None
    if null.table is None:
        raise ValueError("A Sampler has no density; pass a Density or a Quantile.")
    if failure := check_null(null, 1)[0]:
        raise ValueError(f"The calibration cannot be fitted: {failure}.")
    table = batch.in_data_units(np.asarray(null.table.knots))[0], null.table.cdf[0]
    h = np.nan if null.bandwidth is None else float(null.bandwidth[0])
    unit = h * float(batch.scale[0])
    if patches is None:
        return NullDensity(unit, _table=table)

    turns = jax.tree.map(lambda part: part[0, ..., : 2 * patches.n_modes[0] - 1], patches.turns)
    heights = np.exp(turns.cap.log_height) / unit
    with np.errstate(over="ignore"):  # The curvature alone can leave float64 in extreme units.
        curvatures = turns.curvature * heights / unit / unit
    return NullDensity(
        bandwidth=unit,
        turning_points=batch.centre[0] + turns.cap.centre * unit,
        heights=heights,
        curvatures=curvatures,
        varsigma=turns.varsigma,
        plugin_bandwidth=float(patches.plugin_bandwidth[0]) * unit,
        integral=float(patches.integral[0]),
        _table=table,
        _exact=partial(_g, batch, patches, h),
    )
