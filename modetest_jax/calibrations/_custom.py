"""Calibrations that users write as JAX functions of one sample."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._kernels.batching import batched, chunk_rows, map_rows, rows_of
from modetest_jax._kernels.samples import Batch
from modetest_jax._kernels.tables import Table, table_from_masses
from modetest_jax.calibrations._null import Calibration, Null

_KNOTS = 4096


def checked(values: Any, shape: tuple[int, ...], what: str) -> Array:
    """The result of a user's function, in float64."""
    values = jnp.asarray(values, dtype=float)
    if values.shape != shape:
        raise ValueError(f"Your {what} must return shape {shape}, not {values.shape}.")
    return values


def _tabulated(kernel: Any, batch: Batch, **static: Any) -> Null:
    fetch = rows_of(batch.in_data_units(batch.x))
    table = map_rows(kernel, fetch, batch.rows, chunk_rows(max(batch.width, _KNOTS)), **static)
    return Null(Table((table.knots - batch.centre[:, None]) / batch.scale[:, None], table.cdf))


@batched
def density_table_rows(x: Array, *, pdf: Callable[..., Any], margin: float, k: int) -> Table:
    # Half the knots follow the data, so that narrow clusters are resolved.
    beyond = margin * (x[-1] - x[0])
    even = jnp.linspace(x[0] - beyond, x[-1] + beyond, _KNOTS // 2)
    ranks = jnp.linspace(0, len(x) - 1, _KNOTS // 2)
    knots = jnp.sort(jnp.concatenate([even, jnp.interp(ranks, jnp.arange(len(x)), x)]))
    heights = checked(pdf((knots[1:] + knots[:-1]) / 2, x, k), (_KNOTS - 1,), "density")
    return table_from_masses(knots, jnp.where(heights >= 0, heights, jnp.nan) * jnp.diff(knots))


@batched
def quantile_table_rows(x: Array, *, quantile: Callable[..., Any], k: int) -> Table:
    u = jnp.sin(jnp.linspace(0, np.pi / 2, _KNOTS)) ** 2  # Denser towards the tails.
    knots = checked(quantile(jnp.clip(u, 1e-9, 1 - 1e-9), x, k), (_KNOTS,), "quantile function")
    falls = jnp.diff(knots) < -1e-9 * (x[-1] - x[0])
    return Table(jnp.where(falls.any(), jnp.nan, knots), u.at[-1].set(1))


@batched
def sampler_rows(
    x: Array, centre: Array, scale: Array, stream: Array, *, sample: Callable[..., Any], k: int
) -> Array:
    key = jax.random.wrap_key_data(
        jnp.stack([stream >> 32, stream]).astype(jnp.uint32), impl="threefry2x32"
    )
    return (checked(sample(key, centre + scale * x, k), x.shape, "sampler") - centre) / scale


@dataclass(frozen=True)
class Density(Calibration):
    """Resample from `pdf(points, x, k)`, which need not integrate to 1.

    `x` is the sorted sample. The density is tabulated over the sample's range,
    widened on each side by `margin` times that range.
    """

    pdf: Callable[[Array, Array, int], Array]
    margin: float = 1.0

    _needs_exact_length = True

    def __post_init__(self) -> None:
        if not 0 <= self.margin < np.inf:
            raise ValueError(f"margin must be finite and at least 0, not {self.margin}.")

    def _fit(self, batch: Batch, k: int) -> Null:
        return _tabulated(density_table_rows, batch, pdf=self.pdf, margin=self.margin, k=k)


@dataclass(frozen=True)
class Quantile(Calibration):
    """Resample through `quantile(u, x, k)`, increasing in `u`; `x` is the sorted sample."""

    quantile: Callable[[Array, Array, int], Array]

    _needs_exact_length = True

    def _fit(self, batch: Batch, k: int) -> Null:
        return _tabulated(quantile_table_rows, batch, quantile=self.quantile, k=k)


@dataclass(frozen=True)
class Sampler(Calibration):
    """Resample with `sample(key, x, k)`, which returns as many values as the sorted `x` has."""

    sample: Callable[[Array, Array, int], Array]

    _needs_exact_length = True

    def _fit(self, batch: Batch, k: int) -> Null:
        draw = functools.partial(sampler_rows, sample=self.sample, k=k)
        spoiled = np.zeros(len(batch.n), bool)

        def sampler(tests: Any, streams: Any) -> Any:
            x = np.asarray(draw(batch.x[tests], batch.centre[tests], batch.scale[tests], streams))
            finite = np.isfinite(x).all(1)
            spoiled[tests[~finite]] = True
            return np.sort(np.where(finite[:, None], x, batch.x[tests]))

        return Null(None, sampler=sampler, spoiled=spoiled)
