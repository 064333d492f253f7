"""A sample as its distinct values and their counts."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Mask
from modetest_jax._cells.cell_grid import NUDGE, CellGrid, cell_of

_ROUND_OFF = 1e-15  # Relative. Within it, 0.1 + 0.2 ties with 0.3.
_UNDER_TWO_STEPS = 1.5  # Tells one step from two, whatever the round-off.


class FrequencyTable(NamedTuple):
    """A sample's distinct values, and how often each occurs."""

    values: Floats  # Increasing.
    counts: Floats  # Positive.

    @classmethod
    def of(cls, x: Floats, counts: Floats | None = None) -> "FrequencyTable":
        """From sorted values. Those that differ by round-off alone are one."""
        raw = cls(x, np.ones(len(x)) if counts is None else counts)
        return raw.pooled(first_of_value(x, near=True))

    @classmethod
    def of_masses(cls, values: Floats, masses: Floats) -> "FrequencyTable":
        """With whole counts, whose running total follows that of `masses`."""
        counts = np.diff(np.floor(masses.cumsum() + 0.5 + NUDGE), prepend=0)
        return cls(values, counts).keep(counts > 0)

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def tied_pairs(self) -> float:
        """Counted in both orders."""
        return float(self.counts @ (self.counts - 1))

    @property
    def commonest(self) -> float:
        return float(self.values[self.counts.argmax()])

    @property
    def interquartile_range(self) -> float:
        return float(np.ptp(self.quantiles([0.25, 0.75])))

    @property
    def in_bulk(self) -> Mask:
        """The values that make up the middle 95% of the sample."""
        low, high = self.quantiles([0.025, 0.975])
        return np.asarray((self.values >= low) & (self.values <= high))

    def moved(self, origin: float, unit: float) -> "FrequencyTable":
        """Each value becomes `origin + unit * value`; a negative `unit` mirrors them."""
        order = slice(None, None, 1 if unit > 0 else -1)
        return FrequencyTable(origin + unit * self.values[order], self.counts[order])

    def keep(self, mask: Mask) -> "FrequencyTable":
        return FrequencyTable(self.values[mask], self.counts[mask])

    def pooled(self, first: Mask) -> "FrequencyTable":
        """Each value that `first` marks takes in those after it, up to the next."""
        starts = np.flatnonzero(first)
        return FrequencyTable(self.values[starts], np.add.reduceat(self.counts, starts))

    def binned(self, cell_grid: CellGrid) -> "FrequencyTable":
        """The centres of the occupied cells."""
        lows, widths = cell_of(cell_grid, self.values)
        return FrequencyTable(lows + widths / 2, self.counts).pooled(
            np.diff(lows, prepend=-np.inf) > 0
        )

    def beside(self, step: float) -> tuple[Floats, Floats]:
        """The counts one step below and one step above each value of a lattice."""
        adjacent = np.diff(self.values) < _UNDER_TWO_STEPS * step
        return np.append(0, self.counts[:-1] * adjacent), np.append(self.counts[1:] * adjacent, 0)

    def quantiles(self, shares: Floats | list[float]) -> Floats:
        ranks = np.searchsorted(self.counts.cumsum(), np.multiply(shares, self.n))
        return self.values[np.minimum(ranks, len(self.values) - 1)]

    def median_of(self, figures: Floats) -> float:
        """Over the sample, given one figure for each distinct value."""
        order = np.argsort(figures, kind="stable")
        return float(FrequencyTable(figures[order], self.counts[order]).quantiles([0.5])[0])

    def count_between(self, lows: Floats, highs: Floats) -> Floats:
        up_to = np.append(0, self.counts.cumsum())
        return (
            up_to[np.searchsorted(self.values, highs)] - up_to[np.searchsorted(self.values, lows)]
        )

    def expanded(self) -> Floats:
        return np.repeat(self.values, self.counts.astype(np.intp))


def first_of_value(x: Floats, near: bool) -> Mask:
    """Where sorted, NaN-padded rows start a new value; if `near`, round-off starts none."""
    later = x[..., 1:]
    if near:
        later = later - _ROUND_OFF * np.abs(later)
    first = ~np.isnan(x)
    first[..., 1:] = later > x[..., :-1]
    return first
