"""Wide lattices whose points were rounded to a finer one, as inches are to whole centimetres."""

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.lattice import FEWEST_POINTS, exact_step, step_near
from modetest_jax._cells.tallies import Tallies
from modetest_jax._cells.tally import Tally

_SEARCH = 1.25  # A guess at the frequency is right within this factor.
_CYCLES, _TRIALS = 20, 300  # It is sought this far from the commonest value, at this many.
_FREQUENCIES = np.geomspace(1 / _SEARCH, _SEARCH, _TRIALS)
_ANGLES = (2 * np.pi * _FREQUENCIES[:, None]).astype(np.float32)
_ON_LATTICE = 0.95  # The share of the data that the lattice must account for.
_BLUR, _SLACK = 0.55, 0.05  # A value may miss it by this many fine steps, plus coarse ones.
_LEAST_RATIO, _MOST_RATIO = 1.3, 200  # Of its step to the fine one. A slighter blur is harmless.
_FILLED = 0.6  # Adjacent pairs for each tied pair, on it.
_SNAP = 2e-3  # Relative. A coarse step this near a multiple of the fine one is that multiple.


def blurred_lattice(tally: Tally) -> tuple[float, float] | None:
    """Its step and one of its points."""
    fine = _finest_step(tally.values)
    if fine == 0:
        return None
    step, point = blurred_lattices(Tallies.of_one(tally), np.array([fine]))[:, 0].tolist()
    if np.isnan(step):
        return None
    whole = round(step / fine) * fine
    return (whole, tally.commonest) if abs(whole - step) < _SNAP * step else (step, point)


def blurred_lattices(tallies: Tallies, fine: Floats) -> Floats:
    """(2, rows): steps and points, or NaN."""
    tied, central = tallies.keep(tallies.counts > 1), tallies.keep(tallies.between(0.2, 0.8))
    usual, gaps = tied.lower_quartile_gap(), central.lengths - 1
    span = central.values[central.starts + gaps] - central.values[central.starts]
    mean = np.where(gaps > 0, span / np.maximum(gaps, 1), usual)
    found = np.full((2, tallies.size), np.nan)
    for guess in mean, np.where(usual == mean, np.nan, usual):
        rows = np.isnan(found[0]) & (tied.lengths >= FEWEST_POINTS)
        rows &= (guess / fine > _LEAST_RATIO) & (guess / fine < _MOST_RATIO)
        if rows.any():
            tried = tallies.take(rows)
            step, point = _best_fit(tried, guess[rows])
            fits = (step > _LEAST_RATIO * fine[rows]) & _accounts_for(
                tried, step, point, fine[rows]
            )
            found[:, rows] = np.where(fits, [step, point], np.nan)
    return found


def _finest_step(values: Floats) -> float:
    """Like `exact_step`, but it also finds 1 where all the gaps are 2 or 3."""
    gaps = np.diff(values)
    changes = np.diff(np.sort(gaps))
    changes = changes[changes > gaps.min() / _MOST_RATIO]
    return exact_step(values) or (step_near(changes.min(), gaps) if len(changes) else 0.0)


def _best_fit(tallies: Tallies, guess: Floats) -> tuple[Floats, Floats]:
    """Near `guess`, the period at which the values are most in phase, and where they peak."""
    commonest, row = tallies.commonest, tallies.row
    offsets = tallies._replace(values=(tallies.values - commonest[row]) / guess[row])
    near = offsets.keep(np.abs(offsets.values) < _CYCLES)
    sums = np.array(
        [_waves(near, start, size) for start, size in zip(near.starts, near.lengths, strict=True)]
    )
    best = np.abs(sums).argmax(1)
    step = 1 / _FREQUENCIES[best]
    shift = step * np.angle(sums[np.arange(len(best)), best]) / (2 * np.pi)

    for reach in _CYCLES, 4 * _CYCLES, 100 * _CYCLES:  # Least squares.
        used = offsets.keep(np.abs(offsets.values) < reach)
        numbers = np.round((used.values - shift[used.row]) / step[used.row])
        middle = used.total(numbers) / used.lengths
        centred = numbers - middle[used.row]
        spread = used.total(centred**2)
        np.divide(used.total(centred * used.values), spread, out=step, where=spread > 0)
        shift = np.where(spread > 0, used.total(used.values) / used.lengths - step * middle, shift)
    return step * guess, commonest + shift * guess


def _waves(near: Tallies, start: int, size: int) -> Floats:
    """One row's Fourier sums, whose terms stay in the cache."""
    # NumPy's sines are vectorised only in float32, which is enough to start the fits.
    offsets, counts = (part[start : start + size].astype(np.float32) for part in near[:2])
    phases = _ANGLES * offsets
    return np.asarray(np.cos(phases) @ counts + 1j * (np.sin(phases) @ counts))


def _accounts_for(tallies: Tallies, step: Floats, point: Floats, fine: Floats) -> Mask:
    values, counts, row, size = tallies
    numbers = np.round((values - point[row]) / step[row])
    near = np.abs(values - point[row] - numbers * step[row]) <= (_BLUR * fine + _SLACK * step)[row]
    first = np.flatnonzero((np.diff(numbers, prepend=-np.inf) > 0) | (np.diff(row, prepend=-1) > 0))
    coarse = Tallies(numbers[first], np.add.reduceat(counts, first), row[first], size)
    one_a_point = coarse.total(np.maximum.reduceat(counts * near, first))
    adjacent = coarse.total(coarse.counts * np.roll(coarse.counts, -1) * (coarse.gaps == 1))
    filled = (adjacent >= _FILLED * coarse.tied_pairs) & (coarse.lengths >= FEWEST_POINTS)
    return filled & (one_a_point >= _ON_LATTICE * tallies.n)
