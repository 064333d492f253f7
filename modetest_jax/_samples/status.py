"""What is wrong with each sample: codes inside the package, and text for its users."""

from collections.abc import Iterator
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._arrays import Floats, Indices, Mask, Texts
from modetest_jax._cells.spikes import MOST_SPIKES
from modetest_jax._wording import listed

OK = "ok"
_DEPENDENT = "the values look dependent in their order: pass serial=True or subjects="
_FEW_WEIGHTS = "a few weights hold nearly everything"
_FEW_SUBJECTS = "few subjects: too few to tell modes that lie between them"
_FEW_BLOCKS = "the series is short for its dependence, so the p-value may be too small"
_COPIES = "the ties look like copies of records"
_MOST_NAMED = 6  # Of the peaks that cells may hide.

Codes = NDArray[np.int8]


class Problem(IntEnum):
    """Why a sample has no result."""

    NONE = 0
    NOT_NUMERIC = auto()
    MISSING = auto()
    INFINITE = auto()
    TOO_WIDE = auto()
    OFF_SCALE = auto()
    TOO_FEW = auto()
    CONSTANT = auto()
    TOO_FEW_DISTINCT = auto()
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
    TOO_FEW_SUBJECTS = auto()
    TOO_FEW_BLOCKS = auto()
    TOO_FEW_WEIGHTS = auto()

    def text(self, figure: int = 0) -> str:
        return _TEXTS[self].format(figure)


_TEXTS = {
    Problem.NONE: "",
    Problem.NOT_NUMERIC: "not numeric",
    Problem.MISSING: "missing values (NaN)",
    Problem.INFINITE: "infinite values (inf)",
    Problem.TOO_WIDE: "values span over 100 orders of magnitude",
    Problem.OFF_SCALE: "values that the transform cannot take",
    Problem.TOO_FEW: "too few values (needs {})",
    Problem.CONSTANT: "constant",
    Problem.TOO_FEW_DISTINCT: "too few distinct values (needs {})",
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
    Problem.TOO_FEW_SUBJECTS: "too few subjects to tell (needs {} of like size)",
    Problem.TOO_FEW_BLOCKS: "too few blocks to tell (needs {} of like size)",
    Problem.TOO_FEW_WEIGHTS: _FEW_WEIGHTS,
}


class Status(NamedTuple):
    """The problems and doubts that were met in each sample."""

    problem: Codes  # Why it has no result.
    figure: NDArray[np.int16]  # The number that the problem's text quotes.
    spike_values: Floats  # (rows, MOST_SPIKES): spikes that were kept, padded with NaN.
    spike_shares: Floats  # (rows, MOST_SPIKES); 0 where none was tested.
    normalised: Mask  # A spike at 0 among fractions, as normalised counts have.
    in_normalised: Mask  # It is part of a matrix that looks normalised.
    dependent: Mask  # Its order shows dependence, which the test was not told of.
    few_weights: Mask
    few_subjects: Mask
    few_blocks: Mask
    favourites: Mask  # It has heaps that its cells do not allow for.
    heaped: Floats  # The width of the cells that heaping called for, or 0.
    thinned_to: Floats  # How many independent values its copied records are worth, or 0.
    hidden: Floats  # (rows, _MOST_NAMED + 1): peaks that its cells may hide, padded with NaN.

    @classmethod
    def blank(cls, size: int) -> "Status":
        spikes = np.full((size, MOST_SPIKES), np.nan), np.zeros((size, MOST_SPIKES))
        problem, figure = np.zeros(size, np.int8), np.zeros(size, np.int16)
        normalised, in_normalised, dependent, favourites = np.zeros((4, size), bool)
        weights, subjects, blocks = np.zeros((3, size), bool)
        flags = normalised, in_normalised, dependent, weights, subjects, blocks, favourites
        heaped, thinned_to = np.zeros((2, size))
        hidden = np.full((size, _MOST_NAMED + 1), np.nan)
        return cls(problem, figure, *spikes, *flags, heaped, thinned_to, hidden)

    @property
    def usable(self) -> Mask:
        return self.problem == Problem.NONE

    @property
    def flagged(self) -> Indices:
        """The rows that call for a warning. Heaping does not, as the cells allow for it."""
        doubtful = self.spike_shares.any(axis=1) | np.any(list(self._doubts().values()), axis=0)
        return np.flatnonzero(~self.usable | doubtful)

    def _doubts(self, rows: slice = slice(None)) -> dict[str, Mask]:
        return {
            _DEPENDENT: self.dependent[rows],
            _FEW_WEIGHTS: self.few_weights[rows],
            _FEW_SUBJECTS: self.few_subjects[rows],
            _FEW_BLOCKS: self.few_blocks[rows],
            _COPIES: (self.thinned_to[rows] > 0) & ~self.dependent[rows],
        }

    def hide(self, row: int, peaks: Floats) -> None:
        named = peaks[: self.hidden.shape[1]]
        self.hidden[row] = np.nan
        self.hidden[row, : len(named)] = named

    def refuse(self, rows: Mask | Indices, problem: Problem, figure: int = 0) -> None:
        """Record a problem for those of `rows` that have none yet."""
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows
        chosen = chosen[self.problem[chosen] == Problem.NONE]
        self.problem[chosen] = problem
        self.figure[chosen] = figure

    def reason(self, row: int) -> str:
        """Why there is no result, or else why it is in doubt; or "" for neither."""
        if self.problem[row] != Problem.NONE:
            return Problem(self.problem[row]).text(int(self.figure[row]))
        return "; ".join(text for text, (met,) in self._doubts(slice(row, row + 1)).items() if met)

    def texts(self) -> Texts:
        texts = np.empty(len(self.problem), object)
        texts[:] = OK  # One string for all; `np.full` would make a copy for each.
        guessed = np.flatnonzero((self.heaped > 0) | self.favourites | ~np.isnan(self.hidden[:, 0]))
        for row in np.union1d(self.flagged, guessed).tolist():
            texts[row] = "; ".join(part for part in self._parts(row) if part)
        return texts

    def _parts(self, row: int) -> Iterator[str]:
        yield self.reason(row)
        if self.thinned_to[row]:
            yield f"tested as {self.thinned_to[row]:,.0f} independent values"
        if self.heaped[row]:
            yield f"heaped: tested in cells of {self.heaped[row]:.3g}"
        if self.favourites[row]:
            yield "heaped too coarsely to allow for: favourite values may count as modes"
        peaks = self.hidden[row][~np.isnan(self.hidden[row])]
        if len(peaks):
            more = " and more" if len(peaks) > _MOST_NAMED else ""
            yield f"the cells may hide peaks at {listed(np.sort(peaks[:_MOST_NAMED]))}{more}"
        spikes = zip(self.spike_values[row], self.spike_shares[row], strict=True)
        yield ", ".join(
            f"spike at {value:.6g} ({100 * share:.3g}% of values)"
            for value, share in spikes
            if share > 0
        )
