"""Many tallies laid end to end, so that one pass of NumPy serves them all."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.tally import Tally


class Tallies(NamedTuple):
    """The first three have an entry for each distinct value of each sample."""

    values: Floats
    counts: Floats
    row: Indices  # Whose it is. It never falls.
    size: int  # The number of rows.

    @classmethod
    def of_one(cls, tally: Tally) -> "Tallies":
        return cls(*tally, np.zeros(len(tally.values), np.intp), 1)

    def keep(self, entries: Mask) -> "Tallies":
        return Tallies(self.values[entries], self.counts[entries], self.row[entries], self.size)

    def take(self, rows: Mask) -> "Tallies":
        kept = self.keep(rows[self.row])
        return kept._replace(row=(rows.cumsum() - 1)[kept.row], size=int(rows.sum()))

    def total(self, terms: Floats | Indices | Mask) -> Floats:
        """Over each row."""
        return np.bincount(self.row, terms, self.size).astype(float)

    @property
    def lengths(self) -> Indices:
        return np.diff(self.starts, append=len(self.row))

    @property
    def starts(self) -> Indices:
        return np.searchsorted(self.row, np.arange(self.size))

    @property
    def n(self) -> Floats:
        return self.total(self.counts)

    @property
    def tied_pairs(self) -> Floats:
        return self.total(self.counts * (self.counts - 1))

    @property
    def most(self) -> Floats:
        return np.maximum.reduceat(self.counts, self.starts)

    @property
    def commonest(self) -> Floats:
        tallest = np.where(self.counts == self.most[self.row], self.values, np.inf)
        return np.minimum.reduceat(tallest, self.starts)

    @property
    def gaps(self) -> Floats:
        """To each entry's next value, or inf at the end of a row."""
        is_last = np.diff(self.row, append=self.size) > 0
        return np.where(is_last, np.inf, np.roll(self.values, -1) - self.values)

    def between(self, low: float, high: float) -> Mask:
        """The entries from one quantile of their row to another, as `Tally.quantiles` has them."""
        n = self.n
        up_to = self.counts.cumsum() - (n.cumsum() - n)[self.row]
        return (up_to >= low * n[self.row]) & (up_to - self.counts < high * n[self.row])

    def lower_quartile_gap(self) -> Floats:
        """NaN for a row with under two entries."""
        gaps, lengths = self.gaps, self.lengths
        ordered = np.append(gaps[np.lexsort((gaps, self.row))], np.nan)
        return ordered[np.where(lengths > 1, self.starts + lengths // 4, -1)]

    def around(self, step: Floats, reach: int) -> Floats:
        """(2 reach + 1, entries): on lattices, the counts from `reach` steps below to above."""
        ahead = np.minimum(np.round(self.gaps / step[self.row]), reach + 1).astype(np.intp)
        places = reach + ahead.cumsum() - ahead
        laid_out = np.zeros(ahead.sum() + 2 * reach)
        laid_out[places] = self.counts
        return laid_out[places + np.arange(-reach, reach + 1)[:, None]]
