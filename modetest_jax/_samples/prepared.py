"""A block of sorted samples with what was found in each, and the batches that it makes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import CellGrid, stack
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.hidden import match
from modetest_jax._cells.spikes import MOST_SPIKES, Spikes
from modetest_jax._runtime.devices import padded_width
from modetest_jax._runtime.records import map_fields, take_rows
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.design import Design
from modetest_jax._samples.status import Codes, Problem, Status

if TYPE_CHECKING:
    from modetest_jax._geometry import Geometry


class Findings(NamedTuple):
    """What results report about each sample. Every array is (rows,)."""

    n: Indices
    resolution: Floats  # The width of a typical cell, or 0.
    cells: Codes  # A `Kind`.
    spike_value: Floats  # The largest spike, whether kept or left out; or NaN.
    spike_share: Floats
    turns: Floats  # On a circle, the range of the values as they were given, over the period.
    has_design: Mask  # Its weights differ, or its values are dependent.
    effective_n: Floats  # If it has a design.
    block_length: Indices  # 0 if it is no series.
    n_subjects: Indices  # 0 if none were given.
    whole_weights: Mask  # They may be counts.
    status: Status

    @classmethod
    def blank(cls, n: Indices) -> "Findings":
        size = len(n)
        return cls(
            n=n,
            resolution=np.zeros(size),
            cells=np.zeros(size, np.int8),
            spike_value=np.full(size, np.nan),
            spike_share=np.zeros(size),
            turns=np.full(size, np.nan),
            has_design=np.zeros(size, bool),
            effective_n=np.full(size, np.nan),
            block_length=np.zeros(size, np.intp),
            n_subjects=np.zeros(size, np.intp),
            whole_weights=np.zeros(size, bool),
            status=Status.blank(size),
        )


class PlottedSample(NamedTuple):
    """A lone sample as it was read, for its plot. It includes the spikes that were kept."""

    sample: FrequencyTable
    cell_grid: CellGrid | None
    geometry: "Geometry"
    direction: float  # What the values and the cells were multiplied by.


@dataclass
class Prepared:
    """A block of sorted samples in data units, with their cells, spikes and statuses."""

    x: Floats  # (rows, longest): sorted, without spikes, and padded with NaN.
    entries: Indices  # Of `x` in use.
    cleaning: Cleaning
    findings: Findings
    n_distinct: Indices
    # On a circle, each row is multiplied by its direction, and lies within a turn of its origin.
    origin: Floats
    direction: Floats
    # By row, for those that have them.
    cell_grids: dict[int, CellGrid] = field(default_factory=dict)
    counts: dict[int, Floats] = field(default_factory=dict)
    spikes: dict[int, Spikes] = field(default_factory=dict)
    peaks: dict[int, Floats] = field(default_factory=dict)  # That inferred cells may hide.
    design: Design | None = None  # Of `x`. It counts for the rows that `findings.has_design` marks.

    @classmethod
    def blank(cls, x: Floats, entries: Indices, cleaning: Cleaning, n: Indices) -> "Prepared":
        """For samples of `n` values, in which nothing has been found yet."""
        origin, direction = np.zeros(len(x)), np.ones(len(x))
        return cls(x, entries, cleaning, Findings.blank(n), entries, origin, direction)

    @property
    def status(self) -> Status:
        return self.findings.status

    def ends(self, rows: Indices) -> tuple[Floats, Floats]:
        """The least and the largest value of each of `rows`."""
        return self.x[rows, 0], self.x[rows, self.entries[rows] - 1]

    def values(self, row: int) -> Floats:
        return self.x[row, : self.entries[row]]

    def frequencies(self, row: int) -> Floats:
        """How many observed values each of the row's entries stands for."""
        return self.counts[row] if row in self.counts else np.broadcast_to(1.0, self.entries[row])

    def weights(self, row: int) -> Floats:
        """The mass of each entry. They add up to the same as the `frequencies`."""
        design = self.design_of(row)
        return self.frequencies(row) if design is None else design.weights

    def design_of(self, row: int) -> Design | None:
        """Without its padding, and with one dimension."""
        if self.design is None or not self.findings.has_design[row]:
            return None
        return map_fields(lambda own: own[row, : self.entries[row]], self.design)

    def replace_design(self, row: int, design: Design) -> None:
        """With one of one dimension."""
        if self.design is None:
            self.design = Design(np.zeros(self.x.shape), np.zeros(self.x.shape, np.intp))
        (weights, subjects), size = self.design, len(design.weights)
        weights[row], subjects[row] = 0, 0
        weights[row, :size], subjects[row, :size] = design
        self.findings.has_design[row] = True

    def replace_values(self, row: int, values: Floats) -> None:
        missing = len(values) - self.x.shape[1]
        if missing > 0:
            self.x = np.pad(self.x, [(0, 0), (0, missing)], constant_values=np.nan)
        self.x[row, : len(values)], self.x[row, len(values) :] = values, np.nan
        self.entries[row] = len(values)

    def require_distinct(self, k: int) -> None:
        """Refuse the rows that could not show `k + 1` modes."""
        if k > 0:
            self.status.refuse(self.n_distinct == 1, Problem.CONSTANT)
            self.status.refuse(self.n_distinct <= k, Problem.TOO_FEW_DISTINCT, k + 1)

    def hide_peaks(self, row: int, modes: Floats) -> Floats:
        """The row's recorded peaks that are none of `modes`. Its status will name them."""
        if row not in self.peaks:
            return np.empty(0)
        width = self.findings.resolution[row]
        shortest = self.cleaning.geometry.shortest
        _, hidden = match(self.peaks[row], modes[~np.isnan(modes)], width, shortest)
        self.status.hide(row, hidden)
        return hidden

    def shown(self) -> PlottedSample:
        values, counts = self.values(0), self.weights(0)
        if 0 in self.spikes:
            at = np.searchsorted(values, self.spikes[0].values)
            values = np.insert(values, at, self.spikes[0].values)
            counts = np.insert(counts, at, self.spikes[0].counts)
        geometry, direction = self.cleaning.geometry, float(self.direction[0])
        return PlottedSample(
            FrequencyTable(values, counts), self.cell_grids.get(0), geometry, direction
        )

    def batches(self) -> Iterator[tuple[Indices, Batch]]:
        """The usable rows, grouped by their form and padded width."""
        usable = np.flatnonzero(self.status.usable)
        widths, which = np.unique(self.entries[usable], return_inverse=True)
        if not self.cleaning.exact_length:
            widths = np.array([padded_width(int(n)) for n in widths], np.intp)
        has_cells, has_counts = (
            np.isin(usable, list(rows)) for rows in (self.cell_grids, self.counts)
        )
        has_design = self.findings.has_design[usable]
        forms = np.stack([widths[which], has_cells, has_counts, has_design], axis=1)
        for form in sorted(set(map(tuple, forms.tolist()))):
            rows = usable[(forms == form).all(1)]
            yield rows, self._standardise(rows, form[0])

    def _standardise(self, rows: Indices, width: int) -> Batch:
        centre, scale = self.cleaning.geometry.centre_and_scale(self, rows)
        _, high = self.ends(rows)

        def standard(values: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return (values - centre[:, None]) / scale[:, None]

        x = np.empty((len(rows), width))
        used = min(width, self.x.shape[1])
        sorted_rows = self.x if len(rows) == len(self.x) else self.x[rows]
        np.fmin(sorted_rows[:, :used], high[:, None], out=x[:, :used])  # NaN becomes `high`.
        x[:, used:] = high[:, None]
        x -= centre[:, None]
        x *= 1 / scale[:, None]

        support = cell_grid = counts = None
        if self.cleaning.support is not None:
            support = standard(np.array(self.cleaning.support))
        if rows[0] in self.cell_grids:
            starts, units = stack([self.cell_grids[row] for row in rows.tolist()])
            cell_grid = CellGrid(standard(starts), units / scale[:, None])
        if rows[0] in self.counts:
            counts = np.zeros_like(x)
            for at, row in enumerate(rows.tolist()):
                counts[at, : self.entries[row]] = self.counts[row]
        spikes = self._spikes_of(rows)
        if spikes is not None:
            spikes = spikes._replace(values=standard(spikes.values))
        n, direction, geometry = self.entries[rows], self.direction[rows], self.cleaning.geometry
        batch = Batch(geometry, x, n, centre, scale, direction, support, cell_grid, counts, spikes)
        if self.design is None or not self.findings.has_design[rows[0]]:
            return batch
        padding = [(0, 0), (0, width - used)]
        design = map_fields(lambda own: np.pad(own[rows, :used], padding), self.design)
        return batch.with_design(Design.of(*design))

    def _spikes_of(self, rows: Indices) -> Spikes | None:
        if not self.spikes.keys() & set(rows.tolist()):
            return None
        table = np.zeros((len(Spikes._fields), len(self.x), MOST_SPIKES))
        for row, spikes in self.spikes.items():
            table[:, row, : len(spikes.values)] = spikes
        return take_rows(Spikes(*table), rows)
