"""Check another test's rejection of a lone sample with the robust test."""

import functools
import math
from dataclasses import dataclass, replace

from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.one_test import BlockTest
from modetest_jax._engine.plan import Plan, Stage, with_method
from modetest_jax._engine.progress import ignore
from modetest_jax._engine.splitting import Splitting
from modetest_jax._runtime.devices import running
from modetest_jax._samples.blocks import Block

# A huge bootstrap is not repeated in full, but enough of it for the level to be reached.
_MOST_RESAMPLES, _RESAMPLES_PER_LEVEL = 9999, 10
_BEYOND_DOUBT = 0.01  # Of the level.
_FIRST_LOOK = 6  # Exceedances that a p-value at the level would give. With none, it is under that.


@dataclass(frozen=True)
class SecondOpinion:
    """Whether the robust test dissents is settled with the result, so that printing is free."""

    block: Block
    plan: Plan
    stage: Stage
    dissent: float | None = None  # Its p-value, if it sees no further mode.

    @classmethod
    def on(
        cls,
        block: Block,
        plan: Plan,
        n_resamples: int,
        alpha: float,
        bound: float,
        n_modes: int | None = None,
    ) -> "SecondOpinion | None":
        """For a test that rejected with this `bound` on its p-value, if its method has one.

        `n_modes` are those that the robust test shows by splitting, if that is known already.
        """
        row = METHODS[plan.method]
        if row.checked_by is None or not isinstance(plan.statistic, row.statistic):
            return None
        most = max(_MOST_RESAMPLES, math.ceil(_RESAMPLES_PER_LEVEL / alpha))
        stage = Stage(0, min(n_resamples, most))
        opinion = cls(block, with_method(plan, row.checked_by, plan.k), stage)
        if bound < _BEYOND_DOUBT * alpha or (n_modes or 0) > plan.k:
            return opinion
        with running(plan.backend):
            if opinion._clearly_rejects(alpha) or opinion.pvalue <= alpha:
                return opinion
            if (n_modes or opinion._count_by_splitting(alpha)) > plan.k:
                return opinion
        return replace(opinion, dissent=opinion.pvalue)

    @functools.cached_property
    def pvalue(self) -> float:
        """Of the robust test on the whole sample."""
        if self.dissent is not None:
            return self.dissent
        with running(self.plan.backend):
            return self._test(self.stage)

    def _test(self, stage: Stage) -> float:
        return float(BlockTest(self.plan, stage)(self.block, ignore).scores.pvalue[0])

    def _clearly_rejects(self, alpha: float) -> bool:
        """By its first resamples alone, which spares most rejections a second full bootstrap."""
        stop = math.ceil(_FIRST_LOOK / alpha)
        return stop < self.stage.stop and self._test(Stage(0, stop, enough=1)) < 1 / stop

    def _count_by_splitting(self, alpha: float) -> int:
        splitting = replace(Splitting.like(self.plan, alpha), stage=self.stage)
        found = self.plan.cleaning.prepare(self.block)
        splits = splitting(found, self.block.positions, ignore)
        _, batch = next(found.batches())
        return int(splitting.count(batch, splits).robust[0])
