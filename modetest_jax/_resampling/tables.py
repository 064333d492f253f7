"""Quantile tables: the one form in which densities reach the resampling loops."""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from modetest_jax._arrays import Floats
from modetest_jax._cells.ruler import Ruler, cell_of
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


def like_the_data(table: Table[Floats], ruler: Ruler) -> Table[Floats]:
    """The law of a draw that is binned by the ruler, and then jittered over its cell."""
    lows, widths = cell_of(ruler, table.knots)
    edges = lows + widths * (table.knots - lows >= widths / 2)  # The nearest to each knot.
    edges[:, 0], edges[:, -1] = lows[:, 0], lows[:, -1] + widths[:, -1]
    edges = np.maximum.accumulate(edges, axis=1)
    cdf = np.array([np.interp(*row) for row in zip(edges, *table, strict=True)])
    cdf[:, 0], cdf[:, -1] = 0, 1
    return Table(edges, cdf)
