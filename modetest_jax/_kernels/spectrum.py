"""The KDE and its derivatives on a grid, at any bandwidth, from one binning.

Gaps wider than `reach` are shortened to it, which changes nothing that kernels
several times narrower can see. The grid therefore covers outliers and distant
clusters without losing resolution. It is periodic, with one more gap of `reach`
between its ends. Positions and bandwidths on it are in cells.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

COUNTING_REACH = 8.0  # In bandwidths: a pull of exp(-32) across a gap moves no mode.
DENSITY_REACH = 14.0  # In bandwidths: each side keeps its tail out to 7.
COARSE_WIDTH = 1024  # Up to this n, one value's pull is far above float32 round-off.
FEWEST_CELLS = 3.2  # A bandwidth in cells, at least, for truncation to stay under round-off.


class Spectrum(NamedTuple):
    real: Array  # The sample's Fourier transform, in parts: complex products do not vectorise.
    imag: Array
    cell: Array  # The width of a cell, in the units of x.
    positions: Array  # Where each value lies on the grid.

    @property
    def size(self) -> int:
        return 2 * (len(self.real) - 1)

    def cells(self, width: Array | float) -> Array:
        return (width / self.cell).astype(self.real.dtype)


def frequencies(size: int) -> np.ndarray:
    return 2 * np.pi * np.arange(size // 2 + 1) / size


def transform(
    x: Array, w: Array, reach: Array | float, size: int, coarse: bool = False
) -> Spectrum:
    """Spread the sample over `size` cells with cubic B-splines, then undo their blur.

    With `coarse`, everything on the grid is float32.
    """
    dtype = np.dtype(np.float32) if coarse else x.dtype
    shortened = jnp.cumsum(jnp.minimum(jnp.diff(x, prepend=x[:1]) / reach, 1).astype(dtype))
    per_reach, w = size / (shortened[-1] + 1), w.astype(dtype)
    cell, positions = reach / per_reach.astype(x.dtype), (shortened + 0.5) * per_reach
    index = jnp.clip(positions.astype(jnp.int32), 0, size - 1)
    t = positions - index
    powers = jnp.stack([w, w * t, w * t * t, w * t * t * t], axis=-1)
    m0, m1, m2, m3 = (
        jnp.zeros((size, 4), dtype)
        .at[index]
        .add(powers, mode="promise_in_bounds", wrap_negative_indices=False)
        .T
    )
    binned = (
        jnp.roll(m0 - 3 * m1 + 3 * m2 - m3, -1)
        + (4 * m0 - 6 * m2 + 3 * m3)
        + jnp.roll(m0 + 3 * (m1 + m2 - m3), 1)
        + jnp.roll(m3, 2)
    )
    sharpen = (np.sinc(frequencies(size) / (2 * np.pi)) ** -4 / 6).astype(dtype)
    coefficients = jnp.fft.rfft(binned)
    return Spectrum(coefficients.real * sharpen, coefficients.imag * sharpen, cell, positions)


def on_grid(spectrum: Spectrum, h: Array | float, orders: tuple[int, ...]) -> list[Array]:
    """Derivatives of the given orders at the nodes, in units where the bandwidth is 1."""
    cells = spectrum.cells(h)
    omega = frequencies(spectrum.size).astype(cells.dtype) * cells
    gain = cells * jnp.exp(-omega * omega / 2)
    real, imag = spectrum.real * gain, spectrum.imag * gain
    results = []
    for order in range(max(orders) + 1):
        if order in orders:
            results.append(jnp.fft.irfft(lax.complex(real, imag), spectrum.size))
        real, imag = -omega * imag, omega * real
    return results


def noise_floor(dtype: np.dtype) -> float:
    """Values from `on_grid` under this are round-off, and have no sign."""
    return max(1e-12, 20 * float(jnp.finfo(dtype).eps))


def to_grid(spectrum: Spectrum, x: Array, points: Array) -> Array:
    """Grid positions of a few points; beyond the sample they may lie off the grid."""
    inside = jnp.clip(points, x[0], x[-1])
    right = jnp.clip(jnp.sum(x < inside[:, None], axis=1), 1, len(x) - 1)
    gap = x[right] - x[right - 1]
    share = (inside - x[right - 1]) / jnp.where(gap > 0, gap, 1)
    low, high = spectrum.positions[right - 1], spectrum.positions[right]
    return low + share.astype(low.dtype) * (high - low) + spectrum.cells(points - inside)


def nearest_values(spectrum: Spectrum, positions: Array) -> Array:
    """The index of the value nearest to each grid position."""
    midpoints = (spectrum.positions[1:] + spectrum.positions[:-1]) / 2
    return jnp.searchsorted(midpoints, positions)


def from_grid(spectrum: Spectrum, x: Array, positions: Array) -> Array:
    """The points that grid positions stand for."""
    nearest = nearest_values(spectrum, positions)
    return x[nearest] + (positions - spectrum.positions[nearest]) * spectrum.cell


class GridDensity(NamedTuple):
    knots: Array
    density: Array
    cell: Array
    size: Array  # The number of nodes, before any padding.


def grid_density(spectrum: Spectrum, z: Array) -> GridDensity:
    """The KDE at unit bandwidth on the grid's nodes."""
    knots = from_grid(spectrum, z, jnp.arange(spectrum.size, dtype=z.dtype))
    density = jnp.maximum(on_grid(spectrum, 1.0, (0,))[0], 0)
    return GridDensity(knots, density, spectrum.cell, jnp.asarray(spectrum.size))


def resolves_density(spectrum: Spectrum) -> Array:
    """At 6 cells to the unit bandwidth, a table of the KDE is 0.5% smoother at most."""
    return ~(6 * spectrum.cell > 1)
