"""The two-stage plug-in bandwidth for f'' (Wand and Jones, 1995, chapter 3)."""

import math

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._runtime.namespace import xp

_ROOT_PI = math.sqrt(math.pi)
PILOT_REACH = 12  # In pilot bandwidths. The kernel's tenth derivative is wider than the kernel.
# ψ_r is the mean of the r-th derivative of f. The first is that of the normal, for r = 12.
NORMAL_PSI = math.factorial(12) / (2**13 * math.factorial(6) * _ROOT_PI)


def plugin_bandwidth(x: Array, n: Array, size: int, period: Array | None = None) -> Array:
    """The double sums over pairs are taken in the frequency domain, in O(n + size)."""
    _, sd = direct.mean_and_sd(x, n)
    w, n = direct.weights(x, n), xp.sum(n)
    psi: Array | float = NORMAL_PSI

    def pilot(r: int, psi: Array | float) -> Array:
        """The bandwidth for ψ_r, in standard deviations, given |ψ_{r+2}|."""
        height = math.prod(range(1, r, 2)) / direct.ROOT_2PI  # |φ^(r)(0)|
        return (2 * height / (n * psi)) ** (1 / (r + 3))

    spectrum = sp.transform(x, w, PILOT_REACH * pilot(10, psi) * sd, size, period=period)
    cell = spectrum.cell / sd
    power = spectrum.real**2 + spectrum.imag**2
    omega = sp.frequencies(size) / cell
    for r in (10, 8):
        h = pilot(r, psi)
        u = xp.minimum(h * omega, direct.KERNEL_REACH)  # Its power is then finite in float32.
        psi = 2 * (power * u**r * xp.exp(-u * u / 2)).sum() / (h**r * size * cell)
    return sd * (15 / (8 * _ROOT_PI * psi * n)) ** (1 / 9)
