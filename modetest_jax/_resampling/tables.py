"""Quantile tables: the one form in which densities reach the resampling loops."""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._arrays import Floats
from modetest_jax._runtime.chunks import map_rows, rows_of
from modetest_jax._runtime.devices import chunk_rows
from modetest_jax._runtime.programs import batched
from modetest_jax._samples.batch import Batch

A = TypeVar("A")  # A JAX array inside a kernel, and a NumPy one outside.


class Table(NamedTuple, Generic[A]):
    """A distribution function that is linear between `knots`, from exactly 0 to exactly 1."""

    knots: A  # (knots,) for one sample, and (rows, knots) for a batch.
    cdf: A


def on_host(table: Table[Array]) -> Table[Floats]:
    return Table(np.asarray(table.knots), np.asarray(table.cdf))


def table_size(width: int) -> int:
    """Knots for samples of `width` values. Larger samples see finer detail near a mode."""
    if width <= 2**10:
        return 512
    return 2048 if width <= 2**16 else 8192


def table_from_masses(knots: Array, masses: Array) -> Table[Array]:
    """`masses` has one entry for each pair of neighbouring knots, and any total."""
    total = jnp.cumsum(jnp.concatenate([jnp.zeros(1), masses]))
    return Table(knots, jnp.minimum(total / total[-1], 1).at[-1].set(1))


def first_in_data_units(table: Table[Floats], batch: Batch) -> Table[Floats]:
    """The table of the batch's first sample alone."""
    return Table(batch.in_data_units(table.knots)[0], table.cdf[0])


@batched
def rounded_rows(table: Table[Array], step: Array, origin: Array) -> Table[Array]:
    """The law of a draw that is rounded to the lattice and then jittered over its cell."""
    cells = (table.knots - origin) / step
    edges = (jnp.floor(cells) + 0.5).at[0].add(-1).at[-1].add(1)
    cdf = jnp.interp(edges, cells, table.cdf, left=0.0, right=1.0)
    return Table(origin + edges * step, cdf.at[0].set(0).at[-1].set(1))


def like_the_data(table: Table[Floats], batch: Batch) -> Table[Floats]:
    """Give rounded samples' resamples the same steps as their jittered data."""
    rounded = np.flatnonzero(batch.step > 0)
    if len(rounded) == 0:
        return table
    fetch = rows_of(table, batch.step, batch.origin)
    stepped = map_rows(rounded_rows, fetch, rounded, chunk_rows(table.cdf.shape[1]))
    knots, cdf = table.knots.copy(), table.cdf.copy()
    knots[rounded] = stepped.knots
    cdf[rounded] = stepped.cdf
    return Table(knots, cdf)
