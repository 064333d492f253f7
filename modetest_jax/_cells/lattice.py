"""Even lattices: those that hold every value, and those that a second rounding has blurred."""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.tally import Tally

_REFIT_SPANS = (4, 64, np.inf)  # In steps. Short gaps fix the step well enough to count longer.
# How far from a whole number of steps a gap may be: float32 storage, and its drift a step.
_STORAGE_ERROR, _STORAGE_DRIFT = 0.02, 1e-6

_LUMPY = 1.5  # Standard errors, from which a closer look is taken.
_FEWEST_POINTS = 5  # Fewer isolated values may be modes.
_HEAVY = 5  # A count that would hardly leave both its neighbours empty by chance.
_LEAST_ADJACENT = 0.3  # Adjacent pairs for each tied pair. With fewer, the step is too fine.

_SEARCH = 1.25  # A guess at a blurred lattice's frequency is right within this factor.
_CYCLES, _TRIALS = 20, 300  # It is sought this far from the commonest value, at this many.
_FREQUENCIES = np.geomspace(1 / _SEARCH, _SEARCH, _TRIALS)
_ON_LATTICE = 0.95  # The share of the data that a blurred lattice must account for.
_BLUR, _SLACK = 0.55, 0.05  # A value may miss it by this many fine steps, plus coarse ones.
_LEAST_RATIO, _MOST_RATIO = 1.3, 200  # Of its step to the fine one. A slighter blur is harmless.
_FILLED = 0.6  # Adjacent pairs for each tied pair, on it.
_SNAP = 2e-3  # Relative. A coarse step this near a multiple of the fine one is that multiple.


def exact_step(values: Floats) -> float:
    """The least gap, if a lattice of that step holds all the distinct `values`; or 0."""
    gaps = np.diff(values)
    return _step_near(gaps.min(), gaps)


def _step_near(step: float, gaps: Floats) -> float:
    for longest in _REFIT_SPANS:
        short = gaps[gaps < longest * gaps.min()]
        step = short.sum() / np.round(short / step).sum()
    multiples = gaps / step
    errors = np.abs(multiples - np.round(multiples))
    return float(step) if np.all(errors <= _STORAGE_ERROR + _STORAGE_DRIFT * multiples) else 0.0


def is_lumpy(tied: Floats, adjacent: Floats, two_apart: Floats) -> Mask:
    """Whether values share a cell more often than a density that is smooth at this step allows.

    The arguments count pairs: tied ones in both orders, and those one and two steps apart.
    """
    surplus = 3 * tied - 4 * adjacent + two_apart
    return np.asarray(surplus > _LUMPY * np.sqrt(18 * tied + 16 * adjacent + two_apart + 9))


def has_lumps(tally: Tally, step: float) -> bool:
    def pairs_at(distance: float) -> Floats:
        ahead = np.searchsorted(tally.values, tally.values + (distance - 0.5) * step, side="right")
        ahead = np.minimum(ahead, len(ahead) - 1)
        meets = np.abs(tally.values[ahead] - tally.values - distance * step) < step / 2
        return np.array(np.sum(tally.counts * tally.counts[ahead] * meets))

    return bool(is_lumpy(np.array(tally.tied_pairs), pairs_at(1), pairs_at(2)))


def is_too_fine(tally: Tally, step: float) -> bool:
    """Whether most points of the lattice could never have been recorded."""
    below, above = tally.beside(step)
    if len(tally.values) < _FEWEST_POINTS or above[:-1].all():
        return False
    isolated = np.sum((tally.counts >= _HEAVY) & (below + above == 0))
    if spacing_grows(tally) and isolated:
        return True
    seldom_adjacent = tally.counts @ above < _LEAST_ADJACENT * tally.tied_pairs
    many_tied = np.sum(tally.counts > 1) >= _FEWEST_POINTS and tally.tied_pairs > tally.n / 2
    return bool(isolated >= _FEWEST_POINTS - 1 or (seldom_adjacent and many_tied))


def spacing_grows(tally: Tally) -> bool:
    """Whether the gaps widen all the way to one end, as those of buckets 1, 2, 5, 10 do."""
    gaps = np.diff(tally.values)
    changes = np.round(np.diff(gaps) / gaps.min(), 1)
    one_way = np.all(changes >= 0) or np.all(changes <= 0)
    return bool(one_way and np.count_nonzero(changes) >= _FEWEST_POINTS - 2)


def blurred_lattice(tally: Tally) -> tuple[float, float] | None:
    """The step and one point of a wide lattice whose points were rounded to a finer one.

    Inches that were turned into whole centimetres lie on one.
    """
    tied = tally.values[tally.counts > 1]
    fine = _finest_step(tally.values)
    if len(tied) < _FEWEST_POINTS or fine == 0:
        return None
    low, high = tally.quantiles([0.2, 0.8])
    central = np.diff(tally.values[(tally.values >= low) & (tally.values <= high)])
    usual = np.sort(np.diff(tied))[len(tied) // 4]
    for guess in dict.fromkeys([central.mean() if len(central) else usual, usual]):
        if not _LEAST_RATIO < guess / fine < _MOST_RATIO:
            continue
        step, point = _best_fit(tally, guess)
        if step > _LEAST_RATIO * fine and _accounts_for(tally, step, point, fine):
            whole = round(step / fine) * fine
            return (whole, tally.commonest) if abs(whole - step) < _SNAP * step else (step, point)
    return None


def _finest_step(values: Floats) -> float:
    """Like `exact_step`, but it also finds 1 where all the gaps are 2 or 3."""
    gaps = np.diff(values)
    changes = np.diff(np.sort(gaps))
    changes = changes[changes > gaps.min() / _MOST_RATIO]
    return exact_step(values) or (_step_near(changes.min(), gaps) if len(changes) else 0.0)


def _best_fit(tally: Tally, guess: float) -> tuple[float, float]:
    """Near `guess`, the period at which the values are most in phase, and where they peak."""
    offsets = (tally.values - tally.commonest) / guess
    near = np.abs(offsets) < _CYCLES
    # NumPy's sines are vectorised only in float32, which is enough to start the fits below.
    phases = (2 * np.pi * _FREQUENCIES[:, None] * offsets[near]).astype(np.float32)
    counts = tally.counts[near].astype(np.float32)
    sums = (np.cos(phases) * counts).sum(1) + 1j * (np.sin(phases) * counts).sum(1)
    best = np.abs(sums).argmax()
    step = 1 / _FREQUENCIES[best]
    shift = step * np.angle(sums[best]) / (2 * np.pi)

    for reach in _CYCLES, 4 * _CYCLES, 100 * _CYCLES:
        used = offsets[np.abs(offsets) < reach]
        numbers = np.round((used - shift) / step)
        centred = numbers - numbers.mean()
        if centred.any():  # Least squares.
            step = centred @ used / (centred @ centred)
            shift = used.mean() - step * numbers.mean()
    return float(step * guess), tally.commonest + float(shift * guess)


def _accounts_for(tally: Tally, step: float, point: float, fine: float) -> bool:
    numbers = np.round((tally.values - point) / step)
    near = np.abs(tally.values - point - numbers * step) <= _BLUR * fine + _SLACK * step
    first = np.diff(numbers, prepend=-np.inf) > 0
    one_a_point = np.maximum.reduceat(tally.counts * near, np.flatnonzero(first))
    coarse = Tally(numbers, tally.counts).pooled(first)
    filled = coarse.counts @ coarse.beside(1)[1] >= _FILLED * coarse.tied_pairs
    enough = len(coarse.values) >= _FEWEST_POINTS
    return bool(one_a_point.sum() >= _ON_LATTICE * tally.n and filled and enough)
