"""A batch of sorted, standardised samples, which statistics and calibrations work on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from modetest_jax._arrays import Floats, Indices, Seeds
from modetest_jax._cells.cell_grid import CellGrid
from modetest_jax._cells.spikes import Spikes
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.design import Design, WeightedValues

if TYPE_CHECKING:
    from modetest_jax._geometry import Geometry

R = TypeVar("R")


@dataclass(frozen=True)
class Batch:
    """Sorted, finite samples with a range near 1, as values with `weights`.

    A value is `direction * (centre + scale * x)`. Either all of the samples have cells, or none;
    and so for `counts`, and for a design. On a circle, `scale` is the period, and `x` lies from 0
    up to 1.
    """

    geometry: "Geometry"
    x: Floats  # (rows, width); each row is padded with its largest value.
    n: Indices  # (rows,): the entries of `x` in use.
    centre: Floats  # (rows,), as are the other arrays unless they say otherwise.
    scale: Floats
    direction: Floats  # 1, or -1 for a circular sample that was mirrored.
    support: Floats | None = None  # (rows, 2)
    cell_grid: CellGrid | None = None  # The cells of tied samples.
    # (rows, width), padded with 0. A large histogram has an entry for each cell, not each value.
    counts: Floats | None = None
    spikes: Spikes | None = None  # (rows, most), with count 0 for none. They are not in `x`.
    # With a design, `x` holds weighted quantiles, so what is fitted to it follows the weights.
    weighted: WeightedValues | None = None
    _found: dict[Hashable, object] = field(default_factory=dict, repr=False)

    @property
    def has_cells(self) -> bool:
        """Counts that have no cell grid lie in cells of no width."""
        return self.cell_grid is not None or self.counts is not None

    @property
    def width(self) -> int:
        return int(self.x.shape[1])

    @property
    def rows(self) -> Indices:
        return np.arange(len(self.n))

    @property
    def total(self) -> Indices:
        """The number of values in each sample, without its spikes."""
        return self.n if self.counts is None else self.counts.sum(1).astype(np.intp)

    @property
    def sizes(self) -> Indices | Floats:
        """The `n` of a KDE's kernel, which may be a count for each entry."""
        return self.n if self.counts is None else self.counts

    @property
    def weights(self) -> Floats:
        """(rows, width): how many values each entry stands for."""
        real = np.arange(self.width) < self.n[:, None]
        return real.astype(float) if self.counts is None else self.counts

    @property
    def masses(self) -> tuple[Floats, Floats]:
        """Values and their weights, for exact shares of a sample."""
        if self.weighted is None:
            return self.x, self.weights
        return self.weighted.values, self.weighted.design.weights

    @property
    def design_effect(self) -> Floats:
        """(rows,): how many of its values are worth one independent value of equal weight."""
        return np.ones(len(self.n)) if self.weighted is None else self.once(_design_effects)

    def with_design(self, design: Design) -> "Batch":
        entries = design.quantile_entries()
        quantiles = np.take_along_axis(self.x, entries, 1)
        return replace(self, x=quantiles, weighted=WeightedValues(self.x, design, entries))

    def once(self, find: "Callable[[Batch, int], R]", k: int = 0) -> R:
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
            support=take_rows(self.support, rows),
            cell_grid=take_rows(self.cell_grid, rows),
            counts=take_rows(self.counts, rows),
            spikes=take_rows(self.spikes, rows),
            weighted=take_rows(self.weighted, rows),
            direction=self.direction[rows],
            _found={key: take_rows(record, rows) for key, record in self._found.items()},
        )

    def padded(self) -> "Batch":
        """At a standard width, if it was made at the samples' exact length."""
        missing = padded_width(self.width) - self.width
        if missing == 0:
            return self
        return replace(self, x=np.pad(self.x, [(0, 0), (0, missing)], mode="edge"), _found={})

    def in_data_units(self, values: Floats) -> Floats:
        """For `values` of shape (rows, any). On a circle they are still unrolled."""
        return self.centre[:, None] + self.scale[:, None] * values

    def in_own_units(self, values: Floats) -> Floats:
        """The inverse of `in_data_units`."""
        return (values - self.centre[:, None]) / self.scale[:, None]

    def rolled_up(self, values: Floats) -> Floats:
        """The result of `in_data_units`, as results report it."""
        return self.geometry.wrapped(self.direction[:, None] * values)

    def checksum(self) -> Seeds:
        """(rows,): it changes, all but surely, if a sample does."""
        values = self.x if self.counts is None else self.x * self.counts
        bits = values.view(np.uint64).sum(1) + self.centre.view(np.uint64)
        return bits + self.scale.view(np.uint64) + self.total.astype(np.uint64)

    def in_units_of(self, h: Floats) -> tuple[Floats, Floats | None]:
        """The samples and their geometry's `extent` over `h`, or NaN where that is not positive.

        Inside a kernel, XLA would fuse this division with later subtractions, and
        equal values far from 0 would no longer cancel.
        """
        unit = np.where(h > 0, h, np.nan)
        with np.errstate(over="ignore"):
            return self.x / unit[:, None], self.geometry.extent(self, unit)


def _design_effects(batch: Batch, _: int) -> Floats:
    assert batch.weighted is not None
    return batch.n / batch.weighted.design.effective_size()
