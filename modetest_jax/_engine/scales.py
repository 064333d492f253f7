"""Count modes on a transformed scale: one that was asked for, or a log scale for skewed data."""

from typing import NamedTuple

import numpy as np

from modetest_jax._arrays import Floats, Indices, Mask
from modetest_jax._cells.frequencies import FrequencyTable
from modetest_jax._engine.progress import Advance
from modetest_jax._engine.splitting import Splitting
from modetest_jax._runtime.records import take_rows
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.conversion import to_floats
from modetest_jax._samples.prepared import Prepared
from modetest_jax._samples.status import Problem
from modetest_jax._samples.transforms import Transform

_VERY_SKEWED = 3  # From the median to the 95th percentile, over the same down to the 5th.


def prepare_on_scale(block: Block, cleaning: Cleaning, transform: Transform) -> Prepared:
    """A sample with a value that the scale cannot take gets a status."""
    if transform.name is None:
        return cleaning.prepare(block)
    if block.edges is not None:
        edges = transform(block.edges)
        centres = np.broadcast_to((edges[1:] + edges[:-1]) / 2, block.values.shape)
        return cleaning.prepare(block._replace(values=centres, edges=edges))
    values = occurring(block)
    beyond = transform.cannot_take(values).any(1)
    scaled = np.zeros(values.shape)
    scaled[~beyond] = transform(values[~beyond])
    found = cleaning.prepare(block._replace(values=np.where(np.isnan(values), np.nan, scaled)))
    found.status.problem[beyond] = Problem.OFF_SCALE
    return found


def occurring(block: Block) -> Floats:
    values = to_floats(block.without_zero_weights().values)
    return values if block.counts is None else np.where(block.counts > 0, values, np.nan)


class LogScale(NamedTuple):
    """For each sample, whether a log scale shows more modes."""

    n_modes: Indices  # On a log scale, if that is more than on its own; or else 0.
    has_zeros: Mask  # So the scale is log1p.

    @classmethod
    def blank(cls, size: int) -> "LogScale":
        return cls(np.zeros(size, np.intp), np.zeros(size, bool))


def more_on_log_scale(
    splitting: Splitting, block: Block, found: Prepared, n_modes: Floats | Indices, advance: Advance
) -> LogScale:
    """Count again those samples that are very skewed, and have no negative value."""
    out, cleaning = LogScale.blank(len(n_modes)), found.cleaning
    if cleaning.geometry.wraps or cleaning.resolution or cleaning.support is not None:
        return out
    least = np.fmin.reduce(occurring(block), axis=1, initial=np.inf)
    if block.edges is not None:
        least[:] = block.edges[0]
    out.has_zeros[:] = least == 0
    chosen = found.status.usable & (least >= 0)
    chosen[chosen] = [_is_very_skewed(found, row) for row in np.flatnonzero(chosen).tolist()]
    for name, rows in ("log", chosen & ~out.has_zeros), ("log1p", chosen & out.has_zeros):
        if not rows.any():
            continue
        part = take_rows(block._replace(edges=None), rows)._replace(edges=block.edges)
        on_log = prepare_on_scale(part, cleaning, Transform(name))
        counts = np.zeros(len(part.positions), np.intp)
        splits = splitting(on_log, part.positions, advance)
        for members, batch in on_log.batches():
            counts[members] = splitting.count(batch, [splits[row] for row in members]).counted
        # A spike at 0 that only stands further off is no news.
        has_valley = [any(v.pvalue <= splitting.alpha for v in split.valleys) for split in splits]
        out.n_modes[rows] = np.where((counts > n_modes[rows]) & has_valley, counts, 0)
    return out


def _is_very_skewed(found: Prepared, row: int) -> bool:
    sample = FrequencyTable(found.values(row), found.weights(row))
    low, median, high = sample.quantiles([0.05, 0.5, 0.95])
    return bool(high - median > _VERY_SKEWED * (median - low + found.findings.resolution[row]))
