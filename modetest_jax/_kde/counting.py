"""Count the modes of a KDE, as sign changes of its derivative on a grid."""

from typing import NamedTuple

from modetest_jax._arrays import Array
from modetest_jax._kde import direct
from modetest_jax._kde import spectrum as sp
from modetest_jax._runtime.kernels import batched
from modetest_jax._runtime.namespace import xp
from modetest_jax._runtime.primitives import (
    search_sorted,
)

# In units of the gap to the next value: how near an edge lies on a value, and how far it moves.
_ON_VALUE, _NUDGE = 1e-6, 1e-3
_BALANCED = 1e-9  # Pulls that cancel this closely, relatively, are no pull.
_PULL_GAPS = 3  # Bandwidths in that gap, so that the nearest values decide the pull.


class Grid(NamedTuple):
    """A sample binned for bandwidths up to some limit."""

    spectrum: sp.Spectrum
    bounds: Array | None  # (2,): the support's edges on the grid.
    values: Array  # (width,): the sample, with values far outside the support drawn in.


class _Profile(NamedTuple):
    """Four points in each cell, between which f' is monotone. Each array is (cells,)."""

    offsets: list[Array]  # From 0 to 1 across the cell.
    slopes: list[Array]  # f' less the noise floor.


def _slope_profile(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> _Profile:
    """A cubic through f' and f'' at the nodes finds pairs of turning points that share a cell.

    They do so just under a critical bandwidth.
    """
    slope, bend = sp.on_grid(spectrum, h, (1, 2))
    slope = spectrum.closed(slope - sp.noise_floor(slope.dtype))
    bend = spectrum.closed(bend / spectrum.cells(h))
    # On the line, the cell that joins the grid's ends is far from every value, and is left out.
    p0, p1, m0, m1 = slope[:-1], slope[1:], bend[:-1], bend[1:]
    # The cubic is p0 + m0 t + b t² + a t³, and t1 and t2 are where it turns.
    b = 3 * (p1 - p0) - 2 * m0 - m1
    a = 2 * (p0 - p1) + m0 + m1
    root = xp.sqrt(xp.maximum(b * b - 3 * a * m0, 0))
    q = -(b + xp.where(b < 0, -root, root))
    t1 = q / xp.where(a == 0, 1e-30, 3 * a)
    t2 = m0 / xp.where(q == 0, 1e-30, q)
    start, stop = xp.zeros_like(p0), xp.ones_like(p0)
    if bounds is not None:
        start, stop = xp.clip(bounds[:, None] - xp.arange(len(p0), dtype=p0.dtype), 0, 1)
    turns = [xp.clip(t, start, stop) for t in (xp.minimum(t1, t2), xp.maximum(t1, t2))]
    offsets = [start, *turns, stop]
    slopes = [xp.where(t == 1, p1, p0 + t * (m0 + t * (b + t * a))) for t in offsets]
    return _Profile(offsets, slopes)


def count_on_grid(spectrum: sp.Spectrum, h: Array, bounds: Array | None) -> Array:
    """The number of modes between the grid positions `bounds`."""
    rising = [slope > 0 for slope in _slope_profile(spectrum, h, bounds).slopes]
    falls = [(rising[i] & ~rising[i + 1]).astype(xp.int32) for i in range(3)]
    return (falls[0] + falls[1] + falls[2]).sum(dtype=xp.int32)


def clear_of_values(x: Array, w: Array, support: Array | None) -> Array | None:
    """Move each edge that lies on a value slightly, to the side away from that value's mode.

    At small bandwidths the mode is closer to the edge than a grid can tell. The
    neighbours' pull decides its side, and without any pull it is inside.
    """
    if support is None:
        return None
    nearest = x[xp.argmin(xp.abs(x - support[:, None]), axis=1)]
    offsets = x - nearest[:, None]
    gap = xp.min(xp.where((offsets != 0) & (w > 0), xp.abs(offsets), xp.inf), axis=1)
    z = xp.clip(_PULL_GAPS * offsets / gap[:, None], -direct.KERNEL_REACH, direct.KERNEL_REACH)
    pulls = w * z * xp.exp(-z * z / 2)
    inward = xp.array([1, -1], x.dtype)
    inside = inward * pulls.sum(1) >= -_BALANCED * xp.abs(pulls).sum(1)
    on_value = (xp.abs(nearest - support) < _ON_VALUE * gap) & (gap < xp.inf)
    return support + xp.where(on_value, xp.where(inside, -inward, inward) * _NUDGE * gap, 0)


def transform_near(
    x: Array,
    w: Array,
    h: Array,
    support: Array | None,
    size: int,
    coarse: bool = False,
    period: Array | None = None,
) -> Grid:
    """Bin the sample for bandwidths up to `h`."""
    reach = sp.COUNTING_REACH * h
    if support is not None:
        x = xp.clip(x, support[0] - reach, support[1] + reach)  # Beyond this, data have no pull.
    spectrum = sp.transform(x, w, reach, size, coarse, period)
    bounds = None if support is None else sp.support_on_grid(spectrum, x, support)
    return Grid(spectrum, bounds, x)


def count_modes(
    x: Array,
    n: Array,
    h: Array,
    support: Array | None,
    cells: Array | float,
    period: Array | None = None,
    *,
    size: int,
) -> tuple[Array, Array]:
    """The count at `h`, and whether that spanned at least `cells` cells."""
    w = direct.weights(x, n)
    grid = transform_near(x, w, h, clear_of_values(x, w, support), size, period=period)
    return count_on_grid(grid.spectrum, h, grid.bounds), ~(h < cells * grid.spectrum.cell)


count_modes_rows = batched(count_modes)


def sign_changes(spectrum: sp.Spectrum, h: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """Grid positions of the changes of sign numbered `wanted`, and the number of modes.

    Change 1 is a rise, as out of the left tail, so even changes are modes. Also returns
    whether that came before the first node.
    """
    offsets, slopes = _slope_profile(spectrum, h, None)
    flips = [((slopes[i] > 0) != (slopes[i + 1] > 0)).astype(xp.int32) for i in range(3)]
    passed = xp.cumsum(flips[0] + flips[1] + flips[2])
    early = slopes[0][0] > 0  # That rise may come just before the first node.
    wanted = wanted - early
    cell = xp.minimum(search_sorted(passed, wanted), len(passed) - 1)
    t = xp.stack([offset[cell] for offset in offsets])
    v = xp.stack([slope[cell] for slope in slopes])
    flipped = (v[:3] > 0) != (v[1:] > 0)
    flips_after = xp.triu(xp.ones((3, 3), xp.int32), 1) @ flipped  # In the same cell.
    chosen = flipped & (flips_after == passed[cell] - wanted)
    roots = t[:3] + (t[1:] - t[:3]) * v[:3] / xp.where(flipped, v[:3] - v[1:], 1)
    return cell + xp.where(chosen, roots, 0).sum(0), (passed[-1] + early) // 2, early
