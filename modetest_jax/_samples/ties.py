"""What the ties in a sample mean: rounding, a spike, chance, or too few distinct values.

Every function takes many samples at once. Steps and verdicts are (rows,).
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._samples.status import MOST_SPIKES

_ROUND_OFF = 1e-15  # Relative. Within it, 0.1 + 0.2 ties with 0.3.

# A spike is this many times the next count, plus this many of that count's standard deviations.
_SPIKE_RATIO, _SPIKE_DEVIATIONS = 3, 2
_FEWEST_FOR_SPIKE = 10  # Distinct values. Among fewer, a tall one is just the mode.

_REFIT_SPANS = (4, 64, np.inf)  # In steps. Short gaps fix the step well enough to count longer.
# How far from a whole number of steps a gap may be: float32 storage, and its drift a step.
_STORAGE_ERROR, _STORAGE_DRIFT = 0.02, 1e-6
_UNDER_TWO_STEPS = 1.5  # Tells one step from two, whatever the round-off.

_MATERIAL = 0.5  # Tied partners a value, beyond what rounding explains, that distort a test.
# A tooth is this many times its taller neighbour, plus this many standard deviations.
_TOOTH_RATIO, _TOOTH_DEVIATIONS = 2, 3
_FEWEST_TEETH = 3  # Fewer may be narrow modes.
_FEW_CELLS = 8  # Effective cells. With fewer, neighbouring counts differ widely by nature.
_LEAST_ADJACENT = 0.3  # Adjacent pairs for each tied pair. With fewer, the step is too fine.
# A step under this share of the range, with under this many tied partners a value, is only
# the spacing of floating-point numbers.
_FLOAT_STEP, _FLOAT_PARTNERS = 1e-6, 0.1

_HEAVY_SHARES = (0.7, 0.25, 0.04)  # Of the largest tie, to count as a point of a coarse lattice.
_SHORT_GAP = 4.5  # In coarse steps. The first guess is too rough to count longer gaps.
_COARSE_ERROR = 0.1  # In coarse steps. Wide, since the finer values can shift a tooth.
# A coarse lattice needs this many gaps that fit it, and this share of the short ones.
_FEWEST_FITS, _FITTING_SHARE = 4, 0.85
_TEETH_DEVIATIONS = 5  # Above the shoulders. High, since several lattices are tried.
# Shoulders may hold this multiple of the background, this share of the teeth, and a few strays.
_BACKGROUND_SLACK, _TEETH_SLACK, _STRAYS = 1.5, 0.05, 3
_SNAP = 2e-3  # Relative. A coarse step this near a multiple of the fine one is that multiple.


class Distinct(NamedTuple):
    """Each row's distinct values, in increasing order."""

    values: Floats  # (rows, most), padded with NaN.
    counts: Floats  # (rows, most), padded with 0.

    def keep(self, mask: Mask) -> "Distinct":
        """The chosen values, moved to the front of at least two columns."""
        width = max(2, mask.sum(1).max())
        order = np.argsort(~mask, axis=1, kind="stable")[:, :width]
        values = np.where(mask, self.values, np.nan)
        counts = np.where(mask, self.counts, 0)
        return Distinct(np.take_along_axis(values, order, 1), np.take_along_axis(counts, order, 1))

    def commonest(self) -> Floats:
        return self.values[np.arange(len(self.values)), self.counts.argmax(1)]


def first_of_value(x: Floats, near: bool) -> Mask:
    """Where sorted, NaN-padded rows start a new value; if `near`, round-off starts none."""
    later = x[:, 1:]
    if near:
        later = later - _ROUND_OFF * np.abs(later)
    first = ~np.isnan(x)
    first[:, 1:] = later > x[:, :-1]
    return first


def distinct(x: Floats, n: Indices, first: Mask) -> Distinct:
    ranks = np.broadcast_to(np.arange(x.shape[1], dtype=float), x.shape)
    values, starts = Distinct(x, ranks).keep(first)
    starts = np.where(np.isnan(values), n[:, None], starts)
    return Distinct(values, np.diff(starts, append=n[:, None]))


def spikes(table: Distinct) -> Mask:
    """Up to two values that occur far more often than any of many others."""
    counts = np.pad(table.counts, [(0, 0), (0, 1)])
    largest = -np.sort(-counts)[:, : MOST_SPIKES + 1]
    candidates, runners_up = largest[:, :-1], largest[:, 1:]
    apart = candidates >= _SPIKE_RATIO * runners_up + _SPIKE_DEVIATIONS * np.sqrt(runners_up)
    apart &= (table.counts > 0).sum(1, keepdims=True) >= _FEWEST_FOR_SPIKE
    least_spike = np.where(apart, candidates, np.inf).min(1, keepdims=True)
    return table.counts >= least_spike


def _refit(gaps: Floats, step: Floats, use: Mask) -> Floats:
    """The total of the gaps in `use`, over the whole steps that they hold."""
    steps = np.where(use, np.round(gaps / step[:, None]), 0).sum(1)
    return np.where(use, gaps, 0).sum(1) / steps


def _exact_step(table: Distinct) -> Floats:
    """The step of a lattice that holds every value, allowing for float32 storage; or 0."""
    gaps = np.diff(table.values)
    step = np.fmin.reduce(gaps, axis=1)
    for longest in _REFIT_SPANS:
        step = _refit(gaps, step, gaps < longest * step[:, None])
    multiples = gaps / step[:, None]
    allowed = _STORAGE_ERROR + _STORAGE_DRIFT * multiples
    off_lattice = np.abs(multiples - np.round(multiples)) > allowed
    return np.where(off_lattice.any(1), 0, np.nan_to_num(step))


def _neighbours(table: Distinct, step: Floats) -> tuple[Floats, Floats]:
    """The counts one step below and one step above each value."""
    adjacent = np.diff(table.values) < _UNDER_TWO_STEPS * step[:, None]
    below = np.pad(table.counts[:, :-1] * adjacent, [(0, 0), (1, 0)])
    above = np.pad(table.counts[:, 1:] * adjacent, [(0, 0), (0, 1)])
    return below, above


def _spacing(heavy: Distinct) -> tuple[Floats, Mask]:
    """The usual gap between the heavily tied values, and whether most gaps are multiples of it."""
    gaps = np.diff(heavy.values)
    quartile = np.isfinite(gaps).sum(1, keepdims=True) // 4
    guess = np.take_along_axis(np.sort(gaps), quartile, 1)
    short = gaps < _SHORT_GAP * guess
    step = _refit(gaps, guess[:, 0], short & (gaps > guess / 2))
    multiples = gaps / step[:, None]
    errors = np.abs(multiples - np.maximum(np.round(multiples), 1))
    fits = (short & (errors < _COARSE_ERROR)).sum(1)
    return step, (fits >= _FEWEST_FITS) & (fits >= _FITTING_SHARE * short.sum(1))


def _coarse_step(table: Distinct, fine: Floats, beside: Floats, share: float) -> Floats:
    """The step of a wider lattice that holds the heavily tied values; or 0.

    `beside` holds the counts one `fine` step to either side of each value.
    """
    heavy = table.counts >= np.maximum(2, share * table.counts.max(1, keepdims=True))
    step, regular = _spacing(table.keep(heavy))

    # Rounding leaves teeth on a flat background; evenly spaced clusters have shoulders.
    teeth = (table.counts * heavy).sum(1)
    shoulders = (beside * heavy).sum(1)
    background = (table.counts.sum(1) - teeth) * 2 * fine / (step - fine)
    deviation = np.sqrt(1.5 * teeth)  # Of teeth - shoulders / 2, if the counts were level.
    toothed = (teeth > shoulders) & (teeth - shoulders / 2 > _TEETH_DEVIATIONS * deviation)
    toothed &= shoulders <= _BACKGROUND_SLACK * background + _TEETH_SLACK * teeth + _STRAYS

    multiple = np.round(step / fine) * fine
    step = np.where((fine > 0) & (np.abs(multiple - step) < _SNAP * step), multiple, step)
    return np.where(regular & toothed & (step > _UNDER_TWO_STEPS * fine), step, 0)


def rounding_step(table: Distinct) -> tuple[Floats, Mask]:
    """Each row's step, or 0, and whether it has material ties that no step explains."""
    counts = table.counts
    n = counts.sum(1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        step = _exact_step(table)
        below, above = _neighbours(table, step)
        # Under a smooth density, values share a cell about as often as they are in adjacent cells.
        tied_pairs = (counts * (counts - 1)).sum(1)
        adjacent_pairs = (counts * above).sum(1)
        lumpy = tied_pairs - adjacent_pairs > _MATERIAL * n

        tooth_height = _TOOTH_RATIO * np.maximum(below, above) + _TOOTH_DEVIATIONS * np.sqrt(counts)
        toothed = (counts > tooth_height).sum(1) >= _FEWEST_TEETH
        few_cells = n**2 < _FEW_CELLS * (counts**2).sum(1)
        filled = few_cells | (adjacent_pairs > _LEAST_ADJACENT * tied_pairs)
        explained = ~lumpy | ((step > 0) & ~toothed & filled)

        coarse = np.zeros(len(n))
        if lumpy.any():
            for share in _HEAVY_SHARES:
                candidate = _coarse_step(table, step, below + above, share)
                coarse = np.where(lumpy & (coarse == 0), candidate, coarse)

        spread = np.fmax.reduce(table.values, axis=1) - table.values[:, 0]
        float_spacing = (step < _FLOAT_STEP * spread) & (tied_pairs < _FLOAT_PARTNERS * n)
    step = np.where(explained & (tied_pairs > 0) & ~float_spacing, step, 0)
    return np.where(coarse > 0, coarse, step), ~explained & (coarse == 0)
