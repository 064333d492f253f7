"""Steps whose best form differs between a CPU and an accelerator."""

import jax.numpy as jnp
from jax import Array

from modetest_jax._runtime.devices import on_accelerator


def search_sorted(ordered: Array, sought: Array, side: str = "left") -> Array:
    """Unrolled, a bisection is one launch; but a CPU would repeat its earlier steps in each."""
    if not on_accelerator():
        return jnp.searchsorted(ordered, sought, side=side)
    # JAX's unrolled form starts with a gather at constant indices, which XLA is slow to fold.
    precedes = jnp.less if side == "left" else jnp.less_equal
    ordered, size = jnp.asarray(ordered), len(ordered)
    step = 1 << size.bit_length() - 1
    count = jnp.where(precedes(ordered[step - 1], sought), jnp.int32(size - step + 1), 0)
    while step := step // 2:
        probe = ordered.at[count + step - 1].get(mode="promise_in_bounds")
        count = jnp.where(precedes(probe, sought), count + step, count)
    return count


def sum_by_cell(terms: Array, cells: Array, size: int) -> Array:
    """(size, any): the sums of `terms`, (values, any), whose `cells` do not decrease."""
    if not on_accelerator():
        sums = jnp.zeros((size, terms.shape[1]), terms.dtype).at[cells]
        return sums.add(terms, mode="promise_in_bounds", wrap_negative_indices=False)
    # A device would add with atomics, in an order that varies from run to run.
    up_to = jnp.pad(jnp.cumsum(terms.astype(float), axis=0), [(1, 0), (0, 0)])
    ends = search_sorted(cells, jnp.arange(size + 1, dtype=cells.dtype))
    return jnp.diff(up_to[ends], axis=0).astype(terms.dtype)
