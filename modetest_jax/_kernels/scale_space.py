"""Kernels for the exploratory tools, which look at many bandwidths or levels at once."""

import jax.numpy as jnp
from jax import Array, lax

from modetest_jax._kernels import spectrum as sp
from modetest_jax._kernels.batching import batched
from modetest_jax._kernels.kde import ROOT_2PI
from modetest_jax._kernels.modes import sign_changes
from modetest_jax._kernels.programs import Kernel

FEWEST_EFFECTIVE = 5  # SiZer calls a pixel with a smaller effective sample size too sparse.


@batched
def stationary_rows(x: Array, w: Array, h: Array, *, size: int) -> tuple[Array, Array]:
    """Mode, antimode, mode, ..., padded with NaN."""
    spectrum = sp.transform(x, w, sp.COUNTING_REACH * h, size)
    # Modes are over a bandwidth apart on average, and that is at least 12 cells.
    wanted = 2 + jnp.arange(size // 8)
    positions, n_modes = sign_changes(spectrum, h, wanted)
    points = jnp.where(wanted <= 2 * n_modes, sp.from_grid(spectrum, x, positions), jnp.nan)
    return points, (12 * spectrum.cell <= h) & (2 * n_modes <= len(wanted))


@Kernel
def sizer_map(
    x: Array, w: Array, n: Array, bandwidths: Array, grid: Array, shifts: Array
) -> tuple[Array, Array, Array, Array]:
    """f', its standard error and the effective sample size at each pixel.

    Also each resample's largest standardised change in f' at each bandwidth, where
    a row of `shifts` is a resample's weights minus `w`.
    """

    def at_bandwidth(h: Array) -> tuple[Array, Array, Array, Array]:
        z = jnp.clip((grid - x[:, None]) / h, -40, 40)
        bell = jnp.exp(-z * z / 2)
        terms, effective = -z * bell / ROOT_2PI, n * (w @ bell)
        slope = w @ terms
        error = jnp.sqrt(w @ (terms - slope) ** 2 / (n - 1))
        weight = jnp.where((effective >= FEWEST_EFFECTIVE) & (error > 0), 1 / error, 0)
        return slope / h**2, error / h**2, effective, jnp.abs(shifts @ terms * weight).max(1)

    return lax.map(at_bandwidth, bandwidths)


@Kernel
def excess_mass_by_level(x: Array, n: Array, levels: Array, *, depth: int) -> Array:
    """E_j for j = 1 .. depth at each level, both in counts."""

    def take_point(state: tuple[Array, Array], item: tuple[Array, Array]) -> tuple[tuple, None]:
        (opened, best), (count, gap) = state, item
        fresh = jnp.concatenate([jnp.zeros_like(best[:1]), best[:-1]])
        opened = count + jnp.maximum(opened - levels * gap, fresh)
        return (opened, jnp.maximum(best, opened)), None

    zeros = jnp.zeros((depth, len(levels)))
    items = jnp.arange(len(x)) < n, jnp.diff(x, prepend=x[:1])
    return lax.scan(take_point, (zeros, zeros), items)[0][1]
