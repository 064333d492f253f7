"""The robust test's view of a lone sample that a test calibrated by g has rejected."""

import functools
import math
from dataclasses import dataclass

from modetest_jax._engine.methods import METHODS
from modetest_jax._engine.plan import Plan, Stage, with_method
from modetest_jax._engine.progress import ignore
from modetest_jax._engine.testing import BlockTest
from modetest_jax._samples.blocks import Block

# A huge bootstrap is not repeated in full, but enough of it for the level to be reached.
_MOST_RESAMPLES, _RESAMPLES_PER_LEVEL = 9999, 10
_BEYOND_DOUBT = 0.01  # Of the level.


@dataclass(frozen=True)
class SecondOpinion:
    """It is run only when asked for, so that it costs nothing in a loop."""

    block: Block
    plan: Plan
    n_resamples: int
    alpha: float
    bound: float  # On the p-value, under any density with k modes.

    @classmethod
    def on(
        cls, block: Block, plan: Plan, n_resamples: int, alpha: float, bound: float
    ) -> "SecondOpinion | None":
        """For a test that rejected, if its method has one."""
        row = METHODS[plan.method]
        if row.checked_by is None or not isinstance(plan.statistic, row.statistic):
            return None
        return cls(block, with_method(plan, row.checked_by, plan.k), n_resamples, alpha, bound)

    @functools.cached_property
    def pvalue(self) -> float:
        most = max(_MOST_RESAMPLES, math.ceil(_RESAMPLES_PER_LEVEL / self.alpha))
        task = BlockTest(self.plan, Stage(0, min(self.n_resamples, most)), alone=True)
        return float(task(self.block, ignore).scores.pvalue[0])

    def dissent(self) -> float | None:
        """Its p-value, if it does not reject."""
        if self.bound < _BEYOND_DOUBT * self.alpha or not self.pvalue > self.alpha:
            return None
        return self.pvalue
