"""Cheng and Hall's (1998) null: a beta, normal or Student density with the estimated d."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import betaln

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.modes import find_roots
from modetest_jax._kernels.tables import Table, table_from_masses

_LARGEST_SHAPE = 1e5  # Both families are normal here, as closely as any sample can tell.


def family_shape(d: Array) -> Array:
    """β of Beta(β, β) if d < 2π, or else of Student's t on 2β - 1 degrees of freedom."""
    light = d < 2 * math.pi
    least = jnp.where(light, 1, 0.5)

    def halve(_: Array, bracket: Array) -> Array:
        middle = bracket.mean()
        beta = least + jnp.exp(middle)
        of_beta = (4 * beta - 1) * math.log(2) + middle + 2 * betaln(beta, beta)
        of_student = jnp.log(2 * beta) + 2 * betaln(beta - 0.5, 0.5)
        too_small = jnp.where(light, of_beta < jnp.log(d), of_student > jnp.log(d))
        return jnp.where(too_small, bracket.at[0].set(middle), bracket.at[1].set(middle))

    return least + jnp.exp(
        lax.fori_loop(0, 36, halve, jnp.log(jnp.array([1e-6, _LARGEST_SHAPE])))[0]
    )


def family_table(d: Array, size: int) -> Table:
    """The member of the family with curvature ratio `d`, with mode 0 and height 1."""
    light, beta = d < 2 * math.pi, family_shape(d)
    # Both have density cosh(s)^-power, under x = tanh(s) and x = sinh(s).
    power = jnp.where(light, 2 * beta, 2 * beta - 1)
    far = jnp.arccosh(jnp.exp(jnp.minimum(23 / power, 60)))
    s = far * jnp.sinh(3 * jnp.linspace(-1, 1, size)) / math.sinh(3)
    masses = jnp.diff(s) * jnp.exp(-power * jnp.log(jnp.cosh((s[1:] + s[:-1]) / 2)))
    return table_from_masses(jnp.where(light, jnp.tanh(s), jnp.sinh(s)) / masses.sum(), masses)


@batched
def cheng_hall_rows(x: Array, n: Array, *, size: int) -> tuple[tuple[Table, Array, Array], Array]:
    """The null, placed at the sample's highest mode; its d; and the bandwidth for f."""
    w, (_, sd) = kde.weights(x, n), kde.mean_and_sd(x, n)
    h, h_bend = (4 / (3 * n)) ** 0.2 * sd, 0.94 * sd * n ** (-1 / 9)
    spectrum = sp.transform(x / h, w, sp.COUNTING_REACH, size)
    highest = jnp.argmax(sp.on_grid(spectrum, 1.0, (0,))[0]).astype(x.dtype)
    guess = sp.from_grid(spectrum, x / h, highest)

    def descent(point: Array) -> tuple[Array, Array]:
        _, slope, bend = kde.derivatives(point - x / h, w, 2)
        return -slope, -bend

    mode = h * find_roots(descent, guess - spectrum.cell, guess + spectrum.cell, guess)
    height = kde.derivatives((mode - x) / h, w, 0)[0] / h
    d = jnp.abs(kde.derivatives((mode - x) / h_bend, w, 2)[2]) / (h_bend * height) ** 3
    table = family_table(d, size)
    return (Table(mode + table.knots / height, table.cdf), d, h), sp.resolves_density(spectrum)
