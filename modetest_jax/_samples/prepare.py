"""From raw rows to batches: sort, find what is wrong with each sample, and standardise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modetest_jax import _arguments as arguments
from modetest_jax._arguments import NanPolicy, Support
from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._runtime.devices import padded_width
from modetest_jax._samples import ties
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.sources import Block
from modetest_jax._samples.status import Problem, Status

# A value under this share of the largest would underflow once it is standardised and squared.
_TINY_SHARE = 1e-100
_MOST_TINY = 2  # So few cannot form a cluster that the underflow would hide.
_LARGEST_EXPONENT = 1021  # Both 2 to this power and its reciprocal are normal floats.


@dataclass(frozen=True)
class Cleaning:
    """What a function asks of its samples."""

    nan_policy: str
    support: tuple[float, float] | None
    k: int  # They must be able to show more than this many modes.
    fewest_values: int
    resolution: float | None = 0.0  # None infers it.
    spikes: str | None = None  # None does not look for them.
    exact_length: bool = False

    @classmethod
    def for_measure(cls, k: int, nan_policy: NanPolicy, support: Support = None) -> "Cleaning":
        """For a quantity that is defined once there are more than `k` distinct values."""
        policy = arguments.choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
        return cls(policy, arguments.interval(support), k, fewest_values=k + 1)


class Findings(NamedTuple):
    """What results report about each sample. Every array is (rows,)."""

    n: Indices
    resolution: Floats  # The rounding step, or 0.
    spike_value: Floats  # The largest spike, whether kept or left out; or NaN.
    spike_share: Floats
    status: Status


@dataclass
class Prepared:
    """Sorted rows, and what was found in each."""

    x: Floats  # (rows, longest), padded with NaN.
    cleaning: Cleaning
    findings: Findings
    origin: Floats  # A point of the rounding lattice.
    n_distinct: Indices
    unexplained: Mask  # Ties that matter, and that no rounding step explains.

    @property
    def status(self) -> Status:
        return self.findings.status

    def ends(self, rows: Indices) -> tuple[Floats, Floats]:
        """The least and the largest value of each of `rows`."""
        return self.x[rows, 0], self.x[rows, self.findings.n[rows] - 1]

    def require_room(self, k: int, rows: Indices) -> None:
        """Refuse those of `rows` that could not show `k + 1` modes."""
        n_distinct = self.n_distinct[rows]
        if k > 0:
            self.status.refuse(rows[n_distinct == 1], Problem.CONSTANT)
            self.status.refuse(rows[n_distinct <= k], Problem.TOO_FEW_DISTINCT, k + 1)
        if self.cleaning.resolution is None:
            self.status.refuse(rows[self.unexplained[rows]], Problem.UNEXPLAINED_TIES)
            cells = 2 * k + 1  # One for each mode, and one between each pair.
            least_steps = cells - 1.5  # From end to end, less half a step for round-off.
            low, high = self.ends(rows)
            # In halves, which cannot overflow.
            narrow = high / 2 - low / 2 < least_steps / 2 * self.findings.resolution[rows]
            self.status.refuse(rows[narrow], Problem.TOO_FEW_STEPS, cells)

    def batches(self, alone: bool = False) -> Iterator[tuple[Indices, Batch]]:
        """The usable rows, grouped by padded width."""
        usable = np.flatnonzero(self.status.usable)
        widths, which = np.unique(self.findings.n[usable], return_inverse=True)
        if not self.cleaning.exact_length:
            widths = np.array([padded_width(int(n)) for n in widths], np.intp)
        for width in np.unique(widths):
            rows = usable[widths[which] == width]
            yield rows, self._standardise(rows, int(width), alone)

    def _standardise(self, rows: Indices, width: int, alone: bool) -> Batch:
        low, high = self.ends(rows)
        # Both steps are exact: a shift within a factor of two, and a power of two.
        far_from_zero = ((low > 0) & (high / 2 < low)) | ((high < 0) & (low / 2 > high))
        centre = np.where(far_from_zero, low, 0)
        _, exponent = np.frexp(high / 2 - low / 2)
        scale = np.ldexp(1.0, np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))

        x = np.empty((len(rows), width))
        used = min(width, self.x.shape[1])
        sorted_rows = self.x if len(rows) == len(self.x) else self.x[rows]
        np.fmin(sorted_rows[:, :used], high[:, None], out=x[:, :used])  # NaN becomes `high`.
        x[:, used:] = high[:, None]
        x -= centre[:, None]
        x *= 1 / scale[:, None]

        support = None
        if self.cleaning.support is not None:
            with np.errstate(over="ignore"):
                support = (np.array(self.cleaning.support) - centre[:, None]) / scale[:, None]
        step = self.findings.resolution[rows] / scale
        origin = (self.origin[rows] - centre) / scale
        return Batch(x, self.findings.n[rows], centre, scale, support, step, origin, alone)


def _count(mask: Mask) -> Indices:
    """Trues in each row; NumPy is far quicker at it without an axis."""
    return np.array([np.count_nonzero(mask)]) if len(mask) == 1 else mask.sum(1)


def prepare(block: Block, cleaning: Cleaning) -> Prepared:
    x = np.sort(to_floats(block.values), axis=1)
    if x.shape[1] < 2:
        x = np.pad(x, [(0, 0), (0, 2)], constant_values=np.nan)
    size = len(x)
    findings = Findings(
        n=x.shape[1] - _count(np.isnan(x)),
        resolution=np.full(size, cleaning.resolution or 0.0),
        spike_value=np.full(size, np.nan),
        spike_share=np.zeros(size),
        status=Status.blank(size),
    )
    found = Prepared(x, cleaning, findings, x[:, 0].copy(), findings.n, np.zeros(size, bool))
    _check_values(found, block.lengths)

    looks_for_ties = cleaning.spikes is not None
    first = ties.first_of_value(x, near=looks_for_ties)
    found.n_distinct = _count(first)
    tied = np.flatnonzero((found.n_distinct < findings.n) & found.status.usable)
    if looks_for_ties and len(tied):
        _read_ties(found, tied, first[tied])

    too_few = findings.n < cleaning.fewest_values
    found.status.refuse(too_few, Problem.TOO_FEW, cleaning.fewest_values)
    found.require_room(cleaning.k, np.arange(size))
    if cleaning.support is not None:
        low, high = cleaning.support
        inside = (x >= low) & (x <= high)
        found.status.refuse(_count(inside) == 0, Problem.EMPTY_SUPPORT)
    return found


def _check_values(found: Prepared, lengths: Indices) -> None:
    """Refuse rows with missing, infinite or absurdly scattered values."""
    x, rows = found.x, np.arange(len(found.x))
    missing = found.findings.n < lengths
    if found.cleaning.nan_policy == "raise" and missing.any():
        raise ValueError(
            "The input contains NaN or missing values; pass nan_policy='omit' to skip them."
        )
    if found.cleaning.nan_policy == "propagate":
        found.status.refuse(missing, Problem.MISSING)

    low, high = found.ends(rows)
    infinite = np.isinf(low) | np.isinf(high)
    found.status.refuse(infinite, Problem.INFINITE)
    x[infinite] = np.nan

    tiny = _TINY_SHARE * np.maximum(-low, high)[:, None]
    n_tiny = _count((x < tiny) & (x > -tiny) & (x != 0))
    found.status.refuse(n_tiny > _MOST_TINY, Problem.TOO_WIDE)


def _read_ties(found: Prepared, rows: Indices, first: Mask) -> None:
    """Record the spikes and the rounding step of `rows`, whose new values `first` marks."""
    findings = found.findings
    table = ties.distinct(found.x[rows], findings.n[rows], first)
    is_spike = ties.spikes(table)
    spikes = table.keep(is_spike)
    rest = table.keep(~is_spike & (table.counts > 0))

    shares = spikes.counts / findings.n[rows, None]
    findings.spike_value[rows] = spikes.commonest()
    findings.spike_share[rows] = shares.max(1)
    found.origin[rows] = rest.commonest()

    if found.cleaning.spikes == "exclude":
        value_number = np.cumsum(first, axis=1) - 1
        in_spike = np.take_along_axis(is_spike, value_number, 1)
        found.x[rows] = np.sort(np.where(in_spike, np.nan, found.x[rows]))
        findings.n[rows] -= spikes.counts.sum(1).astype(np.intp)
        found.n_distinct[rows] = _count(ties.first_of_value(found.x[rows], near=True))
    else:
        found.status.spike_values[rows] = spikes.values
        found.status.spike_shares[rows] = shares
    if found.cleaning.resolution is None:
        findings.resolution[rows], found.unexplained[rows] = ties.rounding_step(rest)
