"""The form in which samples travel between layers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.records import take_rows

R = TypeVar("R")


@dataclass(frozen=True)
class Batch:
    """Sorted, finite samples with a range near 1; a value is `centre + scale * x`."""

    x: Floats  # (rows, width); each row is padded with its largest value.
    n: Indices  # (rows,), as are the other arrays unless they say otherwise.
    centre: Floats
    scale: Floats
    support: Floats | None  # (rows, 2)
    step: Floats  # The rounding step, or 0.
    origin: Floats  # A point of the rounding lattice.
    alone: bool = False  # The call has one sample, so fitting need not fill a whole chunk.
    _found: dict[Hashable, object] = field(default_factory=dict, repr=False)

    @property
    def width(self) -> int:
        return int(self.x.shape[1])

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.n))

    def once(self, find: "Callable[[Batch, int], R]", k: int) -> R:
        """`find(self, k)`, a record with a row for each sample, worked out on first use.

        A calibration, a statistic and a placement can then share work without
        knowing of each other.
        """
        if (find, k) not in self._found:
            self._found[find, k] = find(self, k)
        return cast(R, self._found[find, k])

    def take(self, rows: Indices) -> "Batch":
        """The samples at the increasing `rows`, with what has been found about them."""
        if len(rows) == len(self.n):
            return self
        return replace(
            self,
            x=self.x[rows],
            n=self.n[rows],
            centre=self.centre[rows],
            scale=self.scale[rows],
            support=None if self.support is None else self.support[rows],
            step=self.step[rows],
            origin=self.origin[rows],
            _found={key: take_rows(record, rows) for key, record in self._found.items()},
        )

    def padded(self) -> "Batch":
        """At a standard width, if it was made at the samples' exact length."""
        missing = padded_width(self.width) - self.width
        if missing == 0:
            return self
        return replace(self, x=np.pad(self.x, [(0, 0), (0, missing)], mode="edge"), _found={})

    def in_data_units(self, values: Floats) -> Floats:
        """For `values` of shape (rows, any)."""
        return self.centre[:, None] + self.scale[:, None] * values

    def first_sample(self) -> Floats:
        """Its sorted values, in data units."""
        return self.centre[0] + self.scale[0] * self.x[0, : self.n[0]]

    def checksum(self) -> Seeds:
        """(rows,): it changes, all but surely, if any value of a sample does."""
        bits = self.x.view(np.uint64).sum(1) + self.centre.view(np.uint64)
        return bits + self.scale.view(np.uint64) + self.n.astype(np.uint64)

    def in_units_of(self, h: Floats) -> tuple[Floats, Floats | None]:
        """The samples and supports over `h`, or NaN where that is not positive.

        Inside a kernel, XLA would fuse this division with later subtractions, and
        equal values far from 0 would no longer cancel.
        """
        unit = np.where(h > 0, h, np.nan)[:, None]
        with np.errstate(over="ignore"):
            return self.x / unit, None if self.support is None else self.support / unit
