"""The batch form in which samples travel between layers."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modetest_jax._kernels.bandwidth import (
    Critical,
    condensed_critical_rows,
    critical_rows,
    map_search,
)
from modetest_jax._kernels.batching import join_rows, map_refining, map_rows, rows_of
from modetest_jax._kernels.condense import FINEST_SHARE, condense_rows
from modetest_jax._kernels.modes import TurningPoints, turning_rows
from modetest_jax._kernels.spectrum import GridDensity
from modetest_jax._kernels.tables import table_size

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_CONDENSE_FROM = 2**16


@dataclass(frozen=True)
class Batch:
    """Sorted, finite samples with a range near 1; a value is `centre + scale * x`."""

    x: Floats  # Each row is padded with its largest value.
    n: Indices
    centre: Floats
    scale: Floats
    support: Floats | None
    step: Floats  # The rounding step, or 0.
    origin: Floats  # A point of the rounding lattice.
    alone: bool = False  # The call has one sample, so fitting need not fill a whole chunk.

    @property
    def width(self) -> int:
        return int(self.x.shape[1])

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.n))

    def take(self, rows: NDArray[Any]) -> "Batch":
        parts = (getattr(self, field.name) for field in fields(self))
        return Batch(*(part[rows] if isinstance(part, np.ndarray) else part for part in parts))

    def in_data_units(self, values: Floats) -> Floats:
        return self.centre[:, None] + self.scale[:, None] * values

    def in_units_of(self, h: Any) -> tuple[Floats, Floats | None]:
        """The samples and supports over `h`, or NaN where that is not positive.

        Inside a kernel, XLA would fuse this division with later subtractions, and
        equal values far from 0 would no longer cancel.
        """
        h = np.where(h > 0, h, np.nan)[:, None]
        with np.errstate(over="ignore"):
            return self.x / h, None if self.support is None else self.support / h

    def critical(self, k: int) -> Critical:
        parts, rows = [], self.rows
        if self.width >= _CONDENSE_FROM:
            x, w = map_rows(condense_rows, rows_of(self.x, self.n), rows, 1)
            rough = map_search(
                condensed_critical_rows, rows_of(x, w, k, self.support), rows, x.shape[1], k
            )
            parts.append((rows, rough))
            rows = rows[~(rough.bandwidth > FINEST_SHARE * (self.x[:, -1] - self.x[:, 0]))]
        if len(rows):
            fetch = rows_of(self.x, self.n, k, self.support)
            parts.append((rows, map_search(critical_rows, fetch, rows, self.width, k)))
        return join_rows(parts)

    def turning_points(self, k: int, h: Any) -> tuple[TurningPoints, GridDensity]:
        """At the critical bandwidths `h`, in units of them; NaN where `h` is not positive."""
        z, support = self.in_units_of(h)
        fetch = rows_of(z, self.n, k, support)
        size = table_size(self.width)
        options = {"capacity": capacity(k), "most_rows": 1 if self.alone else None}
        return map_refining(turning_rows, fetch, self.rows, self.width, size, **options)[0]


def capacity(k: int) -> int:
    """Slots for modes. Unused ones cost little, so a new k seldom compiles a new program."""
    return 12 if k <= 12 else 100
