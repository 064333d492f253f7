"""What splitting and the robust test make of a lone sample that another test has rejected."""

import functools
import math
from dataclasses import dataclass, replace

from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.plan import Plan, Stage, with_method
from modetest_jax._engine.progress import ignore
from modetest_jax._engine.splitting import Splitting
from modetest_jax._engine.testing import BlockTest
from modetest_jax._samples.blocks import Block
from modetest_jax._samples.prepare import prepare

# A huge bootstrap is not repeated in full, but enough of it for the level to be reached.
_MOST_RESAMPLES, _RESAMPLES_PER_LEVEL = 9999, 10
_BEYOND_DOUBT = 0.01  # Of the level.


@dataclass(frozen=True)
class SecondOpinion:
    """It is run only when asked for, so that it costs nothing in a loop."""

    block: Block
    plan: Plan
    stage: Stage
    alpha: float
    bound: float  # On the p-value, under any density with k modes.
    known: int | None = None  # `n_modes`, if the sample has been split already.

    @classmethod
    def on(
        cls, block: Block, plan: Plan, n_resamples: int, alpha: float, bound: float
    ) -> "SecondOpinion | None":
        """For a test that rejected, if its method has one."""
        row = METHODS[plan.method]
        if row.checked_by is None or not isinstance(plan.statistic, row.statistic):
            return None
        most = max(_MOST_RESAMPLES, math.ceil(_RESAMPLES_PER_LEVEL / alpha))
        stage = Stage(0, min(n_resamples, most))
        return cls(block, with_method(plan, row.checked_by, plan.k), stage, alpha, bound)

    @functools.cached_property
    def pvalue(self) -> float:
        """Of the robust test on the whole sample."""
        task = BlockTest(self.plan, self.stage, alone=True)
        return float(task(self.block, ignore).scores.pvalue[0])

    @functools.cached_property
    def n_modes(self) -> int:
        """That the robust test alone shows by splitting."""
        if self.known is not None:
            return self.known
        splitting = replace(Splitting.like(self.plan, self.alpha), stage=self.stage)
        found = prepare(self.block, self.plan.cleaning)
        splits = splitting(found, self.block.positions, ignore)
        _, batch = next(found.batches())
        return int(splitting.count(batch, splits).robust[0])

    @property
    def dissents(self) -> bool:
        if self.bound < _BEYOND_DOUBT * self.alpha or self.n_modes > self.plan.k:
            return False
        return self.pvalue > self.alpha
