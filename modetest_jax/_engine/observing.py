"""The two ways to observe a statistic: on each sample as it was read, or on jittered copies."""

from dataclasses import dataclass, replace

import numpy as np

from modetest_jax._arrays import Floats
from modetest_jax._engine.plan import Plan
from modetest_jax._excess_mass.choosing import exact_excess_masses
from modetest_jax._resampling.jitter import jittered
from modetest_jax._resampling.null import Null
from modetest_jax._resampling.rows import Samples
from modetest_jax._resampling.spread import spread
from modetest_jax._resampling.tables import like_the_data
from modetest_jax._samples.batch import Batch
from modetest_jax._statistics.statistic import Statistic

_USUAL_JITTERS = 32  # For a statistic that cannot take cells.
_JITTERED_AT_ONCE = 2**20  # Values.


@dataclass(frozen=True)
class AsRead:
    """Samples and resamples are scored by their cells, if the batch has any."""

    plan: Plan
    batch: Batch  # Resamples take its form.

    def null(self) -> Null:
        return self.plan.calibration._null(self.batch, self.plan.k)

    def observe(self, statistic: Statistic) -> Floats:
        """(tests, 1)."""
        return statistic.of_samples(self.batch, self.plan.k)[:, None]

    def excess_masses(self, observed: Floats) -> Floats | None:
        return self.plan.statistic.excess_masses(self.batch, self.plan.k, observed[:, 0])


@dataclass(frozen=True)
class Jittered:
    """Tied values are spread at random over their cells, several times, and scored as they fall."""

    plan: Plan
    tied: Batch

    @property
    def batch(self) -> Batch:
        self.tied.once(spread)  # What is fitted to the samples still sees their cells through this.
        return replace(self.tied, cell_grid=None)

    def null(self) -> Null:
        null = self.plan.calibration._null(self.tied, self.plan.k)
        if null.table is None or not self.plan.calibration._follows_the_data:
            return null
        assert self.tied.cell_grid is not None
        return replace(null, table=like_the_data(null.table, self.tied.cell_grid))

    def observe(self, statistic: Statistic) -> Floats:
        """(tests, jitters)."""
        batch, count = self.batch, self.plan.n_jitters or _USUAL_JITTERS
        observed = np.empty((len(batch.n), count))
        at_once = max(1, _JITTERED_AT_ONCE // batch.x.size)
        for numbers in np.split(np.arange(count), range(at_once, count, at_once)):
            x = jittered(self.tied, numbers, self.plan.seed).reshape(-1, batch.width)
            values = statistic(Samples(batch, np.repeat(batch.rows, len(numbers)), x), self.plan.k)
            observed[:, numbers] = values.reshape(len(batch.n), -1)
        return observed

    def excess_masses(self, observed: Floats) -> Floats | None:
        """Those of the cells, since the mean over jitters has no known law."""
        takes_cells = self.plan.statistic.takes_cells
        return exact_excess_masses(self.tied, self.plan.k) if takes_cells else None


def observer_for(plan: Plan, batch: Batch) -> AsRead | Jittered:
    may_jitter = batch.cell_grid is not None and batch.counts is None
    if may_jitter and (plan.n_jitters or not plan.statistic.takes_cells):
        return Jittered(plan, batch)
    return AsRead(plan, batch)
