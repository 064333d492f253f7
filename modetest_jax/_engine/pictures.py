"""What a lone sample's result keeps for its plot. The work of drawing waits until that is made."""

from dataclasses import dataclass, field, replace

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._engine.observing import observer_for
from modetest_jax._engine.one_test import BlockTest
from modetest_jax._engine.plan import Plan, Stage
from modetest_jax._engine.progress import ignore
from modetest_jax._engine.scales import prepare_on_scale
from modetest_jax._places.in_basins import in_basins
from modetest_jax._places.local_density import NormalMixture, fit_local_kde
from modetest_jax._places.spike_modes import own_modes, spike_shares
from modetest_jax._resampling.tables import QuantileTable, first_in_data_units
from modetest_jax._runtime.devices import running
from modetest_jax._samples.batch import Batch
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.cleaning import Cleaning
from modetest_jax._samples.prepared import PlottedSample
from modetest_jax._samples.transforms import Transform

_PLOTTED_RESAMPLES = 2000


@dataclass(frozen=True)
class NullPicture:
    """For the plot of a test."""

    block: Block
    plan: Plan
    n_resamples: int

    def sample_and_null(self) -> tuple[PlottedSample, QuantileTable | None]:
        """The sample, and what it was resampled from, in data units."""
        found = self.plan.cleaning.prepare(self.block)
        _, batch = next(found.batches())
        with running(self.plan.backend):
            k = self.plan.k - int(own_modes(batch, self.plan.min_mass).sum())
            plan = replace(self.plan.for_batch(batch), k=k)
            table = observer_for(plan, batch).null().table if k > 0 else None
        return found.shown(), table and first_in_data_units(table, batch)

    def null_distribution(self) -> Floats:
        """The first resamples' statistics again, for a test that did not keep them."""
        count = min(self.n_resamples or _PLOTTED_RESAMPLES, _PLOTTED_RESAMPLES)
        plan = replace(self.plan, monte_carlo=False, min_mass=0.0)
        with running(plan.backend):
            scores = BlockTest(plan, Stage(0, count, keep_null=True))(self.block, ignore).scores
        assert scores.null_distribution is not None
        return scores.null_distribution[0]


@dataclass(frozen=True)
class ModePicture:
    """For the plot of `k` modes, which a KDE of this `bandwidth` placed, or else a local one."""

    block: Block
    cleaning: Cleaning
    k: int
    bandwidth: float | None = None
    cuts: Floats | None = None  # The valleys that splitting found, in the batch's units.
    min_mass: float = 0.0
    transform: Transform = field(default_factory=Transform)

    @running()
    def sample_and_density(
        self, with_hidden_peaks: bool = False
    ) -> tuple[PlottedSample, NormalMixture]:
        """On the tested scale. The density leaves out the spikes, and on a circle is unrolled."""
        found = prepare_on_scale(self.block, self.cleaning, self.transform)
        _, batch = next(found.batches())
        centres, weights, widths = self._density(batch.padded())
        rest = 1 - spike_shares(batch).sum()
        centres = batch.direction * batch.in_data_units(centres)
        density = NormalMixture(centres, weights * rest, widths * batch.scale)
        if with_hidden_peaks and 0 in found.peaks:  # Its cells would hide them.
            as_recorded = replace(self.cleaning, resolution=0.0, spikes=None, for_a_test=False)
            found = prepare_on_scale(self.block, as_recorded, self.transform)
        return found.shown(), density

    def _density(self, batch: Batch) -> NormalMixture:
        if self.bandwidth is not None:
            widths = np.full_like(batch.x, self.bandwidth / batch.scale[0])
            return NormalMixture(batch.x, batch.weights / batch.total, widths)
        k = max(self.k - int(own_modes(batch, self.min_mass).sum()), 1)
        cuts = None if self.cuts is None else self.cuts[None, : k - 1]
        return fit_local_kde(in_basins(batch, k if cuts is None else cuts.size + 1, cuts))
