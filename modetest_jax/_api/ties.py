"""What the ties in a sample mean: rounding, a spike, chance, or too few distinct values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.samples import Floats, Indices

Mask = NDArray[np.bool_]

_MATERIAL = 0.5  # Tied partners a value, beyond what rounding explains, that distort a test.
_HEAVY_SHARES = (0.7, 0.25, 0.04)  # Of the largest tie, to count as a point of a coarse lattice.


class Distinct(NamedTuple):
    """Each row's distinct values, padded with NaN, and how often they occur, padded with 0."""

    values: Floats
    counts: Floats

    def keep(self, mask: Mask) -> "Distinct":
        order = np.argsort(~mask, axis=1, kind="stable")[:, : max(2, mask.sum(1).max())]
        values, counts = np.where(mask, self.values, np.nan), np.where(mask, self.counts, 0)
        return Distinct(np.take_along_axis(values, order, 1), np.take_along_axis(counts, order, 1))


def first_of_value(x: Floats, near: bool) -> Mask:
    """Where sorted, NaN-padded rows start a new value; if `near`, 0.1 + 0.2 ties with 0.3."""
    first = ~np.isnan(x)
    first[:, 1:] = (x[:, 1:] - 1e-15 * np.abs(x[:, 1:]) if near else x[:, 1:]) > x[:, :-1]
    return first


def distinct(x: Floats, n: Indices, first: Mask) -> Distinct:
    values, starts = Distinct(x, np.broadcast_to(np.arange(x.shape[1]), x.shape)).keep(first)
    starts = np.where(np.isnan(values), n[:, None], starts)
    return Distinct(values, np.diff(starts, append=n[:, None]).astype(float))


def spikes(table: Distinct) -> Mask:
    """Up to two values that occur far more often than any of many others."""
    top = -np.sort(-np.pad(table.counts, [(0, 0), (0, 1)]))[:, :3]
    apart = top[:, :2] >= 3 * top[:, 1:] + 2 * np.sqrt(top[:, 1:])
    apart &= (table.counts > 0).sum(1, keepdims=True) >= 10
    return table.counts >= np.where(apart, top[:, :2], np.inf).min(1, keepdims=True)


def _refit(gaps: Floats, step: Floats, use: Mask) -> Floats:
    steps = np.where(use, np.round(gaps / step[:, None]), 0).sum(1)
    return np.where(use, gaps, 0).sum(1) / steps


def _exact_step(table: Distinct) -> Floats:
    """The step of a lattice that holds every value, allowing for float32 storage; or 0."""
    gaps = np.diff(table.values)
    step = np.fmin.reduce(gaps, axis=1)
    for longest in (4, 64, np.inf):  # Short gaps fix the step well enough to count longer ones.
        step = _refit(gaps, step, gaps < longest * step[:, None])
    multiples = gaps / step[:, None]
    allowed = 0.02 + 1e-6 * multiples
    return np.where(
        (np.abs(multiples - np.round(multiples)) > allowed).any(1), 0, np.nan_to_num(step)
    )


def _neighbours(table: Distinct, step: Floats) -> tuple[Floats, Floats]:
    """The counts one step below and one step above each value."""
    adjacent = np.diff(table.values) < 1.5 * step[:, None]
    below = np.pad(table.counts[:, :-1] * adjacent, [(0, 0), (1, 0)])
    return below, np.pad(table.counts[:, 1:] * adjacent, [(0, 0), (0, 1)])


def _coarse_step(table: Distinct, fine: Floats, beside: Floats, share: float) -> Floats:
    """The step of a wider lattice that holds the heavily tied values; or 0."""
    heavy = table.counts >= np.maximum(2, share * table.counts.max(1, keepdims=True))
    gaps = np.diff(table.keep(heavy).values)
    quartile = np.isfinite(gaps).sum(1, keepdims=True) // 4
    step = np.take_along_axis(np.sort(gaps), quartile, 1)[:, 0]
    short = gaps < 4.5 * step[:, None]
    step = _refit(gaps, step, short & (gaps > 0.5 * step[:, None]))
    multiples = gaps / step[:, None]
    fits = short & (np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.1)
    regular = (fits.sum(1) >= 4) & (fits.sum(1) >= 0.85 * short.sum(1))

    # Rounding leaves teeth on a flat background; evenly spaced clusters have shoulders.
    teeth, shoulders = (table.counts * heavy).sum(1), (beside * heavy).sum(1)
    background = (table.counts.sum(1) - teeth) * 2 * fine / (step - fine)
    toothed = (teeth > shoulders) & (teeth - shoulders / 2 > 5 * np.sqrt(1.5 * teeth))
    toothed &= shoulders <= 1.5 * background + 0.05 * teeth + 3
    step = np.where(fine > 0, _snap(step, fine), step)
    return np.where(regular & toothed & (step > 1.5 * fine), step, 0)


def _snap(step: Floats, fine: Floats) -> Floats:
    """A whole multiple of the better-known fine step, if `step` is that."""
    whole = np.round(step / fine) * fine
    return np.where(np.abs(whole - step) < 2e-3 * step, whole, step)


def rounding_step(table: Distinct) -> tuple[Floats, Mask]:
    """Each row's step, or 0, and whether it has material ties that no step explains."""
    counts, n = table.counts, table.counts.sum(1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        step = _exact_step(table)
        below, above = _neighbours(table, step)
        # Under a smooth density, values share a cell about as often as they are in adjacent cells.
        same, adjacent = (counts * (counts - 1)).sum(1), (counts * above).sum(1)
        lumpy = same - adjacent > _MATERIAL * n
        teeth = (counts > 2 * np.maximum(below, above) + 3 * np.sqrt(counts)).sum(1)
        few_cells = n**2 < 8 * (counts**2).sum(1)
        explained = ~lumpy | ((step > 0) & (teeth < 3) & (few_cells | (adjacent > 0.3 * same)))

        coarse = np.zeros(len(n))
        for share in _HEAVY_SHARES if lumpy.any() else ():
            coarse = np.where(coarse > 0, coarse, _coarse_step(table, step, below + above, share))
        coarse *= lumpy
        # The spacing of floating-point numbers is no rounding worth the name.
        spread = np.fmax.reduce(table.values, axis=1) - table.values[:, 0]
        step = np.where((same == 0) | ((step < 1e-6 * spread) & (same < 0.1 * n)), 0, step)
    return np.where(coarse > 0, coarse, step * explained), ~explained & (coarse == 0)
