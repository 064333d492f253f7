"""What is wrong with each sample: codes inside the package, and text for its users."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats, Indices, Mask, Texts
from modetest_jax._cells.spikes import MOST_SPIKES

OK = "ok"
_DEPENDENT = "runs of repeated values: they look dependent, so thin them"

Codes = NDArray[np.int8]


class Problem(IntEnum):
    NONE = 0
    NOT_NUMERIC = auto()
    MISSING = auto()
    INFINITE = auto()
    TOO_WIDE = auto()
    TOO_FEW = auto()
    CONSTANT = auto()
    TOO_FEW_DISTINCT = auto()
    COPIED = auto()
    DEPENDENT = auto()
    TOO_FEW_STEPS = auto()
    EMPTY_SUPPORT = auto()
    BAD_CALIBRATION = auto()
    NO_NULL_BANDWIDTH = auto()
    BAD_STATISTIC = auto()
    BAD_RESAMPLE = auto()
    UNRESOLVED = auto()
    NEVER_MORE_MODES = auto()
    NO_PLACES = auto()
    TOO_MANY_MODES = auto()

    def text(self, figure: int = 0) -> str:
        return _TEXTS[self].format(figure)


_TEXTS = {
    Problem.NONE: "",
    Problem.NOT_NUMERIC: "not numeric",
    Problem.MISSING: "missing values (NaN)",
    Problem.INFINITE: "infinite values (inf)",
    Problem.TOO_WIDE: "values span over 100 orders of magnitude",
    Problem.TOO_FEW: "too few values (needs {})",
    Problem.CONSTANT: "constant",
    Problem.TOO_FEW_DISTINCT: "too few distinct values (needs {})",
    Problem.COPIED: "too discrete: the ties look like copies of records, so keep one of each",
    Problem.DEPENDENT: _DEPENDENT,
    Problem.TOO_FEW_STEPS: "too discrete: spans fewer than {} rounding steps",
    Problem.EMPTY_SUPPORT: "no data in the support",
    Problem.BAD_CALIBRATION: "the calibration is not a distribution",
    Problem.NO_NULL_BANDWIDTH: "no bandwidth gives k modes in the support",
    Problem.BAD_STATISTIC: "the statistic is not finite",
    Problem.BAD_RESAMPLE: "the statistic is NaN on a resample",
    Problem.UNRESOLVED: "beyond the resolution of the method",
    Problem.NEVER_MORE_MODES: "no bandwidth gives more than {} modes",
    Problem.NO_PLACES: "no bandwidth gives {} modes in the support",
    Problem.TOO_MANY_MODES: "more than max_modes={} modes",
}


class Status(NamedTuple):
    """A row for each sample."""

    problem: Codes  # Why it has no result.
    figure: NDArray[np.int16]  # The number that the problem's text quotes.
    spike_values: Floats  # (rows, MOST_SPIKES): spikes that were tested with the rest.
    spike_shares: Floats  # (rows, MOST_SPIKES); 0 where there is none.
    normalised: Mask  # A spike at 0 among fractions, as normalised counts have.
    in_normalised: Mask  # It is part of a matrix that looks normalised.
    dependent: Mask  # It has runs, but rounding explains its ties, so it was tested.
    heaped: Floats  # The width of the cells that heaping called for, or 0.

    @classmethod
    def blank(cls, size: int) -> "Status":
        spikes = np.zeros((size, MOST_SPIKES))
        problem, figure = np.zeros(size, np.int8), np.zeros(size, np.int16)
        normalised, in_normalised, dependent = np.zeros((3, size), bool)
        flags = normalised, in_normalised, dependent
        return cls(problem, figure, spikes, spikes.copy(), *flags, np.zeros(size))

    @property
    def usable(self) -> Mask:
        return self.problem == Problem.NONE

    @property
    def flagged(self) -> Indices:
        """The rows that call for a warning. Heaping does not, as the cells allow for it."""
        return np.flatnonzero(~self.usable | self.spike_shares.any(axis=1) | self.dependent)

    def refuse(self, rows: Mask | Indices, problem: Problem, figure: int = 0) -> None:
        """Record a problem for those of `rows` that have none yet."""
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows
        chosen = chosen[self.problem[chosen] == Problem.NONE]
        self.problem[chosen] = problem
        self.figure[chosen] = figure

    def reason(self, row: int) -> str:
        """The problem's text, or "" if there is none."""
        if self.problem[row] == Problem.NONE and self.dependent[row]:
            return _DEPENDENT
        return Problem(self.problem[row]).text(int(self.figure[row]))

    def texts(self) -> Texts:
        texts = np.empty(len(self.problem), object)
        texts[:] = OK  # One string for all; `np.full` would make a copy for each.
        for row in np.union1d(self.flagged, np.flatnonzero(self.heaped)).tolist():
            spikes = [
                f"spike at {value:.6g} ({100 * share:.3g}% of values)"
                for value, share in zip(self.spike_values[row], self.spike_shares[row], strict=True)
                if share > 0
            ]
            heaped = (
                f"heaped: tested in cells of {self.heaped[row]:.3g}" if self.heaped[row] else ""
            )
            parts = self.reason(row), heaped, ", ".join(spikes)
            texts[row] = "; ".join(part for part in parts if part)
        return texts
