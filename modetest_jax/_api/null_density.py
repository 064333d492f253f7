"""`null_density`: the distribution that a test would resample from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax import _arguments as arguments
from modetest_jax._api.pickles import Retired, Versioned
from modetest_jax._arguments import Data, NanPolicy, Rng, Support
from modetest_jax._arrays import Floats
from modetest_jax._engine.options import Options, public
from modetest_jax._geometry.turns import wrapped
from modetest_jax._printout import Explained
from modetest_jax._resampling.tables import QuantileTable, first_in_data_units
from modetest_jax._runtime.devices import running
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.single import one_sample
from modetest_jax._samples.status import Problem
from modetest_jax._tidy import Table, table_of
from modetest_jax._wording import written
from modetest_jax.calibrations._base import Calibration
from modetest_jax.calibrations._table import find_calibration

_g = Retired  # Named by the first release's pickles.


@dataclass(frozen=True, eq=False, repr=False)
class NullDensity(Versioned, Explained):
    """A fitted calibration. `turning_points` to `integral` are g's on the line, or else None.

    Attributes:
        bandwidth: The calibration's bandwidth, or NaN.
        turning_points: Mode, antimode, mode, ...
        heights: g at each, before division by `integral`.
        curvatures: g'' at each, likewise.
        varsigma: The ς used at each.
        plugin_bandwidth: The bandwidth for f''.
        integral: What g was divided by to make it a density.
        period: Of a circle, on which `cdf` and `sample` run from 0 up to it.

    Examples:
        >>> import modetest_jax as mt
        >>> g = mt.null_density(mt.datasets.load("faithful_eruptions"), 2)
        >>> len(g.turning_points), g.sample(5, rng=0).shape
        (3, (5,))
    """

    bandwidth: float
    turning_points: Floats | None = None
    heights: Floats | None = None
    curvatures: Floats | None = None
    varsigma: Floats | None = None
    plugin_bandwidth: float | None = None
    integral: float | None = None
    period: float | None = None
    _table: QuantileTable = field(kw_only=True)
    _exact: Callable[[Floats], Floats] | None = None

    def _conclusion(self) -> str:
        width = "" if np.isnan(self.bandwidth) else f", at the bandwidth {self.bandwidth:.4g}"
        return "\n".join(
            [f"The density that resamples are drawn from{width}", *self._as_table()._indented()]
        )

    def _next_step(self) -> str:
        return ".pdf(points), .cdf(points) and .sample(size) evaluate it and draw from it."

    def _as_table(self) -> Table:
        if self.turning_points is None:
            return Table([])
        figures = {name: getattr(self, name) for name in ("heights", "curvatures", "varsigma")}
        return table_of({"turning_points": written(self.turning_points), **figures})

    @running()
    def pdf(self, points: ArrayLike) -> Floats:
        """The density at `points`: g by its formula, and other calibrations from their table."""
        points = to_floats(points, "points")
        if self._exact is not None and points.size:
            return self._exact(points.ravel()).reshape(points.shape)[()]
        knots, cdf = self._table
        if self.period is not None:
            points = np.clip(wrapped(points, self.period), np.nextafter(knots[0], 1), knots[-1])
        widths = np.diff(knots)
        heights = np.pad(np.diff(cdf) / np.where(widths > 0, widths, np.inf), 1)
        return np.where(np.isnan(points), np.nan, heights[np.searchsorted(knots, points)])[()]

    def cdf(self, points: ArrayLike) -> Floats:
        """At `points`, the distribution function that resamples are drawn through."""
        return np.interp(to_floats(points, "points"), self._table.knots, self._table.cdf)

    def sample(self, size: int | tuple[int, ...], rng: Rng = None) -> Floats:
        """Independent draws in the shape `size`; `rng` is a seed, a `Generator` or a JAX key."""
        uniforms = np.random.default_rng(arguments.root_seed(rng)).random(size)
        return np.interp(uniforms, self._table.cdf, self._table.knots)


@public()
@running()
def null_density(
    x: Data,
    k: int = 1,
    *,
    calibration: str | Calibration | None = "acr",
    support: Support = None,
    counts: Data | None = None,
    nan_policy: NanPolicy = "propagate",
    period: float | None = None,
) -> NullDensity:
    """Fit a calibration to one sample: by default, the paper's g with `k` modes.

    Args:
        x: One sample.
        calibration: A name, or an object from `modetest_jax.calibrations`.

    Returns:
        The density that a test would resample from, with `pdf`, `cdf` and `sample`.

    Examples:
        >>> import modetest_jax as mt
        >>> float(mt.null_density([0, 1, 3, 4], calibration="uniform").cdf(1))
        0.25
    """
    options = Options.checked(locals())
    k, geometry = options.k, options.geometry
    chosen = find_calibration(
        "acr" if calibration is None else calibration, k, options.support is not None, geometry.name
    )
    exact = chosen._needs_exact_length
    cleaning = replace(options.cleaning(k), exact_length=exact, needs_values=exact)
    batch = one_sample(options.source(), cleaning)
    null, anatomy = chosen._fit_and_dissect(batch, k)
    if null.table is None:
        raise ValueError("A Sampler has no density; pass a Density or a Quantile.")
    if problem := Problem(null.problems(1)[0]):
        raise ValueError(f"The calibration cannot be fitted: {problem.text()}.")

    table = first_in_data_units(null.table, batch)
    bandwidth = np.nan if null.bandwidth is None else float(null.bandwidth[0] * batch.scale[0])
    parts = {} if anatomy is None else anatomy._asdict()
    formula = parts.pop("pdf", None)
    return NullDensity(bandwidth, **parts, period=geometry.period, _table=table, _exact=formula)
