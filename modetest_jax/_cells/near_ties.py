"""Values that would be tied but for a trace of noise, as differences of rounded values are."""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import NUDGE
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.lattice import FEWEST_POINTS, WIDEST_CELL, exact_step

# Noise shows as a jump in the sizes of the gaps. Exact ties make a smaller jump credible.
_JUMP, _JUMP_AMONG_TIES = 1e4, 1e2
_ROUND_OFF_JUMP = 1e7  # No measurement is so precise.
_SUSPECT_SHARE = 0.1  # Of an untied sample's gaps. Fewer near-ties do no harm.


def may_have_near_ties(x: Floats, n: Indices) -> Mask:
    """A quick look at sorted, NaN-padded rows."""
    rows = np.arange(len(x))
    with np.errstate(over="ignore", invalid="ignore"):
        usual_gap = (x[rows, 3 * n // 4] - x[rows, n // 4]) / np.maximum(n / 2, 1)
        tiny = np.diff(x) < usual_gap[:, None] / _JUMP
    return np.asarray(np.count_nonzero(tiny, axis=1) > _SUSPECT_SHARE * n)


def without_noise(sample: FrequencyTable) -> tuple[FrequencyTable, bool]:
    """Each tight group as one value, and whether the groups may as well be clusters."""
    gaps = np.diff(sample.values)
    sizes = np.sort(gaps)
    tied = sample.tied_pairs > 0
    jumps = sizes[1:] / sizes[:-1] * (1 - NUDGE)
    for at in np.flatnonzero(jumps > (_JUMP_AMONG_TIES if tied else _JUMP)):
        first = np.append(True, gaps > sizes[at])
        if (
            np.bincount(first.cumsum()).max() > len(first) / 2
            and np.sum(first[:-1] > first[1:]) < 2
        ):
            continue  # One large group is a sample with distant outliers.
        groups, is_round_off = _at_their_commonest(sample, first), jumps[at] > _ROUND_OFF_JUMP
        if tied and is_round_off:
            return groups, False
        step = exact_step(groups.values) if len(groups.values) >= FEWEST_POINTS else 0
        if step and (is_round_off or step <= WIDEST_CELL * groups.interquartile_range):
            return groups, not is_round_off
    return sample, False


def _at_their_commonest(sample: FrequencyTable, first: Mask) -> FrequencyTable:
    """So that exact zeros stay exact. A group with no ties lies midway between its ends."""
    order = np.lexsort((-sample.counts, first.cumsum()))
    groups = FrequencyTable(sample.values[order], sample.counts[order]).pooled(first)
    middles = sample.values[first] / 2 + sample.values[np.roll(first, -1)] / 2
    return groups._replace(values=np.where(sample.counts[order][first] > 1, groups.values, middles))
