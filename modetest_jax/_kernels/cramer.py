"""Fisher and Marron's statistic: Cramér–von Mises against the KDE at the critical bandwidth."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from modetest_jax._kernels import kde
from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.bandwidth import BINNING_ERROR, critical_bandwidth
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.modes import count_on_grid, transform_near

_WINDOW = 1.025  # Around the estimated bandwidth at which a resample's statistic reaches the bar.


class Fit(NamedTuple):
    statistic: Array
    settled: Array


def cramer_von_mises(spectrum: sp.Spectrum, n: Array, h: Array, stride: int = 1) -> Array:
    """The statistic at bandwidth `h`; with a stride, an estimate from fewer values."""
    size, dtype = spectrum.size, spectrum.real.dtype
    omega = sp.frequencies(size).astype(dtype)
    gain = jnp.exp(-((omega * spectrum.cells(h)) ** 2) / 2)
    real, imag = spectrum.real * gain, spectrum.imag * gain
    inverse = np.append(0, 1 / omega[1:]).astype(dtype)
    density = jnp.fft.irfft(lax.complex(real, imag), size)
    # The distribution function is a straight line plus the integral of the waves.
    wave = jnp.fft.irfft(lax.complex(imag * inverse, -real * inverse), size)
    cdf = wave - wave[0] + jnp.arange(size, dtype=dtype) / size

    positions = spectrum.positions[::stride]
    cell = jnp.clip(positions.astype(jnp.int32), 0, size - 2)
    rise, m0, m1 = jnp.diff(cdf), density[:-1], density[1:]
    cubics = jnp.stack([cdf[:-1], m0, 3 * rise - 2 * m0 - m1, m0 + m1 - 2 * rise], axis=-1)
    c0, c1, c2, c3 = cubics.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False).T
    t = positions - cell
    empirical = (np.arange(len(positions), dtype=dtype) * stride + 0.5) * (1 / n).astype(dtype)
    errors = jnp.where(empirical < 1, c0 + t * (c1 + t * (c2 + t * c3)) - empirical, 0)
    return stride * jnp.sum(errors * errors) + 1 / (12 * n)


@batched
def fisher_marron_rows(
    x: Array, n: Array, k: Array, tolerance: Array, *, size: int
) -> tuple[Fit, Array]:
    w = kde.weights(x, n)
    critical, fine = critical_bandwidth(x, w, k, None, tolerance, size)
    spectrum = sp.transform(x, w, 12 * critical.bandwidth, 2 * size)
    return Fit(cramer_von_mises(spectrum, n, critical.bandwidth), critical.settled), fine


@batched
def fisher_marron_side_rows(
    x: Array, n: Array, k: Array, bar: Array, typical: Array, *, size: int, coarse: bool
) -> tuple[Array, Array]:
    """Whether the statistic is clearly below `bar`, and whether clearly above.

    The misfit grows with the bandwidth. So it is enough to find the bandwidth at
    which it reaches the bar, starting from a `typical` one, and count modes there.
    """
    spectrum, _, _ = transform_near(x, kde.weights(x, n), 2 * typical, None, size, coarse)
    floor = sp.FEWEST_CELLS * spectrum.cell

    def clipped(h: Array) -> Array:
        return jnp.clip(h, floor * _WINDOW, 2 * typical / _WINDOW)

    def shortfall(h: Array) -> Array:
        return jnp.log(bar / cramer_von_mises(spectrum, n, h, max(1, len(x) // 128)))

    # The secant method on logarithms, where the curve is nearly a line of slope 2 to 3.
    first = clipped(typical)
    first_gap = shortfall(first)
    second = clipped(first * jnp.exp(first_gap / 2.5))
    gap = shortfall(second)
    slope = jnp.nan_to_num((first_gap - gap) / jnp.log(second / first), nan=2.5)
    ends = clipped(second * jnp.exp(gap / jnp.clip(slope, 0.5, 5))) * jnp.array(
        [1 / _WINDOW, _WINDOW]
    )

    counts = jax.vmap(lambda h: count_on_grid(spectrum, h, None))(ends)
    inward = ends * jnp.array([1 + BINNING_ERROR, 1 - BINNING_ERROR])
    misfits = jax.vmap(lambda h: cramer_von_mises(spectrum, n, h))(inward)
    below = (counts[0] <= k) & (misfits[0] < 0.998 * bar)
    above = (counts[1] > k) & (misfits[1] > 1.002 * bar)
    return jnp.stack([below, above]), ~(floor > 0.75 * typical)
