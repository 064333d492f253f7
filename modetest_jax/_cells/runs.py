"""Runs of one value in the order given, as a Metropolis chain leaves when it stays put."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.tally import Tally

_FEWEST_RUNS = 10
_TURNS = 0.2  # The share of moves that reverse. With fewer, the values are sorted in blocks.
# Repeats that are suspect: this multiple of chance, plus this share of all the values.
_CHANCE_MULTIPLE, _EXTRA_SHARE = 2, 0.1
_MOSTLY = 0.9


class Runs(NamedTuple):
    suspect: bool
    explain_ties: bool  # Hardly any value comes back once it has been left.


def too_many_repeats(
    repeats: ArrayLike, tied_pairs: ArrayLike, others: ArrayLike, n: ArrayLike
) -> Mask:
    """The first three leave out the commonest value."""
    chance = np.divide(tied_pairs, n)
    return np.asarray(repeats >= _CHANCE_MULTIPLE * chance + np.multiply(_EXTRA_SHARE, others))


def find_runs(x: Floats, tally: Tally) -> Runs:
    """`x` is in the order given. Long runs of the commonest value, as of dry days, are ignored."""
    repeats = x[1:] == x[:-1]
    others = tally.keep(tally.values != tally.commonest)
    counted = repeats & (x[1:] != tally.commonest)
    if not too_many_repeats(counted.sum(), others.tied_pairs, others.n, tally.n):
        return Runs(False, False)
    rises = (x[1:] > x[:-1])[~repeats]
    turns = np.sum(rises[1:] != rises[:-1])
    runs = np.sum(counted[1:] & ~counted[:-1])
    suspect = runs >= _FEWEST_RUNS and turns >= _TURNS * len(rises)
    return Runs(bool(suspect), len(tally.values) >= _MOSTLY * (len(rises) + 1))
