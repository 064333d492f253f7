"""Even lattices that hold every value, and whether they explain the ties."""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

_REFIT_SPANS = (4, 64, np.inf)  # In steps. Short gaps fix the step well enough to count longer.
# How far from a whole number of steps a gap may be: float32 storage, and its drift a step.
_STORAGE_ERROR, _STORAGE_DRIFT = 0.02, 1e-6

_LUMPY = 1.5  # Standard errors, from which a closer look is taken.
FEWEST_POINTS = 5  # Fewer isolated values may be modes.
_HEAVY = 5  # A count that would hardly leave both its neighbours empty by chance.
_LEAST_ADJACENT = 0.3  # Adjacent pairs for each tied pair. With fewer, the step is too fine.


def exact_step(values: Floats) -> float:
    """The least gap, if a lattice of that step holds all the distinct `values`; or 0."""
    gaps = np.diff(values)
    return step_near(gaps.min(), gaps)


def step_near(step: float, gaps: Floats) -> float:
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
    if len(tally.values) < FEWEST_POINTS or above[:-1].all():
        return False
    isolated = np.sum((tally.counts >= _HEAVY) & (below + above == 0))
    if spacing_grows(tally) and isolated:
        return True
    seldom_adjacent = tally.counts @ above < _LEAST_ADJACENT * tally.tied_pairs
    many_tied = np.sum(tally.counts > 1) >= FEWEST_POINTS and tally.tied_pairs > tally.n / 2
    return bool(isolated >= FEWEST_POINTS - 1 or (seldom_adjacent and many_tied))


def may_be_too_fine(tallies: Tallies, step: Floats, below: Floats, above: Floats) -> Mask:
    """True wherever `is_too_fine` is, given the counts one step from each entry."""
    isolated = tallies.total((tallies.counts >= _HEAVY) & (below + above == 0))
    adjacent = tallies.total(tallies.counts * above)
    steps = np.round(tallies.gaps / step[tallies.row])
    changes = np.nan_to_num(np.roll(steps, -1) - steps, posinf=0, neginf=0)
    one_way = (tallies.total(changes > 0) == 0) | (tallies.total(changes < 0) == 0)
    enough = np.where(one_way, 1, FEWEST_POINTS - 1)
    return (isolated >= enough) | (adjacent < _LEAST_ADJACENT * tallies.tied_pairs)


def spacing_grows(tally: Tally) -> bool:
    """Whether the gaps widen all the way to one end, as those of buckets 1, 2, 5, 10 do."""
    gaps = np.diff(tally.values)
    changes = np.round(np.diff(gaps) / gaps.min(), 1)
    one_way = np.all(changes >= 0) or np.all(changes <= 0)
    return bool(one_way and np.count_nonzero(changes) >= FEWEST_POINTS - 2)
