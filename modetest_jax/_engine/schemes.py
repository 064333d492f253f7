"""Resampling schemes: how a resample is drawn from a null density."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from modetest_jax._arrays import Floats, Seeds
from modetest_jax._excess_mass.choosing import drawer
from modetest_jax._resampling.histograms import count_drawer
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.rows import Resampler
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.kuiper import pvalue_bound


class Scheme(Protocol):
    """A way of drawing resamples, and what follows from it for a test."""

    depends_on_n_alone: ClassVar[bool]  # Samples of one length can then share a fixed null's draws.

    def resampler(self, batch: Batch, null: Null, seeds: Seeds) -> Resampler:
        """The source of each sample's resamples, from one seed for each."""

    def pvalue_bound(self, batch: Batch, excess_masses: Floats) -> Floats:
        """A p-value that needs no resamples, or NaN where the scheme has none."""


@dataclass(frozen=True)
class Independent:
    """As many independent values as the sample has."""

    depends_on_n_alone: ClassVar[bool] = True

    def resampler(self, batch: Batch, null: Null, seeds: Seeds) -> Resampler:
        make_drawer = drawer if batch.counts is None else count_drawer
        draw = null.sampler if null.table is None else make_drawer(null.table, batch)
        assert draw is not None
        return Resampler(batch, null, draw, seeds)

    def pvalue_bound(self, batch: Batch, excess_masses: Floats) -> Floats:
        return pvalue_bound(excess_masses, batch.total)


@dataclass(frozen=True)
class ByDesign:
    """With the sample's own weights, and its subjects or blocks; see `_resampling/spacings.py`."""

    depends_on_n_alone: ClassVar[bool] = False

    def resampler(self, batch: Batch, null: Null, seeds: Seeds) -> Resampler:
        assert null.table is not None
        return Resampler(batch, null, drawer(null.table, batch), seeds)

    def pvalue_bound(self, batch: Batch, excess_masses: Floats) -> Floats:
        return np.full(len(excess_masses), np.nan)  # Kuiper's law needs equal, independent values.
