"""Notice serial dependence in samples that were passed as independent.

What makes false modes is that neighbours fall in the same part of the range. A sample whose
neighbours do is dependent, unless its order has a plainer cause: it is sorted, it follows a sorted
column, or it is a few groups one after another.
"""

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.serial import centred_ranks, missing_last

_CLASSES = 8  # Of equal size.
_HARMFUL_AGREEMENT = 0.12  # Cohen's kappa, between the classes of neighbours.
_ERRORS = 3.5  # Standard errors, past which chance is not the cause.
_MOST_GROUPS = 6
_LEAST_CORRELATION = 0.1  # That is left within the groups.
_SORTED = 0.1  # The most of a sorted sample's moves that go the other way, as between its groups.


def looks_dependent(given: Floats, ordered: Floats, n: Indices) -> Mask:
    """For rows in their `given` order, whose `n` values are also `ordered`."""
    if (n < given.shape[1]).any():
        given = missing_last(given, given)
    rows = _where_neighbours_agree(given, ordered, n)
    if len(rows):
        rows = rows[~_is_sorted(given[rows])]
    if len(rows):
        ranks = centred_ranks(given[rows])
        within_groups = _is_correlated_within_groups(ranks, n[rows])
        rows = rows[within_groups & _is_correlated(_less_trend(ranks, n[rows]), n[rows])]
    dependent = np.zeros(len(n), bool)
    dependent[rows] = True
    return dependent


def is_table_written_out(given: Floats, n_distinct: int) -> bool:
    """Whether hardly any value of one sample comes back once it has been left."""
    values = given[~np.isnan(given)]
    return bool(n_distinct >= (1 - _SORTED) * (1 + np.sum(values[1:] != values[:-1])))


def _where_neighbours_agree(given: Floats, ordered: Floats, n: Indices) -> Indices:
    """Every sample of a screen passes through this, so it works on bytes."""
    limits = np.take_along_axis(ordered, n[:, None] * np.arange(1, _CLASSES) // _CLASSES, 1)
    classes = np.zeros(given.shape, np.uint8)
    for limit in limits.T:
        classes += (given > limit[:, None]).view(np.uint8)
    is_same = classes[:, 1:] == classes[:, :-1]
    if (n < given.shape[1]).any():
        is_same &= ~np.isnan(given[:, 1:])
    pairs, agreeing = np.maximum(n - 1, 1), is_same.view(np.uint8).sum(1, dtype=np.int32)

    rows = np.flatnonzero(_is_beyond(agreeing, pairs, 1 / _CLASSES))  # Ties only add to chance.
    sizes = np.stack([np.sum(classes[rows] == each, axis=1) for each in range(_CLASSES)], 1)
    sizes[:, 0] -= given.shape[1] - n[rows]
    chance = np.sum((sizes / n[rows, None]) ** 2, axis=1)
    return rows[_is_beyond(agreeing[rows], pairs[rows], chance)]


def _is_beyond(agreeing: Indices, pairs: Indices, chance: Floats | float) -> Mask:
    harmful = _HARMFUL_AGREEMENT * pairs * (1 - chance)
    noise = np.sqrt(pairs * chance * (1 - chance))
    return np.asarray(agreeing - pairs * chance > np.maximum(harmful, _ERRORS * noise))


def _is_sorted(given: Floats) -> Mask:
    rises = np.sum(given[:, 1:] > given[:, :-1], axis=1)
    falls = np.sum(given[:, 1:] < given[:, :-1], axis=1)
    return np.asarray(np.minimum(rises, falls) <= np.maximum(_SORTED * (rises + falls), 1))


def _is_correlated(residuals: Floats, n: Indices) -> Mask:
    covariance = np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1)
    least = np.maximum(_LEAST_CORRELATION, _ERRORS / np.sqrt(n))
    return np.asarray(covariance > least * np.sum(residuals**2, axis=1))


def _less_trend(ranks: Floats, n: Indices) -> Floats:
    index, n = np.arange(ranks.shape[1]), n[:, None]
    times = (index - (n - 1) / 2) * (index < n)
    slopes = np.sum(ranks * times, axis=1) / np.sum(times**2, axis=1)
    return ranks - slopes[:, None] * times


def _is_correlated_within_groups(ranks: Floats, n: Indices) -> Mask:
    """By binary segmentation: each cut goes where the means on its two sides differ most surely."""
    rows, residuals, index = np.arange(len(n)), ranks, np.arange(ranks.shape[1])
    starts, stops = np.zeros(ranks.shape, np.intp), np.broadcast_to(n[:, None], ranks.shape)
    for _ in range(_MOST_GROUPS - 1):
        sums = residuals.cumsum(1)  # Each group's add up to 0, so these start afresh in each.
        before, after = index + 1 - starts, stops - index - 1
        gains = (after > 0) * sums**2 * (1 / before + 1 / np.maximum(after, 1))
        last = gains.argmax(1)[:, None]
        total, start, stop = (np.take_along_axis(each, last, 1) for each in (sums, starts, stops))
        left, right = (index >= start) & (index <= last), (index > last) & (index < stop)
        residuals = residuals - total * (left / (last + 1 - start) - right / (stop - last - 1))
        starts, stops = np.where(right, last + 1, starts), np.where(left, last + 1, stops)
        is_still = _is_correlated(residuals, n[rows])
        rows, residuals, starts, stops = take_rows((rows, residuals, starts, stops), is_still)
    return np.isin(np.arange(len(n)), rows)
