"""Spikes: single values, such as exact zeros or a saturation limit, that hold mass of their own."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.tally import Tally

MOST_SPIKES = 4  # More are heaping.

_FEWEST_VALUES = 10  # Distinct ones. Among fewer, a tall one is just the mode.
# A spike is this many times the count that it is compared with, plus this many of that count's
# standard deviations.
_RATIO, _DEVIATIONS = 3, 2
# One that is not among the tallest values has this many times the count of either neighbour,
# and no more than this chance, at the density around it, of arising anywhere in the sample.
_OVER_NEIGHBOURS, _CHANCE, _LEAST_COUNT = 2, 2e-3, 6
_CHANCE_AMONG_THREE = 2e-3  # That it would take so much of what it and its neighbours hold.
_MOST_CANDIDATES = 20
_SHOULDER_RATIO = 2  # Neighbours that are raised by more belong to a narrow mode.
_MATERIAL = 0.5  # Tied partners a value, from which the other values are tied too.
_EDGE_DEVIATIONS, _EDGE_VALUES = 4, 3  # At either end, where floors and ceilings lie, less will do.
_EVEN = 2.5  # Gaps within this ratio belong to one lattice.


class Spikes(NamedTuple):
    """An entry for each."""

    values: Floats
    counts: Floats
    expected: Floats  # The count that its surroundings would give it.


NO_SPIKES = Spikes(*np.empty((3, 0)))


def tallest_spikes(tally: Tally) -> Mask:
    """Values that occur far more often than any of many others."""
    counts = tally.counts
    found = np.zeros(len(counts), bool)
    if len(found) < _FEWEST_VALUES:
        return found
    largest = -np.sort(-counts)[: MOST_SPIKES + 1]
    apart = largest[:-1] >= _least_spike(largest[1:])
    if not apart.any():
        return found
    found = counts >= largest[:-1][apart].min()
    rest = tally.keep(~found)
    if rest.tied_pairs >= _MATERIAL * rest.n:
        for at in np.flatnonzero(found).tolist():
            expected = max(_fair_count(tally, at), _beside(counts)[at])
            found[at] = counts[at] >= _least_spike(expected) and not _has_shoulders(counts, at)
    return found


def local_spikes(tally: Tally) -> Mask:
    """Values that tower over their surroundings."""
    from scipy.special import gammainc

    counts = tally.counts
    found = np.zeros(len(counts), bool)
    below, above = np.append(0, counts[:-1]), np.append(counts[1:], 0)
    candidates = np.flatnonzero(_towers(counts, below, above))
    if len(found) < _FEWEST_VALUES or len(candidates) > _MOST_CANDIDATES:
        return found
    for at in candidates.tolist():
        if at in (0, len(counts) - 1):
            inward = counts[1:] if at == 0 else counts[-2::-1]
            expected = max(inward[0], inward[:_EDGE_VALUES].mean())
            # In a tail, it cannot be the steep end of the main mode.
            noise = _EDGE_DEVIATIONS * np.sqrt(expected)
            ratio = _OVER_NEIGHBOURS if inward.max() > expected + noise else _RATIO
            found[at] = counts[at] >= max(ratio * expected + noise, _RATIO * expected)
        else:
            expected = max(_fair_count(tally, at), (below[at] + above[at]) / 2)
            unlikely = gammainc(counts[at], expected) * len(counts) < _CHANCE
            tall = counts[at] >= _RATIO * expected
            found[at] = unlikely and tall and not _has_shoulders(counts, at)
    return found


def may_have_spikes(values: Floats, counts: Floats, row: Indices, size: int) -> Mask:
    """A quick look at `size` tallies, laid end to end; `row` says whose each entry is.

    It is true wherever the two functions above find any, and seldom elsewhere.
    """
    from scipy.special import gammainc

    is_first, is_last = np.diff(row, prepend=-1) > 0, np.diff(row, append=size) > 0
    below, above = np.roll(counts, 1) * ~is_first, np.roll(counts, -1) * ~is_last
    most = np.maximum.reduceat(counts, np.flatnonzero(is_first))
    found = np.bincount(row, _least_spike(counts) > most[row], size) <= MOST_SPIKES

    towers = _towers(counts, below, above)
    found[row[towers & (is_first | is_last)]] = True
    at = np.flatnonzero(towers & ~is_first & ~is_last)
    up_to = counts.cumsum()
    first, last = np.flatnonzero(is_first)[row[at]], np.flatnonzero(is_last)[row[at]]
    low = np.clip(np.searchsorted(up_to, up_to[at - 1] - counts[at]), first, at - 1)
    high = np.minimum(np.searchsorted(up_to, up_to[at] + counts[at]), last)
    own = np.minimum(values[at] - values[at - 1], values[at + 1] - values[at])
    around = up_to[high] - up_to[low] + counts[low] - counts[at]
    fair = np.maximum(own * around / (values[high] - values[low]), (below + above)[at] / 2)
    unlikely = gammainc(counts[at], fair) * (last - first + 1) < _CHANCE
    found[row[at[unlikely & (counts[at] >= _RATIO * fair)]]] = True
    return found


def _towers(counts: Floats, below: Floats, above: Floats) -> Mask:
    from scipy.special import betainc

    beside = below + above
    found = counts >= np.maximum(_OVER_NEIGHBOURS * np.maximum(below, above), _LEAST_COUNT)
    found &= counts >= _RATIO * beside / np.where(below * above > 0, 2, 1)
    found[found] = betainc(counts[found], beside[found] + 1, 1 / 3) < _CHANCE_AMONG_THREE
    return np.asarray(found)


def _least_spike(count: Floats | float) -> Floats:
    return np.asarray(_RATIO * count + _DEVIATIONS * np.sqrt(count))


def _beside(counts: Floats) -> Floats:
    return np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))


def _fair_count(tally: Tally, at: int) -> float:
    """The density around a value, times the room that it has; 0 at either end."""
    values, counts = tally
    last = len(values) - 1
    if at in (0, last):
        return 0.0
    # Far enough on each side to hold its own count, since it may have emptied those nearest.
    up_to = counts.cumsum()
    low = min(int(np.searchsorted(up_to, up_to[at - 1] - counts[at])), at - 1)
    high = min(int(np.searchsorted(up_to, up_to[at] + counts[at])), last)
    own = min(values[at] - values[at - 1], values[at + 1] - values[at])
    around = counts[low : high + 1].sum()
    if _is_evenly_set(values, at):  # If not, its count may be what its surroundings lack.
        around -= counts[at]
    return float(own * around / (values[high] - values[low]))


def _has_shoulders(counts: Floats, at: int) -> bool:
    if not 2 <= at < len(counts) - 2:
        return False
    near, far = counts[at - 1] + counts[at + 1], counts[at - 2] + counts[at + 2]
    return bool(near > _SHOULDER_RATIO * far + _DEVIATIONS * np.sqrt(near))


def take_out(tally: Tally, spikes: Mask) -> tuple[Tally, Spikes]:
    """Among tied neighbours, a spike's cell keeps its fair count, or it would be a valley."""
    counts = tally.counts.copy()
    expected = []
    for at in np.flatnonzero(spikes).tolist():
        beside = np.delete(tally.counts * ~spikes, at)[max(at - 1, 0) : at + 1]
        between_ties = len(beside) == 2 and beside.min() > 1 and _is_evenly_set(tally.values, at)
        counts[at] = np.round(beside.mean()) if between_ties else 0
        expected.append(max(beside.max(), 1))
    found = Spikes(tally.values[spikes], (tally.counts - counts)[spikes], np.array(expected))
    return Tally(tally.values, counts).keep(counts > 0), found


def _is_evenly_set(values: Floats, at: int) -> bool:
    """Whether the gaps on both sides are like those around, so that it is a lattice point."""
    gaps = np.diff(values[max(at - 2, 0) : at + 3])
    return bool(gaps.max() < _EVEN * gaps.min())
