"""Calibrations that users write as JAX functions of one sample."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Array, Floats, Indices, Seeds
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.tables import QuantileTable, table_from_masses
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.kernels import Kernel, batched, jax_only, returned
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import replaced
from modetest_jax._samples.batch import Batch
from modetest_jax.calibrations._base import Calibration

Function = Callable[[Array, Array, int], Array]

_KNOTS = 4096
_OUTERMOST_SHARE = 1e-9  # A quantile function may be infinite at 0 and 1.
_ROUND_OFF = 1e-9  # Of the sample's range. A quantile function may fall by this much.


def _tabulated(kernel: Kernel[QuantileTable], batch: Batch, **static: Hashable) -> Null:
    fetch = rows_of(batch.in_data_units(batch.x))
    width = max(batch.width, _KNOTS)
    knots, cdf = map_rows(kernel, fetch, batch.rows, width, None, **static)
    return Null(QuantileTable((knots - batch.centre[:, None]) / batch.scale[:, None], cdf))


@jax_only
@batched
def density_table_rows(x: Array, *, pdf: Function, margin: float, k: int) -> QuantileTable:
    # Half the knots follow the data, so that narrow clusters are resolved.
    beyond = margin * (x[-1] - x[0])
    even = xp.linspace(x[0] - beyond, x[-1] + beyond, _KNOTS // 2)
    ranks = xp.linspace(0, len(x) - 1, _KNOTS // 2)
    knots = xp.sort(xp.concatenate([even, xp.interp(ranks, xp.arange(len(x)), x)]))
    heights = returned(pdf((knots[1:] + knots[:-1]) / 2, x, k), (_KNOTS - 1,), "density")
    return table_from_masses(knots, xp.where(heights >= 0, heights, xp.nan) * xp.diff(knots))


@jax_only
@batched
def quantile_table_rows(x: Array, *, quantile: Function, k: int) -> QuantileTable:
    u = xp.sin(xp.linspace(0, np.pi / 2, _KNOTS)) ** 2  # Denser towards the tails.
    inside = xp.clip(u, _OUTERMOST_SHARE, 1 - _OUTERMOST_SHARE)
    knots = returned(quantile(inside, x, k), (_KNOTS,), "quantile function")
    falls = xp.diff(knots) < -_ROUND_OFF * (x[-1] - x[0])
    return QuantileTable(xp.where(falls.any(), xp.nan, knots), replaced(u, -1, 1))


@jax_only
@batched
def sampler_rows(
    x: Array, centre: Array, scale: Array, stream: Array, *, sample: Function, k: int
) -> Array:
    import jax

    halves = xp.stack([stream >> 32, stream]).astype(xp.uint32)
    key = jax.random.wrap_key_data(jax.numpy.asarray(halves), impl="threefry2x32")
    return (returned(sample(key, centre + scale * x, k), x.shape, "sampler") - centre) / scale


@dataclass(frozen=True)
class Density(Calibration):
    """Resample from a density of your own.

    Args:
        pdf: A JAX function `(points, x, k)` of the sorted sample `x`. It need not integrate to 1.
        margin: The density is tabulated over the sample's range, widened on each side by this
            many times that range.

    Examples:
        >>> import modetest_jax as mt
        >>> null = mt.calibrations.Density(lambda t, x, k: 1 / (1 + (t - x.mean()) ** 4))
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    pdf: Function
    margin: float = 1.0

    _needs_exact_length = True

    def __post_init__(self) -> None:
        if not 0 <= self.margin < np.inf:
            raise ValueError(f"margin must be finite and at least 0, not {self.margin}.")

    def _fit(self, batch: Batch, k: int) -> Null:
        return _tabulated(density_table_rows, batch, pdf=self.pdf, margin=self.margin, k=k)


@dataclass(frozen=True)
class Quantile(Calibration):
    """Resample through a quantile function of your own.

    Args:
        quantile: A JAX function `(u, x, k)` of the sorted sample `x`, increasing in `u`.

    Examples:
        >>> import modetest_jax as mt
        >>> from jax.scipy.special import ndtri
        >>> null = mt.calibrations.Quantile(lambda u, x, k: ndtri(u))
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    quantile: Function

    _needs_exact_length = True

    def _fit(self, batch: Batch, k: int) -> Null:
        return _tabulated(quantile_table_rows, batch, quantile=self.quantile, k=k)


@dataclass(frozen=True)
class Sampler(Calibration):
    """Resample with a function of your own.

    Args:
        sample: A JAX function `(key, x, k)` that returns as many values as the sorted `x` has.

    Examples:
        >>> import modetest_jax as mt
        >>> import jax
        >>> null = mt.calibrations.Sampler(lambda key, x, k: jax.random.normal(key, x.shape))
        >>> mt.modetest(mt.datasets.load("faithful_eruptions"), calibration=null, rng=0).pvalue
        0.001
    """

    sample: Function

    _needs_exact_length = True

    def _fit(self, batch: Batch, k: int) -> Null:
        spoiled = np.zeros(len(batch.n), bool)

        def sampler(tests: Indices, streams: Seeds) -> Floats:
            fetch = rows_of(batch.x[tests], batch.centre[tests], batch.scale[tests], streams)
            rows = np.arange(len(tests))
            x = map_rows(sampler_rows, fetch, rows, batch.width, sample=self.sample, k=k)
            finite = np.isfinite(x).all(1)
            spoiled[tests[~finite]] = True
            return np.sort(np.where(finite[:, None], x, batch.x[tests]))

        return Null(None, sampler=sampler, spoiled=spoiled)
