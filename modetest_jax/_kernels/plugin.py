"""The two-stage plug-in bandwidth for f'' (Wand and Jones, 1995, chapter 3)."""

import math

import jax.numpy as jnp
from jax import Array

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp

_ROOT_PI = math.sqrt(math.pi)


def plugin_bandwidth(x: Array, n: Array, size: int) -> Array:
    """The double sums over pairs are taken in the frequency domain, in O(n + size)."""
    _, sd = kde.mean_and_sd(x, n)
    psi = math.factorial(12) / (2**13 * math.factorial(6) * _ROOT_PI)

    def pilot(r: int, psi: Array | float) -> Array:
        height = math.prod(range(1, r, 2)) / kde.ROOT_2PI  # |φ^(r)(0)|
        return (2 * height / (n * psi)) ** (1 / (r + 3))

    spectrum = sp.transform(x, kde.weights(x, n), 12 * pilot(10, psi) * sd, size)
    cell = spectrum.cell / sd
    power = spectrum.real**2 + spectrum.imag**2
    omega = sp.frequencies(size) / cell
    for r in (10, 8):
        terms = power * omega**r * jnp.exp(-((pilot(r, psi) * omega) ** 2) / 2)
        psi = 2 * terms.sum() / (size * cell)  # type: ignore[assignment]
    return sd * (15 / (8 * _ROOT_PI * psi * n)) ** (1 / 9)
