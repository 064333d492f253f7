"""Even lattices that hold every value, and whether they explain the ties."""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.frequencies import FrequencyTable

FEWEST_POINTS = 5  # Fewer isolated values may be modes, and prove no lattice.
WIDEST_CELL = 0.6  # Of the interquartile range. A wider guess could swallow a plain mode.
TALL_HEAPS = 0.1  # Heaps whose excess is this share of the data need less proof.

_REFIT_SPANS = (4, 64, np.inf)  # In steps. Short gaps fix the step well enough to count longer.
# How far from a whole number of steps a gap may be: float32 storage, and its drift a step.
STORAGE_ERROR, _STORAGE_DRIFT = 0.02, 1e-6
# Standard errors from which a closer look is taken. Less will do if every fifth point is favoured.
_ROUGH, _ROUGH_AT_FIVES = 3, 1
_LEAST_ADJACENT = 0.3  # Adjacent pairs for each tied pair. With fewer, the step is too fine.


def exact_step(values: Floats) -> float:
    """The least gap, if a lattice of that step holds all the distinct `values`; or 0."""
    gaps = np.diff(values)
    return _step_near(gaps.min(), gaps)


def finer_step(values: Floats) -> float:
    """A step under the least gap that holds all the `values`, as 1 does for gaps of 2 and 3."""
    gaps = np.diff(values)
    changes = np.diff(np.sort(gaps))
    changes = changes[(changes > STORAGE_ERROR * gaps.min()) & (changes < gaps.min())]
    return _step_near(changes.min(), gaps) if len(changes) else 0.0


def _step_near(step: float, gaps: Floats) -> float:
    for longest in _REFIT_SPANS:
        short = gaps[gaps < longest * gaps.min()]
        step = short.sum() / np.round(short / step).sum()
    multiples = gaps / step
    errors = np.abs(multiples - np.round(multiples))
    return float(step) if np.all(errors <= STORAGE_ERROR + _STORAGE_DRIFT * multiples) else 0.0


def is_rough(points: Floats, counts: Floats) -> Mask:
    """For each sample, whether values tie more often than a smooth density on its lattice allows.

    The samples lie end to end. `points` are their distinct values, in steps from each one's first.
    """
    is_first = points == 0
    starts, row, is_last = np.flatnonzero(is_first), is_first.cumsum() - 1, np.roll(is_first, -1)
    steps = np.where(is_last, np.inf, np.roll(points, -1) - points)
    above = np.roll(counts, -1) * (steps == 1)
    below = np.roll(counts * (steps == 1), 1)
    second = np.roll(counts, -1) * (steps == 2) + np.roll(above, -1) * (steps == 1)
    terms = counts * (counts - 1), counts * above, counts * second
    tied, adjacent, two_apart = np.add.reduceat(terms, starts, axis=1)

    # Half the squared second differences of the counts, less their noise and any end's cliff.
    surplus = 3 * tied - 4 * adjacent + two_apart
    for end, inner in (is_first, above), (is_last, below):
        outer, beside = counts[end], inner[end]
        cliff = outer**2 + (2 * outer - beside) ** 2 - 5 * outer - beside
        surplus -= cliff / 2 * (beside > 0)
    errors = surplus / np.sqrt(18 * tied + 16 * adjacent + two_apart + 9)

    on = np.bincount(5 * row + (points % 5).astype(int), counts, 5 * len(starts)).reshape(-1, 5)
    beside = (np.roll(on, 1, axis=1) + np.roll(on, -1, axis=1)) / 2
    least = np.minimum(TALL_HEAPS * on.sum(1, keepdims=True), _ROUGH * np.sqrt(on + beside / 2))
    favours_fives = (on - beside > least + FEWEST_POINTS).any(1)
    favours_fives &= points[is_last] > 5 * FEWEST_POINTS
    # A few peaks in coarse steps have large differences too, but each has neighbours.
    peaks = np.bincount(row, counts > np.maximum(np.maximum(below, above), 1))
    isolated = np.bincount(row, (counts >= FEWEST_POINTS) & (below + above < counts / 2))
    zigzags = (peaks >= FEWEST_POINTS - 1) | (isolated > 0)
    return np.asarray(zigzags & (errors > np.where(favours_fives, _ROUGH_AT_FIVES, _ROUGH)))


def is_too_fine(sample: FrequencyTable, step: float) -> bool:
    """Whether many points of the lattice could never have been recorded."""
    if len(sample.values) < FEWEST_POINTS:
        return False
    # Chance would hardly leave both neighbours of such a count empty.
    heavy = np.sum(_isolated(sample, step) >= FEWEST_POINTS)
    enough = 1 if spacing_grows(sample) else FEWEST_POINTS - 1
    return bool(heavy >= enough or is_sparse(sample, step))


def is_sparse(sample: FrequencyTable, step: float) -> bool:
    """Whether many values are tied, though they seldom have a neighbour one step away."""
    seldom_adjacent = sample.counts @ sample.beside(step)[1] < _LEAST_ADJACENT * sample.tied_pairs
    return bool(seldom_adjacent and np.sum(_isolated(sample, step) > 1) >= FEWEST_POINTS)


def _isolated(sample: FrequencyTable, step: float) -> Floats:
    return sample.counts[np.sum(sample.beside(step), axis=0) == 0]


def spacing_grows(sample: FrequencyTable) -> bool:
    """Whether the gaps widen all the way to one end, as those of buckets 1, 2, 5, 10 do."""
    gaps = np.diff(sample.values)
    changes = np.round(np.diff(gaps) / gaps.min(), 1)
    one_way = np.all(changes >= 0) or np.all(changes <= 0)
    return bool(one_way and np.count_nonzero(changes) >= max(FEWEST_POINTS - 2, len(changes) / 3))
