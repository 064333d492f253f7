"""Circular samples, unrolled onto the line.

Each is cut at its deepest valley, and faces the way that its own values decide. However the data
were rotated or reflected, the same row results, and what is fitted on the line is seldom cut
through. Ties are read as on the line, after a first cut that suits them.
"""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._cells.cell_grid import NUDGE, cell_of
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._cells.spikes import Spikes
from modetest_jax._geometry import turns
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.prepared import Prepared

# Wrapping errs by this share of the largest value. Closer points are one, as 10.1 and 370.1 are,
# but never if they are over the second share of the period apart.
_ROUND_OFF, _MOST_ROUND_OFF = 2e-15, 1e-9
_LONGEST_EDGES = 1 + 1e-6  # Turns.


class Unrolled(NamedTuple):
    """A block of circular samples that have been cut open."""

    block: Block  # Each row lies within one turn, and is multiplied by its direction.
    direction: Floats
    turns: Floats  # That each row spanned as it was given.


def cut_open(block: Block, period: float) -> Unrolled:
    values = np.array(to_floats(block.values))
    out = Unrolled(
        block._replace(values=values), np.ones(len(values)), np.full(len(values), np.nan)
    )
    if block.edges is not None:
        _check_edges(block.edges, period)
        return out
    is_left = np.ones(len(values), bool)
    if block.counts is None:
        lengths = np.isfinite(values).sum(1)
        for n in np.unique(lengths[lengths > 0]).tolist():
            is_left[_cut_untied(out, np.flatnonzero(lengths == n), period)] = False
    for at in np.flatnonzero(is_left):
        row = values[at]
        finite = np.isfinite(row)
        counts = np.ones(len(row)) if block.counts is None else block.counts[at]
        if counts[finite].any():
            out.turns[at] = np.ptp(row[finite & (counts > 0)] / period)
            row[finite], out.direction[at] = _cut_row(row[finite], counts[finite], period)
    return out


def _check_edges(edges: Floats, period: float) -> None:
    if edges[-1] - edges[0] > _LONGEST_EDGES * period:
        raise ValueError(
            f"edges span {edges[-1] - edges[0]:g}, which is more than period={period:g}; "
            "add up the bins that coincide."
        )


def _within_a_turn(given: Floats, period: float) -> tuple[Floats, Floats]:
    """The points, and how far round-off may have moved those of each row."""
    largest = np.abs(given).max(-1, keepdims=True, initial=period)
    error = np.minimum(_ROUND_OFF * largest, _MOST_ROUND_OFF * period)
    points = turns.wrapped(given, period)
    return np.where(points > period - error, 0, points), error


def _facing(points: Floats, start: Floats | float, direction: Floats, period: float) -> Floats:
    return direction * np.where(points < start, points + period, points)


def _cut_untied(out: Unrolled, rows: Indices, period: float) -> Indices:
    """Of rows with one number of finite values, cut those that have no ties, and return them."""
    whole = out.block.values[rows]
    given = whole[np.isfinite(whole)].reshape(len(rows), -1)
    points, error = _within_a_turn(given, period)
    values = np.sort(points)
    untied = np.flatnonzero((np.diff(values) > error).all(1))
    rows, whole, given, points, values = take_rows((rows, whole, given, points, values), untied)

    start = np.take_along_axis(values, turns.deepest_gaps(values, period)[:, None], 1)
    direction = turns.direction_of(FrequencyTable(values, np.ones(values.shape[1])), start, period)
    whole[np.isfinite(whole)] = _facing(points, start, direction[:, None], period).ravel()
    out.block.values[rows], out.direction[rows] = whole, direction
    out.turns[rows] = np.ptp(given / period, axis=1)
    return rows


def _cut_row(given: Floats, counts: Floats, period: float) -> tuple[Floats, Floats]:
    points, error = _within_a_turn(given, period)
    order = np.argsort(points)
    is_new = np.diff(points[order], prepend=-np.inf) > error
    sample = FrequencyTable(points[order], counts[order]).pooled(is_new)
    points[order] = sample.values[is_new.cumsum() - 1]

    values, counts = sample = sample.keep(sample.counts > 0)
    first = turns.seam(values, period) if counts.max() > 1 else None
    if first is None:
        first = turns.deepest_gap(values, values, counts, period)
    direction = turns.direction_of(sample, values[first], period)
    return _facing(points, values[first], direction, period), direction


def settle(found: Prepared, opened: Unrolled, period: float) -> None:
    """Close the cells of each row that has ties or weights, and cut and face it again by those."""
    findings, status = found.findings, found.status
    found.origin, found.direction = found.x[:, 0].copy(), opened.direction.copy()
    is_uneven = (found.n_distinct < findings.n) | (findings.spike_share > 0) | findings.has_design
    is_uneven[list(found.cell_grids)] = True
    for row in np.flatnonzero(status.usable & is_uneven).tolist():
        found.origin[row], again = _settle_row(found, row, period)
        found.direction[row] *= again

    findings.turns[:] = opened.turns
    findings.spike_value[:] = turns.rounded(opened.direction * findings.spike_value, period)
    status.spike_values[:] = turns.rounded(opened.direction[:, None] * status.spike_values, period)
    status.hidden[:] = turns.rounded(opened.direction[:, None] * status.hidden, period)
    for row, peaks in found.peaks.items():
        found.peaks[row] = turns.rounded(opened.direction[row] * peaks, period)
    status.normalised[:] = status.in_normalised[:] = False  # Angles are no counts.


def _settle_row(found: Prepared, row: int, period: float) -> tuple[float, float]:
    values, counts = found.values(row), found.weights(row)
    cell_grid, design = found.cell_grids.get(row), found.design_of(row)
    # Weights become whole counts, as the search for the deepest valley takes no others.
    if cell_grid is None:
        cells = FrequencyTable.of_masses(values, counts)
        lows = highs = cells.values
    else:
        cell_grid = turns.closed(cell_grid, values, period)
        values = turns.wrapped(values, period, cell_grid.starts[0])
        order = np.argsort(values, kind="stable")
        cells = FrequencyTable.of_masses(values[order], counts[order]).binned(cell_grid)
        lows, widths = cell_of(cell_grid, cells.values)
        highs = lows + widths
        # A value on an edge must stay in its cell when it is mirrored.
        own_lows, own_widths = cell_of(cell_grid, values)
        values = np.clip(values, own_lows + NUDGE * own_widths, own_lows + (1 - NUDGE) * own_widths)
        if row in found.counts:
            values, counts = cells

    first = turns.deepest_gap(lows, highs, cells.counts, period)
    direction = float(turns.direction_of(cells, cells.values[first], period))
    origin = lows[first] if direction > 0 else -highs[first - 1]

    values = turns.wrapped(direction * values, period, origin)
    order = np.argsort(values, kind="stable")
    if row in found.counts:
        found.counts[row] = counts[order]
    if design is not None:
        found.replace_design(row, take_rows(design, order))
    if row in found.spikes:
        found.spikes[row] = _beside(found.spikes[row], direction, values, period)
    if cell_grid is not None:
        found.cell_grids[row] = turns.turned(cell_grid, direction, origin, period)
    found.replace_values(row, values[order])
    return origin, direction


def _beside(spikes: Spikes, direction: float, values: Floats, period: float) -> Spikes:
    """A spike in the gap that was cut goes to the nearer end of the other `values`."""
    middle_of_gap = (values.max() - period + values.min()) / 2
    moved = turns.wrapped(direction * spikes.values, period, middle_of_gap)
    return take_rows(spikes._replace(values=moved), np.argsort(moved))
