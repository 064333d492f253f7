"""The KDE and its derivatives on a grid, at any bandwidth, from one binning.

Gaps wider than `reach` are shortened to it, which changes nothing that kernels
several times narrower can see. The grid therefore covers outliers and distant
clusters without losing resolution. It is periodic, with one more gap of `reach`
between its ends; on a circle, that gap is the real one, shortened like the rest.
Positions and bandwidths on it are in cells.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Array
from modetest_jax._runtime.namespace import lax, xp
from modetest_jax._runtime.primitives import (
    matmul,
    search_sorted,
    sum_by_cell,
)

COUNTING_REACH = 8.0  # In bandwidths: a pull of exp(-32) across a gap moves no mode.
DENSITY_REACH = 14.0  # In bandwidths: each side keeps its tail out to 7.
COARSE_WIDTH = 1024  # Up to this n, one value's pull is far above float32 round-off.
FEWEST_CELLS = 3.2  # A bandwidth in cells, at least, for truncation to stay under round-off.
DENSITY_CELLS = 6  # To a bandwidth. A table of the KDE is then 0.5% smoother at most.
# Slopes under this many roundings, or under this share of the kernel's own, are taken as flat.
_NOISE_ROUNDINGS, _LEAST_SLOPE = 20, 1e-12


class Spectrum(NamedTuple):
    """A sample's Fourier transform, in two parts, as complex products do not vectorise."""

    real: Array  # (size / 2 + 1,)
    imag: Array
    cell: Array  # The width of a cell, in the units of x.
    positions: Array  # (width,): where each value lies on the grid.
    period: Array | None = None  # Of a circle, in the units of x.

    def closed(self, on_nodes: Array, rise: Array | float = 0.0) -> Array:
        """On a circle, with the first node again at the end, where its value is `rise` more."""
        return on_nodes if self.period is None else xp.append(on_nodes, on_nodes[0] + rise)

    @property
    def size(self) -> int:
        return 2 * (len(self.real) - 1)

    def cells(self, width: Array | float) -> Array:
        return (width / self.cell).astype(self.real.dtype)


def frequencies(size: int) -> np.ndarray:
    return 2 * np.pi * np.arange(size // 2 + 1) / size


def transform(
    x: Array,
    w: Array,
    reach: Array | float,
    size: int,
    coarse: bool = False,
    period: Array | None = None,
) -> Spectrum:
    """Spread the sample over `size` cells with cubic B-splines, then undo their blur.

    With `coarse`, everything on the grid is float32.
    """
    dtype = np.dtype(np.float32) if coarse else x.dtype
    gaps = xp.diff(x, prepend=x[:1]) / reach
    shortened = xp.cumsum(xp.minimum(gaps, 1).astype(dtype))
    last_gap = 1 if period is None else xp.clip((period - (x[-1] - x[0])) / reach, 0, 1)
    cells_a_reach = size / (shortened[-1] + last_gap)
    cell = reach / cells_a_reach.astype(x.dtype)
    positions = (shortened + last_gap / 2) * cells_a_reach
    index = xp.clip(positions.astype(xp.int32), 0, size - 1)
    t = positions - index
    w = w.astype(dtype)
    powers = xp.stack([w, w * t, w * t * t, w * t * t * t], axis=-1)
    moments = sum_by_cell(powers, index + 2, size + 3)
    if period is not None:  # On the line, the cells at either end of a fine grid are empty.
        moments = xp.pad(moments[2:-1], [(2, 1), (0, 0)], mode="wrap")
    m0, m1, m2, m3 = moments.T
    # Each cell's four moments, as the spline's weights on the four nearest nodes, times 6.
    binned = (
        (m0 - 3 * m1 + 3 * m2 - m3)[3:]
        + (4 * m0 - 6 * m2 + 3 * m3)[2:-1]
        + (m0 + 3 * (m1 + m2 - m3))[1:-2]
        + m3[:-3]
    )
    sharpen = (np.sinc(frequencies(size) / (2 * np.pi)) ** -4 / 6).astype(dtype)
    coefficients = xp.fft.rfft(binned)
    return Spectrum(
        coefficients.real * sharpen, coefficients.imag * sharpen, cell, positions, period
    )


def on_grid(spectrum: Spectrum, h: Array | float, orders: tuple[int, ...]) -> list[Array]:
    """Derivatives of the given orders at the nodes, in units where the bandwidth is 1."""
    cells = spectrum.cells(h)
    omega = frequencies(spectrum.size).astype(cells.dtype) * cells
    gain = cells * xp.exp(-omega * omega / 2)
    real, imag = spectrum.real * gain, spectrum.imag * gain
    results = []
    for order in range(max(orders) + 1):
        if order in orders:
            results.append(xp.fft.irfft(lax.complex(real, imag), spectrum.size))
        real, imag = -omega * imag, omega * real
    return results


def _cos_and_sin(turns: Array) -> tuple[Array, Array]:
    """By Taylor's series at a quarter of the angle, since XLA's own do not vectorise."""
    angle = (turns - xp.round(turns)) * (np.pi / 2)
    cos = sin = xp.ones_like(angle)
    highest_order = 14 if angle.dtype == np.float64 else 8  # Enough for the type's precision.
    for order in range(highest_order, 0, -2):
        cos = 1 - cos * angle**2 * (1 / (order * (order - 1)))
        sin = 1 - sin * angle**2 * (1 / (order * (order + 1)))
    sin *= angle
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, sin


def slope_and_bend(spectrum: Spectrum, positions: Array, cells: Array) -> tuple[Array, Array]:
    """f' and f'' in the units of `on_grid`, at a few positions (rows) and bandwidths (columns)."""
    omega = frequencies(spectrum.size).astype(cells.dtype)
    cos, sin = _cos_and_sin(positions[:, None] * (omega / (2 * np.pi)))
    real = spectrum.real * cos - spectrum.imag * sin
    imag = spectrum.real * sin + spectrum.imag * cos
    gains = xp.exp(-((cells[:, None] * omega) ** 2) / 2)
    slope = matmul(gains, (imag * omega).T).T * (-2 / spectrum.size)
    bend = matmul(gains, (real * omega**2).T).T * (-2 / spectrum.size)
    return slope * cells**2, bend * cells**3


def noise_floor(dtype: np.dtype) -> float:
    """Values from `on_grid` under this are round-off, and have no sign."""
    return max(_LEAST_SLOPE, _NOISE_ROUNDINGS * float(xp.finfo(dtype).eps))


def support_on_grid(spectrum: Spectrum, x: Array, support: Array) -> Array:
    """Grid positions of the support's two edges."""
    right = xp.clip(xp.sum(x < support[:, None], axis=1), 1, len(x) - 1)
    nearest = xp.where(support - x[right - 1] < x[right] - support, right - 1, right)
    half_gap = (spectrum.positions[right] - spectrum.positions[right - 1]) / 2
    # In a shortened gap, only the distance from the nearer value matters.
    limit = xp.where((support < x[0]) | (support > x[-1]), xp.inf, half_gap)
    offset = xp.clip(spectrum.cells(support - x[nearest]), -limit, limit)
    edges = spectrum.positions[nearest] + offset
    # No mode lies beyond the data, but round-off could put a lone extreme value's there.
    beyond = xp.stack([support[0] <= x[0], support[1] >= x[-1]])
    return xp.where(beyond, np.array([-np.inf, np.inf], edges.dtype), edges)


def nearest_values(spectrum: Spectrum, positions: Array) -> Array:
    """The index of the value nearest to each grid position."""
    midpoints = (spectrum.positions[1:] + spectrum.positions[:-1]) / 2
    return search_sorted(midpoints, positions)


def from_grid(spectrum: Spectrum, x: Array, positions: Array) -> Array:
    """The points that grid positions stand for."""
    nearest = nearest_values(spectrum, positions)
    return x[nearest] + (positions - spectrum.positions[nearest]) * spectrum.cell


class GridDensity(NamedTuple):
    """A KDE's heights at the nodes of its grid."""

    knots: Array  # (size,); on a circle, the last is one turn after the first.
    density: Array  # (size,)
    cell: Array
    size: Array  # The number of nodes, before any padding.


def grid_density(spectrum: Spectrum, z: Array) -> GridDensity:
    """The KDE at unit bandwidth on the grid's nodes."""
    knots = from_grid(spectrum, z, xp.arange(spectrum.size, dtype=z.dtype))
    density = xp.maximum(on_grid(spectrum, 1.0, (0,))[0], 0)
    if spectrum.period is not None:
        knots, density = spectrum.closed(knots, spectrum.period), spectrum.closed(density)
    return GridDensity(knots, density, spectrum.cell, xp.asarray(len(knots)))


def resolves_density(spectrum: Spectrum) -> Array:
    """Whether the grid is fine enough to tabulate the KDE at unit bandwidth; true for NaN."""
    return ~(DENSITY_CELLS * spectrum.cell > 1)
