"""The critical bandwidth of Silverman (1981), and within a support of Hall and York (2001)."""

from dataclasses import dataclass

import numpy as np

from modetest_jax._arrays import Floats, Indices
from modetest_jax._kde.bandwidth import BINNING_ERROR, bracketed_rows, critical_rows
from modetest_jax._kde.batches import critical_bandwidths, map_search, quick_look
from modetest_jax._kde.brackets import verdict_rows
from modetest_jax._kde.counting import count_modes_rows
from modetest_jax._kde.wrapped import FINE, FIRST_GRID, search_on_circle
from modetest_jax._resampling.rows import Rows
from modetest_jax._runtime.chunks import complete, map_refining
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.statistic import Band, Statistic


@dataclass(frozen=True)
class CriticalBandwidth(Statistic):
    """The least bandwidth at which the KDE has at most k modes."""

    name = "critical bandwidth"
    in_data_units = True
    uses_support = True

    def of_samples(self, batch: Batch, k: int) -> Floats:
        return critical_bandwidths(batch, k)

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        def search(part: Indices) -> Floats:
            fetch = rows.fetch(k, rows.support)
            return np.asarray(map_search(critical_rows, fetch, part, rows.width, k).bandwidth)

        if band is None or rows.batch.counts is not None:  # Float32 would lose the lightest bins.
            return search(rows.all)

        # Counting modes at the band's ends settles most rows.
        ends = np.stack([band.low * (1 - BINNING_ERROR), band.high * (1 + BINNING_ERROR)], axis=1)
        fetch = rows.fetch(k, rows.support, ends)
        verdict, fine = quick_look(verdict_rows, fetch, rows.all, rows.width, k)
        values = np.full(len(rows), np.nan)
        values[verdict.below & fine] = 0
        values[verdict.above & fine] = np.inf
        within = np.flatnonzero(verdict.within & fine)
        if len(within):
            fetch = rows.fetch(k, rows.support, verdict.bracket)
            values[within], _ = quick_look(bracketed_rows, fetch, within, rows.width, k)
        return complete(values, search)


@dataclass(frozen=True)
class WrappedBandwidth(CriticalBandwidth):
    """On a circle, of the wrapped normal KDE."""

    def __call__(self, rows: Rows, k: int, band: Band | None = None) -> Floats:
        if band is None:
            return search_on_circle(rows.fetch(k), rows.all, rows.width).bandwidth
        # The count never rises with the bandwidth, and no rule here has a band of any width.
        fetch = rows.fetch(band.low, None, float(FINE.cells), 1.0)
        counts, fine = map_refining(count_modes_rows, fetch, rows.all, rows.width, FIRST_GRID)
        return np.where(fine, np.where(counts > k, np.inf, 0), np.nan)
