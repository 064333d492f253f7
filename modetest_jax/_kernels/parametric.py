"""A k-modal parametric family, fitted to the curvature ratios d_i with Optax.

The log density passes through the KDE's turning points. Between two of them it
follows a rational curve that is monotone for any curvatures at its ends, so every
member has exactly k modes. Each tail has a shape parameter, as in Cheng and
Hall's families: below 1 it is heavier than the normal's, and above 1 lighter.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._kernels.acr_density import Patches
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.tables import Table, table_from_masses

_STEPS = 250
_SHAPE_WEIGHT = 0.1  # Of the tails' masses in the loss; the d_i come first.


def _log_density(
    z: Array, centres: Array, log_heights: Array, last: Array, bends: Array, shapes: Array
) -> Array:
    """`bends` are |(log f)''| at the turning points, of which `last` is the last in use."""
    cell = jnp.clip(jnp.sum(z[:, None] > centres, axis=1) - 1, 0, jnp.maximum(last - 1, 0))
    after = jnp.minimum(cell + 1, last)
    span = jnp.where(after > cell, centres[after] - centres[cell], 1)
    rise, u = log_heights[after] - log_heights[cell], jnp.clip((z - centres[cell]) / span, 0, 1)
    a, b = (bends[end] * span**2 / (2 * jnp.abs(rise) + 1e-12) for end in (cell, after))
    up, down = u * u * (a * (1 - u) + u), (1 - u) ** 2 * (b * u + 1 - u)
    inside = log_heights[cell] + rise * up / (up + down)

    left = z < centres[0]
    end, shape = jnp.where(left, 0, last), jnp.where(left, shapes[0], shapes[1])
    growth = jnp.expm1(shape * jnp.log1p(bends[end] * (z - centres[end]) ** 2))
    return jnp.where(left | (z >= centres[last]), log_heights[end] - growth / (2 * shape), inside)


@batched
def parametric_rows(g: Table, patches: Patches, h: Array, *, k: int) -> tuple[Table, Array]:
    """The fitted member on g's knots, and the log of its d_i over the estimated ones."""
    import optax

    z, last, slots = g.knots / h, 2 * patches.n_modes - 2, 2 * k - 1
    used, cap = jnp.arange(slots) <= last, patches.turns.cap
    centres, log_heights = jnp.where(used, cap.centre[:slots], jnp.inf), cap.log_height[:slots]
    wanted = jnp.log(jnp.clip(jnp.abs(patches.turns.curvature[:slots]), 1e-4, 1e4))
    sides = jnp.stack([z[1:] <= centres[0], z[:-1] >= centres[last]])
    tail_masses, widths = sides @ jnp.diff(g.cdf), jnp.minimum(jnp.diff(z), 1)

    def masses_and_misfit(parameters: tuple[Array, Array]) -> tuple[Array, Array]:
        shapes = 4 * jax.nn.sigmoid(parameters[1]) + 0.02
        f = jnp.exp(_log_density(z, centres, log_heights, last, jnp.exp(parameters[0]), shapes))
        masses = widths * (f[1:] + f[:-1]) / 2
        # d = |f''| / f³ = bend / f², and normalising divides f by the total.
        return masses, jnp.where(used, parameters[0] + 2 * jnp.log(masses.sum()) - wanted, 0)

    def loss(parameters: tuple[Array, Array]) -> Array:
        masses, misfit = masses_and_misfit(parameters)
        return jnp.sum(misfit**2) + _SHAPE_WEIGHT * jnp.sum((sides @ masses - tail_masses) ** 2)

    optimiser = optax.adam(optax.cosine_decay_schedule(0.2, _STEPS), b2=0.95)

    def step(_: Array, state: tuple) -> tuple:
        updates, memory = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return optax.apply_updates(state[0], updates), memory

    start = wanted, jnp.full(2, -1.1)
    masses, misfit = masses_and_misfit(
        lax.fori_loop(0, _STEPS, step, (start, optimiser.init(start)))[0]
    )
    return table_from_masses(g.knots, masses), misfit
