"""Runs of one value in the order given, as a Metropolis chain leaves when it stays put."""

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.frequencies import FrequencyTable

_FEWEST_RUNS = 10
_TURNS = 0.2  # The share of moves that reverse. With fewer, the values are sorted in blocks.
# Repeats that are suspect: this multiple of chance, plus this share of all the values.
_CHANCE_MULTIPLE, _EXTRA_SHARE = 2, 0.1
_MOSTLY = 0.9


def too_many_repeats(
    repeats: ArrayLike, tied_pairs: ArrayLike, others: ArrayLike, n: ArrayLike
) -> Mask:
    """The first three leave out the commonest value."""
    chance = np.divide(tied_pairs, n)
    return np.asarray(repeats >= _CHANCE_MULTIPLE * chance + np.multiply(_EXTRA_SHARE, others))


def is_grouped(x: Floats, sample: FrequencyTable) -> bool:
    """Whether hardly any value comes back once it has been left, as in a table written out."""
    return bool(len(sample.values) >= _MOSTLY * (1 + np.sum(x[1:] != x[:-1])))


def copies_in_runs(x: Floats, sample: FrequencyTable) -> float:
    """The length of a typical value's run, if runs are too many for chance; or else 1.

    `x` is in the order given. Long runs of the commonest value, as of dry days, are ignored.
    """
    repeats = x[1:] == x[:-1]
    is_commonest = sample.counts == sample.counts.max()
    ignored = is_commonest & (is_commonest.sum() == 1)
    others, matters = sample.keep(~ignored), ~np.isin(x, sample.values[ignored])
    counted = repeats & matters[1:]
    if not too_many_repeats(counted.sum(), others.tied_pairs, others.n, sample.n):
        return 1.0
    rises = (x[1:] > x[:-1])[~repeats]
    starts = np.flatnonzero(np.append(True, ~repeats))
    lengths = np.diff(starts, append=len(x))[matters[starts]]
    if np.sum(lengths > 1) < _FEWEST_RUNS or np.sum(rises[1:] != rises[:-1]) < _TURNS * len(rises):
        return 1.0
    return float(lengths @ lengths / lengths.sum())
