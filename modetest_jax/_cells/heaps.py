"""Heaping: some values were rounded more coarsely than the rest, and stand out as teeth.

A tooth is one value wide, where a mode has shoulders. Many teeth are a habit of recording,
and a few are modes. A heaped value is known only to within the teeth's period, so that
becomes the width of a cell.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.ruler import Ruler, even
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

_TALLEST = 8  # Values, whose distances are the periods tried.
_MOST_TRIED = 5  # Of the best combs, those that are examined.
_LEAST_PERIOD = 1.5  # Fine steps.
_ON_TOOTH = 1e-5  # Periods; or a quarter of a fine step, if that is more.
_CHANCE_TIES = 4  # Added to a variance, since the periods tried are those of the tallest values.
# Standard errors by which the teeth must pass their fair share, and the values beside them.
# Tall teeth at round numbers need less of the second, as there are few such combs to try.
_OVER_SHARE, _OVER_NEIGHBOURS, _OVER_NEIGHBOURS_IF_ROUND = 3.7, 4, 2
_TALL = 1.65  # Times the values beside them.
_ROUND_PERIODS = np.array([1, 2, 2.5, 5, 10])
_SHOULDER, _SHOULDER_ERRORS = 0.1, 2  # The values beside may rise by this share of the teeth.
_FEWEST_TEETH, _TWO_LARGEST = 5, 0.75  # And the most of their excess that two may hold.
_FILLED = 0.6  # The share of the data that must lie at a tooth that has another beside it.
# A tooth that a comb leaves out is this many times its neighbours, plus this count. It does not
# matter if it lies on a comb this many times as fine, as round hundreds do among thousands.
_STRAY_RATIO, _STRAY_COUNT, _FINER_TEETH = 3, 2, 300
_EDGE_SHIFT = 0.01  # Periods. Values halfway between two teeth then all fall on one side.

# Those who round to fives also favour tens, so a multiple of a period needs fewer teeth.
_MULTIPLES, _FEWEST_WIDER_TEETH, _WIDER_ERRORS = (2, 3, 5), 3, 3.5

# A lone tooth among the cells of a heaped sample: its least ratio to its neighbours, plus
# standard errors; its greatest share of the data; and how many cells on each side it may take.
_LONE_RATIO, _LONE_ERRORS, _LONE_SHARE, _LONE_REACH = 1.2, 2, 0.05, 5


class Heaping(NamedTuple):
    ruler: Ruler
    share: float  # Of the data, on the teeth.


class _Comb(NamedTuple):
    period: float
    tooth: float  # One of them.


def find_heaping(tally: Tally, step: float) -> Heaping | None:
    """`step` is that of the lattice that holds every value, or 0."""
    comb = _first_comb(tally, step)
    if comb is None:
        return None
    while True:
        shift = _EDGE_SHIFT * comb.period
        cells = tally.binned(even(comb.period, comb.tooth + shift))
        cells = cells._replace(values=cells.values - shift)
        wider = _wider_comb(cells, comb.period)
        if wider is None:
            break
        comb = wider
    share = tally.counts[_on(comb, tally, step)].sum() / tally.n
    return Heaping(_with_lone_teeth_pooled(cells, comb.period, shift), float(share))


def _on(comb: _Comb, tally: Tally, step: float) -> Mask:
    cycles = (tally.values - comb.tooth) / comb.period
    return np.asarray(np.abs(cycles - np.round(cycles)) < max(_ON_TOOTH, step / comb.period / 4))


class _Candidates(NamedTuple):
    """(rows, combs), with NaN for none."""

    periods: Floats
    teeth: Floats
    errors: Floats  # Standard errors by which the teeth pass their fair share.
    on_combs: Mask  # (entries, combs)


def _candidates(tallies: Tallies, step: Floats) -> _Candidates:
    values, counts, row, size = tallies
    by_count = np.lexsort((-counts, row))
    rank = np.empty(len(row), np.intp)
    rank[by_count] = np.arange(len(row)) - tallies.starts[row]
    n_tied = tallies.total(counts > 1)[row]
    tried = (counts > 1) & (n_tied >= _FEWEST_TEETH)
    tallest = np.full((size, _TALLEST), np.nan)
    top = tried & (rank < _TALLEST)
    tallest[row[top], rank[top]] = values[top]
    usual = tallies.keep(tried & (rank < np.maximum(_TALLEST, n_tied // 4))).lower_quartile_gap()
    taller, shorter = np.triu_indices(_TALLEST, 1)
    periods = np.column_stack([np.abs(tallest[:, taller] - tallest[:, shorter]), usual])
    teeth = tallest[:, np.append(taller, 0)]
    fine = step[:, None]
    periods = np.where(fine > 0, np.round(periods / fine) * fine, periods)

    cycles = (values[:, None] - teeth[row]) / periods[row]
    fair = np.clip(fine / periods, 2 * _ON_TOOTH, 1)
    on_combs = np.abs(cycles - np.round(cycles)) < np.maximum(_ON_TOOTH, fair / 4)[row]
    n = tallies.n[:, None]
    surplus = _over_teeth(tallies, on_combs, counts) - n * fair
    errors = surplus / np.sqrt(n * fair * (1 - fair) + _CHANCE_TIES)
    return _Candidates(periods, teeth, errors, on_combs)


def _over_teeth(tallies: Tallies, on_combs: Mask, terms: Floats | Mask) -> Floats:
    """(rows, combs): the total of `terms` on each."""
    entry, comb = np.nonzero(on_combs)
    combs = on_combs.shape[1]
    totals = np.bincount(tallies.row[entry] * combs + comb, terms[entry], tallies.size * combs)
    return totals.reshape(-1, combs).astype(float)


def may_be_heaped(tallies: Tallies, step: Floats, beside: Floats) -> Mask:
    """True wherever `find_heaping` finds any; `beside` is the mean count one step from each."""
    _, _, errors, on_combs = _candidates(tallies, step)
    counts = tallies.counts
    terms = counts, counts - beside, (counts > beside) & (counts > 1)
    total, excess, standing = (_over_teeth(tallies, on_combs, term) for term in terms)
    stands_out = (errors >= _OVER_SHARE) & (excess >= _OVER_NEIGHBOURS_IF_ROUND * np.sqrt(total))
    return np.asarray((stands_out & (standing >= _FEWEST_TEETH)).any(1))


def _first_comb(tally: Tally, step: float) -> _Comb | None:
    """The comb that stands out most, among those that are proved."""
    (periods,), (teeth,), (errors,), on_combs = _candidates(Tallies.of_one(tally), np.array([step]))
    _, distinct = np.unique(-errors, return_index=True)  # Many pairs give the same comb.
    for best in distinct[:_MOST_TRIED]:
        if not errors[best] >= _OVER_SHARE:
            return None
        comb = _Comb(float(periods[best]), float(teeth[best]))
        if not (comb.period > _LEAST_PERIOD * step and _has_many_teeth(comb, tally, step)):
            continue
        tall = tally.counts[on_combs[:, best]].sum() > _TALL * _shoulder(comb, tally, step)
        needed = _OVER_NEIGHBOURS_IF_ROUND if tall and _is_round(comb) else _OVER_NEIGHBOURS
        if _contrast(comb, tally, step) >= needed and _leaves_few_teeth(comb, tally, step):
            return comb
    return None


def _is_round(comb: _Comb) -> bool:
    digits = comb.period / 10 ** np.floor(np.log10(comb.period))
    cycles = comb.tooth / comb.period
    return bool(np.isclose(digits, _ROUND_PERIODS).any() and np.isclose(cycles, np.round(cycles)))


def _shoulder(comb: _Comb, tally: Tally, step: float) -> float:
    """The count one step from the teeth, on average over the two sides."""
    if step == 0:
        return 0.0
    sides = (_on(comb._replace(tooth=comb.tooth + by), tally, step) for by in (-step, step))
    return float(sum(tally.counts[side & ~_on(comb, tally, step)].sum() for side in sides)) / 2


def _contrast(comb: _Comb, tally: Tally, step: float) -> float:
    """Standard errors by which the teeth pass the values beside them.

    The largest counts as the next, so that one spike proves nothing.
    It is 0 if those values are themselves raised, as the shoulders of modes are.
    """
    on_comb = _on(comb, tally, step)
    heights, beside = tally.counts[on_comb], np.mean(tally.beside(step), axis=0)[on_comb]
    total, shoulder = heights.sum(), _shoulder(comb, tally, step)
    steps = np.round(comb.period / step) if step else np.inf
    if steps > 3:
        floor = (tally.n - total - 2 * shoulder) / (steps - 3)
        if shoulder - floor > _SHOULDER * (total - floor) + _SHOULDER_ERRORS * np.sqrt(floor + 1):
            return 0.0
    excess = np.sort(heights - beside)
    if len(excess) < 2:
        return 0.0
    variance = total + (shoulder if steps == 2 else shoulder / 2)
    return float((total - shoulder - excess[-1] + excess[-2]) / np.sqrt(variance))


def _has_many_teeth(comb: _Comb, tally: Tally, step: float) -> bool:
    excess = (tally.counts - np.mean(tally.beside(step), axis=0)) * _on(comb, tally, step)
    sizes = np.sort(excess[(excess > 0) & (tally.counts > 1)])
    if len(sizes) < _FEWEST_TEETH or sizes[-2:].sum() > _TWO_LARGEST * sizes.sum():
        return False
    numbers = np.round((tally.values - comb.tooth) / comb.period)
    standing = numbers[excess > 0]
    in_a_row = standing[np.isin(standing + 1, standing) | np.isin(standing - 1, standing)]
    return bool(tally.counts[np.isin(numbers, in_a_row)].sum() >= _FILLED * tally.n)


def _leaves_few_teeth(comb: _Comb, tally: Tally, step: float) -> bool:
    """Fractions have teeth at many periods, of which any one comb takes in only some."""
    beside = np.maximum(*tally.beside(step))
    is_tooth = tally.counts > _STRAY_RATIO * beside + _STRAY_COUNT
    finer = comb._replace(period=comb.period / _FINER_TEETH)
    strays = tally.counts[is_tooth & ~_on(finer, tally, 0)].sum()
    return bool(strays < tally.counts[_on(comb, tally, step)].sum() / 2)


def _wider_comb(cells: Tally, period: float) -> _Comb | None:
    """Among cells of one period, teeth at a multiple of it."""
    lower, upper = cells.quantiles([0.25, 0.75])
    stands = cells.counts > np.mean(cells.beside(period), axis=0)
    best, most = None, _WIDER_ERRORS
    for multiple in _MULTIPLES:
        if multiple * period > upper - lower + period / 2:  # Such teeth are not told from modes.
            break
        for phase in range(multiple):
            comb = _Comb(multiple * period, cells.commonest + phase * period)
            contrast = _contrast(comb, cells, period)
            if contrast > most and np.sum(stands & _on(comb, cells, period)) >= _FEWEST_WIDER_TEETH:
                best, most = comb, contrast
    return best


def _with_lone_teeth_pooled(cells: Tally, period: float, shift: float) -> Ruler:
    """Large values are rounded more coarsely still, which leaves a few teeth in a tail."""
    numbers = np.round((cells.values - cells.values[0]) / period)
    first_edge = cells.values[0] + shift - period / 2

    def mean_count(first: float, last: float) -> float:
        return float(cells.counts @ ((numbers >= first) & (numbers <= last))) / (last - first + 1)

    least = _LONE_RATIO * np.maximum(*cells.beside(period)) + _LONE_ERRORS * np.sqrt(cells.counts)
    lone = (cells.counts > least) & (cells.counts < _LONE_SHARE * cells.n)
    stretches = [(0.0, 1.0)]  # Each one's first cell, and how many cells make one of its own.
    for tooth in numbers[lone]:
        for reach in range(1, _LONE_REACH + 1):
            first, last = tooth - reach, tooth + reach
            outside = max(mean_count(first - reach, first - 1), mean_count(last + 1, last + reach))
            if first > stretches[-1][0] and mean_count(first, last) <= outside:
                stretches += [(first, last - first + 1), (last + 1, 1)]
                break
    starts, units = np.transpose(stretches)
    return Ruler(first_edge + starts * period, units * period)
