"""Fisher and Marron's statistic: Cramér–von Mises against the KDE at the critical bandwidth."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.bandwidth import critical_bandwidth
from modetest_jax._kernels.batching import batched


class Fit(NamedTuple):
    statistic: Array
    settled: Array


def cramer_von_mises(x: Array, n: Array, h: Array, size: int) -> Array:
    w = kde.weights(x, n)
    spectrum = sp.transform(x, w, 12 * h, size)
    omega = sp.frequencies(size)
    gain = jnp.exp(-((omega * (h / spectrum.cell)) ** 2) / 2)
    real, imag, inverse = spectrum.real * gain, spectrum.imag * gain, np.append(0, 1 / omega[1:])
    density = jnp.fft.irfft(lax.complex(real, imag), size)
    # The distribution function is a straight line plus the integral of the waves.
    wave = jnp.fft.irfft(lax.complex(imag * inverse, -real * inverse), size)
    cdf = wave - wave[0] + jnp.arange(size) / size

    cell = jnp.clip(spectrum.positions.astype(jnp.int32), 0, size - 2)
    t, rise = spectrum.positions - cell, cdf[cell + 1] - cdf[cell]
    m0, m1 = density[cell], density[cell + 1]
    fitted = cdf[cell] + t * (m0 + t * (3 * rise - 2 * m0 - m1 + t * (m0 + m1 - 2 * rise)))
    return n * (w @ (fitted - (jnp.arange(len(x)) + 0.5) / n) ** 2) + 1 / (12 * n)


@batched
def fisher_marron_rows(
    x: Array, n: Array, k: Array, tolerance: Array, *, size: int
) -> tuple[Fit, Array]:
    critical, fine = critical_bandwidth(x, kde.weights(x, n), k, None, tolerance, size)
    return Fit(cramer_von_mises(x, n, critical.bandwidth, 2 * size), critical.settled), fine
