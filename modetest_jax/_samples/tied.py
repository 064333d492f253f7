"""Read the cells and spikes of the tied rows of a `Prepared` block, and record them there."""

import numpy as np

from modetest_jax._arguments import MAX_N
from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.cell_grid import cell_of, even
from modetest_jax._cells.cells import Cells, Kind
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.reading import Reading, read_edges, read_ties
from modetest_jax._cells.simple_rounding import find_simple_rounding
from modetest_jax._cells.spikes import NO_SPIKES, Spikes
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.design import Design
from modetest_jax._samples.prepared import Prepared
from modetest_jax._samples.status import Problem
from modetest_jax._samples.tied_design import read_with_design

# A sample with more values than this, and than this many a cell, is kept as counts.
_MOST_VALUES, _VALUES_A_CELL = 2**14, 8
_FEWEST_CELLS = 3  # Two modes, and a valley between them.


def read_values(found: Prepared, rows: Indices, first: Mask) -> None:
    """`first` marks the new values of `rows`."""
    is_simple = np.zeros(len(rows), bool)
    if found.cleaning.resolution is None and found.x.shape[1] <= _MOST_VALUES:
        is_simple, step, commonest = find_simple_rounding(found.x[rows], first)
        is_simple &= found.n_distinct[rows] < found.entries[rows]
        found.findings.cells[rows[is_simple]] = Kind.ROUNDED
        found.findings.resolution[rows[is_simple]] = step[is_simple]
        for at in np.flatnonzero(is_simple):
            found.cell_grids[int(rows[at])] = even(step[at], commonest[at])
    for row in rows[~is_simple].tolist():
        design = found.design_of(row)
        if design is None:
            _read_row(found, row)
        else:
            _read_row_with_design(found, row, design)


def _read_row_with_design(found: Prepared, row: int, design: Design) -> None:
    read = read_with_design(found.values(row), *design, found.cleaning.resolution)
    (cells, spikes), rest = read.reading, read.design
    effective_n = float(rest.effective_size()[0])
    if cells.thinned:
        found.status.thinned_to[row] = effective_n
    if cells.thinned or found.cleaning.spikes == "exclude":
        found.findings.effective_n[row] = effective_n
    if len(spikes.values):
        spikes = spikes._replace(counts=read.spike_masses)
        _record_spikes(found, row, spikes, cells.sample, cells.sample.n)
    _record_cells(found, row, cells)
    found.replace_values(row, cells.sample.expanded())
    found.replace_design(row, take_rows(rest, 0))


def _read_row(found: Prepared, row: int) -> None:
    reading = read_ties(FrequencyTable.of(found.values(row)), found.cleaning.resolution)
    if reading.cells.cell_grid is not None or reading.cells.thinned or len(reading.spikes.values):
        _record(found, row, reading)


def read_histogram(
    found: Prepared, row: int, counts: Floats, listed: Floats, edges: Floats | None
) -> None:
    """`counts` go with the row's values; `listed` also has those that did not occur."""
    values = found.values(row).copy()
    if found.cleaning.spikes is None:
        sample = FrequencyTable(values, counts).pooled(np.diff(values, prepend=-np.inf) > 0)
    else:
        sample = FrequencyTable.of(values, counts)
    if edges is not None:
        if found.cleaning.for_a_test and found.cleaning.resolution is not None:
            raise ValueError("edges already say what the cells are; leave resolution out.")
        reading = read_edges(sample, edges)
    elif found.cleaning.spikes is None:
        reading = Reading(Cells(sample), NO_SPIKES)
    else:
        distinct = np.unique(listed[np.isfinite(listed)])
        reading = read_ties(sample, found.cleaning.resolution, distinct)
    _record(found, row, reading)


def _record(found: Prepared, row: int, reading: Reading) -> None:
    (cells, spikes), cleaning = reading, found.cleaning
    sample = cells.sample
    if cells.thinned:
        found.status.thinned_to[row] = sample.n
    if len(spikes.values):
        _record_spikes(found, row, spikes, sample, found.findings.n[row] - spikes.counts.sum())
    _record_cells(found, row, cells)

    # A test of values as they are draws as many, so it cannot work from counts.
    may_count = not cleaning.needs_values and (
        cells.cell_grid is not None or not cleaning.for_a_test
    )
    large = sample.n > max(_MOST_VALUES, _VALUES_A_CELL * len(sample.values))
    if may_count and (large or sample.n > MAX_N):
        sample = sample if cells.cell_grid is None else sample.binned(cells.cell_grid)
        found.replace_values(row, sample.values)
        found.counts[row] = sample.counts
    elif sample.n > MAX_N:
        raise ValueError(
            f"A sample has {sample.n:,.0f} values, and the limit is {MAX_N:,} with n_jitters, "
            "resolution=0, 'kde-inflated' or a function of your own; leave that out."
        )
    else:
        found.replace_values(row, sample.expanded())
    found.n_distinct[row] = len(sample.values)


def _record_cells(found: Prepared, row: int, cells: Cells) -> None:
    cleaning = found.cleaning
    found.status.favourites[row] = cells.has_favourites and cleaning.for_a_test
    if cells.cell_grid is None:
        return
    found.cell_grids[row] = cells.cell_grid
    found.findings.cells[row] = cells.kind
    found.findings.resolution[row] = cleaning.resolution or cells.resolution
    found.status.heaped[row] = found.findings.resolution[row] * (cells.kind == Kind.HEAPED)
    _require_cells(found, row, cells)
    if len(cells.peaks) and cleaning.for_a_test:
        found.peaks[row] = cells.peaks
        found.hide_peaks(row, np.array([cells.sample.binned(cells.cell_grid).commonest]))


def _require_cells(found: Prepared, row: int, cells: Cells) -> None:
    assert cells.cell_grid is not None
    lows, widths = cell_of(cells.cell_grid, cells.sample.values[[0, -1]])
    side_by_side = 0 < lows[1] - lows[0] < 1.5 * widths[0]
    inferred = found.cleaning.resolution is None and cells.kind != Kind.BINNED
    if found.cleaning.for_a_test and inferred and side_by_side and found.cleaning.k == 1:
        if len(cells.sample.values) < _FEWEST_CELLS:
            found.status.refuse(np.array([row]), Problem.TOO_FEW_STEPS, _FEWEST_CELLS)


def _record_spikes(
    found: Prepared, row: int, spikes: Spikes, rest: FrequencyTable, others: float
) -> None:
    """The `rest` had so many `others` before any thinning."""
    findings, status = found.findings, found.status
    shares = spikes.counts / (others + spikes.counts.sum())
    findings.spike_value[row] = spikes.values[shares.argmax()]
    findings.spike_share[row] = shares.max()
    if found.cleaning.spikes == "exclude":
        findings.n[row] = others
        return
    # If the others were thinned, the spikes keep their shares.
    kept = rest.n / others
    found.spikes[row] = spikes._replace(counts=spikes.counts * kept, ties=spikes.ties * kept)
    status.spike_values[row, : len(shares)] = spikes.values
    if found.cleaning.for_a_test:
        status.spike_shares[row, : len(shares)] = shares
        fractional = np.any(rest.values != np.round(rest.values)) and rest.values[0] > 0
        status.normalised[row] = fractional and 0 in spikes.values
