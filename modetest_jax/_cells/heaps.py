"""Heaping: some or all values were rounded to a period that is wider than the recorded step.

A heap is one value wide, where a mode has shoulders. Many heaps are a habit of recording, and a
few are modes. The period need not be a whole number of steps: inches kept as centimetres.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._cells.cell_grid import EDGE_SHIFT, CellGrid, even
from modetest_jax._cells.favourites import SHOULDER
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.lattice import FEWEST_POINTS, TALL_HEAPS

USUAL_PERIODS = 2, 5, 10  # Steps.
PRECISION = 1e-4  # Periods. Where there is no step, a value is on a heap within this.
# Standard errors by which the heaps must pass their fair share, and the values beside them. The
# second will do for tall heaps at a usual period.
PROOF, HINT = 4, 1.5
_LEEWAY = 0.04  # Periods: the error of a fitted one, and the most that its cells may be uneven.
_ROUNDED, _FAINT = 0.95, 0.3  # Shares of the values.


class Heaping(NamedTuple):
    """Heaps at regular intervals, such as every fifth year of age."""

    period: float
    heap: float  # One of them.
    step: float  # Of the values that it was found among, or 0.

    @property
    def cell_grid(self) -> CellGrid:
        shift = min(EDGE_SHIFT * self.period, self.step / 4 or np.inf)
        return even(self.period, self.heap + shift)

    @property
    def tolerance(self) -> float:
        """How far from a heap its values lie. A heap between two steps may take either."""
        wanders = self.period % 1 != 0 and self.period > FEWEST_POINTS * self.step
        return max((0.75 if wanders else 0.5) * self.step, PRECISION * self.period)

    def nearest(self, values: Floats) -> tuple[Floats, Floats]:
        """The number of each value's nearest heap, and its distance from that."""
        numbers = np.round((values - self.heap) / self.period)
        return numbers, np.abs(values - self.heap - numbers * self.period)

    @property
    def _reach(self) -> float:
        """The tolerance, with room for the error of a fitted period."""
        return self.tolerance + _LEEWAY * self.period

    def _share(self, sample: FrequencyTable) -> float:
        return float(sample.counts @ (self.nearest(sample.values)[1] <= self._reach) / sample.n)

    def is_rounding(self, sample: FrequencyTable) -> bool:
        """Whether nearly all the values lie on the heaps."""
        return self._share(sample) >= _ROUNDED

    def gives_even_cells(self, sample: FrequencyTable) -> bool:
        """With a period of 2.2 steps, values off the heaps would fill cells by twos and threes."""
        return (1 - self._share(sample)) * self.step < _LEEWAY * self.period

    def is_faint(self, sample: FrequencyTable) -> bool:
        """Whether the heaps have drawn few of the values that lay between them."""
        fair = 2 * self._reach / self.period
        return self._share(sample) - fair < _FAINT * (1 - fair)


def without_giants(sizes: Floats) -> Floats:
    """The two largest count as the third, so that a spike or two prove nothing."""
    return np.minimum(sizes, np.sort(sizes)[-3])


def evidence(sample: FrequencyTable, heaping: Heaping, least: float) -> float:
    """Standard errors by which the heaps pass their fair share; 0 if too few, or under `least`."""
    period, heap, step = heaping
    heaps = heap + period * np.unique(heaping.nearest(sample.values)[0])
    reach = heaping.tolerance
    on = sample.count_between(heaps - reach, heaps + reach)
    near = sample.count_between(heaps - reach - step, heaps + reach + step)
    beside = (near - on) * reach / (step or 1)  # Over the length of a heap.
    excess = on - beside
    if np.sum((excess > 0) & (on > 1)) < FEWEST_POINTS:
        return 0.0
    giants = excess.sum() - without_giants(excess).sum()
    is_likely = period in USUAL_PERIODS and excess.sum() - giants > TALL_HEAPS * sample.n
    needed = max(least, HINT if is_likely else PROOF)
    if excess.sum() - giants < needed * np.sqrt(on.sum() + beside.sum() / 2):
        return 0.0
    if step > 0 and period > 3.5 * step:  # Then some values are neither on a heap nor beside it.
        floor = max(sample.n - near.sum(), 0) * reach / (period / 2 - reach - step)
        if beside.sum() - floor > SHOULDER * (on.sum() - floor) + 2 * np.sqrt(floor + 1):
            return 0.0
    fair = 2 * reach / period
    # The periods tried are fitted to the heaps, which a few chance ties could then decide.
    variance = sample.n * fair * (1 - fair) + FEWEST_POINTS
    errors = (on.sum() - giants - sample.n * fair) / np.sqrt(variance)
    return float(errors) if errors > needed else 0.0
