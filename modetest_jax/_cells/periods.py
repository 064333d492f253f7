"""The search for the period of heaps: a periodogram proposes some, and each is then tested."""

import numpy as np

from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.heaps import (
    HINT,
    PRECISION,
    PROOF,
    USUAL_PERIODS,
    Heaping,
    evidence,
    without_giants,
)
from modetest_jax._cells.lattice import FEWEST_POINTS, is_sparse

_LEAST_PERIOD = 1.3  # Steps. A slighter one is harmless.
_MOST_PERIODS = 1000  # In the longest that is sought.
_FILLED = 0.6  # Pairs in adjacent cells for each pair in one cell.
_OVERSAMPLING = 4  # Of the periodogram, in place and in frequency.
_STRONG, _MOST_TRIED = 0.6, 4  # A share of its highest peak, and how many such peaks are tried.


def find_heapings(sample: FrequencyTable, step: float, longest: float) -> list[Heaping]:
    """Periods up to `longest`, each a multiple of the one before, as tens are of fives.

    `step` is 1 if the values are whole numbers, or else 0.
    """
    heapings, found = [], _clearest(sample, step, longest, HINT, only_whole=False)
    while found is not None:
        heapings.append(found)
        cells = sample.binned(found.cell_grid)
        numbers = FrequencyTable(found.nearest(cells.values)[0], cells.counts)
        wider = _clearest(numbers, 1, longest / found.period, HINT, only_whole=True)
        # Those who heap at all also favour rounder numbers; rounding says nothing of that.
        if wider is not None and found.is_rounding(sample) and wider.is_faint(numbers):
            wider = _clearest(numbers, 1, longest / found.period, PROOF + 1, only_whole=True)
        if wider is None:  # Far more ties than neighbours need another explanation.
            return [] if is_sparse(numbers, 1) else heapings
        found = Heaping(wider.period * found.period, found.heap + wider.heap * found.period, step)
    return heapings


def _clearest(
    sample: FrequencyTable, step: float, longest: float, least: float, only_whole: bool
) -> Heaping | None:
    excess = sample.counts - np.maximum(np.mean(sample.beside(step), axis=0), 1)
    middle = sample.quantiles([0.5])[0]
    used = (excess > 0) & (np.abs(sample.values - middle) < FEWEST_POINTS * longest)
    if used.sum() < FEWEST_POINTS or longest < _LEAST_PERIOD * step:
        return None
    heaps = FrequencyTable(sample.values[used], without_giants(excess[used]))
    guesses = [
        guess for guess in _periodogram_peaks(heaps, step, longest) if _in_phase(guess, sample)
    ]
    fits = [] if only_whole else [_fitted(heaps, guess) for guess in guesses]
    periods = {*USUAL_PERIODS, *(max(round(fit.period), 2) for fit in fits or guesses)}
    whole = [_in_whole_steps(heaps, period) for period in sorted(periods) if step]
    fractional = [fit for fit in fits if _is_credible(fit, sample)]

    best, most = None, 0.0
    for heaping in whole + fractional:
        if _LEAST_PERIOD * step < heaping.period <= longest:
            # A fitted period can follow chance, so it must do better than a whole one.
            errors = evidence(sample, heaping, least) - (heaping in fractional)
            if errors > most:
                best, most = heaping, errors
    return best


def _in_phase(guess: Heaping, sample: FrequencyTable) -> bool:
    """Rayleigh's test, which spares most guesses their fit."""
    term = np.exp(2j * np.pi * sample.values / guess.period) @ sample.counts
    return bool(abs(term) > PROOF / 2 * np.sqrt(sample.n))


def _is_credible(fit: Heaping, sample: FrequencyTable) -> bool:
    """Whether a fitted period is no whole one, and is more than a fit to a few common values."""
    if fit.step and abs(fit.period - round(fit.period)) < PRECISION:
        return False
    if np.ptp(sample.values[sample.in_bulk]) < (FEWEST_POINTS + 1) * fit.period:
        return False
    cells = sample.binned(fit.cell_grid)
    adjacent = cells.counts @ cells.beside(fit.period)[1]
    # Under a short period many values lie on the heaps by chance, but they leave gaps.
    is_filled = adjacent >= _FILLED * cells.tied_pairs or fit.period > max(USUAL_PERIODS) * fit.step
    return bool(is_filled and fit.gives_even_cells(sample))


def _in_whole_steps(heaps: FrequencyTable, steps: int) -> Heaping:
    phases, which = np.unique(np.round(heaps.values) % steps, return_inverse=True)
    return Heaping(float(steps), float(phases[np.bincount(which, heaps.counts).argmax()]), 1.0)


def _periodogram_peaks(heaps: FrequencyTable, step: float, longest: float) -> list[Heaping]:
    """The longest periods first, since every harmonic of a period is as strong as it is."""
    least_gap = np.diff(heaps.values).min()
    shortest = max(_LEAST_PERIOD * step, least_gap / 2, longest / _MOST_PERIODS)
    width = max(step, shortest / _OVERSAMPLING)
    bins = np.bincount(np.round((heaps.values - heaps.values[0]) / width).astype(int), heaps.counts)
    size = 1 << (2 * _OVERSAMPLING * len(bins)).bit_length()
    coefficients = np.fft.fft(bins, size)
    heights, periods = np.abs(coefficients), width * size / np.arange(size)
    is_peak = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    peaks = np.flatnonzero(is_peak & (periods > shortest) & (periods < 1.1 * longest))
    peaks = peaks[heights[peaks] >= _STRONG * heights[peaks].max(initial=0)][:_MOST_TRIED]
    firsts = heaps.values[0] - periods[peaks] * np.angle(coefficients[peaks]) / (2 * np.pi)
    return [Heaping(*pair, step) for pair in zip(periods[peaks], firsts, strict=True)]


def _fitted(heaps: FrequencyTable, heaping: Heaping) -> Heaping:
    """Least squares, each time on the heaps that the last fit was nearest to."""
    for _ in range(FEWEST_POINTS):
        numbers, distances = heaping.nearest(heaps.values)
        typical = heaps.median_of(distances)
        weights = 1.0 * (distances <= max(2 * heaping.tolerance, 1.5 * typical))
        middle = weights @ numbers / weights.sum()
        spread = weights @ (numbers - middle) ** 2
        if spread == 0:
            break
        period = (weights * (numbers - middle)) @ heaps.values / spread
        heap = weights @ heaps.values / weights.sum() - period * middle
        heaping = Heaping(float(period), float(heap), heaping.step)
    return heaping
