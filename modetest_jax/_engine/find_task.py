"""The task of `find_modes`: split a block of samples, and describe each mode."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modetest_jax._cells.cells import Kind
from modetest_jax._cells.hidden import match
from modetest_jax._cells.spikes import NO_SPIKES
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.scales import LogScale, more_on_log_scale, prepare_on_scale
from modetest_jax._engine.splitting import Splitting, valley_arrays
from modetest_jax._places.described import Described, describe
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepared import Findings, Prepared
from modetest_jax._samples.transforms import Transform


class Found(NamedTuple):
    """The modes that splitting found in each sample of a block."""

    findings: Findings
    described: NDArray[np.object_]  # For each sample a `Described`, on the tested scale; or None.
    log_scale: LogScale


@dataclass(frozen=True)
class BlockFinding:
    """A task that splits each sample of a block, and describes its modes."""

    splitting: Splitting
    cleaning: Cleaning
    transform: Transform

    def __call__(self, block: Block, advance: Advance) -> Found:
        size = len(block.positions)
        found = prepare_on_scale(block, self.cleaning, self.transform)
        splits = self.splitting(found, block.positions, advance)
        described, n_modes = np.full(size, None), np.zeros(size, np.intp)
        for rows, batch in found.batches():
            cuts, pvalues, _ = valley_arrays([splits[row] for row in rows])
            min_mass, alpha = self.splitting.min_mass, self.splitting.alpha
            parts = describe(batch, batch.in_own_units(cuts), pvalues, alpha, min_mass)
            for row, part in zip(rows.tolist(), parts, strict=True):
                part = _within_recorded_range(part, found, row)
                described[row] = _with_recorded_peaks(part, found, row)
                n_modes[row] = len(part.places.modes)
        log_scale = LogScale.blank(size)
        if self.transform.name is None:
            log_scale = more_on_log_scale(self.splitting, block, found, n_modes, advance)
        return Found(found.findings, described, log_scale)


def _within_recorded_range(part: Described, found: Prepared, row: int) -> Described:
    """The cell of a count of 0 reaches below 0, but no mode does."""
    if found.findings.cells[row] in (Kind.NONE, Kind.BINNED) or found.cleaning.geometry.wraps:
        return part
    spikes = found.spikes.get(row, NO_SPIKES).values
    recorded = np.append(found.values(row)[[0, -1]], spikes)
    modes, intervals = (
        np.clip(places, recorded.min(), recorded.max())
        for places in (part.places.modes, part.intervals)
    )
    return part._replace(places=part.places._replace(modes=modes), intervals=intervals)


def _with_recorded_peaks(part: Described, found: Prepared, row: int) -> Described:
    """A peak in a mode's own cell is that mode. The others, which the cells hid, are possible."""
    if row not in found.peaks:
        return part
    width, geometry = found.findings.resolution[row], found.cleaning.geometry
    modes, cuts = part.places[:2]
    if not (geometry.wraps or found.status.heaped[row]):  # Then each cell has one value.
        moved = modes + match(found.peaks[row], modes, width, geometry.shortest)[0]
        stays_in_basin = np.searchsorted(cuts, moved) == np.arange(len(modes))
        is_spike = np.isin(modes, found.spikes.get(row, NO_SPIKES).values)
        modes = np.where(stays_in_basin & ~is_spike, moved, modes)
    low, high = part.intervals.T
    intervals = np.column_stack([np.minimum(low, modes), np.maximum(high, modes)])
    hidden = found.hide_peaks(row, modes)
    possible = np.union1d(hidden, match(part.possible, hidden, width, geometry.shortest)[1])
    places = part.places._replace(modes=modes)
    return part._replace(places=places, intervals=intervals, possible=possible)
