"""Values that would be tied but for a trace of noise, as differences of rounded values are."""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.lattice import exact_step
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

# Noise shows as a jump in the sizes of the gaps. A jump this large is enough where the groups
# lie on a lattice, and are too many to be modes. Exact ties make a smaller one credible.
_JUMP, _JUMP_AMONG_TIES, _FEWEST_GROUPS = 1e4, 1e2, 5
_ARITHMETIC_JUMP = 1e9  # Beside exact ties, only the error of arithmetic makes this one.
_FEWEST_NOISY_GROUPS = 2  # One alone is a sample with distant outliers.
_SUSPECT_SHARE = 0.1  # Of an untied sample's gaps. Fewer near-ties do no harm.


def may_have_near_ties(x: Floats, n: Indices) -> Mask:
    """A quick look at sorted, NaN-padded rows."""
    rows = np.arange(len(x))
    with np.errstate(over="ignore", invalid="ignore"):
        usual_gap = (x[rows, 3 * n // 4] - x[rows, n // 4]) / np.maximum(n / 2, 1)
        tiny = np.diff(x) < usual_gap[:, None] / _JUMP
    return np.asarray(np.count_nonzero(tiny, axis=1) > _SUSPECT_SHARE * n)


def may_have_noise(tallies: Tallies, step: Floats) -> Mask:
    """True wherever `without_noise` would change a tally that lies on a lattice."""
    gaps = tallies.gaps
    far = np.isfinite(gaps) & (gaps >= _JUMP_AMONG_TIES * step[tallies.row])
    return tallies.total(far) >= _FEWEST_GROUPS - 1


def without_noise(tally: Tally) -> Tally:
    gaps = np.diff(tally.values)
    sizes = np.sort(gaps)
    tied = tally.tied_pairs > 0
    jumps = sizes[1:] / sizes[:-1]
    for at in np.flatnonzero(jumps > (_JUMP_AMONG_TIES if tied else _JUMP)):
        first = np.append(True, gaps > sizes[at])
        if np.sum(first[:-1] & ~first[1:]) < _FEWEST_NOISY_GROUPS:
            continue
        groups = _at_their_commonest(tally, first)
        if tied and jumps[at] > _ARITHMETIC_JUMP:
            return groups
        if len(groups.values) >= _FEWEST_GROUPS and exact_step(groups.values) > 0:
            return groups
    return tally


def _at_their_commonest(tally: Tally, first: Mask) -> Tally:
    """So that exact zeros stay exact."""
    by_group_and_count = np.lexsort((-tally.counts, first.cumsum()))
    return Tally(tally.values[by_group_and_count], tally.counts[by_group_and_count]).pooled(first)
