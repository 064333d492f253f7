"""Quantile tables: the one form in which densities reach the resampling loops."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import batched


class Table(NamedTuple):
    """A distribution function that is linear between `knots`, from exactly 0 to exactly 1."""

    knots: Any  # JAX arrays inside a kernel, and NumPy outside.
    cdf: Any


def table_size(width: int) -> int:
    """Larger samples see finer detail near a mode."""
    return 512 if width <= 1024 else 2048 if width <= 2**16 else 8192


def table_from_masses(knots: Array, masses: Array) -> Table:
    total = jnp.cumsum(jnp.concatenate([jnp.zeros(1), masses]))
    return Table(knots, jnp.minimum(total / total[-1], 1).at[-1].set(1))


@batched
def kde_rows(z: Array, n: Array, h: Array, shrink: Array, *, size: int) -> tuple[Table, Array]:
    """The KDE of `h * z`, optionally shrunk about its mean to the sample's variance."""
    spectrum = sp.transform(z, kde.weights(z, n), sp.DENSITY_REACH, size)
    knots, density, *_ = sp.grid_density(spectrum, z)
    mean, sd = kde.mean_and_sd(z, n)
    knots = h * jnp.where(shrink, mean + (knots - mean) / jnp.hypot(1, 1 / sd), knots)
    return table_from_masses(knots, density[1:] + density[:-1]), sp.resolves_density(spectrum)


@batched
def rounded_rows(table: Table, step: Array, origin: Array) -> Table:
    """The law of a draw that is rounded to the lattice and then jittered over its cell."""
    cells = (table.knots - origin) / step
    edges = (jnp.floor(cells) + 0.5).at[0].add(-1).at[-1].add(1)
    cdf = jnp.interp(edges, cells, table.cdf, left=0.0, right=1.0)
    return Table(origin + edges * step, cdf.at[0].set(0).at[-1].set(1))
