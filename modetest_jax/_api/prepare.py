"""From raw rows to batches: sort, find what is wrong with each sample, and standardise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modetest_jax._api import ties
from modetest_jax._api.conversion import to_floats
from modetest_jax._kernels.batching import padded_width
from modetest_jax._kernels.samples import Batch, Floats, Indices

OK = "ok"
EMPTY_SUPPORT = "no data in the support"
TOO_DISCRETE = "too discrete: ties fit no rounding step; pass resolution, or untransformed values"


@dataclass(frozen=True)
class Cleaning:
    """What a function asks of its samples."""

    nan_policy: str = "propagate"
    support: tuple[float, float] | None = None
    fewest_values: int = 1
    fewest_distinct: int = 1
    resolution: float | None = 0.0  # None infers it.
    spikes: str | None = None  # None does not look for them.
    exact_length: bool = False


@dataclass
class Prepared:
    """Sorted rows, padded with NaN, and what was found in each."""

    x: Floats
    n: Indices
    problem: NDArray[np.object_]  # Why a row cannot be used, or "".
    caveat: NDArray[np.object_]
    step: Floats
    origin: Floats
    spike_value: Floats
    spike_share: Floats

    def refuse(self, rows: Any, reason: str) -> None:
        self.problem[rows & (self.problem == "")] = reason

    @property
    def status(self) -> NDArray[np.object_]:
        both = (self.problem != "") & (self.caveat != "")
        status = self.problem + np.where(both, "; ", "").astype(object) + self.caveat
        return np.where(status == "", np.array(OK, object), status)

    def batches(self, cleaning: Cleaning) -> Iterator[tuple[Indices, Batch]]:
        """The usable rows, grouped by padded width."""
        usable = np.flatnonzero(self.problem == "")
        lengths, which = np.unique(self.n[usable], return_inverse=True)
        if not cleaning.exact_length:
            lengths = np.array([padded_width(int(n)) for n in lengths], np.intp)
        for width in np.unique(lengths):
            rows = usable[lengths[which] == width]
            yield rows, self._standardise(rows, int(width), cleaning.support)

    def _standardise(self, rows: Indices, width: int, support: tuple[float, float] | None) -> Batch:
        n = self.n[rows]
        low, high = self.x[rows, 0], self.x[rows, n - 1]
        # Both steps are exact: a shift within a factor of two, and a power of two.
        offset = ((low > 0) & (high / 2 < low)) | ((high < 0) & (low / 2 > high))
        centre = np.where(offset, low, 0)
        scale = np.ldexp(1.0, np.clip(np.frexp(high / 2 - low / 2)[1], -1021, 1021))
        x, used = np.empty((len(rows), width)), min(width, self.x.shape[1])
        sorted_rows = self.x if len(rows) == len(self.x) else self.x[rows]
        np.fmin(sorted_rows[:, :used], high[:, None], out=x[:, :used])
        x[:, used:] = high[:, None]
        x -= centre[:, None]
        x *= 1 / scale[:, None]
        with np.errstate(over="ignore"):
            ends = None if support is None else (support - centre[:, None]) / scale[:, None]
        return Batch(
            x, n, centre, scale, ends, self.step[rows] / scale, (self.origin[rows] - centre) / scale
        )


def _count(mask: NDArray[np.bool_]) -> Indices:
    """Trues in each row; NumPy is far quicker at it without an axis."""
    return np.array([np.count_nonzero(mask)]) if len(mask) == 1 else mask.sum(1)


def prepare(raw: Any, lengths: Indices, cleaning: Cleaning) -> Prepared:
    x = np.sort(to_floats(raw), axis=1)
    if x.shape[1] < 2:
        x = np.pad(x, [(0, 0), (0, 2)], constant_values=np.nan)
    n, size = x.shape[1] - _count(np.isnan(x)), len(x)
    blank, zero = np.full(size, "", object), np.zeros(size)
    found = Prepared(x, n, blank, blank.copy(), zero, x[:, 0].copy(), zero + np.nan, zero.copy())

    if cleaning.nan_policy == "raise" and (n < lengths).any():
        raise ValueError(
            "The input contains NaN or missing values; pass nan_policy='omit' to skip them."
        )
    if cleaning.nan_policy == "propagate":
        found.refuse(n < lengths, "missing values (NaN)")
    infinite = np.isinf(x[:, 0]) | np.isinf(x[np.arange(size), n - 1])
    found.refuse(infinite, "infinite values (inf)")
    x[infinite] = np.nan

    # Such values would underflow once they are standardised and squared.
    tiny = 1e-100 * np.maximum(-x[:, 0], x[np.arange(size), n - 1])[:, None]
    found.refuse(
        _count((x < tiny) & (x > -tiny) & (x != 0)) > 2, "values span over 100 orders of magnitude"
    )

    first = ties.first_of_value(x, near=cleaning.spikes is not None)
    tied = np.flatnonzero((_count(first) < n) & (found.problem == ""))
    unexplained = np.zeros(size, bool)
    if cleaning.spikes is not None and len(tied):
        unexplained[tied] = _read_ties(found, tied, first, cleaning)
    if cleaning.resolution:
        found.step[:] = cleaning.resolution

    n_distinct = _count(first)
    found.refuse(n < cleaning.fewest_values, f"too few values (needs {cleaning.fewest_values})")
    if cleaning.fewest_distinct > 1:
        found.refuse(n_distinct == 1, "constant")
        needs = cleaning.fewest_distinct
        found.refuse(n_distinct < needs, f"too few distinct values (needs {needs})")
    if cleaning.resolution is None:
        found.refuse(unexplained, TOO_DISCRETE)
        # k + 1 modes need a cell each, and one between each pair.
        cells = 2 * cleaning.fewest_distinct - 1
        narrow = x[np.arange(size), n - 1] / 2 - x[:, 0] / 2 < (cells - 1.5) / 2 * found.step
        found.refuse(narrow, f"too discrete: spans fewer than {cells} rounding steps")
    if cleaning.support is not None:
        low, high = cleaning.support
        found.refuse(~((x >= low) & (x <= high)).any(1), EMPTY_SUPPORT)
    return found


def _read_ties(found: Prepared, rows: Indices, first: Any, cleaning: Cleaning) -> Any:
    """Record spikes and the rounding step. Returns which rows have unexplained ties."""
    table = ties.distinct(found.x[rows], found.n[rows], first[rows])
    is_spike = ties.spikes(table)
    spikes, rest = table.keep(is_spike), table.keep(~is_spike & (table.counts > 0))
    shares, index = spikes.counts / found.n[rows, None], np.arange(len(rows))
    found.spike_value[rows] = spikes.values[index, shares.argmax(1)]
    found.spike_share[rows] = shares.max(1)
    found.origin[rows] = rest.values[index, rest.counts.argmax(1)]

    if cleaning.spikes == "exclude":
        belongs = np.take_along_axis(is_spike, np.cumsum(first[rows], axis=1) - 1, 1)
        found.x[rows] = np.sort(np.where(belongs, np.nan, found.x[rows]))
        found.n[rows] -= spikes.counts.sum(1).astype(np.intp)
        first[rows] = ties.first_of_value(found.x[rows], near=True)
    else:
        text = np.char.mod("spike at %.6g", spikes.values).astype(object)
        text += np.char.mod(" (%.3g%% of values)", 100 * shares).astype(object)
        text[:, 1] = ", " + text[:, 1]
        found.caveat[rows] = np.where(shares > 0, text, "").sum(1)
    if cleaning.resolution is not None:
        return False
    found.step[rows], unexplained = ties.rounding_step(rest)
    return unexplained
